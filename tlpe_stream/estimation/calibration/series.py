"""The series branch, which gives the impedance and the voltage transformers' mismatch e:

    drop + e = (R(t) + jX) through

A steady e and the drop across R differ only in how they follow the current. But R follows it too,
as the conductor warms, and over a day the sun warms it in step with the load. What tells them
apart is that warming lags by minutes, so R(t) is left free to do all that a conductor does.
"""

import itertools

import numpy as np

from tlpe_stream.estimation.calibration.observations import CREEP_BEGINNINGS, Observations
from tlpe_stream.estimation.calibration.regression import Equation, Hypothesis, Posterior, regress
from tlpe_stream.estimation.calibration.tolerances import CLASS_FACTORS, CREEP_PER_DAY, Spread
from tlpe_stream.estimation.line_model import Complexes, Floats

# Thermal time constants in minutes, with their probabilities. No real conductor warms at once;
# allowing for it keeps the interval honest where the data show no lag.
_LAGS = {0: 0.02, 2: 0.01, 4: 0.05, 7: 0.17, 11: 0.3, 17: 0.27, 27: 0.12, 45: 0.06}

# Standard deviations, as shares of R.
_WARMING_WITH_LOAD = 0.05  # for each mean square of current, at the conductor's own lag
_WARMING_AT_OTHER_LAGS = 0.004
_DAILY_WARMING = (0.04, 0.01)  # once and twice a day
_SLOWEST_WEATHER = 3e-4  # per square root of a minute

_EXPANSION = 0.005  # a conductor lengthens as it warms: the share of X for each share of R
_SLOWEST_ANGLE_WALK = 2e-7  # radians per square root of a minute
_TOLERATED_PULL = 0.7

RATIO, ANGLE, REACTANCE, RESISTANCE, _X_WITH_R = range(5)
_HEAT = slice(5, 5 + len(_LAGS))
_DAILY = slice(_HEAT.stop, _HEAT.stop + 2 * len(_DAILY_WARMING))
_RATIO_CREEP = slice(_DAILY.stop, _DAILY.stop + CREEP_BEGINNINGS)
_SCALE_CREEP = slice(_RATIO_CREEP.stop, _RATIO_CREEP.stop + CREEP_BEGINNINGS)
_COEFFICIENTS = _SCALE_CREEP.stop


def solve_series(
    seen: Observations, tolerance: Spread, current_error: complex, rough: Posterior | None
) -> Posterior:
    """The present e (RATIO, ANGLE), and RESISTANCE and REACTANCE less their face values."""
    through = seen.through + current_error * seen.shunt / 4
    return regress(_equations(seen, through, tolerance, rough), _hypotheses(seen, tolerance), rough)


def _equations(
    seen: Observations, through: Complexes, tolerance: Spread, rough: Posterior | None
) -> list[Equation]:
    """Along the current, where alone R appears, and across it."""
    rough_error = complex(*rough.mean[[RATIO, ANGLE]]) if rough else 0j
    current = np.abs(through)
    turn = np.exp(-1j * np.angle(through))
    residual = seen.drop - seen.apparent_impedance * through
    resistive_drop = ((seen.drop + rough_error) * turn).real
    mean_resistance = np.mean(resistive_drop * current) / seen.rms_current**2

    columns = np.zeros((2, len(seen), 1 + _COEFFICIENTS), complex)
    columns[..., 0] = residual * turn
    regressors = columns[..., 1:]
    regressors[..., RATIO] = -turn
    regressors[..., ANGLE] = -1j * turn
    regressors[..., REACTANCE] = 1j * current
    regressors[..., RESISTANCE] = current
    regressors[..., _X_WITH_R] = 1j * (resistive_drop - mean_resistance * current)
    regressors[..., _HEAT.start : _DAILY.stop] = current[..., None] * _warming_ohm(seen)
    regressors[..., _RATIO_CREEP] = turn[..., None] * seen.days_of_creep
    regressors[..., _SCALE_CREEP] = (seen.apparent_impedance * current)[
        ..., None
    ] * seen.days_of_creep

    noise = residual * np.exp(-1j * np.angle(through.sum(axis=0)))
    along = Equation(
        columns.real,
        seen.noise_variance(noise.real, full_scale=1.0),
        seen.rough_resistance * seen.current,
        seen.step_minutes,
        _SLOWEST_WEATHER,
        _most_walking_blocks(seen, tolerance, rough),
    )
    across = Equation(
        columns.imag,
        seen.noise_variance(noise.imag, full_scale=1.0),
        np.ones(len(seen)),
        seen.step_minutes,
        _SLOWEST_ANGLE_WALK,
    )
    return [along, across]


def _most_walking_blocks(seen: Observations, tolerance: Spread, rough: Posterior | None) -> float:
    """Limits the pull of a false explanation to a fraction of a standard deviation.

    In a meshed grid the current itself answers to R. A smaller impedance, with a mismatch to make
    up for it, then explains that part of the weather away, and each block that the weather shows
    in adds one to the gradient of the log-likelihood in that direction. A varied load pins the
    impedance so tightly that this does not matter. On a flat load it would shrink it to nothing.
    """
    deviation_ohm = rough.deviation(REACTANCE) if rough else tolerance.angle / seen.rms_current
    return _TOLERATED_PULL * abs(seen.apparent_impedance) / deviation_ohm


def _warming_ohm(seen: Observations) -> Floats:
    """The shapes that R(t) may follow, each relative to the present."""
    day_rad = 2 * np.pi * seen.age_days
    harmonics = range(1, len(_DAILY_WARMING) + 1)
    daily = [wave(harmonic * day_rad) for harmonic in harmonics for wave in (np.cos, np.sin)]
    shapes = np.column_stack([*map(seen.heat, _LAGS), *daily])
    return seen.rough_resistance * (shapes - shapes[-1])


def _hypotheses(seen: Observations, tolerance: Spread) -> list[Hypothesis]:
    always = np.zeros(_COEFFICIENTS)
    always[[REACTANCE, RESISTANCE]] = 3 * max(CLASS_FACTORS) * tolerance.angle / seen.rms_current
    always[_X_WITH_R] = _EXPANSION * abs(seen.apparent_impedance) / seen.rough_resistance
    always[_HEAT] = [_WARMING_AT_OTHER_LAGS if lag else 0.0 for lag in _LAGS]
    always[_DAILY] = np.repeat(_DAILY_WARMING, 2)
    hypotheses = []
    for (lag, lag_chance), (creep, creep_chance), (factor, class_chance) in itertools.product(
        enumerate(_LAGS.values()), CREEP_PER_DAY.items(), CLASS_FACTORS.items()
    ):
        deviations = always.copy()
        deviations[[RATIO, ANGLE]] = factor * tolerance.ratio, factor * tolerance.angle
        deviations[_HEAT.start + lag] = _WARMING_WITH_LOAD
        deviations[_RATIO_CREEP], deviations[_SCALE_CREEP] = creep, creep / 2
        hypotheses.append((lag_chance * creep_chance * class_chance, deviations))
    return hypotheses
