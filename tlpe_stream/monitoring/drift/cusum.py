"""Adds up evidence over time, for many series at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats

_MOST_IN_FAVOUR = 3.0
_MEAN_BLOCKS = 30


@dataclass
class Cusum:
    """A cumulative sum that raises an alarm on reaching 1, and lowers it on returning to 0.

    What one block can add is capped, so a burst raises no alarm, however wild it is.
    """

    scores: Floats
    alarms: NDArray[np.bool_]
    means: Floats
    """Of the readings since each score last was 0."""
    counts: Floats

    @classmethod
    def of(cls, series: int) -> "Cusum":
        return cls(np.zeros(series), np.zeros(series, bool), np.zeros(series), np.zeros(series))

    def add(self, excess: Floats, readings: Floats, cap: float, enough: Floats | float) -> None:
        """`excess` is in standard errors beyond what is allowed, and `enough` is its sum at 1."""
        if excess.max() <= 0 and not self.scores.any():
            return
        self.counts = np.where(self.scores > 0, np.minimum(self.counts + 1, _MEAN_BLOCKS), 1.0)
        self.means = self.means + (readings - self.means) / self.counts
        evidence = np.minimum(np.maximum(excess, -_MOST_IN_FAVOUR), cap) / enough
        self.scores = np.minimum(np.maximum(self.scores + evidence, 0.0), 1.0)
        self.alarms = (self.scores >= 1) | (self.alarms & (self.scores > 0))
