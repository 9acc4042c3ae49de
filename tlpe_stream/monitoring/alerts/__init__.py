"""From findings to alerts: attribution, the alarm table, the messages, and incidents."""

from tlpe_stream.monitoring.alerts.events import AlertEvent

__all__ = ["AlertEvent"]
