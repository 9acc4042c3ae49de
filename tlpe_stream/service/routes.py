"""What each HTTP route answers. Long answers are rendered in a thread, from a snapshot."""

import json
import logging
from contextlib import AbstractAsyncContextManager
from functools import partial

from aiohttp import web

from tlpe_stream.service import metrics
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.http import guarded_app, serving
from tlpe_stream.service.logs import ALWAYS
from tlpe_stream.service.pages import add_pages
from tlpe_stream.service.render_thread import RenderThread
from tlpe_stream.service.status import Status
from tlpe_stream.views.json_form import alert_json, event_json

log = logging.getLogger(__name__)

DAEMON = web.AppKey("daemon", Daemon)
METRICS_THREAD = web.AppKey("metrics_thread", RenderThread)
JSON_THREAD = web.AppKey("json_thread", RenderThread)
ROUTES = web.RouteTableDef()


def serve(daemon: Daemon, listen: str | None = None) -> AbstractAsyncContextManager[str]:
    """Serve the daemon, by default on its configured address. Entering gives the URL."""
    app = guarded_app(lambda: daemon.secrets)
    app[DAEMON] = daemon
    app[METRICS_THREAD], app[JSON_THREAD] = RenderThread(app, "metrics"), RenderThread(app, "json")
    app.add_routes(ROUTES)
    add_pages(app, daemon)
    return serving(app, listen or daemon.config.service.listen, lambda: daemon.secrets)


@ROUTES.get("/-/healthy")
async def _healthy(request: web.Request) -> web.Response:
    if request.app[DAEMON].is_stuck:
        return web.Response(status=503, text="No refit finishes any more.\n")
    return web.Response(text="Healthy.\n")


@ROUTES.get("/-/ready")
async def _ready(request: web.Request) -> web.Response:
    if request.app[DAEMON].is_ready:
        return web.Response(text="Ready.\n")
    return web.Response(status=503, text="Starting or stopping.\n")


@ROUTES.get("/metrics")
async def _metrics(request: web.Request) -> web.Response:
    app = request.app
    body = await app[METRICS_THREAD].run(partial(metrics.exposition, app[DAEMON].status()))
    return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})


@ROUTES.get("/api/v1/lines")
async def _lines(request: web.Request) -> web.Response:
    app = request.app
    text = await app[JSON_THREAD].run(partial(_lines_document, app[DAEMON].status()))
    return web.json_response(text=text)


@ROUTES.get("/api/v1/alerts")
async def _alerts(request: web.Request) -> web.Response:
    lines = request.app[DAEMON].status().lines
    return web.json_response({"alerts": [alert_json(a) for line in lines for a in line.alerts]})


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
