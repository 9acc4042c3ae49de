"""The asyncio daemon: sources, scheduling, stored state, metrics and HTTP."""
