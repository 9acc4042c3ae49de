"""Asks the residuals whether this is a two-ended line with steady instruments."""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.calibration import shunt
from tlpe_stream.estimation.calibration.observations import Observations, moving_mean
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import Complexes, Floats

_SIGNIFICANT = 3.0
_SMOOTHING_ROWS = 10
_RECENT_ROWS = 1440
_MOST_CORONA = 3 * assumptions.CORONA_IN_RAIN


@dataclass(frozen=True)
class ModelCheck:
    lost_siemens: float = 0.0
    """What leaves the line between its ends, beyond what instruments and fair weather explain."""
    exceeds_corona: bool = False
    """That is more than any weather gives."""
    is_tap: bool = False
    """And it does not follow the flow, as a CT's error would."""
    unsteady_voltage: float = 0.0
    """How much more the series equation's residual moves than weather and instruments explain."""


def check_model(
    seen: Observations,
    found: shunt.ShuntFit,
    residuals: Complexes,
    instruments: Instruments,
    expected: list[tuple[float, float]],
) -> ModelCheck:
    """`residuals` are the series and the shunt equation's. `expected` are the ratios of e_i that
    known steps and equipment may account for, with their uncertainties.
    """
    charging, current = seen.rough_charging, seen.rms_current
    posterior, allowed = found.posterior, math.sqrt(2) * instruments.current.ratio
    lost, uncertainty = min(
        (_conductance(posterior, ratio, math.hypot(allowed, error)) for ratio, error in expected),
        key=lambda pair: abs(pair[0]) / pair[1],
    )
    charging += found.clear_reactors_siemens
    explicable = math.hypot(
        uncertainty,
        found.curve_intercept_siemens * assumptions.CT_CURVE_MISMATCH.ratio,
        charging * math.hypot(instruments.current.angle, min(assumptions.CORONA)),
    )
    is_large = abs(lost) > _MOST_CORONA * charging
    if not (abs(lost) > _SIGNIFICANT * explicable and (lost > 0 or is_large)):
        lost, is_large = 0.0, False

    recent = slice(-_RECENT_ROWS, None)
    along = np.exp(-1j * np.angle(seen.series[0, recent]))
    drop, leaving = residuals[:, recent]
    unsteady = _unsteady_shunt(leaving, 1j * drop.imag * seen.series[0, recent], charging, current)
    unsteady *= unsteady > _SIGNIFICANT * instruments.unseen_siemens
    is_separated = posterior.uncertainty(shunt.RATIO) < allowed / 2
    if unsteady or is_large:
        mean_loss = abs(float(np.mean(seen.shunt.real)))
        lost = max(abs(lost), mean_loss, unsteady)
    wander = _SIGNIFICANT * math.hypot(
        assumptions.VOLTAGE_WANDER.angle, assumptions.CLOCK_WANDER_RAD
    )
    wander += assumptions.CORONA_IN_RAIN * seen.unseen_mismatch
    warming = assumptions.WARMING * seen.rough_resistance * current
    excess = math.hypot(
        max(0.0, _slow_rms((drop * along).imag) - wander),
        max(0.0, _slow_rms((drop * along).real) - wander - warming),
    )
    excess *= excess > assumptions.VOLTAGE_WANDER.ratio
    return ModelCheck(
        lost, is_large or unsteady > 0, unsteady > 0 or (is_large and is_separated), excess
    )


def _conductance(posterior: Gaussian, ratio: float, uncertainty: float) -> tuple[float, float]:
    """What is left of it, and its uncertainty, if e_i is about this ratio."""
    pull = posterior.covariance[shunt.CONDUCTANCE, shunt.RATIO]
    total = posterior.covariance[shunt.RATIO, shunt.RATIO] + uncertainty**2
    mean = posterior.mean[shunt.CONDUCTANCE] + pull / total * (ratio - posterior.mean[shunt.RATIO])
    variance = posterior.uncertainty(shunt.CONDUCTANCE) ** 2 - pull**2 / total
    return float(mean), math.sqrt(max(variance, 1e-40))


def _unsteady_shunt(
    leaving: Complexes, by_clocks: Complexes, charging: float, current: float
) -> float:
    """How much the shunt current moves, if as a load does: corona has no reactive part."""
    real = _slow_rms(leaving.real)
    reactive = min(_slow_rms(leaving.imag), _slow_rms((leaving - by_clocks).imag))
    healthy = math.hypot(assumptions.SAG / 2 * charging, assumptions.CLOCK_WANDER_RAD * current)
    is_a_load = min(real, reactive) > _SIGNIFICANT * healthy
    return math.hypot(real, reactive) if is_a_load or real > _MOST_CORONA * charging else 0.0


def _slow_rms(values: Floats) -> float:
    """Without the noise, and whatever passes within a few rows."""
    if len(values) < 2 * _SMOOTHING_ROWS:
        return 0.0
    noise = np.mean(np.diff(values) ** 2) / 2 / _SMOOTHING_ROWS
    return math.sqrt(max(0.0, np.var(moving_mean(values, _SMOOTHING_ROWS)) - 2 * noise))
