"""A process that keeps some lines' workspaces, so that their refits need not share the GIL."""

import asyncio
import atexit
import gc
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeAlias

from tlpe_stream.monitoring.scheduling.refit import Due, Outcome, Workspace
from tlpe_stream.service.logs import configure_logging
from tlpe_stream.service.memory import RELEASE_MEMORY_EVERY_S, release_free_memory, share_one_heap
from tlpe_stream.service.warm_up import warm_up

log = logging.getLogger(__name__)

BATCH = 32
_BATCHES_AHEAD = 16
"""So that the process has work for as long as the event loop takes to ingest a beat's frames."""
_GROUP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
"""These may reach the whole group, and the daemon still needs this process for its last save."""

_Call: TypeAlias = Callable[[], Any]


class RefitProcess:
    """Runs calls in the order in which they were made. If it ends, its lines' workspaces are lost.

    Each side writes in a thread, so that neither waits for the other to read. A process pool's
    worker does wait, and so idles whenever the event loop is busy.
    """

    def __init__(self, log_format: str, on_batch_end: Callable[[], None]) -> None:
        self.lines = 0
        self.jobs: set[asyncio.Future[list[Any]]] = set()
        self._on_batch_end = on_batch_end
        self._waiting: deque[tuple[_Call, Callable[[Any], None] | None]] = deque()
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        arguments = (theirs, log_format, gc.get_threshold())
        self._process = context.Process(target=_serve, args=arguments)
        with theirs, _signals_held(), _in_an_open_folder():
            self._process.start()
        atexit.register(self._process.kill)  # Python would wait for it
        self._writer, self._reader = (
            ThreadPoolExecutor(1, "calls"),
            ThreadPoolExecutor(1, "results"),
        )

    @property
    def has_ended(self) -> bool:
        return self._process.exitcode is not None

    @property
    def how_it_ended(self) -> str:
        status = self._process.exitcode or 0
        return f"signal {-status}" if status < 0 else f"status {status}"

    @property
    def room(self) -> int:
        """How many more calls it wants. Below zero where it has been given more."""
        return (_BATCHES_AHEAD - len(self.jobs)) * BATCH - len(self._waiting)

    def adopt(self, line: str, workspace: Workspace) -> None:
        self.lines += 1
        self._waiting.append((partial(_adopt, line, workspace.moved_out()), None))

    def drop(self, line: str) -> None:
        self.lines -= 1
        self._waiting.append((partial(_drop, line), None))

    def refit(self, line: str, due: Due, then: Callable[[Outcome], None]) -> None:
        self._waiting.append((partial(_refit, line, due), then))

    def visit(
        self, line: str, action: Callable[[Workspace], Any], then: Callable[[Any], None] | None
    ) -> None:
        """`then` is given the action's result, unless it raised."""
        self._waiting.append((partial(_visit, line, action), then))

    def send(self) -> None:
        while self._waiting and len(self.jobs) < _BATCHES_AHEAD and not self.has_ended:
            batch = [self._waiting.popleft() for _ in range(min(BATCH, len(self._waiting)))]
            self._writer.submit(self._write, [call for call, _ in batch])
            job = asyncio.wrap_future(self._reader.submit(self._pipe.recv))
            self.jobs.add(job)
            job.add_done_callback(partial(self._end, [then for _, then in batch]))
        if self.has_ended:
            self._waiting.clear()

    def close(self) -> None:
        """Whatever it is doing, for it has nothing of its own to save."""
        self._process.kill()
        self._process.join()
        atexit.unregister(self._process.kill)
        for thread in (self._writer, self._reader):
            thread.shutdown(cancel_futures=True)
        self._pipe.close()

    def _write(self, calls: list[_Call]) -> None:
        try:
            self._pipe.send(calls)
        except Exception as error:
            self._process.kill()  # or else later results would be taken for these
            if not isinstance(error, ConnectionError):  # then it had ended already
                log.exception("Refits could not be handed to their process.")

    def _end(
        self, thens: list[Callable[[Any], None] | None], job: asyncio.Future[list[Any]]
    ) -> None:
        self.jobs.remove(job)
        if job.cancelled():
            return
        if job.exception():
            self._process.kill()
            return
        for then, result in zip(thens, job.result(), strict=True):
            if then and result is not None:
                then(result)
        self._on_batch_end()


@contextmanager
def _signals_held() -> Iterator[None]:
    """A new process inherits that, and so is safe while it imports."""
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, _GROUP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


@contextmanager
def _in_an_open_folder() -> Iterator[None]:
    """A new process enters the working folder by its full path, which this user may be denied."""
    with ExitStack() as stack:
        try:
            os.chdir(Path.cwd())
        except OSError:
            with suppress(OSError):  # if there is no way back, no relative path worked anyway
                folder = os.open(".", os.O_RDONLY)
                stack.callback(os.close, folder)
                stack.callback(os.fchdir, folder)
            os.chdir("/")
        yield


# What follows runs in the process itself.

_workspaces: dict[str, Workspace] = {}


def _serve(pipe: Connection, log_format: str, collection_thresholds: tuple[int, ...]) -> None:
    share_one_heap()
    for number in _GROUP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    gc.set_threshold(*collection_thresholds)
    configure_logging(log_format)
    warm_up()
    writer, released_s = ThreadPoolExecutor(1), time.monotonic()
    with suppress(EOFError, ConnectionError):  # the daemon has gone
        while True:
            writer.submit(pipe.send_bytes, pickle.dumps([call() for call in pipe.recv()]))
            if time.monotonic() - released_s > RELEASE_MEMORY_EVERY_S:
                release_free_memory()
                released_s = time.monotonic()


def _end_with_the_daemon() -> None:
    if daemon := multiprocessing.parent_process():
        daemon.join()
        os._exit(0)


def _adopt(line: str, workspace: Workspace) -> None:
    _workspaces[line] = workspace


def _drop(line: str) -> None:
    del _workspaces[line]


def _visit(line: str, action: Callable[[Workspace], Any]) -> Any:
    try:
        return action(_workspaces[line])
    except Exception:
        log.exception("Line %s: its state could not be saved or reset.", line, extra={"line": line})
        return None


def _refit(line: str, due: Due) -> Outcome:
    outcome = _workspaces[line].refit(due)
    if outcome.error:  # neither its traceback nor every exception can be pickled
        text = "".join(traceback.format_exception(outcome.error))
        return replace(outcome, error=RuntimeError(text))
    return outcome
