"""A solved calibration, and the corrected parameters that follow from it."""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.calibration import series, shunt
from tlpe_stream.estimation.calibration.best_estimate import Mismatch, with_deviation
from tlpe_stream.estimation.calibration.blocks import Blocks
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.calibration.regression import Posterior
from tlpe_stream.estimation.calibration.tolerances import Spread, Tolerances
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import Quantity

_ROUNDS = 3

# Allowances for what follows the load at once, and so cannot be told from a mismatch.
_CT_NONLINEARITY = 3e-4  # of the drop across Z: a current transformer's error varies with current
_UNMODELLED_WARMING = 0.003  # of the drop across R
_CT_MISMATCH_FLOOR = 3e-5

_LIGHT_LOAD = 0.25  # of the rms current. Lighter blocks count for less in the mean of r.


@dataclass(frozen=True)
class Gain:
    """A mismatch, as the error e of the equations."""

    error: complex
    covariance: Floats
    """Of its ratio and its angle."""

    @classmethod
    def of(cls, posterior: Posterior, ratio_and_angle: list[int], allowance: float) -> "Gain":
        covariance = posterior.covariance[np.ix_(ratio_and_angle, ratio_and_angle)]
        return cls(complex(*posterior.mean[ratio_and_angle]), covariance + allowance**2 * np.eye(2))

    @property
    def spread(self) -> Spread:
        return Spread(math.sqrt(self.covariance[0, 0]), math.sqrt(self.covariance[1, 1]))

    @property
    def mismatch(self) -> Mismatch:
        return Mismatch.of(self.error, self.spread)


@dataclass(frozen=True)
class Solution:
    """R, X and B are those of the equations, which still hold the instruments' common error."""

    voltage: Gain
    current: Gain
    common_angle: float
    common: Spread
    """Of the mean voltage gain over the mean current gain. No data reveal its ratio."""
    resistance: float
    reactance: float
    reactance_deviation: float
    susceptance: float
    susceptance_deviation: float

    def parameters(self, window: Blocks, r_noise: float) -> tuple[Quantity, Quantity, Quantity]:
        """r over some blocks, given the least deviation that noise gives it there, then x and b."""
        resistance, r_deviation = self._mean_resistance(window, r_noise)
        impedance = complex(resistance, self.reactance) * complex(1, -self.common_angle)
        # The equations' impedance is the pi section's, in parallel with a quarter of its shunt.
        magnification = 1 / (1 - 0.25j * self.susceptance * impedance)
        impedance *= magnification
        slope = abs(magnification) ** 2
        r_common, x_common = self.common.of_product(impedance)
        b_common = self.common.ratio * self.susceptance
        return (
            with_deviation(impedance.real, math.hypot(slope * r_deviation, r_common)),
            with_deviation(impedance.imag, math.hypot(slope * self.reactance_deviation, x_common)),
            with_deviation(self.susceptance, math.hypot(self.susceptance_deviation, b_common)),
        )

    def _mean_resistance(self, window: Blocks, least_noise: float) -> tuple[float, float]:
        drop, through, shunt_current = window.halves
        through = through + self.current.error * shunt_current / 4
        power = np.abs(through) ** 2
        weights = through.conj() * window.counts / (power + _LIGHT_LOAD**2 * power.mean())
        weights /= (weights * through).real.sum()
        drop = drop + self.voltage.error
        resistance = (drop * weights).real.sum()

        misfits = ((drop - resistance * through) * weights).real
        noise = max(least_noise, math.sqrt(np.sum((misfits[0] - misfits[1]) ** 2)))
        per_error = weights.sum()
        gradient = np.array([per_error.real, -per_error.imag])
        return resistance, math.sqrt(gradient @ self.voltage.covariance @ gradient + noise**2)


def solve(seen: Observations, tolerances: Tolerances) -> Solution | None:
    """The calibration, or None for data too degenerate to compute with."""
    try:
        solution = _solve_in_turn(seen, tolerances)
    except (np.linalg.LinAlgError, ArithmeticError, ValueError):
        return None
    variances = [*solution.voltage.covariance.diagonal(), *solution.current.covariance.diagonal()]
    return solution if all(0 < variance < math.inf for variance in variances) else None


def _solve_in_turn(seen: Observations, tolerances: Tolerances) -> Solution:
    """Each branch depends weakly on the other's mismatch."""
    allowance = seen.rms_current * math.hypot(
        _CT_NONLINEARITY * abs(seen.apparent_impedance), _UNMODELLED_WARMING * seen.rough_resistance
    )
    shunt_fit = series_fit = None
    voltage_error = 0j
    for _ in range(_ROUNDS):
        shunt_fit = shunt.solve_shunt(seen, tolerances, voltage_error, shunt_fit)
        current = Gain.of(shunt_fit, [shunt.RATIO, shunt.ANGLE], _CT_MISMATCH_FLOOR)
        series_fit = series.solve_series(seen, tolerances.voltage, current.error, series_fit)
        voltage = Gain.of(series_fit, [series.RATIO, series.ANGLE], allowance)
        voltage_error = voltage.error
    assert shunt_fit and series_fit

    common_angle = shunt_fit.mean[shunt.COMMON_ANGLE]
    scale = _scale_deviation(voltage.error, current.error, common_angle, tolerances.common)
    return Solution(
        voltage,
        current,
        common_angle,
        Spread(scale, shunt_fit.deviation(shunt.COMMON_ANGLE)),
        seen.apparent_impedance.real + series_fit.mean[series.RESISTANCE],
        seen.apparent_impedance.imag + series_fit.mean[series.REACTANCE],
        series_fit.deviation(series.REACTANCE),
        seen.apparent_susceptance + shunt_fit.mean[shunt.SUSCEPTANCE],
        shunt_fit.deviation(shunt.SUSCEPTANCE),
    )


def _scale_deviation(voltage: complex, current: complex, angle: float, allowed: Spread) -> float:
    """Instruments that are out of class in what can be seen may be so in what cannot."""
    in_deviations = [
        voltage.real / allowed.ratio / math.sqrt(2),
        current.real / allowed.ratio / math.sqrt(2),
        (voltage - current).imag / allowed.angle / 2,  # a clock's error cancels here
        angle / allowed.angle,
    ]
    return allowed.ratio * max(1.0, 1.5 * math.hypot(*in_deviations) / 2 - 1)
