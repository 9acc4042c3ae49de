"""Notices, by the caller's wall clock, the lines whose feeds have paused or fallen silent."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats

NEW_LINE = -1
"""Indexes the blank row that `rearrange` appends."""


class Standstill:
    """Times how long it is since all four of each line's channels last moved."""

    def __init__(self) -> None:
        self._marks = np.zeros((0, 4), np.int64)
        self._moved_at_s = np.zeros(0)
        """NaN for a line that has not been looked at yet."""

    def rearrange(self, earlier_rows: Sequence[int]) -> None:
        """Take on other lines, each given by its row until now, or as NEW_LINE."""
        rows = np.array(earlier_rows, np.intp)
        self._marks = np.vstack([self._marks, np.zeros(4, np.int64)])[rows]
        self._moved_at_s = np.append(self._moved_at_s, np.nan)[rows]

    def seconds(self, marks: NDArray[np.int64], now_s: float) -> Floats:
        """`marks` is (lines, 4) of anything that changes as a channel makes progress."""
        moved = (marks != self._marks).all(axis=1) | np.isnan(self._moved_at_s)
        self._marks[moved], self._moved_at_s[moved] = marks[moved], now_s
        return now_s - self._moved_at_s

    def restart(self, row: int, now_s: float) -> None:
        self._moved_at_s[row] = now_s
