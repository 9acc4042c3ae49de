"""One Newton step on all of EGLE's coefficients, the noise means among them."""

import math
from collections.abc import Sequence

import numpy as np

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.egle.equations import BETA, C1, C2, DESIGN, G, line_jacobian
from tlpe_stream.estimation.egle.groups import KEPT, PULLS, REGRESSORS, NoiseLevels
from tlpe_stream.estimation.intervals import half_widths
from tlpe_stream.estimation.line_model import Floats

# Priors on the noise means, in deviations of the noise itself, so that they have no unit.
# The voltages' mean is hard to see, and any uncertainty in it widens b and x. So a first solution
# under the wide prior shows how large the means run, and the voltages' prior narrows to that.
_WIDE_DEVIATIONS = 3.0
_NARROW_DEVIATIONS = 0.75

_CONDUCTANCE_THRESHOLD_ERRORS = 3.0

# [residual, coefficient * coefficient * regressor * regressor]
_DESIGN_SQUARED = np.einsum("rck,rdl->rcdkl", DESIGN, DESIGN).reshape(4, -1)
_DESIGN_BY_COEFFICIENT = DESIGN.transpose(1, 0, 2).reshape(6, -1)


class Step:
    """From the coefficients at which the groups' sums were taken.

    `variance_ratios` has the variance of each residual's pull over that of the residual.
    """

    def __init__(
        self, start: Floats, sums: Floats, noise: NoiseLevels, variance_ratios: Sequence[float]
    ) -> None:
        self._start, self._sums, self.noise = start, sums, noise
        # Each residual is weighted on its own: their full covariance would let a mean that the
        # model cannot explain pass from one equation to the other.
        spreads = zip(noise.variances, variance_ratios, noise.correlation_lengths, strict=True)
        self._weights = np.array([1 / (variance * ratio * n) for variance, ratio, n in spreads])
        self._means = sums[REGRESSORS] / np.maximum(sums[KEPT], 1.0)
        products = self._means.dot(sums[REGRESSORS].T).ravel()
        self._covariance = self._weights.dot(_DESIGN_SQUARED).reshape(6, 6, -1).dot(products)
        weighted_pulls = self._weights[:, None] * sums[PULLS]
        gradient = _DESIGN_BY_COEFFICIENT.dot(weighted_pulls.dot(self._means.T).ravel())

        # c1 and c2 are each twice one channel's mean.
        voltage_unit = max(abs(float(start[BETA])) * noise.voltage_v, 1e-6 * noise.current_a)
        vector = gradient + self._covariance.dot(start)
        self.coefficients, self._prior_precisions = vector, np.zeros(6)
        self.size = _solve(
            self._covariance, vector, self._prior_precisions, start, noise.current_a, voltage_unit
        )
        """The largest change in a coefficient, in standard errors."""

    def half_widths(self) -> list[float]:
        """Of r, x and b: the scatter between groups, plus what the priors leave open."""
        response = line_jacobian(self.coefficients).dot(self._covariance)
        mixing = (self.coefficients - self._start).dot(_DESIGN_BY_COEFFICIENT).reshape(4, -1)
        pulls_left = self._sums[PULLS] - mixing.dot(self._sums[REGRESSORS])
        products = (self._weights[:, None] * pulls_left)[:, None] * self._means
        influences = response.dot(_DESIGN_BY_COEFFICIENT).dot(products.reshape(20, -1))
        independent_samples = self.noise.survivors / max(self.noise.correlation_lengths)
        from_priors = (response * response).dot(self._prior_precisions).tolist()
        return half_widths(influences, independent_samples, from_priors)


@in_place_kernel
def _solve(
    matrix: Floats,
    vector: Floats,
    precisions: Floats,
    start: Floats,
    current_unit: float,
    voltage_unit: float,
) -> float:
    """Turn the information matrix and vector into the covariance and the solution, under priors.

    Returns how far the solution lies from `start`, in standard errors.
    """
    precisions[C1] = _precision(_WIDE_DEVIATIONS * current_unit)
    precisions[C2] = _precision(_WIDE_DEVIATIONS * voltage_unit)
    matrix[C1, C1] += precisions[C1]
    matrix[C2, C2] += precisions[C2]
    _eliminate(matrix, vector)
    variances = matrix[0, 0], matrix[1, 1], matrix[2, 2], matrix[3, 3], matrix[4, 4], matrix[5, 5]

    # A free conductance would hide the currents' mean, so it gets only the variance that it
    # clearly shows.
    shown = vector[G] * vector[G] - _CONDUCTANCE_THRESHOLD_ERRORS**2.0 * variances[G]
    _observe_zero(vector, matrix, G, shown if shown > 0 else 0.0)
    precisions[G] = 1 / shown if shown > 0 else 0.0

    deviations = _NARROW_DEVIATIONS
    for seen in (abs(vector[C1]) / current_unit, abs(vector[C2]) / voltage_unit):
        deviations = seen if seen > deviations else deviations
    narrowed = _precision(deviations * voltage_unit)
    if narrowed > precisions[C2]:
        _observe_zero(vector, matrix, C2, 1 / (narrowed - precisions[C2]))
        precisions[C2] = narrowed

    size = 0.0
    for index in range(len(vector)):
        errors = abs(vector[index] - start[index]) / math.sqrt(variances[index])
        size = errors if errors > size or math.isnan(errors) else size
    return size


@inner_kernel
def _precision(deviation: float) -> float:
    return 1 / (deviation * deviation)


@inner_kernel
def _eliminate(matrix: Floats, vector: Floats) -> None:
    """Gauss-Jordan in place, to the inverse and the solution.

    A positive definite matrix needs no pivoting, so the coefficients' units do not matter.
    """
    for pivot in range(len(vector)):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        vector[pivot] *= scale
        for column in range(len(vector)):
            matrix[pivot, column] *= scale
        for row in range(len(vector)):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                vector[row] -= factor * vector[pivot]
                for column in range(len(vector)):
                    matrix[row, column] -= factor * matrix[pivot, column]


@inner_kernel
def _observe_zero(mean: Floats, covariance: Floats, index: int, variance: float) -> None:
    """Add a prior about zero to one coefficient, in place, as a Kalman update."""
    total_variance = covariance[index, index] + variance
    for offset in range(1, len(mean) + 1):
        row = (index + offset) % len(mean)  # its own row last, for the others read it
        gain = covariance[row, index] / total_variance
        mean[row] -= gain * mean[index]
        for column in range(len(mean)):
            covariance[row, column] -= gain * covariance[index, column]
