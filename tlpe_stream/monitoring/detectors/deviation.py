"""Compares the best estimate with the database's values."""

import math
from typing import NamedTuple

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import CHARGING_OVER_DESIGN
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.detectors.common import Detector
from tlpe_stream.monitoring.detectors.database_forms import (
    DatabaseForm,
    Parameter,
    database_forms,
    own_form,
)
from tlpe_stream.monitoring.findings import Cause, Finding
from tlpe_stream.monitoring.report import LineEstimate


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
    over_design = CHARGING_OVER_DESIGN * abs(database) * (parameter == "b_siemens")
    return database - reach, database + reach + over_design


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


def comparable(line: LineConfig, parameter: Parameter, estimate: LineEstimate) -> DatabaseForm:
    """The estimate in the plainest form that fits the database's value, or else in the nearest.

    A value that differs from every form is set against the line's own equivalent pi section.
    """
    forms = database_forms(line, parameter, estimate)
    if not (allowed := allowed_range(line, parameter)):
        return forms[0]
    database, (low, high) = getattr(line, parameter), allowed

    def rank(form: DatabaseForm) -> tuple[bool, bool, bool, float]:
        measured = form.measured
        fits = database in measured or low <= measured.value <= high
        distance = abs(measured.value - database)
        return math.isinf(measured.high), not fits, fits and form.is_nominal_pi, distance

    if possible := [form for form in forms if not differs(line, parameter, form.measured)]:
        return min(possible, key=rank)
    own = own_form(line, parameter, estimate)
    if math.isinf((least := own.measured).high):  # reactors would only add to the difference
        return own._replace(measured=Quantity.around(least.value, least.value - least.low))
    return own


class DeviationDetector(Detector[LineEstimate]):
    def __init__(self, line: LineConfig, settings: DeviationSettings = DeviationSettings()) -> None:
        self.settings: DeviationSettings = settings
        self._line, self._has_differed = line, False
        self._findings: list[Finding] = []

    def update(self, estimate: LineEstimate) -> None:
        line, settings = self._line, self.settings
        if estimate.best.history_s < settings.young_s and not estimate.best.calibrated:
            settings = settings._replace(interval_margin=settings.young_margin)
        parameters = _TOLERANCES | (_ZERO_TOLERANCES if estimate.zero_sequence else {})
        listed = (p for p in parameters if getattr(line, p))
        compared = {p: comparable(line, p, estimate).measured for p in listed}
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
