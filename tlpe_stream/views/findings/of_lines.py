"""What is said of a line as a whole: that the database has it wrong, or that it has no estimate."""

import math
from collections.abc import Sequence

from tlpe_stream.monitoring.alerts import messages
from tlpe_stream.monitoring.findings import Cause, Finding
from tlpe_stream.views.findings import ReportedFinding
from tlpe_stream.views.formatting import percent_from, plus_minus
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.verdicts import Comparison, Verdict, compare_zero_sequence

_OF_DEVICES = ("held", "unsynchronised", "invalid", "conflict", "misaligned")
"""The reasons to drop samples that are a PMU's fault, and not the export's or an outage's."""


def has_estimate(line: LineView) -> bool:
    return line.estimate is not None and math.isfinite(line.estimate.best.x_ohm.value)


def wrong_values(line: LineView) -> list[Comparison]:
    """The farthest off first."""
    comparisons = list(line.comparisons)
    if line.estimate and line.estimate.zero_sequence:
        comparisons += compare_zero_sequence(line.config, line.estimate)
    wrong = (each for each in comparisons if each.verdict is Verdict.DIFFERS or each.is_disputed)
    return sorted(wrong, key=lambda each: -abs(each.deviation_percent))


def of_database(line: LineView, wrong: Sequence[Comparison], has_fault: bool) -> ReportedFinding:
    config, evidence = line.config, []
    if branch := config.branch:
        name = f"{branch.name} ({branch.id})" if branch.name else branch.id
        evidence.append(f"The model's branch is {name}.")
        if branch.doubt:
            evidence.append(f"That match is uncertain: {branch.doubt.removesuffix('.')}.")
    if has_fault:
        evidence.append("An instrument of this line is at fault too, so repair that first.")
    is_disputed = wrong[0].is_disputed
    return ReportedFinding(
        "note" if is_disputed else "model",
        "database_or_channel" if is_disputed else str(Cause.DATABASE_DIFFERS),
        config.name,
        " ".join([*map(_difference, wrong), *[messages.DATABASE_OR_CHANNEL] * is_disputed]),
        " ".join(evidence),
        messages.in_parts(Finding(Cause.DATABASE_DIFFERS), "", "", config).advice,
        (config.name,),
    )


def _difference(comparison: Comparison) -> str:
    parameter, database = comparison.parameter, comparison.database or math.nan
    unit, percent = parameter.unit, percent_from(comparison.compared, database)
    name = comparison.name.capitalize() if parameter.key == "b_siemens" else comparison.name
    # It is then not the figure in the table of lines.
    form = f" {comparison.conditions}" * bool(comparison.conditions)
    return (
        f"{name} is {plus_minus(comparison.compared, unit.scale)} {unit.in_terminal}{form}, "
        f"{percent[1:]} % {'above' if percent[0] == '+' else 'below'} the database's "
        f"{database * unit.scale:.5g}."
    )


def of_no_estimate(line: LineView) -> ReportedFinding:
    estimate, name = line.estimate, line.config.name
    most, count = next(iter(line.drops.most_common(1)), ("", 0))
    is_fault = most in _OF_DEVICES and count > (estimate.samples if estimate else 0)
    reason = " ".join(estimate.notes if estimate else ()) or line.explanation
    return ReportedFinding(
        "fault" if is_fault else "note",
        most if is_fault else "no_estimate",
        name,
        f"No estimate. {reason}",
        lines=(name,),
    )
