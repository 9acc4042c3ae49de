"""Decides from the daemon's own load when its refits should move to further cores."""

import os
from collections import deque

FEWEST_LINES = 100
"""Fewer fill a core only while kernels are compiled, or while a feed catches up."""
_SPAN_S = 20.0
_BUSY_CORES = 0.75
"""No lower, because a refit in another process costs more time and memory in all."""
_MOST_PROCESSES = 2
"""The daemon itself keeps about half of the work, so more would only wait for it."""


class CoreDemand:
    def __init__(self) -> None:
        self.processes = 0
        """For refits. It never falls, since moving them has relieved the daemon."""
        self._readings: deque[tuple[float, float]] = deque()

    def note(self, now_s: float, processor_s: float) -> None:
        self._readings.append((now_s, processor_s))
        while now_s - self._readings[0][0] > _SPAN_S:
            self._readings.popleft()
        if processor_s - self._readings[0][1] > _BUSY_CORES * _SPAN_S:
            self.processes = min(_cores() - 1, _MOST_PROCESSES)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
