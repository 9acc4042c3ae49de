"""The status page's routes. Each takes a snapshot, and has a thread render it."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from aiohttp import web

from tlpe_adapters.batch import Drops
from tlpe_stream.config import LineConfig
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.estimation.temperature import conductor_temperature
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.instrument_pages import find_view, instrument_page, instruments_page
from tlpe_stream.service.render_thread import RenderThread
from tlpe_stream.service.status import LineStatus, Status
from tlpe_stream.service.store.history import PastAlert, PastEstimate
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.pages.overview import Listing, RowFilter
from tlpe_stream.views.pages.rendering import render
from tlpe_stream.views.pages.trend import PERIODS_S, USUAL_PERIOD, Trend, quantities
from tlpe_stream.views.quantities import MISMATCHES, QUANTITIES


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
        listing=Listing.of([_view(line) for line in status.lines], row_filter),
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
        line=_view(line),
        trend=_trend(line, past, PERIODS_S[period]),
        period=period,
        events=events,
        last_estimate_unix_s=line.last_estimate_unix_s,
    )


def _view(line: LineStatus) -> LineView:
    drops = Drops(line.drops)
    return LineView(line.config, line.state, line.report, drops, line.alerts, line.missing_channels)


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
