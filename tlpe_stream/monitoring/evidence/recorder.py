"""The last quarter of an hour of a line's or a bus's readings, ten seconds to a row."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.alignment.grid import Segment
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.line_model import Complexes, Floats

ROWS = 90
"""Three phases of a line take 10 kB."""
_FULL_ROW_S = 0.75 * BLOCK_S


class Rows(NamedTuple):
    spans_s: Floats
    """(rows, 2) where each begins and ends."""
    phasors: Complexes
    """(lanes, rows), with NaN for none. Each row has a factor of its own: only ratios count."""


class Recorder:
    def __init__(self) -> None:
        self._spans_s = np.zeros((ROWS, 2))
        self._phasors = np.zeros((ROWS, 0), np.complex64)
        self._count = 0

    def add(self, segments: Iterable[Segment]) -> None:
        for segment in segments:
            lanes = segment.phasors if segment.phases is None else np.concatenate(segment.phases)
            grid, first = segment.grid, segment.first_slot
            pieces = max(1, round(len(segment) / grid.slots_in(BLOCK_S)))
            for piece in range(max(0, pieces - ROWS), pieces):
                start, stop = (len(segment) * edge // pieces for edge in (piece, piece + 1))
                usable = segment.usable[start:stop]
                if (row := _summed(lanes[:, start:stop], usable)) is not None:
                    self._append(grid.time_s(first + start), grid.time_s(first + stop), row)

    def holds(self, time_s: float) -> bool:
        oldest, newest = max(0, self._count - ROWS) % ROWS, (self._count - 1) % ROWS
        return bool(self._count and self._spans_s[oldest, 0] <= time_s <= self._spans_s[newest, 1])

    def rows(self) -> Rows:
        order = np.arange(max(0, self._count - ROWS), self._count) % ROWS
        return Rows(self._spans_s[order], self._phasors[order].T.astype(complex))

    def _append(self, start_s: float, stop_s: float, row: Complexes) -> None:
        last = (self._count - 1) % ROWS
        last_start_s, last_stop_s = self._spans_s[last].tolist()
        if len(row) != self._phasors.shape[1] or start_s < last_stop_s:  # a clock has gone back
            self._phasors, self._count = np.zeros((ROWS, len(row)), np.complex64), 0
        if self._count and start_s - last_start_s < _FULL_ROW_S:
            self._phasors[last] += row
            self._spans_s[last, 1] = stop_s
        else:
            place, self._count = self._count % ROWS, self._count + 1
            self._phasors[place], self._spans_s[place] = row, (start_s, stop_s)


def _summed(lanes: Complexes, usable: NDArray[np.bool_]) -> Complexes | None:
    """Each lane times the strongest one's conjugate, which takes out the grid's rotation."""
    if not usable.all():
        lanes = lanes[:, usable]
    if not lanes.size:
        return None
    row: Complexes = lanes @ lanes[np.abs(lanes[:, -1]).argmax()].conj()
    if np.isfinite(row).all():
        return row
    # A bus's PMUs lose frames apart, and only those that all of them have compare alike.
    is_known = np.isfinite(lanes)
    lanes = lanes[:, is_known[is_known.mean(axis=1) > 0.5].all(axis=0)]
    if not lanes.size:
        return None
    return np.asarray(lanes @ lanes[np.nan_to_num(np.abs(lanes).min(axis=1)).argmax()].conj())
