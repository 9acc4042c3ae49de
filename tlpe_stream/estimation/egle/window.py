"""A whole window of samples, and what a few hundred of them show of it."""

import math

import numpy as np

from tlpe_stream.estimation.egle.equations import I_DIFF_IMAG, I_DIFF_REAL, V_SUM
from tlpe_stream.estimation.egle.groups import KEPT, REGRESSORS, RESIDUALS, Residuals
from tlpe_stream.estimation.egle.kernels import Edges
from tlpe_stream.estimation.egle.screening import NO_LIMITS, limits_of
from tlpe_stream.estimation.intervals import even_edges
from tlpe_stream.estimation.line_model import Floats, complex_median
from tlpe_stream.estimation.verdict import Levels, Phasors, spread_indices

_SINGLE_PRECISION = 1e-7
_I_DIFF = slice(REGRESSORS.start + I_DIFF_REAL, REGRESSORS.start + I_DIFF_IMAG + 1)


class Window:
    def __init__(self, phasors: Phasors) -> None:
        self.phasors, self.samples = phasors, phasors.samples
        self._some = phasors.take(spread_indices(self.samples))
        self.levels = levels = Levels.of(phasors)
        current_a, voltage_v = levels.carried_a, levels.from_v + levels.to_v
        self.resolutions = tuple(
            _SINGLE_PRECISION * level for level in (current_a, current_a, voltage_v, voltage_v)
        )

    def rough_coefficients(self) -> Floats:
        """A start from medians of one-sample solutions, which outliers cannot drag."""
        rows = Residuals(self._some, np.zeros(6), NO_LIMITS).rows
        targets, regressors = rows[RESIDUALS], rows[REGRESSORS]
        through_a = regressors[I_DIFF_REAL] + 1j * regressors[I_DIFF_IMAG]
        loaded = np.abs(through_a) >= np.median(np.abs(through_a))
        w = complex_median((targets[2] + 1j * targets[3])[loaded] / through_a[loaded])
        beta = np.median(targets[1] / regressors[V_SUM])
        return np.array([0.0, beta, 0.0, 0.0, w.real, w.imag])

    def screened(self, coefficients: Floats) -> Residuals:
        some = Residuals(self._some, coefficients, NO_LIMITS).rows[RESIDUALS]
        return Residuals(self.phasors, coefficients, limits_of(some, self.resolutions))

    def in_groups(self, residuals: Residuals) -> tuple[Edges, Floats]:
        """The groups' edges and sums. Each sample is a group where averaging would not do."""
        edges = even_edges(self.samples)
        sums = residuals.group_sums(edges)
        if self._averaging_hides_the_load(residuals, sums):
            edges = np.arange(self.samples + 1)
            sums = residuals.group_sums(edges)
        return edges, sums

    def _averaging_hides_the_load(self, residuals: Residuals, sums: Floats) -> bool:
        """Whether the flow reverses within the groups, and stands far above the noise."""
        flow_a = math.hypot(*sums[_I_DIFF].sum(axis=1).tolist()) / self.samples
        if flow_a > 0.7 * self.levels.carried_a:  # even the whole window's mean shows it
            return False
        powers = sums[_I_DIFF] ** 2 / np.maximum(sums[KEPT], 1)
        averaged_power = powers.sum() / max(sums[KEPT].sum(), 1)
        some = residuals.rows[:, spread_indices(self.samples, 64)]
        power = np.sum(some[_I_DIFF] ** 2.0) / max(some[KEPT].sum(), 1)
        lows, highs = residuals.limits
        noise_span_a = max(highs[0] - lows[0], highs[1] - lows[1])
        return bool(averaged_power < power / 4 and power > (3 * noise_span_a) ** 2)
