"""From findings to alerts: attribution, the alarm table, the messages, and incidents."""

from tlpe_stream.monitoring.alerts.table import AlertEvent

__all__ = ["AlertEvent"]
