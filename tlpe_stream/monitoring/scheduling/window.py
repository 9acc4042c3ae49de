"""A line's most recent samples, kept so that a refit can read them where they lie."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.alignment.grid import Grid, Segment
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.paging import paged_zeros
from tlpe_stream.estimation.samples import Samples

_SLOTS_BETWEEN_RAMPS = 2048


class Window:
    """The usable samples of the last so many slots, at 33 bytes for each slot.

    The four channels' rows lie end to end, and slide together along one buffer: each row's new
    samples take the place of the next row's oldest. Only at the buffer's end are they moved back.
    """

    def __init__(self, grid: Grid, duration_s: float) -> None:
        self.grid = grid
        self.duration_s = duration_s
        self._slots = grid.slots_in(duration_s)
        self._buffer = paged_zeros((4 * self._slots + self._slots // 24,), np.complex64)
        self._offset = self._count = 0
        self._usable: NDArray[np.bool_] | None = None
        """By slot. None while the samples fill the latest slots, without a gap."""
        self._stop_slot = 0

    def resized(self, duration_s: float) -> "Window":
        phasors, usable = np.zeros((4, self._slots), np.complex64), self._usable_slots()
        phasors[:, usable] = self._rows()[:, : self._count]
        window = Window(self.grid, duration_s)
        window.extend(Segment(self.grid, self._stop_slot - self._slots, phasors, usable))
        return window

    def clear(self) -> None:
        self._usable, self._offset, self._count = None, 0, 0

    def extend(self, segment: Segment) -> None:
        """Slide forward. A segment that starts before the window ends replaces all of it."""
        segment = segment.since(segment.stop_slot - self._slots)
        advance, count = segment.stop_slot - self._stop_slot, int(np.count_nonzero(segment.usable))
        if segment.first_slot < self._stop_slot or advance >= self._slots:
            self.clear()
            advance = len(segment)
        if self._usable is None and count == advance:
            self._drop_oldest(max(0, self._count + count - self._slots))
        else:
            usable, gap = self._usable_slots(), np.zeros(advance - len(segment), np.bool_)
            self._drop_oldest(int(np.count_nonzero(usable[:advance])))
            usable = np.concatenate([usable[advance:], gap, segment.usable])
            self._usable = None if usable[self._slots - self._count - count :].all() else usable
        phasors = segment.phasors if count == len(segment) else segment.phasors[:, segment.usable]
        self._rows()[:, self._count : self._count + count] = phasors
        self._count, self._stop_slot = self._count + count, segment.stop_slot

    def samples(self) -> Samples:
        """Oldest first. The phasors are a view, which holds only until the window next changes."""
        ramp, first = divmod(self._stop_slot - self._slots, _SLOTS_BETWEEN_RAMPS)
        time_s = _times_s(self.grid, ramp, self._slots)[first : first + self._slots]
        taken = slice(self._slots - self._count, None) if self._usable is None else self._usable
        return Samples(time_s[taken], self._rows()[:, : self._count])

    def _usable_slots(self) -> NDArray[np.bool_]:
        if self._usable is None:
            return np.arange(self._slots) >= self._slots - self._count
        return self._usable

    def _rows(self) -> Complexes:
        return self._buffer[self._offset : self._offset + 4 * self._slots].reshape(4, -1)

    def _drop_oldest(self, count: int) -> None:
        self._offset += count
        self._count -= count
        if self._offset + 4 * self._slots > len(self._buffer):
            rest = self._buffer[self._offset :]
            self._buffer[: len(rest)] = rest
            self._offset = 0


@lru_cache(maxsize=16)
def _times_s(grid: Grid, ramp: int, slots: int) -> Floats:
    """Of all the windows that start within one stretch of slots. A fleet's lines share them."""
    first = ramp * _SLOTS_BETWEEN_RAMPS
    time_s = grid.time_s(np.arange(first, first + _SLOTS_BETWEEN_RAMPS + slots, dtype=np.float64))
    time_s.flags.writeable = False
    return time_s
