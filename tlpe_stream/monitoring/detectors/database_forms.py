"""The forms in which a database may hold a line, so that like is compared with like.

It may hold the line with or without its reactors and its series capacitor, and as its equivalent
pi section or as its nominal one, which is the values per kilometre times the length.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import B0_OVER_B1, SURGE_IMPEDANCE_OHM
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.calibration.equipment import without_capacitor
from tlpe_stream.estimation.line_model import nominal_over_equivalent
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.report import LineEstimate

Parameter: TypeAlias = Literal["r_ohm", "x_ohm", "b_siemens", "r0_ohm", "x0_ohm", "b0_siemens"]

VAGUEST_CHARGING = 0.06
"""No verdict rests on a wider half-width: from so little change of frequency it can be far off."""

_POSITIVE: tuple[Parameter, ...] = ("r_ohm", "x_ohm", "b_siemens")
_ZERO: tuple[Parameter, ...] = ("r0_ohm", "x0_ohm", "b0_siemens")


class DatabaseForm(NamedTuple):
    measured: Quantity
    """Its interval has no upper end while reactors may be in it unseen."""
    equipment: Literal["as_now", "switched", "none"] = "as_now"
    is_nominal_pi: bool = False


def database_forms(
    line: LineConfig, parameter: Parameter, estimate: LineEstimate
) -> list[DatabaseForm]:
    """The equivalent pi sections come first, and the line as it is now before all."""
    own = own_form(line, parameter, estimate)
    now, *switched = _with_equipment(parameter, estimate)
    forms = [now, own, *switched]
    shift = own_form(line, parameter, estimate, as_nominal_pi=True).measured.value
    shift -= own.measured.value
    return forms + [DatabaseForm(f.measured.shifted(shift), f.equipment, True) for f in forms]


def own_form(
    line: LineConfig, parameter: Parameter, estimate: LineEstimate, as_nominal_pi: bool = False
) -> DatabaseForm:
    """The line without its equipment."""
    keys = _POSITIVE if parameter in _POSITIVE else _ZERO
    own = _own_values(line, estimate.best) if keys is _POSITIVE else _own_zero_sequence(estimate)
    measured = own[place := keys.index(parameter)]
    if as_nominal_pi:
        _, x_ohm, b_siemens = own
        listed = getattr(line, keys[2]) or (line.b_siemens or 0) * B0_OVER_B1
        ratios = nominal_over_equivalent(x_ohm.value, _likely_charging(x_ohm, b_siemens, listed))
        measured = measured.shifted(measured.value * (ratios[place] - 1))
    return DatabaseForm(measured, "none", as_nominal_pi)


def _with_equipment(parameter: Parameter, estimate: LineEstimate) -> list[DatabaseForm]:
    """As it is now, and for b also with all and with none of the reactors that are switched."""
    best = estimate.best
    now = getattr(best if parameter in _POSITIVE else estimate.zero_sequence, parameter)
    switched_in, switched_out = best.switched_siemens
    shifts = (-switched_out, switched_in) if parameter == "b_siemens" else ()
    return [DatabaseForm(now), *(DatabaseForm(now.shifted(s), "switched") for s in shifts if s)]


def _own_values(line: LineConfig, best: BestEstimate) -> tuple[Quantity, ...]:
    charging = _sure_charging(line, best)
    return best.r_ohm, *without_capacitor(best.x_ohm, charging, line.series_capacitor_ohm)


def _sure_charging(line: LineConfig, best: BestEstimate) -> Quantity:
    """A vague end of its interval gives way to the net b, or to the configured reactors if any."""
    charging, least = best.charging_siemens, best.b_siemens.shifted(best.switched_siemens[0])
    if not math.isfinite(charging.value):  # any reactors that never switch are unseen
        return Quantity(least.value, least.low, math.inf)
    reach = VAGUEST_CHARGING * abs(charging.value)
    is_below_net = (line.b_siemens or 0) < least.low
    is_configured = line.from_end.reactor_mvar or line.to_end.reactor_mvar
    return Quantity(
        charging.value,
        charging.low if charging.value - charging.low < reach or is_below_net else least.low,
        charging.high if charging.high - charging.value < reach or is_configured else math.inf,
    )


def _own_zero_sequence(estimate: LineEstimate) -> tuple[Quantity, ...]:
    """What reactors take from b0 depends on their cores and on how their neutral is earthed."""
    zero, best = estimate.zero_sequence or ZeroSequence(), estimate.best
    b0 = zero.b0_siemens
    if not best.charging_siemens.high <= best.b_siemens.high + best.b_siemens.half_width:
        b0 = Quantity(b0.value, b0.low, math.inf)
    return zero.r0_ohm, zero.x0_ohm, b0


def _likely_charging(x_ohm: Quantity, b_siemens: Quantity, listed_siemens: float) -> float:
    """The database's stands in for an unknown one, as far as an overhead line can have it."""
    if math.isfinite(b_siemens.high):
        return b_siemens.value
    stand_in = min(listed_siemens, x_ohm.value / SURGE_IMPEDANCE_OHM[0] ** 2)
    return b_siemens.value if b_siemens.value > stand_in else stand_in
