"""Plain or JSON logs on standard error: one line an event, with repeats rate-limited."""

import json
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from tlpe_stream.text import printable

if TYPE_CHECKING:
    from tlpe_stream.monitoring.alerts import AlertEvent

_alerts_log = logging.getLogger("tlpe_stream.service.daemon")

QUIET_S = 60.0
"""The period of both limits below. What exceeds them is held back, and counted."""

REPEATS = 3
"""How often one message may be logged. More than once, so that a reconnection shows."""

BURST = 100
"""How many different messages one statement may log."""

MOST_REMEMBERED = 10_000

ALWAYS = {"always": True}
"""The `extra` of a record that must never be held back, such as an alert."""


@dataclass
class _Period:
    start_s: float
    logged: int = 0
    held_back: int = 0


class RepeatLimiter(logging.Filter):
    """Holds back repeats. The next record to pass carries their number, as `repeats`."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._periods: dict[object, _Period] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "always", False):
            return True
        message, statement = record.getMessage(), (record.pathname, record.lineno)
        return self._admits(record, message, REPEATS) and self._admits(record, statement, BURST)

    def _admits(self, record: logging.LogRecord, key: object, allowance: int) -> bool:
        now_s = self._clock()
        period = self._periods.pop(key, None) or _Period(now_s)
        if now_s - period.start_s >= QUIET_S:
            record.repeats = getattr(record, "repeats", 0) + period.held_back
            period = _Period(now_s)
        self._periods[key] = period
        if len(self._periods) > MOST_REMEMBERED:
            del self._periods[next(iter(self._periods))]
        if period.logged >= allowance:
            period.held_back += 1
            return False
        period.logged += 1
        return True


class PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = f"{_timestamp(record)} {record.levelname:<7} {printable(record.getMessage())}"
        if repeats := getattr(record, "repeats", 0):
            text += f" ({repeats} more like this were not logged)"
        if record.exc_info:
            trace = self.formatException(record.exc_info).split("\n")
            text += "".join(f"\n    {printable(line)}" for line in trace)
        return text


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, object] = {
            "time": _timestamp(record),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        for key in ("line", "source", "alert", "repeats"):
            if value := getattr(record, key, None):
                entry[key] = value
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def _timestamp(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def configure_logging(log_format: str) -> None:
    """Send our own records from INFO up, and libraries' from WARNING up, to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if log_format == "json" else PlainFormatter())
    handler.addFilter(RepeatLimiter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("tlpe_stream", "tlpe_adapters"):
        logging.getLogger(package).setLevel(logging.INFO)


def log_alert(event: "AlertEvent") -> None:
    level = logging.WARNING if event.state == "firing" else logging.INFO
    keys = ("state", "kind", "quantity", "end", "phase", "channel", "bus")
    alert = {key: getattr(event, key) for key in keys}
    about = ALWAYS | {"line": event.line, "alert": alert}
    _alerts_log.log(level, "%s %s. %s", event.kind, event.state, event.message, extra=about)
