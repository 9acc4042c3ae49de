"""Samples, reduced to the sums over groups of them that a Newton step needs.

Noise in the regressors looks like excitation, and biases a fit. Averaging removes it while the
operating point, which changes slowly, stays: the group means serve as instrumental variables.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle import kernels
from tlpe_stream.estimation.egle.equations import DESIGN
from tlpe_stream.estimation.egle.influence import Pull, histogram_of
from tlpe_stream.estimation.egle.kernels import Edges, PerResidual
from tlpe_stream.estimation.egle.screening import Limits
from tlpe_stream.estimation.intervals import correlation_length
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.mixtures.learning import Histogram
from tlpe_stream.estimation.verdict import Phasors

# The rows of the sums, whose columns are groups. The first ten are also those of the samples.
KEPT, REGRESSORS, RESIDUALS = 0, slice(1, 6), slice(6, 10)
_SQUARES, _SQUARED_STEPS, _STEPS = slice(10, 14), slice(14, 18), 18
PULLS = slice(19, 23)


class Residuals:
    """Of consecutive samples under some coefficients, with their regressors."""

    def __init__(self, phasors: Phasors, coefficients: Floats, limits: Limits) -> None:
        self.coefficients, self.limits = coefficients, limits
        self.rows = np.empty((RESIDUALS.stop, phasors.samples), np.float32)
        g, beta, c1, c2, w_real, w_imag = coefficients.tolist()
        in_pairs = complex(g, beta), complex(c1, c2), complex(w_real, w_imag)
        kernels.fill_rows(*phasors, in_pairs, *limits, self.rows)

    def move_to(self, coefficients: Floats) -> None:
        """Follow a small step, and keep the same samples."""
        mixing = (coefficients - self.coefficients) @ DESIGN
        self.rows[RESIDUALS] -= mixing.astype(np.float32) @ self.rows[REGRESSORS]
        self.coefficients = coefficients

    def histogram(self, row: int) -> Histogram:
        values, (lows, highs) = self.rows[RESIDUALS.start + row], self.limits
        return histogram_of(values, self.rows[KEPT], lows[row], highs[row])

    def group_sums(self, edges: Edges) -> Floats:
        """With each residual as its own pull. A sample past the last edge only ends a step."""
        rows, sums = self.rows, np.empty((PULLS.stop, len(edges) - 1))
        kernels.sum_groups(rows, edges, sums)
        kernels.sum_scatter(rows[RESIDUALS], rows[KEPT], edges, sums[_SQUARES.start : _STEPS + 1])
        sums[PULLS] = sums[RESIDUALS]
        return sums

    def sum_pulls(self, pulls: Mapping[int, Pull], edges: Edges, sums: Floats) -> None:
        """Put these residuals' pulls into `sums`."""
        for row, pull in pulls.items():
            values = pull.of(self.rows[RESIDUALS.start + row], self.rows[KEPT])
            kernels.sum_groups(values[None], edges, sums[PULLS.start + row :])


class NoiseLevels(NamedTuple):
    survivors: int
    variances: PerResidual
    correlation_lengths: PerResidual

    @classmethod
    def of(cls, sums: Floats, resolutions: PerResidual) -> "NoiseLevels":
        totals = sums.sum(axis=1).tolist()
        count, steps = totals[KEPT], totals[_STEPS]
        variances, lengths = [], []
        for total, squares, squared_steps, resolution in zip(
            totals[RESIDUALS], totals[_SQUARES], totals[_SQUARED_STEPS], resolutions, strict=True
        ):
            variance = squares / count - (total / count) ** 2
            lag_one = (steps - squared_steps / (2 * variance)) / count if variance > 0 else 0.0
            variances.append(max(variance, resolution**2))
            lengths.append(correlation_length(lag_one, count))
        return cls(round(count), tuple(variances), tuple(lengths))

    @property
    def current_a(self) -> float:
        """The rms of s, which holds the noise of both currents."""
        return math.sqrt(self.variances[0] + self.variances[1])

    @property
    def voltage_v(self) -> float:
        """The rms of u, which holds the noise of both voltages."""
        return math.sqrt(self.variances[2] + self.variances[3])
