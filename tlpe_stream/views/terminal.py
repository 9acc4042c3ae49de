"""Estimates and alerts for a terminal. Everything is `Text`, so no name is read as markup."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tlpe_adapters.batch import Drops
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.operation import OperatingEvent
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.text import printable
from tlpe_stream.views.formatting import clock, describe_drops, figure, plus_minus
from tlpe_stream.views.operation import describe_event
from tlpe_stream.views.per_unit import Base, describe_bases
from tlpe_stream.views.quantities import PARAMETERS, Parameter, summarised
from tlpe_stream.views.sequences import describe_basis, describe_impedance, describe_k0
from tlpe_stream.views.verdicts import Comparison, compare, compare_zero_sequence


def line_summary(line: LineConfig, estimate: LineEstimate, drops: Drops) -> RenderableType:
    parts: list[RenderableType] = [_title(estimate, drops, f"fitted by {estimate.fit.method}")]
    if estimate.status is FitStatus.OK:
        bases = Base.fitting(line, estimate.voltage_v)
        sentences = [*_details(line, estimate, bases), *_coupled_circuits(estimate)]
        parts += [_parameter_table(line, estimate, bases), *map(Text, sentences)]
        parts += _zero_sequence(line, estimate)
    else:
        parts.append(Text(f"No estimate: {estimate.status.replace('_', ' ')}.", "bold red"))
    return Group(*parts, _warnings(estimate.notes if estimate.status is FitStatus.OK else ()))


def method_comparison(estimates: Sequence[LineEstimate], drops: Drops) -> RenderableType:
    """One line by several methods. They differ in how they treat noise, so that is what shows."""
    table = plain_table("Method", *map(_heading, PARAMETERS))
    warnings = list(estimates[0].notes)
    for fit in (estimate.fit for estimate in estimates):
        cells = (plus_minus(getattr(fit, p.key), p.unit.scale) for p in PARAMETERS)
        table.add_row(fit.method, *cells)
        if fit.reason and fit.reason != estimates[0].fit.reason:
            warnings.append(f"{fit.method}: {fit.reason}")
        elif fit.samples < estimates[0].fit.samples:
            warnings.append(f"{fit.method} used {fit.samples:,} of the samples.")
    note = Text("Uncorrected: the 95 % intervals cover noise, not the instruments' errors.")
    return Group(_title(estimates[0], drops, "by every method"), table, note, _warnings(warnings))


def estimate_row(report: LineReport, name_width: int) -> Text:
    estimate = report.estimate
    row = Text(f"{clock(report.time_s):>10}  {printable(estimate.line):<{name_width}}")
    if estimate.status is not FitStatus.OK:
        return row.append(f"  no estimate: {estimate.status.replace('_', ' ')}", "yellow")
    for parameter in PARAMETERS:
        shown = plus_minus(getattr(estimate.best, parameter.key), parameter.unit.scale)
        row.append(f"  {parameter.label} {shown} {parameter.unit.in_terminal}")
    return row


def alert_row(alert: AlertEvent) -> Text:
    style = "bold red" if alert.state == "firing" else "green"
    label = (f"{alert.state.upper()} {alert.kind}", style)
    return Text.assemble(f"{clock(alert.time_s):>10}  ", label, f"  {printable(alert.message)}")


def event_row(line: str, event: OperatingEvent) -> Text:
    return Text(f"{clock(event.time_s):>10}  {printable(line)}  {describe_event(event)}", "cyan")


def _title(estimate: LineEstimate, drops: Drops, how: str) -> Text:
    title = Text.assemble((printable(estimate.line), "bold"))
    title.append(f": {estimate.samples:,} samples, {how}")
    return title.append(f"\nSamples left out: {describe_drops(drops)}") if drops else title


def _heading(parameter: Parameter) -> str:
    return f"{parameter.label}, {parameter.unit.in_terminal}"


def plain_table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _parameter_table(line: LineConfig, estimate: LineEstimate, bases: Sequence[Base]) -> Table:
    comparisons = compare(line, estimate)
    has_database = any(comparison.database for comparison in comparisons)
    per_unit = [f"pu, {base.kv:g} kV" if len(bases) > 1 else "Per unit" for base in bases]
    table = plain_table("", "Best estimate", "Uncorrected", *per_unit, *["Database"] * has_database)
    table.columns[1].style = "bold"
    for comparison in comparisons:
        parameter, best = comparison.parameter, comparison.best
        table.add_row(
            _heading(parameter),
            plus_minus(best, parameter.unit.scale),
            plus_minus(getattr(estimate.fit, parameter.key), parameter.unit.scale),
            *(figure(best, base.per_unit(parameter.key, 1.0)) for base in bases),
            *[_against_database(comparison)] * has_database,
        )
    return table


def _against_database(comparison: Comparison) -> str:
    if comparison.database is None:
        return "-"
    database = comparison.database * comparison.parameter.unit.scale
    of_charging = "charging " * (comparison.name == "charging")
    return f"{of_charging}{database:.5g} ({comparison.verdict.name.lower()})"


def _details(line: LineConfig, estimate: LineEstimate, bases: Sequence[Base]) -> Iterator[str]:
    yield "Intervals are 95 %. The best estimate's include the instruments' errors."
    yield describe_bases(bases)
    best = estimate.best
    # Exact instruments have no mismatch, and one current shows none.
    if best.calibrated and best.history_s and not line.unmetered_end:
        for name, found in (("Voltage", best.voltage_mismatch), ("Current", best.current_mismatch)):
            ratio, angle = plus_minus(found.ratio), plus_minus(found.angle_deg)
            yield f"{name} mismatch, to end over from end: {ratio} at {angle} degrees."
    yield from (c.reason for c in compare(line, estimate) if c.reactors_mvar > 0 or c.is_disputed)
    for quantity in summarised(line, estimate):
        yield f"{quantity.title}: {quantity.describe(estimate, quantity.unit.in_terminal)}."


def _coupled_circuits(estimate: LineEstimate) -> Iterator[str]:
    for name, mutual in estimate.mutual.items():
        positive, zero = map(describe_impedance, (mutual, estimate.zero_mutual(name)))
        yield f"Mutual impedance to {printable(name)}: {positive}. In the zero sequence: {zero}."


def _zero_sequence(line: LineConfig, estimate: LineEstimate) -> Iterator[RenderableType]:
    if not (zero := estimate.zero_sequence):
        return
    if zero.is_known:
        comparisons = compare_zero_sequence(line, estimate)
        has_database = any(comparison.database for comparison in comparisons)
        table = plain_table("Zero sequence", "Best estimate", *["Database"] * has_database)
        for comparison in comparisons:
            shown = plus_minus(comparison.best, comparison.parameter.unit.scale)
            verdict = [_against_database(comparison)] * has_database
            table.add_row(_heading(comparison.parameter), shown, *verdict)
        yield table
        yield Text(f"Residual compensation k0 = (z0 - z1) / 3 z1: {describe_k0(zero)}.")
    yield Text(describe_basis(zero))


def _warnings(warnings: Sequence[str]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="bold yellow")
    grid.add_column(overflow="fold")
    for warning in warnings:
        grid.add_row("!", Text(printable(warning)))
    return grid
