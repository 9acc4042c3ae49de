"""The HTTP server: listening, TLS, who may pass, and the threads that render its answers."""

import asyncio
import logging
import os
import ssl
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from ipaddress import ip_address
from typing import TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from tlpe_adapters.errors import InputError
from tlpe_stream.config.service import host_and_port
from tlpe_stream.service.security import Secrets

log = logging.getLogger(__name__)

OPEN_PATHS = ("/-/healthy", "/-/ready")
"""Probes carry no password, and learn nothing about the grid."""

Answer = TypeVar("Answer")


class AddressBusyError(InputError):
    """The address cannot be listened on."""


class RenderThread:
    """Renders answers, so that readers wait for each other and not the feed.

    The event loop's own pool will not do: when a name server is down, look-ups fill it.
    """

    def __init__(self, app: web.Application, name: str) -> None:
        """It ends with the application."""
        self._thread = ThreadPoolExecutor(1, name)
        app.on_cleanup.append(self._close)

    async def run(self, render: Callable[[], Answer]) -> Answer:
        return await asyncio.get_running_loop().run_in_executor(self._thread, render)

    async def _close(self, _: web.Application) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


def guarded_app(secrets: Callable[[], Secrets]) -> web.Application:
    """An application without routes. It asks for the secrets each time, since they reload."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in OPEN_PATHS:
            _check_password(request, secrets())
        if request.method not in ("GET", "HEAD"):
            _check_may_change(request, secrets())
        response = await handler(request)
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return web.Application(middlewares=[guard])


def _check_password(request: web.Request, secrets: Secrets) -> None:
    if reason := secrets.refusal(request.headers.get("Authorization")):
        log.warning("Refused an HTTP request from %s: %s.", request.remote, reason)
        raise web.HTTPUnauthorized(
            headers={"WWW-Authenticate": 'Basic realm="tlpe", charset="UTF-8"'},
            text=f"The request is refused: {reason}.\n",
        )


def _check_may_change(request: web.Request, secrets: Secrets) -> None:
    origin = request.headers.get("Origin")
    if secrets.password is None:
        reason = "routes that change anything are off until service.password_file is set"
    elif origin is not None and origin.partition("://")[2] != request.host:
        # A browser adds a remembered password even to a form that another site submits.
        reason = "it came from another site's page"
    else:
        return
    log.warning("Refused an HTTP request from %s: %s.", request.remote, reason)
    raise web.HTTPForbidden(text=f"The request is refused: {reason}.\n")


@asynccontextmanager
async def serving(
    app: web.Application, listen: str, secrets: Callable[[], Secrets]
) -> AsyncIterator[str]:
    """Serve the application, and give its URL."""
    host, port = host_and_port(listen)
    tls = _renewable_tls(secrets)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=2.0)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise AddressBusyError(
                f"Cannot listen on {listen}: {reason}. "
                "Choose another address in service.listen, or with --listen."
            ) from None
        bound_host, bound_port = runner.addresses[0][:2]
        if secrets().password is None and not ip_address(bound_host).is_loopback:
            log.warning("Whoever can reach %s can read it: no service.password_file.", listen)
        yield f"{'https' if tls else 'http'}://{listen.rpartition(':')[0]}:{bound_port}"
    finally:
        await runner.cleanup()


def _renewable_tls(secrets: Callable[[], Secrets]) -> ssl.SSLContext | None:
    """A context that hands each handshake to the newest certificate."""
    first = secrets().tls

    def use_newest(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
        if newest := secrets().tls:
            connection.context = newest

    if first:
        first.sni_callback = use_newest
    return first


def _hide_malformed_requests(record: logging.LogRecord) -> bool:
    """aiohttp's error quotes the header that it could not parse, which may hold the password."""
    if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
        record.msg, record.args, record.exc_info = "Refused a malformed HTTP request.", (), None
    return True


log.addFilter(_hide_malformed_requests)
