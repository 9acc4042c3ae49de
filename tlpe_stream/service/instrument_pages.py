"""The status page's list of instruments, and each one's history."""

import math
from collections.abc import Sequence

from tlpe_stream.config.channels import loosely
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.instruments.network import Gain
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service.instruments import past_instrument
from tlpe_stream.service.store.history import PastAlert
from tlpe_stream.service.store.instruments import PastInstrument
from tlpe_stream.views.instruments import (
    InstrumentView,
    instrument_views,
    ratio_and_angle,
    worst_first,
)
from tlpe_stream.views.pages.overview import ROWS_SHOWN, RowFilter
from tlpe_stream.views.pages.rendering import render
from tlpe_stream.views.pages.trend import PERIODS_S, Trend

_SERIES = ("ratio", "angle_deg", "drift_ratio", "drift_angle_deg")


def instruments_page(row_filter: RowFilter, report: InstrumentsReport) -> str:
    search = loosely(row_filter.search)
    views = [view for view in instrument_views(report) if _matches(view, search)]
    rows = worst_first(views)[: None if row_filter.is_whole else ROWS_SHOWN]
    return render(
        "instruments.html", row_filter=row_filter, report=report, rows=rows, matching=len(views)
    )


def _matches(view: InstrumentView, search: str) -> bool:
    names = (view.channel, view.instrument.bus or "", *(line for line, _ in view.instrument.uses))
    return not search or any(search in loosely(name) for name in names)


def find_view(report: InstrumentsReport, channel: str) -> InstrumentView | None:
    return next((view for view in instrument_views(report) if view.channel == channel), None)


def instrument_page(
    view: InstrumentView,
    time_s: float,
    past: Sequence[PastInstrument],
    events: Sequence[PastAlert],
    period: str,
) -> str:
    """`events` are those of its bus, and `time_s` is that of the last solve."""
    rows = [*past, *([past_instrument(time_s, view)] if math.isfinite(time_s) else [])]
    trend = Trend(_SERIES)
    for row in rows:
        if 0 <= rows[-1].time_s - row.time_s <= PERIODS_S[period]:
            trend.add(row.time_s, _quantities(row))
    return render("instrument.html", view=view, trend=trend, period=period, events=events)


def _quantities(row: PastInstrument) -> dict[str, Quantity]:
    parts = [math.nan if part is None else part for part in row[1:]]
    error, deviation, drift = (complex(*parts[first : first + 2]) for first in (0, 2, 4))
    found = (*ratio_and_angle(Gain(error, deviation)), *ratio_and_angle(Gain(drift, 0j)))
    return dict(zip(_SERIES, found, strict=True))
