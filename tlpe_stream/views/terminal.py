"""Estimates and alerts for a terminal. Everything is `Text`, so no name is read as markup."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tlpe_adapters.batch import Drops
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import FitStatus, Quantity
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.text import printable
from tlpe_stream.views.per_unit import Base

# Each parameter's heading, and its size in the unit of that heading.
_PARAMETERS = {"r_ohm": ("r, ohm", 1.0), "x_ohm": ("x, ohm", 1.0), "b_siemens": ("b, uS", 1e6)}
_DIGITS = (3, 7)
# Times from 1973 on are dates; smaller ones count from a recording's own zero.
_DATES_S = (1e8, 2.5e11)


def plus_minus(quantity: Quantity, scale: float = 1.0) -> str:
    """A value and half its interval, rounded to two digits of that, within _DIGITS."""
    value, half_width = quantity.value * scale, quantity.half_width * scale
    if not math.isfinite(value):
        return "-"
    if not math.isfinite(half_width):
        return f"{value:.5g}"
    coarsest, finest = (abs(value) / 10 ** (digits - 1) for digits in _DIGITS)
    resolution = max(min(half_width / 10, coarsest or math.inf), finest, 1e-9)
    decimals = max(0, -math.floor(math.log10(resolution)))
    return f"{value:.{decimals}f} ± {half_width:.{decimals}f}"


def clock(time_s: float) -> str:
    if _DATES_S[0] < time_s < _DATES_S[1]:
        return datetime.fromtimestamp(round(time_s), UTC).strftime("%Y-%m-%d %H:%M:%S")
    return f"{time_s:.1f} s"


def describe_drops(drops: Drops) -> str:
    counts = (f"{count:,} {reason.replace('_', ' ')}" for reason, count in drops.most_common())
    return ", ".join(counts) or "none"


def line_summary(line: LineConfig, estimate: LineEstimate, drops: Drops) -> RenderableType:
    parts: list[RenderableType] = [_title(estimate, drops, f"fitted by {estimate.fit.method}")]
    if estimate.fit.status is FitStatus.OK:
        base = Base.of(line, estimate.voltage_v)
        parts += [_parameter_table(line, estimate, base), *map(Text, _details(estimate, base))]
    else:
        parts.append(Text(f"No estimate: {estimate.fit.status.replace('_', ' ')}.", "bold red"))
    return Group(*parts, _warnings(estimate.warnings))


def method_comparison(estimates: Sequence[LineEstimate], drops: Drops) -> RenderableType:
    """One line by several methods. They differ in how they treat noise, so that is what shows."""
    table = _table("Method", *(heading for heading, _ in _PARAMETERS.values()))
    warnings = list(estimates[0].warnings)
    for fit in (estimate.fit for estimate in estimates):
        cells = (plus_minus(getattr(fit, key), scale) for key, (_, scale) in _PARAMETERS.items())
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
    if estimate.fit.status is not FitStatus.OK:
        return row.append(f"  no estimate: {estimate.fit.status.replace('_', ' ')}", "yellow")
    for key, (heading, scale) in _PARAMETERS.items():
        symbol, unit = heading.split(", ")
        row.append(f"  {symbol} {plus_minus(getattr(estimate.best, key), scale)} {unit}")
    return row


def alert_row(alert: AlertEvent) -> Text:
    style = "bold red" if alert.state == "firing" else "green"
    label = (f"{alert.state.upper()} {alert.kind}", style)
    return Text.assemble(f"{clock(alert.time_s):>10}  ", label, f"  {printable(alert.message)}")


def _title(estimate: LineEstimate, drops: Drops, how: str) -> Text:
    title = Text.assemble((printable(estimate.line), "bold"))
    title.append(f": {estimate.samples:,} samples, {how}")
    return title.append(f"\nSamples left out: {describe_drops(drops)}") if drops else title


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _parameter_table(line: LineConfig, estimate: LineEstimate, base: Base | None) -> Table:
    columns: dict[str, list[str]] = {"Best estimate": [], "Uncorrected": []}
    has_database = any(getattr(line, key) is not None for key in _PARAMETERS)
    for key, (_, scale) in _PARAMETERS.items():
        best, database = getattr(estimate.best, key), getattr(line, key)
        columns["Best estimate"].append(plus_minus(best, scale))
        columns["Uncorrected"].append(plus_minus(getattr(estimate.fit, key), scale))
        if base:
            columns.setdefault("Per unit", []).append(f"{base.per_unit(key, best.value):#.4g}")
        if has_database:
            columns.setdefault("Database", []).append(_against(database, best, scale))
    table = _table("", *columns)
    table.columns[1].style = "bold"
    for (heading, _), *cells in zip(_PARAMETERS.values(), *columns.values(), strict=True):
        table.add_row(heading, *cells)
    return table


def _against(database: float | None, best: Quantity, scale: float) -> str:
    if database is None:
        return "-"
    return f"{database * scale:.5g} {'(inside) ' if database in best else '(outside)'}"


def _details(estimate: LineEstimate, base: Base | None) -> Iterator[str]:
    yield "Intervals are 95 %. The best estimate's include the instruments' errors."
    yield f"Per unit on {base}." if base else "Set nominal_kv to see per-unit values."
    best = estimate.best
    if best.calibrated:
        for name, found in (("Voltage", best.voltage_mismatch), ("Current", best.current_mismatch)):
            ratio, angle = plus_minus(found.ratio), plus_minus(found.angle_deg)
            yield f"{name} gain, to end over from end: {ratio} at {angle} degrees."
    if estimate.temperature:
        yield f"Average conductor temperature: {plus_minus(estimate.temperature)} °C."


def _warnings(warnings: Sequence[str]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="bold yellow")
    grid.add_column(overflow="fold")
    for warning in warnings:
        grid.add_row("!", Text(printable(warning)))
    return grid
