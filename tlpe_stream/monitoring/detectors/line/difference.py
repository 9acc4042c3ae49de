"""How far two block means of a healthy line may differ in the residuals of its equations.

A change of load leaves the residuals as they are. A change in an instrument or the line does not.
"""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.block_rows import FREQUENCY, ROTATION
from tlpe_stream.estimation.calibration.slopes import REGRESSORS, Slopes
from tlpe_stream.estimation.line_model import (
    SERIES,
    SHUNT,
    Complexes,
    Floats,
    channels_of,
    with_gains,
    with_shunts,
)
from tlpe_stream.estimation.steps import Step
from tlpe_stream.estimation.stored_form import StoredForm

_UNEXPECTED_CORONA = 0.25
"""Of what the onset of rain can do: more than that shows as a trend, and is allowed for as one."""


class BlockMean(NamedTuple):
    """The mean of some blocks."""

    time_s: float
    means: Complexes
    """Of the `slopes.regressors`."""
    variances: Floats
    """What noise leaves in the real and imaginary parts of the two residuals."""
    shunts_siemens: Complexes = np.zeros(2, complex)
    """The reactors that were in service, and have been taken out of the means."""

    @property
    def phasors(self) -> Complexes:
        """(4,) over the mean voltage."""
        return channels_of(self.means[:3])

    def rescaled(self, gains: Complexes | Floats, shunts: Complexes | float = 0.0) -> "BlockMean":
        """With these gains on what was read, and these further admittances taken out of it."""
        means, in_service = self.means.T.copy(), self.shunts_siemens + shunts
        offset, series = means[FREQUENCY].real, means[SERIES].copy()
        read = with_gains(with_shunts(means[:3], self.shunts_siemens, offset), gains + 0j)
        means[:3] = with_shunts(read, -in_service, offset)
        means[REGRESSORS - 1] += (means[SERIES] - series) * means[FREQUENCY]
        return self._replace(means=means.T, shunts_siemens=in_service)

    def corrected(self, step: Step) -> "BlockMean":
        return self.rescaled(1 / step.gains, step.shunts_siemens)

    def uncorrected(self, step: Step) -> "BlockMean":
        return self.rescaled(step.gains, -step.shunts_siemens)


STORED_MEAN = StoredForm(BlockMean, "time_s means variances shunts_siemens")


class Between(NamedTuple):
    """What is known of the time between two block means that follow one another."""

    heat: float
    """The squared series term, as the conductor's temperature has followed it."""
    corona_siemens: float = 0.0
    """By how much corona has risen, going by its trend on either side."""
    corona_deviation: float = 0.0


class Difference(NamedTuple):
    """How the residuals of a later block mean differ from those of an earlier one."""

    residuals: Complexes
    """(2,) of the series and the shunt equation."""
    whitener: Floats
    """(4, 4) scales their real and imaginary parts so that a healthy line gives unit variance."""
    before: BlockMean
    after: BlockMean
    between: Between | None = None

    @classmethod
    def of(
        cls, before: BlockMean, after: BlockMean, slopes: Slopes, between: Between | None = None
    ) -> "Difference":
        residuals = slopes.residuals(after.means - before.means)
        if between:
            residuals[1] -= between.corona_siemens
        movements = np.array(_healthy_movements(before, after, slopes, between), complex).view(
            float
        )
        covariance = movements.T @ movements + np.diag(before.variances + after.variances)
        return cls(residuals, np.linalg.inv(np.linalg.cholesky(covariance)), before, after, between)

    def allowing_for(self, share: float) -> "Difference":
        """With each residual uncertain by this share of itself."""
        covariance = np.linalg.inv(self.whitener.T @ self.whitener)
        covariance += np.diag(np.abs(share * self.residuals).repeat(2) ** 2)
        return self._replace(whitener=np.linalg.inv(np.linalg.cholesky(covariance)))

    @property
    def chi_square(self) -> float:
        return float(np.sum((self.whitener @ self.residuals.view(float)) ** 2))


def _healthy_movements(
    before: BlockMean, after: BlockMean, slopes: Slopes, between: Between | None
) -> list[tuple[complex, complex]]:
    """Independent ways in which the two residuals move, each by one standard deviation."""
    change = (after.means - before.means).tolist()
    series, moved, retuned = complex(after.means[SERIES]), change[SERIES], abs(change[FREQUENCY])
    apart_s, charging = abs(after.time_s - before.time_s), slopes.charging_siemens

    unsettled, corona = 1.0, assumptions.CORONA_IN_RAIN * min(1, apart_s / assumptions.RAIN_ONSET_S)
    corona *= charging
    if between:
        heats = (abs(series) ** 2, abs(series - moved) ** 2, between.heat)
        unsettled = 1 - min(heats) / max(*heats, 1e-30)
    if between and not slopes.unmetered_end:  # only the shunt current shows the trend
        corona = math.hypot(_UNEXPECTED_CORONA * corona, between.corona_deviation)
    warming_per_s = assumptions.WEATHER_PER_S + assumptions.HEATING_PER_S * unsettled**1.5
    warming = min(assumptions.WARMING, warming_per_s * apart_s)
    seasonal = assumptions.SEASONAL_WANDER * min(1.0, apart_s / assumptions.SEASON_S)
    by_time = assumptions.voltage_wander(apart_s).angle, seasonal
    wander = math.hypot(math.sqrt(2) * assumptions.UNEXPLAINED_DROP, *by_time)
    clock = assumptions.CLOCK_WANDER_RAD * math.sqrt(min(1.0, apart_s / assumptions.CLOCK_WANDER_S))
    z = slopes.impedance_ohm
    # The farther the load has moved, the less a slope tells of the CTs' curves.
    relative_move = abs(moved) / (max(abs(series), abs(series - moved)) + 1e-15)
    by_curve = (
        assumptions.CT_CURVE_RANGE * assumptions.CT_CURVE_MISMATCH.angle * min(1.0, relative_move)
    )
    drop = math.hypot(
        wander,
        slopes.impedance_uncertainty * (abs(moved) + abs(change[SHUNT]) / 2),
        slopes.induced_uncertainty(change),
        slopes.frequency_uncertainties[0] * retuned,
        abs(z) * slopes.tap_siemens / 3,
    )
    shunt = math.hypot(
        wander * (abs(series) + charging) + 1e-15,
        math.hypot(slopes.current_uncertainty, by_curve) * abs(moved),
        slopes.frequency_uncertainties[1] * retuned,
        slopes.noise_mean_uncertainty * abs(change[ROTATION]),
        slopes.tap_siemens,
        slopes.loss_siemens * min(1.0, math.sqrt(apart_s / assumptions.LOSS_WANDER_S)),
    )
    r_ohm = max(z.real, assumptions.LEAST_R_OVER_Z * abs(z))
    in_drop, in_shunt = slopes.weights[:, SHUNT].tolist()
    sag = 1j * assumptions.SAG * min(1.0, apart_s / assumptions.SAG_S) * charging
    return [
        (drop, 0),
        (1j * drop, 0),
        (0, shunt),
        (0, 1j * shunt),
        (1j * clock, 1j * clock * series * in_shunt),
        (warming * r_ohm * series, 0),
        (assumptions.WARMING * r_ohm * moved, 0),
        (in_drop * corona, in_shunt * corona),
        (in_drop * sag, in_shunt * sag),
    ]
