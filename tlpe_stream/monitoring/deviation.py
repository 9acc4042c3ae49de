"""Compares the best estimate with the database's values."""

from typing import Literal, NamedTuple, TypeAlias

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.findings import AlertKind, Finding

Parameter: TypeAlias = Literal["r_ohm", "x_ohm", "b_siemens"]

_MARGIN = 1.4
"""One line in twenty lies outside its 95 % interval for good. Hardly any lies this far out."""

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

_ADVICE = (
    "Check the database entry and its units, any series capacitor or shunt reactor, and the "
    "transformer ratios at both ends; then review the relay settings that rest on it."
)


def allowed_range(line: LineConfig, parameter: Parameter) -> tuple[float, float] | None:
    """The values that count as the database's. None if it has none, or 0 for "neglected"."""
    if not (database := getattr(line, parameter)):
        return None
    reach = _TRAITS[parameter].tolerance * abs(database)
    return database - reach, database + reach


def differs(
    line: LineConfig, parameter: Parameter, measured: Quantity, differed: bool = False
) -> bool:
    """Whether the interval, with a margin, lies wholly outside the allowed range."""
    if not (allowed := allowed_range(line, parameter)):
        return False
    low, high = allowed
    limit = (high - low) / 2 + _MARGIN * measured.half_width
    return abs(measured.value - (low + high) / 2) > limit * (_LOWERING if differed else 1)


def deviation(line: LineConfig, best: BestEstimate, differed: bool) -> Finding | None:
    symptoms = [
        _symptom(traits, getattr(best, parameter), getattr(line, parameter))
        for parameter, traits in _TRAITS.items()
        if differs(line, parameter, getattr(best, parameter), differed)
    ]
    if not symptoms:
        return None
    kind = AlertKind.PARAMETER_DEVIATION
    return Finding(kind, None, None, " ".join(symptoms), _ADVICE, at_one_end=False)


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
