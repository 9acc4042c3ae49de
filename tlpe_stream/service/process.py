"""The daemon as a process: signals, reloads, and notices to systemd."""

import asyncio
import contextlib
import logging
import os
import resource
import signal
from collections.abc import Callable

from tlpe_adapters.errors import InputError
from tlpe_stream.config import Config
from tlpe_stream.config.service import ServiceConfig
from tlpe_stream.service import systemd
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.logs import ALWAYS, configure_logging
from tlpe_stream.service.memory import share_one_heap
from tlpe_stream.service.routes import serve
from tlpe_stream.service.shards import Shard
from tlpe_stream.service.store.file import StoreLockedError

log = logging.getLogger(__name__)

_MORE_TIME_TO_START = "EXTEND_TIMEOUT_USEC=300000000"


async def run_until_stopped(read_config: Callable[[], Config], shard: Shard) -> int:
    """Returns the exit status."""
    stop, reload = asyncio.Event(), asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, reload.set)
    share_one_heap()
    config = read_config()
    configure_logging(config.service.log_format)
    _allow_many_sockets()
    daemon = Daemon(config, shard)
    async with contextlib.AsyncExitStack() as stack:
        url = await stack.enter_async_context(serve(daemon))
        if not await _start_once_unlocked(daemon, stack, stop):
            return 0
        log.info("Listening on %s, with state in %s.", url, config.service.state_dir)
        tasks = [
            asyncio.create_task(_attend(daemon, read_config, reload)),
            asyncio.create_task(daemon.has_failed.wait()),
        ]
        for task in tasks:
            task.add_done_callback(lambda _: stop.set())
        await stop.wait()
        systemd.notify("STOPPING=1")
        for task in tasks:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
    status = int(bool(daemon.failure or daemon.store.problem is not None))
    if daemon.failure:
        log.error("Stopped, because %s. A restart may help.", daemon.failure, extra=ALWAYS)
    if daemon.store.problem is not None:
        log.error("Stopped, but the last save failed: %s.", daemon.store.problem, extra=ALWAYS)
    if not status:
        log.info("Stopped.")
    if daemon.has_abandoned_refits:
        os._exit(status)  # Python would wait for their threads
    return status


async def _start_once_unlocked(
    daemon: Daemon, stack: contextlib.AsyncExitStack, stop: asyncio.Event
) -> bool:
    """False if the daemon is stopped first. Each try waits for the lock itself."""
    while not stop.is_set():
        try:
            await stack.enter_async_context(daemon.running())
        except StoreLockedError as error:
            log.warning("%s Waiting for it.", error)
            systemd.notify("STATUS=Waiting for a locked store", _MORE_TIME_TO_START)
        else:
            return True
    await daemon.store.close()
    return False


async def _attend(daemon: Daemon, read_config: Callable[[], Config], reload: asyncio.Event) -> None:
    await daemon.get_ready()
    log.info("Ready: %s.", _summary(daemon))
    while True:
        systemd.notify("READY=1", f"STATUS={_summary(daemon)}")
        await reload.wait()
        reload.clear()
        systemd.notify("RELOADING=1")
        await _reload(daemon, read_config)


async def _reload(daemon: Daemon, read_config: Callable[[], Config]) -> None:
    try:
        config = await asyncio.to_thread(read_config)
        _check_reloadable(daemon.config.service, config.service)
        await daemon.apply(config)
    except InputError as error:
        daemon.reload_problem = str(error)
        log.error("Not reloaded, so the old configuration stays: %s", error, extra=ALWAYS)
    except Exception as error:
        daemon.reload_problem = f"an internal error, whose traceback is in the log: {error!r}"
        log.exception("Not reloaded, so the old configuration stays.", extra=ALWAYS)
    else:
        daemon.reload_problem = None
        configure_logging(config.service.log_format)
        log.info("Reloaded: %s.", _summary(daemon), extra=ALWAYS)


def _check_reloadable(old: ServiceConfig, new: ServiceConfig) -> None:
    for key in ("listen", "state_dir", "history_days", "refit_processes"):
        if getattr(old, key) != getattr(new, key):
            raise InputError(f"service.{key} has changed, which needs a restart.")
    if (old.tls_key_file is None) != (new.tls_key_file is None):
        raise InputError("turning TLS on or off needs a restart.")


def _summary(daemon: Daemon) -> str:
    owned, config = len(daemon.pipeline.lines), daemon.config
    share = f" of {len(config.lines)} (shard {daemon.shard})" if daemon.shard.count > 1 else ""
    buses = f", buses {len(daemon.pipeline.instruments.buses)}" if config.buses else ""
    return f"lines {owned}{share}{buses}, sources {len(config.sources)}"


def _allow_many_sockets() -> None:
    """A ZeroMQ source takes four descriptors, and the usual soft limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
