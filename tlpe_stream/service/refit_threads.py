"""Runs refits beside the event loop, a batch at a time.

Two threads that both run Python spend their time handing over the GIL. So one works through each
batch, and another joins only when that takes long, as when a fit hangs.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from tlpe_stream.monitoring.scheduling.refit import Outcome, Refit

THREADS = 4
BATCH = 128
PATIENCE_S = 0.5


class RefitThreads:
    def __init__(self, on_batch_end: Callable[[], None]) -> None:
        self.jobs: dict[asyncio.Future[None], float] = {}
        """Each thread's work, and when it began."""
        self._on_batch_end = on_batch_end
        self._idle = [ThreadPoolExecutor(1, "refit") for _ in range(THREADS)]
        """The latest to have worked is the next, since its core's caches are warm."""
        self._threads = tuple(self._idle)
        self._waiting: deque[Refit] = deque()
        self._finished: deque[tuple[Refit, Outcome]] = deque()

    @property
    def room(self) -> int:
        """How many refits `start` can take now."""
        now_s = time.monotonic()
        is_working = any(now_s - began_s < PATIENCE_S for began_s in self.jobs.values())
        return 0 if is_working or not self._idle else BATCH

    def start(self, refits: Iterable[Refit]) -> None:
        """They queue behind any that a slow thread has left."""
        self._waiting.extend(refits)
        if self._waiting:
            thread = self._idle.pop()
            job = asyncio.get_running_loop().run_in_executor(thread, self._work)
            self.jobs[job] = time.monotonic()
            job.add_done_callback(partial(self._end, thread))

    def take_finished(self) -> list[tuple[Refit, Outcome]]:
        return [self._finished.popleft() for _ in range(len(self._finished))]

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(wait=False)

    def _work(self) -> None:
        with suppress(IndexError):
            while refit := self._waiting.popleft():
                self._finished.append((refit, refit.run()))

    def _end(self, thread: ThreadPoolExecutor, job: asyncio.Future[None]) -> None:
        del self.jobs[job]
        self._idle.append(thread)
        self._on_batch_end()
