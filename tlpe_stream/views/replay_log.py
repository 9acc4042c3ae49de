"""A replay in a terminal: every alert, and estimates ever more sparsely."""

from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.text import printable
from tlpe_stream.views.terminal import alert_row, estimate_row, event_row

# A line's rows are spaced by this share of the time it has run, so a day takes a screenful or two.
_SPACING_SHARE = 0.25
_LONGEST_SPACING_S = 3600.0


@dataclass
class _LastRow:
    started_s: float
    time_s: float
    status: FitStatus


class ReplayLog:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._console = Console()
        self._name_width = max((len(printable(name)) for name in pipeline.lines), default=0)
        self._last_rows: dict[str, _LastRow] = {}
        self._alerts = 0

    def show(self, event: LineReport | AlertEvent) -> None:
        if isinstance(event, AlertEvent):
            self._alerts += event.state == "firing"
            self._last_rows.pop(event.line or "", None)
            self._console.print(alert_row(event), soft_wrap=True)
            return
        for change in event.events:
            self._console.print(event_row(event.estimate.line, change), soft_wrap=True)
        if self._takes_a_row(event):
            self._console.print(estimate_row(event, self._name_width), soft_wrap=True)

    def conclude(self, instruments: InstrumentsReport) -> None:
        lines = self._pipeline.lines.values()
        firing = len(instruments.line_alerts) + len(instruments.bus_alerts)
        estimates = sum(line.refits - line.fit_errors for line in lines)
        self._console.print(
            Text(
                f"\nEstimates: {estimates:,} (--json prints them all). "
                f"Alerts: {self._alerts:,}, of which {firing:,} still firing.\n"
            )
        )

    def _takes_a_row(self, report: LineReport) -> bool:
        name, status, now_s = report.estimate.line, report.estimate.status, report.time_s
        last = self._last_rows.get(name)
        if last is None or last.status != status or now_s < last.time_s:
            self._last_rows[name] = _LastRow(now_s, now_s, status)
            return True
        if now_s - last.time_s < min(_SPACING_SHARE * (now_s - last.started_s), _LONGEST_SPACING_S):
            return False
        last.time_s = now_s
        return True
