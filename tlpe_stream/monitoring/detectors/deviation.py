"""Compares the best estimate with the database's values."""

import math
from typing import Literal, NamedTuple, TypeAlias

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.calibration.equipment import without_capacitor
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.findings import AlertKind, Finding

Parameter: TypeAlias = Literal["r_ohm", "x_ohm", "b_siemens", "r0_ohm", "x0_ohm", "b0_siemens"]

_MARGIN = 1.4
"""One line in twenty lies outside its 95 % interval for good. Hardly any lies this far out."""

_CLEAR_MARGIN = 2.0
"""A live line is solved again and again, and a single solution may stray up to here."""

_LOWERING = 0.8
"""A deviation that has been found stands until it falls to this share of its limit."""


class _Traits(NamedTuple):
    name: str
    unit: str
    per_unit: float
    tolerance: float
    """The share that is no news: r follows the temperature, and b the sag."""


_TRAITS: dict[Parameter, _Traits] = {
    "r_ohm": _Traits("resistance", "ohm", 1.0, 0.2),
    "x_ohm": _Traits("reactance", "ohm", 1.0, 0.01),
    "b_siemens": _Traits("charging susceptance", "uS", 1e6, 0.02),
}

# A database's zero sequence rests on a guess at the soil and at the earth wires.
_ZERO_TRAITS: dict[Parameter, _Traits] = {
    "r0_ohm": _Traits("zero-sequence resistance", "ohm", 1.0, 0.25),
    "x0_ohm": _Traits("zero-sequence reactance", "ohm", 1.0, 0.05),
    "b0_siemens": _Traits("zero-sequence susceptance", "uS", 1e6, 0.1),
}

_ADVICE = (
    "Check the database entry and its units, any series capacitor or shunt reactor that is not "
    "configured, and the transformer ratios at both ends; then review the relay settings that rest "
    "on it."
)

_PARALLEL_CIRCUIT = (
    "A parallel circuit on the same towers changes x and b by a few percent, and the zero sequence "
    "by far more. This is the line as operated: if it has one, name it in `coupled_with`."
)


def allowed_range(line: LineConfig, parameter: Parameter) -> tuple[float, float] | None:
    """The values that count as the database's. None if it has none, or 0 for "neglected"."""
    if not (database := getattr(line, parameter)):
        return None
    reach = (_TRAITS.get(parameter) or _ZERO_TRAITS[parameter]).tolerance * abs(database)
    return database - reach, database + reach


def differs(
    line: LineConfig,
    parameter: Parameter,
    measured: Quantity,
    differed: bool = False,
    margin: float = _MARGIN,
) -> bool:
    """Whether the interval, with a margin, lies wholly outside the allowed range."""
    if not (allowed := allowed_range(line, parameter)):
        return False
    low, high = allowed
    reach = (
        measured.high - measured.value if measured.value < low else measured.value - measured.low
    )
    limit = (high - low) / 2 + margin * reach
    return abs(measured.value - (low + high) / 2) > limit * (_LOWERING if differed else 1)


def comparable(
    line: LineConfig, parameter: Parameter, measured: BestEstimate | ZeroSequence
) -> Quantity:
    """The estimate as a database would hold it: with equipment taken out, if that is nearer."""
    net: Quantity = getattr(measured, parameter)
    if not isinstance(measured, BestEstimate) or parameter == "r_ohm":
        return net
    database, charging = getattr(line, parameter) or 0.0, measured.charging_siemens
    if not math.isfinite(charging.value):
        if parameter == "b_siemens" and any(line.equipment.reactors_mvar) and database > net.high:
            return charging  # the reactors may account for it
        charging = measured.b_siemens
    own = without_capacitor(measured.x_ohm, charging, line.series_capacitor_ohm)[
        parameter != "x_ohm"
    ]
    is_nearer = abs(own.value - database) < abs(net.value - database)
    is_within = database not in net and (database in own or own.value == net.value)
    return own if is_nearer or is_within else net


def deviation(
    line: LineConfig, best: BestEstimate, differed: bool, zero: ZeroSequence | None = None
) -> Finding | None:
    compared = [
        (parameter, traits, comparable(line, parameter, measured))
        for measured, parameters in ((best, _TRAITS), (zero, _ZERO_TRAITS))
        if measured
        for parameter, traits in parameters.items()
    ]
    symptoms = [
        _symptom(traits, found, getattr(line, parameter))
        for parameter, traits, found in compared
        if differs(line, parameter, found, differed)
    ]
    if not symptoms:
        return None
    is_clear = any(differs(line, p, found, margin=_CLEAR_MARGIN) for p, _, found in compared)
    kind = AlertKind.PARAMETER_DEVIATION
    advice = _ADVICE if line.coupled_with else f"{_ADVICE} {_PARALLEL_CIRCUIT}"
    return Finding(
        kind, None, None, " ".join(symptoms), advice, at_one_end=False, is_marginal=not is_clear
    )


def _symptom(traits: _Traits, measured: Quantity, database: float) -> str:
    percent = 100 * (measured.value - database) / abs(database)
    value, low, high, listed = (
        f"{number * traits.per_unit:.4g}"
        for number in (measured.value, measured.low, measured.high, database)
    )
    return (
        f"The {traits.name} is {value} {traits.unit} ({low} to {high}), {abs(percent):.1f} % "
        f"{'above' if percent > 0 else 'below'} the database's {listed}."
    )
