"""What the demo shows: the estimates beside the truth, and any alerts."""

import math

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from tlpe_stream.cli.demo.grid import FAULT, FAULT_IN_WORDS, MISRECORDING_IN_WORDS, DemoGrid
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.service.status import LineStatus, Status
from tlpe_stream.simulation import Truth
from tlpe_stream.views.notices import notices
from tlpe_stream.views.quantities import PARAMETERS


def introduction(endpoint: str, speed: float) -> str:
    return (
        f"Simulated three-phase PMUs publish on {endpoint}, at {speed:g} times real time.\n"
        "Their VTs and CTs are class 0.3: the intervals narrow as the load varies.\n"
        f"{MISRECORDING_IN_WORDS} Ctrl-C stops."
    )


def screen(grid: DemoGrid, status: Status, url: str) -> Group:
    table = Table(
        "Line", "", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for parameter in PARAMETERS:
        table.add_column(f"{parameter.label} ({parameter.unit.in_terminal})", no_wrap=True)
    table.add_column("State")
    times_s = [line.report.time_s for line in status.lines if line.report]
    truths = grid.truths(max(times_s)) if times_s else {}
    for line in status.lines:
        if line.report and line.state == "ok":
            _add_rows(table, truths[line.config.name], line, line.report)
        else:
            table.add_row(line.config.name, "", "", "", "", line.state.replace("_", " "))
    alerts = [
        Text(f"ALERT {alert.kind}. {alert.message}\n{url}/{notice.page}", style=_style(alert))
        for notice in notices(status.instruments)
        for alert in notice.alerts[:1]
    ]
    addresses = Text(f"Status page {url}/  Metrics {url}/metrics", style="bold")
    return Group("", table, "", Text(_story(grid)), *alerts, addresses)


def _add_rows(table: Table, truth: Truth, line: LineStatus, report: LineReport) -> None:
    best = report.estimate.best
    estimates = [_with_interval(getattr(best, p.key), p.unit.scale) for p in PARAMETERS]
    truths = [f"{getattr(truth, p.key) * p.unit.scale:7.2f}" for p in PARAMETERS]
    table.add_row(line.config.name, "estimate", *estimates, _state(line, report))
    table.add_row("", "truth", *truths, style="dim")


def _with_interval(quantity: Quantity, scale: float) -> str:
    if math.isnan(quantity.value):
        return "undetermined"
    return f"{quantity.value * scale:7.2f} ±{quantity.half_width * scale:<5.2f}"


def _state(line: LineStatus, report: LineReport) -> Text:
    if line.alerts:
        return Text("ALERT", style=_style(line.alerts[-1]))
    if not report.drift.baseline_ready:
        return Text(f"baseline {report.drift.baseline_progress:.0%}")
    return Text("calibrated" if report.estimate.best.calibrated else "calibrating", style="green")


def _style(alert: AlertEvent) -> str:
    return "yellow" if alert.kind is AlertKind.PARAMETER_DEVIATION else "bold red"


def _story(grid: DemoGrid) -> str:
    hours, minutes = divmod(int(grid.elapsed_s // 60), 60)
    clock = f"{hours} h {minutes:02} min of grid time."
    wait_s = (FAULT.at_s - grid.elapsed_s) / grid.speed
    if wait_s > 0:
        return f"{clock} One VT will go bad in {wait_s:.0f} s; the daemon is not told."
    return f"{clock} Since minute {FAULT.at_s / 60:g}, {FAULT_IN_WORDS}."
