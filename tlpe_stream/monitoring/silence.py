"""Notices, by the caller's wall clock, the lines whose feeds have paused or fallen silent."""

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats


class Standstill:
    """Times how long it is since all four of each line's channels last moved."""

    def __init__(self) -> None:
        self._marks = np.zeros((0, 4), np.int64)
        self._moved_at_s = np.zeros(0)

    def seconds(self, marks: NDArray[np.int64], now_s: float) -> Floats:
        """`marks` is (lines, 4) of anything that changes as a channel makes progress."""
        if not len(self._marks):
            self._marks, self._moved_at_s = marks.copy(), np.full(len(marks), now_s)
        moved = (marks != self._marks).all(axis=1)
        self._marks[moved], self._moved_at_s[moved] = marks[moved], now_s
        return now_s - self._moved_at_s

    def restart(self, row: int, now_s: float) -> None:
        self._moved_at_s[row] = now_s
