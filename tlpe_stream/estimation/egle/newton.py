"""One Newton step on all of EGLE's coefficients, the noise means among them."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle.equations import BETA, C1, C2, G, line_jacobian
from tlpe_stream.estimation.egle.window import Blocks
from tlpe_stream.estimation.intervals import half_widths
from tlpe_stream.estimation.line_model import Floats

# Priors on the noise means, in deviations of the noise itself, so that they have no unit.
# The voltages' mean is hard to see, and every doubt about it widens b and x. So a first solution
# under the wide prior shows how large the means run, and the voltages' prior narrows to that.
_WIDE_DEVIATIONS = 3.0
_NARROW_DEVIATIONS = 0.75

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
    evidence = gradients.sum(axis=1) + information @ coefficients

    # s and u each hold the noise of two channels, and c1 and c2 twice one channel's mean.
    current_unit = math.sqrt(noise.variances[0] + noise.variances[1])
    voltage_unit = abs(coefficients[BETA]) * math.sqrt(noise.variances[2] + noise.variances[3])
    voltage_unit = max(voltage_unit, 1e-6 * current_unit)
    precisions = np.zeros(6)
    precisions[C1] = (_WIDE_DEVIATIONS * current_unit) ** -2
    precisions[C2] = (_WIDE_DEVIATIONS * voltage_unit) ** -2
    covariance = _inverse(information + np.diag(precisions))
    updated, errors = covariance @ evidence, np.sqrt(np.diag(covariance))

    # A free conductance would hide the currents' mean, so it gets only the variance that it
    # clearly shows.
    shown = max(updated[G] ** 2 - (_CONDUCTANCE_THRESHOLD_ERRORS * errors[G]) ** 2, 0.0)
    _observe_zero(updated, covariance, G, shown)
    precisions[G] = 1 / shown if shown else 0.0

    seen = max(abs(updated[C1]) / current_unit, abs(updated[C2]) / voltage_unit)
    narrowed = (max(_NARROW_DEVIATIONS, seen) * voltage_unit) ** -2
    if narrowed > precisions[C2]:
        _observe_zero(updated, covariance, C2, 1 / (narrowed - precisions[C2]))
        precisions[C2] = narrowed

    size = float(np.max(np.abs(updated - coefficients) / errors))
    return Step(updated, size, covariance, precisions, gradients)


def _observe_zero(mean: Floats, covariance: Floats, index: int, variance: float) -> None:
    """Add a prior about zero to one coefficient, in place, as a Kalman update."""
    gain = covariance[index] / (covariance[index, index] + variance)
    mean -= gain * mean[index]
    covariance -= gain[:, None] * covariance[index]


def _inverse(matrix: Floats) -> Floats:
    """Invert with the diagonal scaled to 1: the coefficients' units differ by many decades."""
    scales = np.diag(matrix) ** -0.5
    both = np.outer(scales, scales)
    return np.linalg.inv(matrix * both) * both
