"""What each HTTP route answers. Long answers are rendered in a thread, from a snapshot."""

import asyncio
import io
import json
import logging
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from functools import partial

from aiohttp import web

from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.service import metrics
from tlpe_stream.service.daemon import TICK_S, Daemon, repeat
from tlpe_stream.service.http import RenderThread, guarded_app, serving
from tlpe_stream.service.logs import ALWAYS
from tlpe_stream.service.pages import add_pages
from tlpe_stream.service.status import Status
from tlpe_stream.views.instrument_forms import (
    bus_json,
    incident_json,
    instrument_json,
    write_factors,
)
from tlpe_stream.views.instruments import instrument_views
from tlpe_stream.views.json_form import alert_json, event_json

log = logging.getLogger(__name__)

DAEMON = web.AppKey("daemon", Daemon)
METRICS_THREAD = web.AppKey("metrics_thread", RenderThread)
EXPOSITION = web.AppKey("exposition", metrics.Exposition)
JSON_THREAD = web.AppKey("json_thread", RenderThread)
ROUTES = web.RouteTableDef()


def serve(daemon: Daemon, listen: str | None = None) -> AbstractAsyncContextManager[str]:
    """Serve the daemon, by default on its configured address. Entering gives the URL."""
    app = guarded_app(lambda: daemon.secrets)
    app[DAEMON], app[EXPOSITION] = daemon, metrics.Exposition()
    app[METRICS_THREAD], app[JSON_THREAD] = RenderThread(app, "metrics"), RenderThread(app, "json")
    app.cleanup_ctx.append(_preparing_scrapes)
    app.add_routes(ROUTES)
    add_pages(app, daemon)
    return serving(app, listen or daemon.config.service.listen, lambda: daemon.secrets)


async def _preparing_scrapes(app: web.Application) -> AsyncIterator[None]:
    task = asyncio.create_task(repeat(partial(_prepare_scrape, app, {}), TICK_S))
    yield
    task.cancel()


async def _prepare_scrape(app: web.Application, reports: dict[str, object]) -> None:
    """A fleet's new reports are written as they come, so that no scrape holds the GIL for long."""
    daemon = app[DAEMON]
    latest = {name: monitor.report for name, monitor in daemon.pipeline.lines.items()}
    new = [daemon.line_status(name) for name in latest if latest[name] is not reports.get(name)]
    reports.clear()
    reports.update(latest)
    if new:
        await app[METRICS_THREAD].run(partial(app[EXPOSITION].prepare, new))


@ROUTES.get("/-/healthy")
async def _healthy(request: web.Request) -> web.Response:
    if failure := request.app[DAEMON].failure:
        return web.Response(status=503, text=f"{failure.capitalize()}.\n")
    return web.Response(text="Healthy.\n")


@ROUTES.get("/-/ready")
async def _ready(request: web.Request) -> web.Response:
    if request.app[DAEMON].is_ready:
        return web.Response(text="Ready.\n")
    return web.Response(status=503, text="Starting or stopping.\n")


@ROUTES.get("/metrics")
async def _metrics(request: web.Request) -> web.Response:
    app = request.app
    daemon = app[DAEMON]
    page_url = daemon.config.service.external_url or f"{request.scheme}://{request.host}"
    scrape = partial(app[EXPOSITION].of, daemon.status(), page_url, daemon.store.folder)
    body = await app[METRICS_THREAD].run(scrape)
    app[DAEMON].instruments.was_scraped.set()
    return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})


@ROUTES.get("/api/v1/lines")
async def _lines(request: web.Request) -> web.Response:
    app = request.app
    text = await app[JSON_THREAD].run(partial(_lines_document, app[DAEMON].status()))
    return web.json_response(text=text)


@ROUTES.get("/api/v1/alerts")
async def _alerts(request: web.Request) -> web.Response:
    report = request.app[DAEMON].pipeline.instruments_report()
    alerts = [*(alert for _, alert in report.line_alerts), *report.bus_alerts]
    incidents = list(map(incident_json, report.incidents))
    return web.json_response({"alerts": list(map(alert_json, alerts)), "incidents": incidents})


@ROUTES.get("/api/v1/instruments")
async def _instruments(request: web.Request) -> web.Response:
    report = request.app[DAEMON].pipeline.instruments_report()
    text = await request.app[JSON_THREAD].run(partial(_instruments_document, report))
    return web.json_response(text=text)


@ROUTES.get("/api/v1/instruments.csv")
async def _factors(request: web.Request) -> web.Response:
    report, output = request.app[DAEMON].pipeline.instruments_report(), io.StringIO()
    await request.app[JSON_THREAD].run(partial(write_factors, instrument_views(report), output))
    return web.Response(text=output.getvalue(), content_type="text/csv")


@ROUTES.post("/api/v1/buses/{bus:[^/]+}/reset-baseline")
async def _reset_bus_baseline(request: web.Request) -> web.Response:
    daemon, name = request.app[DAEMON], request.match_info["bus"]
    if name not in daemon.pipeline.instruments.buses:
        raise web.HTTPNotFound(text="This daemon has no bus of that name.\n")
    log.info("Bus %s: %s asks to reset the baseline.", name, request.remote, extra=ALWAYS)
    daemon.instruments.reset_bus(name)
    return web.Response(status=202, text="The baseline will be learnt anew.\n")


@ROUTES.post("/api/v1/lines/{line:[^/]+}/reset-baseline")
async def _reset_baseline(request: web.Request) -> web.Response:
    daemon, name = request.app[DAEMON], request.match_info["line"]
    if name not in daemon.pipeline.lines:
        raise web.HTTPNotFound(text="This daemon has no line of that name.\n")
    about = ALWAYS | {"line": name}
    log.info("Line %s: %s asks to reset the baseline.", name, request.remote, extra=about)
    daemon.reset_baseline(name)
    return web.Response(status=202, text="The baseline will be learnt anew.\n")


def _lines_document(status: Status) -> str:
    # A line at a time, because one call of json.dumps holds the GIL until it ends.
    entries = (
        json.dumps(event_json(line.report) | {"alerts": [alert_json(a) for a in line.alerts]})
        for line in status.lines
        if line.report
    )
    return f'{{"lines": [{", ".join(entries)}]}}'


def _instruments_document(report: InstrumentsReport) -> str:
    entries = (json.dumps(instrument_json(view)) for view in instrument_views(report))
    buses = (json.dumps(bus_json(bus, report.bus_alerts)) for bus in report.buses)
    return f'{{"instruments": [{", ".join(entries)}], "buses": [{", ".join(buses)}]}}'
