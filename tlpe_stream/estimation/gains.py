"""What is known of a line's four instrument transformers, as a line and a network exchange it.

A gain is the reading over the truth. Its logarithm has two parts, the ratio error and the angle
error in radians, so a line has eight: [2 * channel + (0 ratio, 1 angle)] in the order of CHANNELS.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tlpe_stream.estimation.line_model import Floats


@dataclass(frozen=True)
class Evidence:
    """A log-likelihood of unknowns c, as gradient.c - c.information.c / 2. It holds no prior."""

    information: Floats
    gradient: Floats

    def loosened(self, variances: Floats) -> "Evidence":
        """On unknowns that may each differ this much from those it was gathered on."""
        widening = np.eye(len(variances)) + self.information * variances
        both: Any = np.linalg.solve(widening, np.column_stack([self.information, self.gradient]))
        return Evidence((both[:, :-1] + both[:, :-1].T) / 2, both[:, -1])


@dataclass(frozen=True)
class Belief:
    """A Gaussian prior or posterior."""

    mean: Floats
    covariance: Floats

    def deviation(self, index: int) -> float:
        return float(self.covariance[index, index]) ** 0.5
