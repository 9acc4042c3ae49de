"""What `estimate` and `replay` return."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl
from rich.console import Console

from tlpe_adapters.errors import InputError, writing_to
from tlpe_stream.api.sources import PathLike
from tlpe_stream.estimation.results import FitStatus, Quantity
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.offline.results import Results
from tlpe_stream.views.findings import ReportedFinding
from tlpe_stream.views.json_form import event_json, line_json
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.report import notebook_html
from tlpe_stream.views.quantities import QUANTITIES, Form, as_quantity
from tlpe_stream.views.summary_screen import print_summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class LineResult:
    """A line's best estimate. Its 95 % intervals include the instruments' errors."""

    line: str
    status: FitStatus
    """Unless it is "ok", the quantities are NaN and `warnings` say why."""
    r_ohm: Quantity
    x_ohm: Quantity
    b_siemens: Quantity
    """Net of any reactors."""
    charging_siemens: Quantity
    calibrated: bool
    samples: int
    warnings: tuple[str, ...]
    time_s: float | None
    """In a replay, the end of its window."""
    _source: LineEstimate | LineReport = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """All that is known, as in the command's JSON."""
        source = self._source
        return event_json(source) if isinstance(source, LineReport) else line_json(source)


@dataclass(frozen=True)
class Alert:
    """An alert of a replay, at the moment that it fires or resolves."""

    time_s: float
    state: str
    """Either "firing" or "resolved"."""
    kind: str
    line: str | None
    bus: str | None
    channel: str | None
    phase: str | None
    message: str
    _source: AlertEvent = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As in the command's JSON."""
        return event_json(self._source)


class RecordingResult:
    """What `estimate` found. Printed, or shown in a notebook, it is the command's summary."""

    lines: Mapping[str, LineResult]
    """By name."""
    findings: tuple[ReportedFinding, ...]
    """The worst first."""

    def __init__(self, results: Results) -> None:
        self._results, self._summary = results, results.summary()
        estimates = (view.estimate for view in results.views if view.estimate)
        self.lines = {estimate.line: line_result(estimate) for estimate in estimates}
        self.findings = tuple(self._summary.findings)

    def to_dict(self) -> dict[str, Any]:
        """What `tlpe estimate --json` prints."""
        return self._results.to_dict()

    def to_polars(self) -> pl.DataFrame:
        """A row for each line. What is undetermined is null."""
        rows = [self._row(view) for view in self._results.views]
        return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each line. What is undetermined is NaN."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas: install it, or use to_polars") from None
        return pd.DataFrame([self._row(view) for view in self._results.views])

    def save_report(self, path: PathLike) -> None:
        """The page that `tlpe estimate --report` writes."""
        path, report = Path(path), self._results.report
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: give a name that ends in .html.")
        assert report
        page = report.html(self._summary)
        with writing_to(path):
            path.write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        console = Console(file=(text := io.StringIO()), force_terminal=False, force_jupyter=False)
        print_summary(console, self._summary, how_to_see_more="save_report() writes everything.")
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        return notebook_html(self._summary)

    def _row(self, view: LineView) -> dict[str, object]:
        estimate = view.estimate
        assert estimate
        row: dict[str, object] = {"line": estimate.line, "status": str(estimate.status)}
        row["outcome"] = self._summary.outcome(view)
        for quantity in (each for each in QUANTITIES if Form.BOUNDS in each.forms):
            found = as_quantity(quantity.found_in(estimate))
            numbers = (float(number) for number in (found.value, found.low, found.high))
            known = (number if math.isfinite(number) else math.nan for number in numbers)
            row |= zip(quantity.columns, known, strict=True)
        row |= {f"{c.parameter.symbol}_verdict": str(c.verdict) for c in view.comparisons}
        return row | {"calibrated": bool(estimate.best.calibrated), "samples": estimate.samples}


def line_result(source: LineEstimate | LineReport) -> LineResult:
    estimate = source.estimate if isinstance(source, LineReport) else source
    best, time_s = estimate.best, source.time_s if isinstance(source, LineReport) else None
    quantities = best.r_ohm, best.x_ohm, best.b_siemens, best.charging_siemens
    basis = bool(best.calibrated), int(estimate.samples), estimate.warnings
    return LineResult(estimate.line, estimate.status, *quantities, *basis, time_s, source)


def alert_of(event: AlertEvent) -> Alert:
    place = event.line, event.bus, event.channel, event.phase
    return Alert(event.time_s, event.state, str(event.kind), *place, event.message, event)
