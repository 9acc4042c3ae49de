"""A window of samples in the form that EGLE's Newton steps work on."""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle import kernels
from tlpe_stream.estimation.egle.equations import DESIGN, I_DIFF_IMAG, I_DIFF_REAL, V_SUM
from tlpe_stream.estimation.egle.screening import Screen, screened
from tlpe_stream.estimation.intervals import even_edges
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.verdict import Phasors, spread_indices

_SINGLE_PRECISION = 1e-7


class Blocks(NamedTuple):
    """The Jacobian, averaged over stretches of the window.

    Noise in the regressors looks like excitation, and biases a fit. Averaging removes it while the
    operating point, which changes slowly, stays: the block means serve as instruments.
    """

    screen: Screen
    edges: np.ndarray
    jacobian: Floats
    """[residual, coefficient, block]"""
    gram: Floats
    """[residual, coefficient, coefficient]"""


class Window:
    def __init__(self, phasors: Phasors) -> None:
        self.samples = phasors.samples
        rows = np.empty((14, self.samples), np.float32)
        self.targets, self.regressors, self.residuals = rows[:4], rows[4:9], rows[9:13]
        self.positions = rows[13]
        kernels.fill_signals(*phasors, self.targets, self.regressors)
        some = rows[:9, spread_indices(self.samples, 64)].astype(np.float64)
        typical = np.sort(np.abs(some))[:, some.shape[1] // 2]
        current_a = typical[[0, 1, 4 + I_DIFF_REAL, 4 + I_DIFF_IMAG]].max()
        self.resolutions = _SINGLE_PRECISION * np.repeat([current_a, typical[4 + V_SUM]], 2)

    def rough_coefficients(self) -> Floats:
        """A start from medians of one-sample solutions, which outliers cannot drag."""
        some = spread_indices(self.samples)
        targets, regressors = self.targets[:, some], self.regressors[:, some]
        through_a = regressors[I_DIFF_REAL] + 1j * regressors[I_DIFF_IMAG]
        loaded = np.abs(through_a) >= np.median(np.abs(through_a))
        w = (targets[2] + 1j * targets[3])[loaded] / through_a[loaded]
        beta = np.median(targets[1] / regressors[V_SUM])
        return np.array([0.0, beta, 0.0, 0.0, np.median(w.real), np.median(w.imag)])

    def evaluate(self, coefficients: Floats) -> None:
        kernels.fill_residuals(self.targets, self.regressors, coefficients @ DESIGN, self.residuals)

    def blocks(self) -> Blocks:
        """Screen the latest residuals, and average the Jacobian over the samples that pass."""
        screen = screened(self.residuals, self.resolutions)
        edges = even_edges(self.samples)
        counts = np.add.reduceat(screen.kept, edges[:-1], dtype=np.intp)
        means = kernels.block_sums(self.regressors, screen.kept, edges) / np.maximum(counts, 1)
        if self._averaging_hides_the_load(screen, counts, means):
            edges, counts = np.arange(self.samples + 1), screen.kept
            means = np.where(screen.kept, self.regressors, 0.0).astype(np.float64)
        jacobian = DESIGN @ means
        return Blocks(screen, edges, jacobian, (jacobian * counts) @ jacobian.transpose(0, 2, 1))

    def _averaging_hides_the_load(self, screen: Screen, counts: np.ndarray, means: Floats) -> bool:
        """Whether the flow reverses within the blocks, and stands far above the noise."""
        some = spread_indices(self.samples, 64)
        some = some[screen.kept[some]]
        power = np.sum(self.regressors[I_DIFF_REAL:, some] ** 2.0) / max(len(some), 1)
        averaged_power = np.sum(means[I_DIFF_REAL:] ** 2 @ counts) / max(screen.survivors, 1)
        noise_span_a = max(screen.highs[:2] - screen.lows[:2])
        return bool(averaged_power < power / 4 and power > (3 * noise_span_a) ** 2)
