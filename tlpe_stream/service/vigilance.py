"""Two troubles that no refit can report: channels that are never found, and refits that hang."""

import logging
from collections.abc import Collection
from weakref import WeakSet

from tlpe_stream.monitoring.scheduling.line_monitor import LineMonitor
from tlpe_stream.service.feeds import Feed

log = logging.getLogger(__name__)

RESTART_AFTER_S = 300.0
_TICKS_FOR_ALL_STREAMS = 2
"""A source's streams do not all start in the same instant."""


class MissingChannels:
    """Reports a misspelt channel at once. The `data_loss` alert waits, to be sure of it."""

    def __init__(self) -> None:
        self._has_frames = False
        self._ticks_with_every_source = 0
        self._logged: WeakSet[LineMonitor] = WeakSet()

    def of(self, monitor: LineMonitor) -> str | None:
        is_waiting = not (monitor.report or monitor.stale)
        is_missing = self._has_frames and is_waiting and monitor.lacks_channels
        return monitor.track.why_no_samples() if is_missing else None

    def watch(self, monitors: Collection[LineMonitor], feeds: Collection[Feed]) -> None:
        self._has_frames = any(feed.frames for feed in feeds)
        has_every_source = all(feed.frames for feed in feeds)
        self._ticks_with_every_source = self._ticks_with_every_source + 1 if has_every_source else 0
        if self._ticks_with_every_source < _TICKS_FOR_ALL_STREAMS:
            return
        for monitor in monitors:
            if monitor not in self._logged and (missing := self.of(monitor)):
                self._logged.add(monitor)
                name = monitor.config.name
                log.warning("Line %s: so far, %s.", name, missing, extra={"line": name})


class StuckRefits:
    def __init__(self) -> None:
        self.stop_all_lines = False
        """Whether refits have long been running, and none has finished."""
        self._started = 0
        self._progress_at_s: float | None = None
        self._overdue: set[str] = set()

    def watch(self, monitors: Collection[LineMonitor], started: int, now_s: float) -> None:
        overdue = {monitor.config.name for monitor in monitors if monitor.is_overdue}
        for name in overdue - self._overdue:
            log.error("Line %s: its refit is overdue.", name, extra={"line": name})
        self._overdue = overdue
        is_idle = not any(monitor.busy for monitor in monitors)
        if self._progress_at_s is None or is_idle or started != self._started:
            self._started, self._progress_at_s = started, now_s
        self.stop_all_lines = now_s - self._progress_at_s > RESTART_AFTER_S
