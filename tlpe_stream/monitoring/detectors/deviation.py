"""Compares the best estimate with the database's values."""

import math
from typing import Literal, NamedTuple, TypeAlias

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.calibration.equipment import without_capacitor
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.detectors.common import Detector
from tlpe_stream.monitoring.findings import Cause, Finding
from tlpe_stream.monitoring.report import LineEstimate

Parameter: TypeAlias = Literal["r_ohm", "x_ohm", "b_siemens", "r0_ohm", "x0_ohm", "b0_siemens"]


class DeviationSettings(NamedTuple):
    interval_margin: float = 1.4
    """One line in twenty lies outside its 95 % interval for good. Hardly any lies this far out."""
    young_s: float = 7200.0
    young_margin: float = 2.0
    """For an alert. A young line is solved again and again, and each solve is another chance."""
    lowering: float = 0.8
    """A deviation that has been found stands until it falls to this share of its limit."""


# The shares that are no news. r follows the temperature and b the sag, and a database's zero
# sequence rests on a guess at the soil and at the earth wires.
_TOLERANCES: dict[Parameter, float] = {"r_ohm": 0.2, "x_ohm": 0.01, "b_siemens": 0.02}
_ZERO_TOLERANCES: dict[Parameter, float] = {"r0_ohm": 0.25, "x0_ohm": 0.05, "b0_siemens": 0.1}


def allowed_range(line: LineConfig, parameter: Parameter) -> tuple[float, float] | None:
    """The values that count as the database's. None if it has none, or 0 for "neglected"."""
    if not (database := getattr(line, parameter)):
        return None
    reach = (_TOLERANCES | _ZERO_TOLERANCES)[parameter] * abs(database)
    return database - reach, database + reach


def differs(
    line: LineConfig,
    parameter: Parameter,
    measured: Quantity,
    differed: bool = False,
    settings: DeviationSettings = DeviationSettings(),
) -> bool:
    """Whether the interval, with a margin, lies wholly outside the allowed range."""
    if not (allowed := allowed_range(line, parameter)):
        return False
    low, high = allowed
    reach = (
        measured.high - measured.value if measured.value < low else measured.value - measured.low
    )
    limit = (high - low) / 2 + settings.interval_margin * reach
    return abs(measured.value - (low + high) / 2) > limit * (settings.lowering if differed else 1)


def comparable(
    line: LineConfig, parameter: Parameter, measured: BestEstimate | ZeroSequence
) -> Quantity:
    """The estimate in the form that is nearest to the database's value.

    A wrong value is set against the line's own, without its equipment.
    """
    forms, database = _forms(line, parameter, measured), getattr(line, parameter) or 0.0
    possible = [form for form in forms if not differs(line, parameter, form)] or forms[-1:]
    nearest = min(possible, key=lambda form: (database not in form, abs(form.value - database)))
    bounded = [form for form in possible if math.isfinite(form.high)]
    return nearest if math.isfinite(nearest.high) or not bounded else bounded[0]


def _forms(
    line: LineConfig, parameter: Parameter, measured: BestEstimate | ZeroSequence
) -> list[Quantity]:
    """All that a database may hold, from the line as it is now to the line without equipment."""
    net: Quantity = getattr(measured, parameter)
    if not isinstance(measured, BestEstimate) or parameter == "r_ohm":
        return [net]
    (switched_in, switched_out), charging = measured.switched_siemens, measured.charging_siemens
    bare = Quantity.around(measured.b_siemens.value + switched_in, measured.b_siemens.half_width)
    is_known = math.isfinite(charging.value)
    own_x, own_b = without_capacitor(
        measured.x_ohm, charging if is_known else bare, line.series_capacitor_ohm
    )
    if not is_known:  # any reactors that never switch are unseen
        own_b = Quantity(own_b.value, own_b.low, math.inf)
    if parameter == "x_ohm":
        return [net, own_x] if line.series_capacitor_ohm else [net]
    return [net, Quantity.around(net.value - switched_out, net.half_width), bare, own_b]


class DeviationDetector(Detector[LineEstimate]):
    def __init__(self, line: LineConfig, settings: DeviationSettings = DeviationSettings()) -> None:
        self.settings: DeviationSettings = settings
        self._line, self._has_differed = line, False
        self._findings: list[Finding] = []

    def update(self, estimate: LineEstimate) -> None:
        line, settings = self._line, self.settings
        if estimate.best.history_s < settings.young_s and not estimate.best.calibrated:
            settings = settings._replace(interval_margin=settings.young_margin)
        sources = (estimate.best, _TOLERANCES), (estimate.zero_sequence, _ZERO_TOLERANCES)
        compared = {
            p: comparable(line, p, source) for source, own in sources if source for p in own
        }
        wrong = {
            p: q for p, q in compared.items() if differs(line, p, q, self._has_differed, settings)
        }
        self._has_differed, self._findings = bool(wrong), []
        if wrong:
            size = max((q.value / getattr(line, p) - 1 for p, q in wrong.items()), key=abs)
            figures = {str(parameter): found for parameter, found in wrong.items()}
            self._findings.append(Finding(Cause.DATABASE_DIFFERS, size=size, figures=figures))

    def findings(self) -> list[Finding]:
        return self._findings

    def saved_state(self) -> bool:
        return self._has_differed

    def restore(self, state: bool) -> None:
        self._has_differed = state
