"""Each parameter against the database: it agrees, it differs, or the test is inconclusive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.detectors.deviation import allowed_range, comparable, differs
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.views.quantities import PARAMETERS, ZERO_SEQUENCE_PARAMETERS, Parameter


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
    """The best estimate, or the line's own part of it where the database holds that."""

    @property
    def deviation_percent(self) -> float:
        """NaN without both values."""
        database = self.database or math.nan
        return 100 * (self.compared.value - database) / abs(database)


def compare(
    line: LineConfig, estimate: LineEstimate | None, has_deviated: bool = False
) -> list[Comparison]:
    """`has_deviated` if a parameter_deviation stands, which lowers the limit for both."""
    return _compare(line, PARAMETERS, estimate.best if estimate else None, has_deviated)


def compare_zero_sequence(line: LineConfig, zero: ZeroSequence) -> list[Comparison]:
    return _compare(line, ZERO_SEQUENCE_PARAMETERS, zero, has_deviated=False)


def _compare(
    line: LineConfig,
    parameters: Sequence[Parameter],
    measured: BestEstimate | ZeroSequence | None,
    has_deviated: bool,
) -> list[Comparison]:
    comparisons = []
    for parameter in parameters:
        best = getattr(measured, parameter.key) if measured else UNKNOWN
        database = getattr(line, parameter.key) or None  # 0 stands for "neglected"
        compared = comparable(line, parameter.key, measured) if measured and database else best
        verdict, reason = _judge(line, parameter, compared, has_deviated)
        if math.isfinite(compared.value) and compared.value != best.value:
            own = f"{compared.value * parameter.unit.scale:.4g} {parameter.unit.symbol}"
            reason = f"Without its equipment the line has {own}. {reason}"
        comparisons.append(Comparison(parameter, best, database, verdict, reason, compared))
    return comparisons


def _judge(
    line: LineConfig, parameter: Parameter, best: Quantity, has_deviated: bool
) -> tuple[Verdict, str]:
    if not math.isfinite(best.value):
        return Verdict.INCONCLUSIVE, "There is no estimate to compare."
    if not (allowed := allowed_range(line, parameter.key)):
        return Verdict.INCONCLUSIVE, f"No database value is given: set {parameter.key}."
    database, (low, high) = getattr(line, parameter.key), allowed
    tolerance = f"{100 * (high - database) / abs(database):.0f} %"
    if differs(line, parameter.key, best, has_deviated):
        return Verdict.DIFFERS, f"The whole interval is over {tolerance} from it."
    if best.high == math.inf:
        mvar = (database - best.value) * (line.nominal_kv or math.nan) ** 2
        reactors = f"Reactors of {mvar:.3g} Mvar" if math.isfinite(mvar) else "Reactors"
        return Verdict.INCONCLUSIVE, f"{reactors} on the line would explain the difference."
    if not best.half_width <= parameter.widest_agreement * abs(database):
        width = f"±{100 * best.half_width / abs(database):.1f} % of the database's value"
        return Verdict.INCONCLUSIVE, f"The interval ({width}) is too wide to judge by."
    if database in best:
        return Verdict.AGREES, "The interval holds the database's value."
    if low <= best.value <= high:
        return Verdict.AGREES, f"The estimate is within {tolerance} of it."
    return Verdict.INCONCLUSIVE, f"The estimate is over {tolerance} off, but not for certain."
