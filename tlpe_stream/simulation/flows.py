"""Flows that rest at zero or pass through it, as shares of a line's usual one. All are assumed."""

from collections.abc import Callable, Sequence

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.scenario import Flow
from tlpe_stream.simulation.wander import Wander, knots_around

_HOUR_S = 3600.0
_SLOW_CORRELATION_S = 6 * _HOUR_S
_QUICK_CORRELATION_S = 600.0
_FULL_OUTPUT = 1.2

_MEDIAN_WIND_M_S = 6.5
_CUT_IN_M_S = 4.0
_RATED_M_S = 12.0
_FRONTS_LOG_DEVIATION = 0.6
_GUSTS_LOG_DEVIATION = 0.05

_CLEARNESS = 0.8
_OVERCAST_DEVIATION = 0.25
_CLOUDS_DEVIATION = 0.12
_DARKEST = 0.1

_SCHEDULE_DEVIATION = 0.6
_SCHEDULE_BLOCK = 0.1
_LEAST_TRADE = 0.15
_RAMP_S = 1200.0
_INADVERTENT_DEVIATION = 0.01


def varying_flow(kind: Flow, seed: Sequence[int], start_hour: float) -> Callable[[Floats], Floats]:
    """A function of seconds since the first frame, in order. Any but the daily kind."""
    slow = Wander([*seed, 470], _SLOW_CORRELATION_S)
    quick = Wander([*seed, 471], _QUICK_CORRELATION_S)
    shape = {"wind": _wind, "solar": _solar, "tie": _tie}[kind]
    return lambda time_s: shape(time_s + start_hour * _HOUR_S, slow, quick)


def _wind(clock_s: Floats, fronts: Wander, gusts: Wander) -> Floats:
    """Nothing below the cut-in speed, and then the cube of the speed up to the rated one."""
    logarithm = _FRONTS_LOG_DEVIATION * fronts.at(clock_s) + _GUSTS_LOG_DEVIATION * gusts.at(
        clock_s
    )
    speed_m_s = _MEDIAN_WIND_M_S * np.exp(logarithm[0])
    share = (speed_m_s**3 - _CUT_IN_M_S**3) / (_RATED_M_S**3 - _CUT_IN_M_S**3)
    return _FULL_OUTPUT * np.clip(share, 0, 1)


def _solar(clock_s: Floats, overcast: Wander, clouds: Wander) -> Floats:
    """From 06:00 to 18:00."""
    height = np.maximum(0, -np.cos(2 * np.pi * clock_s / (24 * _HOUR_S)))
    shade = _OVERCAST_DEVIATION * overcast.at(clock_s) + _CLOUDS_DEVIATION * clouds.at(clock_s)
    return _FULL_OUTPUT * height * np.clip(_CLEARNESS + shade[0], _DARKEST, 1)


def _tie(clock_s: Floats, market: Wander, inadvertent: Wander) -> Floats:
    """Whole blocks either way for each hour, or none, with a ramp across the top of the hour."""
    hours_s = knots_around(np.array([clock_s[0] - _HOUR_S, clock_s[-1]]), _HOUR_S)
    wanted = np.clip(_SCHEDULE_DEVIATION * market.at(hours_s)[0], -_FULL_OUTPUT, _FULL_OUTPUT)
    schedule = np.round(wanted / _SCHEDULE_BLOCK) * _SCHEDULE_BLOCK * (abs(wanted) > _LEAST_TRADE)
    steady_s = np.add.outer(hours_s, [_RAMP_S / 2, _HOUR_S - _RAMP_S / 2]).ravel()
    scheduled = np.interp(clock_s, steady_s, schedule.repeat(2))
    return scheduled + _INADVERTENT_DEVIATION * inadvertent.at(clock_s)[0]
