"""A line's most recent samples, in a ring that is allocated once."""

import numpy as np

from tlpe_stream.alignment.grid import Grid, Segment
from tlpe_stream.estimation.samples import Samples


class Window:
    """Addressed by slot, so that it needs no times: 33 bytes for each slot that it spans."""

    def __init__(self, grid: Grid, duration_s: float) -> None:
        self.grid = grid
        self.duration_s = duration_s
        self._capacity = grid.slots_in(duration_s)
        self._phasors = np.empty((4, self._capacity), np.complex64)
        self._usable = np.zeros(self._capacity, np.bool_)
        self._stop_slot = 0

    def resized(self, duration_s: float) -> "Window":
        window = Window(self.grid, duration_s)
        window.extend(self._contents())
        return window

    def clear(self) -> None:
        self._usable[:] = False

    def extend(self, segment: Segment) -> None:
        """Slide forward. A segment that starts before the window ends replaces all of it."""
        gap = segment.first_slot - self._stop_slot
        if not 0 <= gap < self._capacity:
            self.clear()
        elif gap:
            self._usable[np.arange(self._stop_slot, segment.first_slot) % self._capacity] = False
        kept = segment.since(segment.stop_slot - self._capacity)
        cells = np.arange(kept.first_slot, kept.stop_slot) % self._capacity
        self._phasors[:, cells], self._usable[cells] = kept.phasors, kept.usable
        self._stop_slot = segment.stop_slot

    def samples(self) -> Samples:
        """A copy, oldest first."""
        return self._contents().samples()

    def _contents(self) -> Segment:
        oldest = self._stop_slot % self._capacity
        return Segment(
            self.grid,
            self._stop_slot - self._capacity,
            np.concatenate([self._phasors[:, oldest:], self._phasors[:, :oldest]], axis=1),
            np.concatenate([self._usable[oldest:], self._usable[:oldest]]),
        )
