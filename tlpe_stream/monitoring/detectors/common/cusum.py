"""Adds up evidence over time, for many series at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.line_model import Floats

_MOST_IN_FAVOUR = 3.0
_MEAN_BLOCKS = 30.0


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

    def add(self, excess: Floats, readings: Floats, cap: float, enough: Floats) -> None:
        """`excess` is in standard errors beyond what is allowed, and `enough` is its sum at 1."""
        _add(self.scores, self.alarms, self.means, self.counts, excess, readings, cap, enough)

    @property
    def highest_score(self) -> float:
        return max(self.scores.tolist())


@in_place_kernel
def _add(
    scores: Floats,
    alarms: NDArray[np.bool_],
    means: Floats,
    counts: Floats,
    excess: Floats,
    readings: Floats,
    cap: float,
    enough: Floats,
) -> None:
    for n in range(len(scores)):
        counts[n] = min(counts[n] + 1, _MEAN_BLOCKS) if scores[n] > 0 else 1.0
        means[n] += (readings[n] - means[n]) / counts[n]
        evidence = min(max(excess[n], -_MOST_IN_FAVOUR), cap) / enough[n]
        scores[n] = min(max(scores[n] + evidence, 0.0), 1.0)
        alarms[n] = scores[n] >= 1 or (alarms[n] and scores[n] > 0)
