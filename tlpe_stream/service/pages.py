"""The status page's routes. Each takes a snapshot, and has a thread render it."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from aiohttp import web

from tlpe_stream.config import LineConfig
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.config.channels import loosely
from tlpe_stream.estimation.line_model import PHASES, PLACES
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.estimation.temperature import conductor_temperature
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.instruments.network import Gain
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.http import RenderThread
from tlpe_stream.service.instruments import past_instrument
from tlpe_stream.service.status import LineStatus, Status
from tlpe_stream.service.store.history import PastAlert, PastEstimate
from tlpe_stream.service.store.instruments import PastInstrument
from tlpe_stream.views.drift import DRIFT_COLUMNS, drift_cells
from tlpe_stream.views.instruments import (
    InstrumentView,
    instrument_views,
    ratio_and_angle,
    worst_first,
)
from tlpe_stream.views.notices import Notice, notices, reset_command
from tlpe_stream.views.pages.overview import ROWS_SHOWN, Listing, RowFilter
from tlpe_stream.views.pages.rendering import render
from tlpe_stream.views.pages.trend import PERIODS_S, USUAL_PERIOD, Trend, quantities
from tlpe_stream.views.quantities import MISMATCHES, QUANTITIES, as_quantity

_INSTRUMENT_SERIES = ("ratio", "angle_deg", "drift_ratio", "drift_angle_deg")


def add_pages(app: web.Application, daemon: Daemon) -> None:
    pages = _Pages(daemon, RenderThread(app, "pages"))
    app.router.add_get("/", pages.overview)
    app.router.add_get("/line", pages.line)
    app.router.add_get("/instruments", pages.instruments)
    app.router.add_get("/instrument", pages.instrument)
    app.router.add_get("/bus", pages.bus)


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
        faults = _notices_of(line.alerts, daemon.pipeline.instruments_report())
        page = partial(line_page, line, past, events, _period(request), faults, daemon.store.folder)
        return await self._answer(page)

    async def instruments(self, request: web.Request) -> web.Response:
        row_filter = RowFilter(request.query.get("q", ""), is_whole="all" in request.query)
        report = self._daemon.pipeline.instruments_report()
        return await self._answer(partial(instruments_page, row_filter, report))

    async def instrument(self, request: web.Request) -> web.Response:
        daemon, period = self._daemon, _period(request)
        report, channel = daemon.pipeline.instruments_report(), request.query.get("channel", "")
        views = await self._thread.run(partial(_views_of, report, channel))
        if not views:
            return await self._answer(partial(render, "instrument.html", view=None), status=404)
        whole, view = views[0], next((v for v in views if v.channel == channel), views[0])
        solved, own = whole if whole.gain and not view.gain else view, view.instrument
        name = STORED_PREFIX + own.bus if own.bus else own.uses[0][0]
        page = partial(
            render,
            "instrument.html",
            view=view,
            solved=solved,
            trend=await self._trend(view, report, period),
            solved_trend=await self._trend(solved, report, period),
            line=await self._as_its_line_sees(view, period),
            notices=_notices_of(view.alerts, report),
            events=await daemon.store.history(name, PastAlert),
            state_dir=daemon.store.folder,
            period=period,
        )
        return await self._answer(page)

    async def bus(self, request: web.Request) -> web.Response:
        store, report = self._daemon.store, self._daemon.pipeline.instruments_report()
        name, period = request.query.get("name", ""), _period(request)
        bus = next((bus for bus in report.buses if bus.config.name == name), None)
        if bus is None:
            return await self._answer(partial(render, "bus.html", bus=None), status=404)
        views = await self._thread.run(
            lambda: [v for v in instrument_views(report) if v.instrument.set_key in bus.keys]
        )
        vts = [view for view in views if view.instrument.quantity == "voltage" and not view.phase]
        page = partial(
            render,
            "bus.html",
            bus=bus,
            views=worst_first(view for view in views if view.alerts or not view.phase),
            lines=sorted({line for view in views for line, _ in view.instrument.uses}),
            trends={view.title: await self._trend(view, report, period) for view in vts},
            notices=[notice for notice in notices(report) if notice.labels.get("bus") == name],
            events=await store.history(STORED_PREFIX + name, PastAlert),
            state_dir=store.folder,
            reset=reset_command(store.folder, [], [name]),
            period=period,
        )
        return await self._answer(page)

    async def _trend(self, view: InstrumentView, report: InstrumentsReport, period: str) -> Trend:
        past = await self._daemon.store.instrument_history(view.channel)
        trend = partial(_instrument_trend, view, report.network.time_s, past, PERIODS_S[period])
        return await self._thread.run(trend)

    async def _as_its_line_sees(
        self, view: InstrumentView, period: str
    ) -> tuple[LineConfig, Trend, int] | None:
        """The first line that uses it, that line's drift, and its place among the channels."""
        daemon, own = self._daemon, view.instrument
        for name, end in own.uses:
            if name in daemon.pipeline.lines:
                line = daemon.line_status(name)
                past = await daemon.store.history(name, PastEstimate)
                trend = await self._thread.run(partial(_drift_trend, line, past, PERIODS_S[period]))
                return line.config, trend, PLACES.index((own.quantity, end))
        return None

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
    line: LineStatus,
    past: Sequence[PastEstimate],
    events: Sequence[PastAlert],
    period: str,
    faults: Sequence[Notice] = (),
    state_dir: Path = Path(),
) -> str:
    return render(
        "line.html",
        notices=faults,
        state_dir=state_dir,
        reset=reset_command(state_dir, [line.config.name]),
        drift=_drift_trend(line, past, PERIODS_S[period]),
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


def _drift_trend(line: LineStatus, past: Sequence[PastEstimate], period_s: float) -> Trend:
    rows = [vars(row) for row in past]
    if line.report and line.has_numbers:
        rows.append({"time_s": line.report.time_s, **drift_cells(line.report.drift)})
    trend = Trend(DRIFT_COLUMNS)
    for row in rows:
        if 0 <= rows[-1]["time_s"] - row["time_s"] <= period_s:
            trend.add(row["time_s"], {key: as_quantity(row.get(key)) for key in DRIFT_COLUMNS})
    return trend


def _notices_of(alerts: Sequence[AlertEvent], report: InstrumentsReport) -> list[Notice]:
    return [notice for notice in notices(report) if any(a in alerts for a in notice.alerts)]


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


def _views_of(report: InstrumentsReport, channel: str) -> list[InstrumentView]:
    """Its set's, the whole first. A link to one phase so outlasts that phase's alert."""
    named = (e for e in report.instruments.values() if channel in map(e.name, (None, *PHASES)))
    key = next((each.set_key for each in named), None)
    return [view for view in instrument_views(report) if view.instrument.set_key == key]


def _instrument_trend(
    view: InstrumentView, time_s: float, past: Sequence[PastInstrument], period_s: float
) -> Trend:
    """`time_s` is that of the last solve."""
    rows = [*past, *([past_instrument(time_s, view)] if math.isfinite(time_s) else [])]
    trend = Trend(_INSTRUMENT_SERIES)
    for row in rows:
        if 0 <= rows[-1].time_s - row.time_s <= period_s:
            trend.add(row.time_s, _instrument_quantities(row))
    return trend


def _instrument_quantities(row: PastInstrument) -> dict[str, Quantity]:
    parts = [math.nan if part is None else part for part in row[1:]]
    error, deviation, drift = (complex(*parts[first : first + 2]) for first in (0, 2, 4))
    found = (*ratio_and_angle(Gain(error, deviation)), *ratio_and_angle(Gain(drift, 0j)))
    return dict(zip(_INSTRUMENT_SERIES, found, strict=True))
