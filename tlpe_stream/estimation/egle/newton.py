"""One Newton step on all of EGLE's coefficients, the noise means among them."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle.equations import BETA, C1, C2, G, line_jacobian
from tlpe_stream.estimation.egle.window import Blocks
from tlpe_stream.estimation.intervals import half_widths
from tlpe_stream.estimation.line_model import Floats

# Priors on the noise means, in deviations of the noise itself, so that they have no unit.
# The currents' mean is easy to see. The voltages' is not, and is expected to be about as large.
_CURRENT_MEAN_DEVIATIONS = 3.0
_LEAST_VOLTAGE_MEAN_DEVIATIONS = 0.75

_CONDUCTANCE_THRESHOLD_ERRORS = 3.0


class NoiseLevels(NamedTuple):
    """Each array has one entry for each residual."""

    variances: Floats
    pull_variances: Floats
    correlation_lengths: Floats


class Step(NamedTuple):
    coefficients: Floats
    size: float
    """The largest change in a coefficient, in standard errors."""
    covariance: Floats
    prior_precisions: Floats
    gradients: Floats
    """[coefficient, block]"""

    def half_widths(self, independent_samples: float) -> Floats:
        """Of r, x and b: the scatter between blocks, plus what the priors leave open."""
        response = line_jacobian(self.coefficients) @ self.covariance
        from_priors = response**2 @ self.prior_precisions
        return half_widths(response @ self.gradients, independent_samples, from_priors)


def newton_step(
    coefficients: Floats, blocks: Blocks, noise: NoiseLevels, pull_sums: Floats
) -> Step:
    """`pull_sums` is [residual, block], taken at `coefficients`."""
    # Each residual is weighted on its own: their full covariance would let a mean that the model
    # cannot explain pass from one equation to the other.
    weights = 1 / (noise.pull_variances * noise.correlation_lengths)
    gradients = np.einsum("rcb,rb->cb", blocks.jacobian, weights[:, None] * pull_sums)
    information = (weights @ blocks.gram.reshape(4, -1)).reshape(6, 6)
    gradient = gradients.sum(axis=1)

    precisions = _prior_precisions(coefficients, noise.variances)
    covariance = _inverse(information + np.diag(precisions))
    updated = coefficients + covariance @ (gradient - precisions * coefficients)
    errors = np.sqrt(np.diag(covariance))

    # A free conductance would hide the currents' mean, so it gets only the variance that it
    # clearly shows. This is a Kalman update with the observation "g = 0".
    shown = max(updated[G] ** 2 - (_CONDUCTANCE_THRESHOLD_ERRORS * errors[G]) ** 2, 0.0)
    gain = covariance[G] / (covariance[G, G] + shown)
    updated -= gain * updated[G]
    covariance -= np.outer(gain, covariance[G])
    precisions[G] = 1 / shown if shown else 0.0

    size = float(np.max(np.abs(updated - coefficients) / errors))
    return Step(updated, size, covariance, precisions, gradients)


def _prior_precisions(coefficients: Floats, variances: Floats) -> Floats:
    # s and u each hold the noise of two channels, and c1 and c2 twice one channel's mean.
    current_unit = math.sqrt(variances[0] + variances[1])
    voltage_unit = abs(coefficients[BETA]) * math.sqrt(variances[2] + variances[3])
    current_mean = min(abs(coefficients[C1]) / current_unit, _CURRENT_MEAN_DEVIATIONS)
    voltage_mean = math.hypot(_LEAST_VOLTAGE_MEAN_DEVIATIONS, current_mean)
    precisions = np.zeros(6)
    precisions[C1] = (_CURRENT_MEAN_DEVIATIONS * current_unit) ** -2
    precisions[C2] = max(voltage_mean * voltage_unit, 1e-6 * current_unit) ** -2
    return precisions


def _inverse(matrix: Floats) -> Floats:
    """Invert with the diagonal scaled to 1: the coefficients' units differ by many decades."""
    scales = np.diag(matrix) ** -0.5
    both = np.outer(scales, scales)
    return np.linalg.inv(matrix * both) * both
