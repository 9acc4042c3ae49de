"""How a healthy line's readings follow its flow and the frequency, as far as that is known.

Whatever the instruments' steady errors, two weighted sums of a block's means stay as they are:
the residuals of the series and the shunt equation. The detectors watch those.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tlpe_stream.estimation.block_rows import FREQUENCY, SERIES_CHANGE
from tlpe_stream.estimation.blocks import residual_weights
from tlpe_stream.estimation.line_model import SERIES, SHUNT, Complexes, End, with_stand_in
from tlpe_stream.estimation.steps import Correction

REGRESSORS = 7
"""Those of any line. Each coupled circuit adds its series term."""
_NEAR = 1e-6
_NEAR_TERMS: Complexes = np.eye(3, 4, 1, dtype=complex) * (_NEAR + 0j)


@dataclass(frozen=True)
class Slopes:
    """Each deviation is of the complex value before it."""

    impedance_ohm: complex
    """The drop's, by the series term."""
    impedance_uncertainty: float
    current_mismatch: complex
    current_uncertainty: float
    by_frequency: Complexes
    """(2, 2) for each residual: what the frequency adds, alone and times the series term."""
    frequency_uncertainties: tuple[float, float]
    inductance_ohm: float
    noise_mean: complex
    noise_mean_uncertainty: float
    charging_siemens: float
    tap_siemens: float
    """The size of a load that may be tapped off the line, and which moves as it likes."""
    loss_siemens: float
    """A smaller steady loss, which may be such a load or corona."""
    mutuals_ohm: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    """The drop's, by each coupled circuit's series term."""
    mutual_uncertainties: tuple[float, ...] = ()
    neighbour_ratios: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    """Those terms over the line's own, as far as `impedance_ohm` has them in it."""
    unmetered_end: End | None = None
    """Its current gets no weight, which leaves the series equation alone."""

    @cached_property
    def weights(self) -> Complexes:
        weights = residual_weights(self.impedance_ohm, self.current_mismatch)
        if self.unmetered_end:
            weights[1] = 0
        return weights @ with_stand_in(np.eye(3, dtype=complex), self.unmetered_end)

    def as_shunt(self, residuals: Complexes) -> Complexes:
        """The change in the line's shunt admittance that would give (..., 2) residuals."""
        if self.unmetered_end:
            return np.asarray(residuals[..., 0] / self.weights[0, SHUNT])
        return residuals[..., 1]

    def weights_as_read(self, correction: Correction) -> Complexes:
        """The same on terms that have not been corrected."""
        if correction.is_nothing:
            return self.weights
        corrected = correction.applied(_NEAR_TERMS)
        return self.weights @ (corrected[:, 1:] - corrected[:, :1]) / _NEAR

    @cached_property
    def all_weights(self) -> Complexes:
        """(2, REGRESSORS + circuits) on `regressors`."""
        weights = np.zeros((2, REGRESSORS), complex)
        weights[:, :3], weights[:, [FREQUENCY, -1]] = self.weights, -self.by_frequency
        weights[0, SERIES_CHANGE] = -1j * self.inductance_ohm
        weights[1, SERIES_CHANGE + 1] = -self.noise_mean
        weights[0, SERIES] += self.mutuals_ohm @ self.neighbour_ratios
        return np.hstack([weights, np.outer([-1, 0], self.mutuals_ohm)])

    def induced_uncertainty(self, change: list[complex]) -> float:
        """Of what coupled circuits do to the drop, when the `regressors` change by so much."""
        if not self.mutual_uncertainties:
            return 0.0
        excursions = np.array(change[REGRESSORS:]) - self.neighbour_ratios * change[SERIES]
        return float(np.linalg.norm(excursions * self.mutual_uncertainties))

    def residuals(self, regressors: Complexes) -> Complexes:
        """(..., 2) from `regressors` along the last axis."""
        return regressors @ self.all_weights.T


def regressors(means: Complexes) -> Complexes:
    """A block's means along the last axis, followed by the series term times the frequency."""
    return np.concatenate([means, means[..., SERIES, None] * means[..., FREQUENCY, None]], axis=-1)
