"""Runs a live source in a thread, so that a test can play the other end in plain code."""

import asyncio
import contextlib
import socket
import threading
import time

from tests.adapters.frames import joined
from tlpe_adapters.batch import Drops
from tlpe_adapters.live import SourceOptions, open_source

PATIENCE_S = 60


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        meanwhile()
        time.sleep(0.01)


class Listener:
    def __init__(self, url, **options):
        self.drops = Drops()
        self.batches = []
        self.source = open_source(SourceOptions(url=url, **options), self.drops)
        self.may_read = threading.Event()
        self.may_read.set()
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._collect())
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._task])

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.may_read.set()
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self._loop.close()
        self._task.result()

    @property
    def frames(self):
        return sum(map(len, self.batches))

    def take(self, frames):
        """Wait for this many frames, and return all that have come."""
        wait_until(lambda: self.frames >= frames or self._task.done())
        batches, self.batches = self.batches, []
        return joined(batches)

    async def _collect(self):
        with contextlib.suppress(asyncio.CancelledError):
            async with contextlib.aclosing(self.source.batches()) as batches:
                async for batch in batches:
                    self.may_read.wait()
                    self.batches.append(batch)
