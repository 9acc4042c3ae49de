"""Weighs whether two terminals are the ends of one line, by fitting the line model to them.

The fit must give a line and instruments that could exist. Two unrelated terminals do that by chance
now and then, so their currents must also rise and fall together. Two currents of one bus do both,
so the voltage between the terminals must follow the current too.
"""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.discovery.signals import MIN_SAMPLES
from tlpe_stream.discovery.variation import Residual, group_means, is_ordinary, rms
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import (
    DROP,
    I_FROM,
    I_TO,
    SERIES,
    Complexes,
    Floats,
    branch_terms,
)
from tlpe_stream.estimation.steady_fit import SteadyFit, fit_steady_line

_AS_FOUND = assumptions.Instruments.of_class(None)
# The deviation of a mismatch between two of the worse instruments.
_MISMATCH = math.sqrt(2) * _AS_FOUND.out_of_class_factor * _AS_FOUND.current.ratio
_LIMIT = assumptions.LARGEST_MISMATCH
_CABLE_COST = 3.0
_OPEN_SHARE = 0.02
_OUTLIER_MEDIANS = 6.0

# The share of the series current's variation that the shunt equation leaves. Real lines give 0.001
# to 0.012, and unrelated terminals 0.3 or more; in a grid that follows one load, as little as 0.03.
_CLEARLY_TOGETHER, _PERHAPS_TOGETHER, _TOGETHER_WITHIN_NOISE = 0.02, 0.1, 0.6
# The same for the drop and the series equation, where real lines give up to 0.1.
_CLEARLY_FOLLOWS, _PERHAPS_FOLLOWS = 0.3, 0.5


@dataclass(frozen=True)
class PairFit:
    x_ohm: float
    is_backwards: bool
    """Whether it is a line only with both currents turned round."""
    shunt: Residual
    series: Residual
    cost: float
    """Minus the logarithm of how likely such a line and such instruments are."""
    is_strong: bool
    """False if the load was too steady to distinguish this pair from a coincidence."""
    drop_follows_current: bool
    is_beyond_one_bus: bool
    """Whether the voltages differ by more than two VTs of one bus could."""
    has_charging: bool
    is_lossless: bool
    """Whether the load's variation shows less resistance than any line has."""
    wrong_current_ratio: float | None
    """The to end's over the from end's, where no instrument's error could be that large."""


def fit_pair(phasors: Complexes, frequency_offset: Floats, is_expected: bool) -> PairFit | None:
    """None if (4, n) phasors, in the order of CHANNELS, cannot be one line either way round.

    On a steady load, slow noise may be all that moves. An expected pair is not refused for that.
    """
    fitted = _fit(phasors, frequency_offset)
    if fitted is None:
        return None
    terms, fit = fitted
    is_backwards = bool(fit.impedance_ohm.imag < 0)
    z, y = (complex(-v if is_backwards else v) for v in (fit.impedance_ohm, fit.admittance_siemens))
    flow_siemens = rms(terms[SERIES]) + abs(y) / 2
    least_ohm, most_ohm = assumptions.X_RANGE_OHM
    if not least_ohm < z.imag < most_ohm or abs(z) * flow_siemens < assumptions.LEAST_DROP:
        return None

    shunt = Residual.of(fit.shunt_residuals_siemens / flow_siemens)
    series = Residual.of(fit.series_residuals)
    shunt_left = shunt.size / (float(terms[SERIES].std()) / flow_siemens + 1e-12)
    series_left = series.size / (float(terms[DROP].std()) + 1e-12)
    is_together = shunt_left < _CLEARLY_TOGETHER
    is_strong = is_together or (shunt_left < _TOGETHER_WITHIN_NOISE and shunt.is_surely_noise)
    is_level = is_expected and shunt.size < assumptions.USUAL_LOSS
    if not (shunt_left < _PERHAPS_TOGETHER or shunt.could_be_noise or is_level):
        return None
    if not (is_strong or _is_usual_span(terms)):
        return None
    if not (series_left < _PERHAPS_FOLLOWS or series.could_be_noise or _is_wander(series)):
        return None

    # What the load's variation has not shown of a mismatch is still in z and y.
    unknown_ohm = min(_LIMIT.ratio, 3 * series_left * rms(terms[DROP])) / flow_siemens
    unknown_siemens = min(_MISMATCH, shunt_left) * flow_siemens
    e_v, e_i = complex(fit.voltage_mismatch), complex(fit.current_mismatch)
    follows = series_left < _CLEARLY_FOLLOWS
    has_wrong_ratio = not _is_possible(e_i)
    if not (_is_possible(e_v) and _is_line(z, y, unknown_ohm, unknown_siemens, flow_siemens)):
        return None
    if has_wrong_ratio and not (is_together and follows and _is_only_a_ratio(e_i)):
        return None

    loss_siemens = assumptions.CORONA_IN_RAIN * abs(y) + assumptions.USUAL_LOSS * flow_siemens
    is_cable = y.imag - 3 * unknown_siemens > z.imag / assumptions.SURGE_IMPEDANCE_OHM[0] ** 2
    squares = (abs(e_v) ** 2 + abs(e_i) ** 2) / _MISMATCH**2
    squares += y.real**2 / (loss_siemens**2 + unknown_siemens**2)
    drop = complex(terms[DROP].mean())
    return PairFit(
        x_ohm=z.imag,
        is_backwards=is_backwards,
        shunt=shunt,
        series=series,
        cost=squares / 2 + _CABLE_COST * is_cable,
        is_strong=is_strong,
        drop_follows_current=follows,
        is_beyond_one_bus=abs(drop.real) > _LIMIT.ratio or abs(drop.imag) > _LIMIT.angle,
        has_charging=y.imag > 3 * unknown_siemens + assumptions.USUAL_LOSS * flow_siemens,
        is_lossless=is_strong and z.real < (assumptions.LOSSLESS - series_left / 2) * abs(z),
        wrong_current_ratio=abs((2 + e_i) / (2 - e_i)) if has_wrong_ratio else None,
    )


def _fit(phasors: Complexes, frequency_offset: Floats) -> tuple[Complexes, SteadyFit] | None:
    """The terms' group means and their fit, without outages, faults and glitches."""
    current_a = np.abs(phasors[I_FROM]) + np.abs(phasors[I_TO])
    kept = np.flatnonzero(np.isfinite(phasors).all(axis=0) & (phasors[0] != -phasors[2]))
    if len(kept) >= MIN_SAMPLES:
        kept = kept[current_a[kept] > _OPEN_SHARE * current_a[kept].mean()]
    if len(kept) < MIN_SAMPLES:
        return None
    terms = branch_terms(phasors[:, kept])
    ordinary = is_ordinary(terms)
    terms, offset = group_means(terms[:, ordinary]), group_means(frequency_offset[kept[ordinary]])
    fit = fit_steady_line(terms, offset)
    errors = np.abs([fit.series_residuals, fit.shunt_residuals_siemens])
    fitting = (errors <= _OUTLIER_MEDIANS * np.median(errors, axis=1)[:, None]).all(axis=0)
    if fitting.all() or 3 * fitting.sum() < MIN_SAMPLES:
        return terms, fit
    return terms[:, fitting], fit_steady_line(terms[:, fitting], offset[fitting])


def _is_usual_span(terms: Complexes) -> bool:
    """Two voltage levels, or stations far apart, fit some long line as long as nothing moves."""
    drop = complex(terms[DROP].mean())
    return abs(drop.real) < assumptions.LEVEL_TOLERANCE and abs(drop) < assumptions.LARGEST_DROP


def _is_wander(series: Residual) -> bool:
    return series.size < assumptions.VOLTAGE_WANDER.angle


def _is_possible(mismatch: complex) -> bool:
    largest_ratio = _LIMIT.ratio + assumptions.ONE_REACTOR_MISMATCH
    return abs(mismatch.real) < largest_ratio and abs(mismatch.imag) < _LIMIT.angle


def _is_only_a_ratio(mismatch: complex) -> bool:
    """Of up to five, as a wrong CT ratio gives."""
    return abs(mismatch.real) < 4 / 3 and abs(mismatch.imag) < _LIMIT.angle


def _is_line(
    z: complex, y: complex, unknown_ohm: float, unknown_siemens: float, flow_siemens: float
) -> bool:
    """An overhead line or a cable. Reactors may take away a little more than all the charging."""
    slack_ohm = unknown_ohm + assumptions.LEAST_R_OVER_Z * abs(z)
    slack_siemens = 3 * unknown_siemens + assumptions.LARGEST_LOSS * flow_siemens
    least_b = -z.imag / assumptions.SURGE_IMPEDANCE_OHM[1] ** 2
    kinds = (
        (assumptions.SURGE_IMPEDANCE_OHM[0], assumptions.LARGEST_X_TIMES_B),
        (assumptions.LEAST_SURGE_IMPEDANCE_OHM, assumptions.X_TIMES_B_OF_A_CABLE),
    )
    most_b = max(min(z.imag / surge_ohm**2, x_times_b / z.imag) for surge_ohm, x_times_b in kinds)
    return (
        -slack_ohm <= z.real <= z.imag + slack_ohm
        and abs(y.real) <= slack_siemens
        and least_b - slack_siemens <= y.imag <= most_b + slack_siemens
    )
