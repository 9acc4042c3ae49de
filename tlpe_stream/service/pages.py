"""The status page's routes. Each takes a snapshot, and has a thread render it."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from aiohttp import web

from tlpe_stream.config import LineConfig
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.config.channels import loosely
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.estimation.temperature import conductor_temperature
from tlpe_stream.monitoring.instruments.network import Gain
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.http import RenderThread
from tlpe_stream.service.instruments import past_instrument
from tlpe_stream.service.status import LineStatus, Status
from tlpe_stream.service.store.history import PastAlert, PastEstimate
from tlpe_stream.service.store.instruments import PastInstrument
from tlpe_stream.views.instruments import (
    InstrumentView,
    instrument_views,
    ratio_and_angle,
    worst_first,
)
from tlpe_stream.views.pages.overview import ROWS_SHOWN, Listing, RowFilter
from tlpe_stream.views.pages.rendering import render
from tlpe_stream.views.pages.trend import PERIODS_S, USUAL_PERIOD, Trend, quantities
from tlpe_stream.views.quantities import MISMATCHES, QUANTITIES

_INSTRUMENT_SERIES = ("ratio", "angle_deg", "drift_ratio", "drift_angle_deg")


def add_pages(app: web.Application, daemon: Daemon) -> None:
    pages = _Pages(daemon, RenderThread(app, "pages"))
    app.router.add_get("/", pages.overview)
    app.router.add_get("/line", pages.line)
    app.router.add_get("/instruments", pages.instruments)
    app.router.add_get("/instrument", pages.instrument)


class _Pages:
    def __init__(self, daemon: Daemon, thread: RenderThread) -> None:
        self._daemon = daemon
        self._thread = thread

    async def overview(self, request: web.Request) -> web.Response:
        daemon, query = self._daemon, request.query
        row_filter = RowFilter(query.get("q", ""), query.get("show", ""), "all" in query)
        silent_after_s = daemon.config.estimator.data_loss_after_s
        snapshot = (daemon.status(), time.time(), daemon.is_ready, silent_after_s)
        return await self._answer(partial(overview_page, row_filter, *snapshot))

    async def line(self, request: web.Request) -> web.Response:
        daemon, name = self._daemon, request.query.get("name", "")
        if name not in daemon.pipeline.lines:
            page = partial(render, "unknown_line.html", name=name)
            return await self._answer(page, status=404)
        line = daemon.line_status(name)
        past = await daemon.store.history(name, PastEstimate)
        events = await daemon.store.history(name, PastAlert)
        return await self._answer(partial(line_page, line, past, events, _period(request)))

    async def instruments(self, request: web.Request) -> web.Response:
        row_filter = RowFilter(request.query.get("q", ""), is_whole="all" in request.query)
        report = self._daemon.pipeline.instruments_report()
        return await self._answer(partial(instruments_page, row_filter, report))

    async def instrument(self, request: web.Request) -> web.Response:
        store, report = self._daemon.store, self._daemon.pipeline.instruments_report()
        view = await self._thread.run(partial(find_view, report, request.query.get("channel", "")))
        if view is None:
            page = partial(render, "instrument.html", view=None)
            return await self._answer(page, status=404)
        past, bus = await store.instrument_history(view.channel), view.instrument.bus
        events = await store.history(STORED_PREFIX + bus, PastAlert) if bus else []
        history = (report.network.time_s, past, events, _period(request))
        return await self._answer(partial(instrument_page, view, *history))

    async def _answer(self, page: Callable[[], str], status: int = 200) -> web.Response:
        text = await self._thread.run(page)
        headers = {"Cache-Control": "no-store"}
        return web.Response(text=text, status=status, content_type="text/html", headers=headers)


def _period(request: web.Request) -> str:
    return period if (period := request.query.get("period", "")) in PERIODS_S else USUAL_PERIOD


def overview_page(
    row_filter: RowFilter, status: Status, now_s: float, is_ready: bool, silent_after_s: float
) -> str:
    return render(
        "overview.html",
        row_filter=row_filter,
        listing=Listing.of(status.lines, row_filter),
        status=status,
        now_s=now_s,
        is_ready=is_ready,
        silent_after_s=silent_after_s,
    )


def line_page(
    line: LineStatus, past: Sequence[PastEstimate], events: Sequence[PastAlert], period: str
) -> str:
    return render(
        "line.html",
        line=line,
        trend=_trend(line, past, PERIODS_S[period]),
        period=period,
        events=events,
        last_estimate_unix_s=line.last_estimate_unix_s,
    )


def _trend(line: LineStatus, past: Sequence[PastEstimate], period_s: float) -> Trend:
    """The period ends at the newest data, whose time need not be this machine's."""
    trend, stored = Trend(), {q.key: q.columns for q in QUANTITIES if q.is_stored}
    newest_s = line.report.time_s if line.report else past[-1].time_s if past else 0.0
    for row in past:
        if 0 <= newest_s - row.time_s <= period_s:
            trend.add(row.time_s, _stored_quantities(row, stored, line.config))
    if line.report:
        trend.add(line.report.time_s, quantities(line.report.estimate))
    return trend


def _stored_quantities(
    row: PastEstimate, stored: Mapping[str, Sequence[str]], line: LineConfig
) -> dict[str, Quantity]:
    known = {column: number for column, number in vars(row).items() if number is not None}
    found = {key: Quantity(*(known.get(c, math.nan) for c in own)) for key, own in stored.items()}
    if wire := line.conductor:  # the temperature's interval is not stored, but follows from r's
        reference = (wire.r_ohm, wire.temperature_c, wire.material)
        found["temperature_c"] = conductor_temperature(found["r_ohm"], *reference)
    # Exactly 1 is the assumption made before calibration. Without its interval it would pass for
    # a measurement, and the first real one for a fault.
    if row.x_ohm is None or row.voltage_ratio == 1:
        found |= {mismatch.key: UNKNOWN for mismatch in MISMATCHES}
    return found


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
    trend = Trend(_INSTRUMENT_SERIES)
    for row in rows:
        if 0 <= rows[-1].time_s - row.time_s <= PERIODS_S[period]:
            trend.add(row.time_s, _instrument_quantities(row))
    return render("instrument.html", view=view, trend=trend, period=period, events=events)


def _instrument_quantities(row: PastInstrument) -> dict[str, Quantity]:
    parts = [math.nan if part is None else part for part in row[1:]]
    error, deviation, drift = (complex(*parts[first : first + 2]) for first in (0, 2, 4))
    found = (*ratio_and_angle(Gain(error, deviation)), *ratio_and_angle(Gain(drift, 0j)))
    return dict(zip(_INSTRUMENT_SERIES, found, strict=True))
