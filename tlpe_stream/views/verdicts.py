"""Each parameter against the database: it agrees, it differs, or the test is inconclusive."""

import math
from dataclasses import dataclass
from enum import StrEnum

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.monitoring.alerts.messages import DATABASE_OR_CHANNEL
from tlpe_stream.monitoring.detectors.database_forms import VAGUEST_CHARGING, DatabaseForm, own_form
from tlpe_stream.monitoring.detectors.deviation import allowed_range, comparable, differs
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.views.formatting import figure
from tlpe_stream.views.quantities import (
    PARAMETERS,
    SIEMENS,
    ZERO_SEQUENCE_PARAMETERS,
    Parameter,
    as_quantity,
)


class Verdict(StrEnum):
    AGREES = "agrees"
    DIFFERS = "differs"
    INCONCLUSIVE = "cannot_tell"


@dataclass(frozen=True)
class Comparison:
    parameter: Parameter
    best: Quantity
    database: float | None
    verdict: Verdict
    reason: str
    compared: Quantity
    """The best estimate in the form that the database has, such as the charging for the net b."""
    name: str = ""
    """Of what was compared: the parameter's symbol, "charging" or "net b"."""
    reactors_mvar: float = math.nan
    """How much of reactors that have not been seen would explain the difference, if any would."""
    conditions: str = ""
    """How `compared` is not the best estimate, such as "without its reactors"."""
    is_disputed: bool = False
    """It differs, but on a line with one current, whose channels may be what is wrong."""

    @property
    def deviation_percent(self) -> float:
        """NaN without both values."""
        database = self.database or math.nan
        return 100 * (self.compared.value - database) / abs(database)

    @property
    def database_beside_best(self) -> float | None:
        """The database's value in the best estimate's form, if that is known."""
        if not self.database or math.isfinite(self.reactors_mvar):
            return None
        shift = self.best.value - self.compared.value
        return self.database + (shift if math.isfinite(shift) else 0.0)


def compare(
    line: LineConfig, estimate: LineEstimate | None, has_deviated: bool = False
) -> list[Comparison]:
    """`has_deviated` if a parameter_deviation stands, which lowers the limit for both."""
    return [_compare(line, parameter, estimate, has_deviated) for parameter in PARAMETERS]


def compare_zero_sequence(line: LineConfig, estimate: LineEstimate) -> list[Comparison]:
    return [_compare(line, parameter, estimate) for parameter in ZERO_SEQUENCE_PARAMETERS]


def _compare(
    line: LineConfig,
    parameter: Parameter,
    estimate: LineEstimate | None,
    has_deviated: bool = False,
) -> Comparison:
    best = as_quantity(parameter.found_in(estimate)) if estimate else UNKNOWN
    database = getattr(line, parameter.key) or None  # 0 stands for "neglected"
    if not (estimate and math.isfinite(best.value) and database):
        reason = f"No database value is given: set {parameter.key}."
        if not math.isfinite(best.value):
            reason = "There is no estimate to compare."
        verdict = Verdict.INCONCLUSIVE
        return Comparison(parameter, best, database, verdict, reason, best, parameter.label)

    form = comparable(line, parameter.key, estimate)
    compared, mvar = form.measured, _unseen_mvar(line, parameter, form.measured, estimate)
    verdict, reason = _judge(line, parameter, compared, mvar, has_deviated)
    conditions = _conditions(line, parameter, form, estimate, best)
    if math.isnan(mvar) and conditions:
        shown = f"{figure(compared, parameter.unit.scale)} {parameter.unit.symbol}"
        reason = f"{conditions.capitalize()}, the line has {shown}. {reason}"
    if is_disputed := verdict is Verdict.DIFFERS and bool(line.unmetered_end):
        verdict, reason = Verdict.INCONCLUSIVE, f"{reason} {DATABASE_OR_CHANNEL}"
    is_charging = parameter.key == "b_siemens" and form.equipment == "none"
    name = "charging" if is_charging else parameter.label
    return Comparison(
        parameter, best, database, verdict, reason, compared, name, mvar, conditions, is_disputed
    )


def _unseen_mvar(
    line: LineConfig, parameter: Parameter, compared: Quantity, estimate: LineEstimate
) -> float:
    """What the net b lacks, where the charging is too vague to show whether reactors take it."""
    database, net = getattr(line, parameter.key), as_quantity(parameter.found_in(estimate))
    is_vague = compared.half_width > VAGUEST_CHARGING * abs(database)
    if not (parameter.unit is SIEMENS and is_vague and net.high < database <= compared.high):
        return math.nan
    volts = line.nominal_v if line.nominal_kv else estimate.voltage_v
    return 3 * (database - net.value) * volts**2 / 1e6


def _conditions(
    line: LineConfig,
    parameter: Parameter,
    form: DatabaseForm,
    estimate: LineEstimate,
    best: Quantity,
) -> str:
    """How the form is not the best estimate's own."""
    conditions = ["with its reactors switched"] * (form.equipment == "switched")
    own = own_form(line, parameter.key, estimate).measured
    if form.equipment == "none" and not math.isclose(own.value, best.value):
        conditions.append(f"without its {'reactors' if parameter.unit is SIEMENS else 'capacitor'}")
    return " and ".join(conditions + ["as values per km times length"] * form.is_nominal_pi)


def _judge(
    line: LineConfig, parameter: Parameter, found: Quantity, mvar: float, has_deviated: bool
) -> tuple[Verdict, str]:
    database, allowed = getattr(line, parameter.key), allowed_range(line, parameter.key)
    assert allowed
    low, high = allowed
    limit = high if found.value > database else low
    tolerance = f"{100 * abs(limit / database - 1):.0f} %"
    if differs(line, parameter.key, found, has_deviated):
        return Verdict.DIFFERS, f"The whole interval is over {tolerance} from the database's value."
    if math.isfinite(mvar):
        size = f" of {mvar:.{0 if mvar >= 10 else 1}f} Mvar" * (parameter.key == "b_siemens")
        return Verdict.INCONCLUSIVE, f"Reactors{size} on the line would explain the difference."
    if not found.half_width <= parameter.widest_agreement * abs(database):
        width = f"±{100 * found.half_width / abs(database):.1f} % of the database's value"
        return Verdict.INCONCLUSIVE, f"The interval ({width}) is too wide to judge by."
    if database in found:
        return Verdict.AGREES, "The interval holds the database's value."
    if low <= found.value <= high:
        return Verdict.AGREES, f"The estimate is within {tolerance} of the database's value."
    return Verdict.INCONCLUSIVE, f"The estimate is over {tolerance} off, but not for certain."
