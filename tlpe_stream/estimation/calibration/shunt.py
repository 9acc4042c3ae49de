"""The shunt branch, which gives the susceptance and the current transformers' mismatch e:

    shunt + e through = G + jB

A line leaks next to nothing. So most of G is the charging current turned by the angle between
the voltage and the current instruments, an angle that would otherwise move r by x times itself.
"""

import itertools
import math

import numpy as np

from tlpe_stream.estimation.calibration.observations import (
    CREEP_BEGINNINGS,
    Observations,
    moving_mean,
)
from tlpe_stream.estimation.calibration.regression import Equation, Hypothesis, Posterior, regress
from tlpe_stream.estimation.calibration.tolerances import (
    CLASS_FACTORS,
    CORONA_SHARE,
    CREEP_PER_DAY,
    Tolerances,
)
from tlpe_stream.estimation.line_model import BASE_VA_PER_PHASE

_CORONA_SHARES = {CORONA_SHARE: 0.96, 0.015: 0.04}  # fair weather, and foul
# Noise with a mean of its own, as in the paper, per unit on 100 MVA.
_NOISE_MEANS_PU = {0.0: 0.99, 0.01: 0.01}
_SLOWEST_GAIN_WALK = 5e-7  # per square root of a minute

RATIO, ANGLE, SUSCEPTANCE, COMMON_ANGLE, _CORONA, _CURRENT_BIAS, _VOLTAGE_BIAS = range(7)
_RATIO_CREEP = slice(7, 7 + CREEP_BEGINNINGS)
_SCALE_CREEP = slice(_RATIO_CREEP.stop, _RATIO_CREEP.stop + CREEP_BEGINNINGS)
_COEFFICIENTS = _SCALE_CREEP.stop


def solve_shunt(
    seen: Observations, tolerances: Tolerances, voltage_error: complex, rough: Posterior | None
) -> Posterior:
    """The present e (RATIO, ANGLE), COMMON_ANGLE, and how far B is above its face value."""
    susceptance = seen.apparent_susceptance + (rough.mean[SUSCEPTANCE] if rough else 0.0)
    charging = 1j * (seen.apparent_susceptance + susceptance * voltage_error * seen.drop / 4)
    volts = np.median(seen.blocks.volts)
    bias = (1 + 1j) * volts * moving_mean(seen.blocks.per_volt)  # smoothed, or it would fit noise
    columns = np.zeros((2, len(seen), 1 + _COEFFICIENTS), complex)
    columns[..., 0] = seen.shunt - charging
    regressors = columns[..., 1:]
    regressors[..., RATIO] = -seen.through
    regressors[..., ANGLE] = -1j * seen.through
    regressors[..., SUSCEPTANCE] = 1j
    regressors[..., [COMMON_ANGLE, _CORONA]] = susceptance
    regressors[..., _CURRENT_BIAS] = 2 * bias * BASE_VA_PER_PHASE / volts**2
    regressors[..., _VOLTAGE_BIAS] = -1j * susceptance * bias
    regressors[..., _RATIO_CREEP] = seen.through[..., None] * seen.days_of_creep
    regressors[..., _SCALE_CREEP] = 1j * susceptance * seen.days_of_creep
    reach = np.hypot(seen.current, susceptance / 2)
    equations = [
        Equation(
            part,
            seen.noise_variance(part[..., 0], float(reach.mean())),
            reach,
            seen.step_minutes,
            _SLOWEST_GAIN_WALK,
        )
        for part in (columns.real, columns.imag)
    ]
    return regress(equations, _hypotheses(tolerances, float(reach.max())), rough)


def _hypotheses(tolerances: Tolerances, most_current: float) -> list[Hypothesis]:
    hypotheses = []
    priors = (CLASS_FACTORS, _CORONA_SHARES, _NOISE_MEANS_PU, CREEP_PER_DAY)
    for case in itertools.product(*(prior.items() for prior in priors)):
        (factor, corona, bias, creep), chances = zip(*case, strict=True)
        allowed = tolerances * factor
        deviations = np.empty(_COEFFICIENTS)
        deviations[[RATIO, ANGLE]] = allowed.current.ratio, allowed.current.angle
        deviations[SUSCEPTANCE] = 0.2 * most_current
        deviations[[COMMON_ANGLE, _CORONA]] = allowed.common.angle, corona
        deviations[[_CURRENT_BIAS, _VOLTAGE_BIAS]] = bias
        deviations[_RATIO_CREEP], deviations[_SCALE_CREEP] = creep, creep / 2
        hypotheses.append((math.prod(chances), deviations))
    return hypotheses
