"""Runs the publisher, the daemon and the display together, until told to stop."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console, Group
from rich.live import Live

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.demo.grid import DemoGrid
from tlpe_stream.cli.demo.screen import introduction, screen
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.http import AddressBusyError
from tlpe_stream.service.routes import serve
from tlpe_stream.service.status import Status
from tlpe_stream.service.warm_up import warm_up
from tlpe_stream.views.notices import notices

_STEP_S = 0.25
_REDRAW_S = 0.5
_REPRINT_S = 10.0

Draw = Callable[[Status], Group]


def run_demo(speed: float, listen: str | None, duration_s: float | None) -> None:
    logging.getLogger().setLevel(logging.ERROR)  # alerts are on the screen already
    Console(stderr=True).print("Starting. The first run compiles the estimator, which is slow.")
    warm_up()
    with TemporaryDirectory(prefix="tlpe-demo-") as folder, Publisher("tcp://127.0.0.1:*") as feed:
        asyncio.run(_run(DemoGrid(speed), feed, Path(folder), listen, duration_s))


async def _run(
    grid: DemoGrid, feed: Publisher, folder: Path, listen: str | None, duration_s: float | None
) -> None:
    stop, loop, console = asyncio.Event(), asyncio.get_running_loop(), Console(highlight=False)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    daemon = Daemon(grid.config(feed.endpoint, folder))
    async with AsyncExitStack() as stack:
        try:
            url = await stack.enter_async_context(serve(daemon, listen))
        except AddressBusyError:
            if listen:
                raise
            console.print(f"{daemon.config.service.listen} is busy, so another port is used.")
            url = await stack.enter_async_context(serve(daemon, "127.0.0.1:0"))
        await stack.enter_async_context(daemon.running())
        await daemon.get_ready()
        console.print(introduction(feed.endpoint, grid.speed), markup=False, soft_wrap=True)
        if duration_s is not None:
            loop.call_later(duration_s, stop.set)
        draw = partial(screen, grid, url=url)
        show = _show_live if console.is_interactive else _show_in_print
        await asyncio.gather(_publish(grid, feed, stop), show(console, daemon, draw, stop))


async def _publish(grid: DemoGrid, feed: Publisher, stop: asyncio.Event) -> None:
    while not stop.is_set() and not feed.wait_for_subscriber(0):
        await asyncio.sleep(_STEP_S)
    while not stop.is_set():
        started_s = time.monotonic()
        for batch in grid.network.take(grid.speed * _STEP_S):
            feed.send(batch)
        grid.elapsed_s += grid.speed * _STEP_S
        await asyncio.sleep(started_s + _STEP_S - time.monotonic())


async def _show_live(console: Console, daemon: Daemon, draw: Draw, stop: asyncio.Event) -> None:
    with Live(console=console, auto_refresh=False) as live:
        while not stop.is_set():
            live.update(draw(daemon.status()), refresh=True)
            await asyncio.sleep(_REDRAW_S)


async def _show_in_print(console: Console, daemon: Daemon, draw: Draw, stop: asyncio.Event) -> None:
    """For a file or a pipe: at the first estimates, at each alert, now and then, and last."""
    printed, printed_s = None, time.monotonic()
    while not stop.is_set():
        await asyncio.sleep(_REDRAW_S)
        status = daemon.status()
        gist = [notice.page for notice in notices(status.instruments)]
        is_news = gist != printed and all(line.report for line in status.lines)
        if is_news or stop.is_set() or time.monotonic() - printed_s >= _REPRINT_S:
            console.print(draw(status))
            printed, printed_s = gist, time.monotonic()
