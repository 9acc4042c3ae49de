"""Hands freed memory back to the system."""

import ctypes

RELEASE_MEMORY_EVERY_S = 15.0

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_free_memory() -> None:
    """Unless asked, glibc keeps for good whatever a backlog once needed."""
    if _malloc_trim:
        _malloc_trim(0)
