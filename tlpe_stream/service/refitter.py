"""Runs the pipeline's refits in worker threads."""

import asyncio
import itertools
import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.refit import Outcome, Refit

log = logging.getLogger(__name__)

WORKERS = min(max(os.cpu_count() or 2, 2), 4)
"""Two, so that a slow line delays no other. Past four, threads only queue for the GIL."""

MOST_IN_FLIGHT = 4 * WORKERS
"""Only the event loop hands out refits. So when it is busy the workers idle, and ingest wins."""


class Refitter:
    def __init__(
        self, pipeline: Pipeline, on_done: Callable[[Refit, Outcome, list[AlertEvent]], None]
    ) -> None:
        self.completed = 0
        self._pipeline = pipeline
        self._on_done = on_done
        self._workers = ThreadPoolExecutor(WORKERS, "refit")
        self._in_flight: set[asyncio.Future[Outcome]] = set()
        self._is_closed = False

    def start_due(self) -> None:
        room = 0 if self._is_closed else MOST_IN_FLIGHT - len(self._in_flight)
        for refit in itertools.islice(self._pipeline.due_refits(), room):
            future = asyncio.get_running_loop().run_in_executor(self._workers, refit.run)
            self._in_flight.add(future)
            future.add_done_callback(partial(self._finish, refit))

    async def close(self) -> None:
        """Let the refits that have started finish."""
        self._is_closed = True
        await asyncio.gather(*self._in_flight)
        self._workers.shutdown()

    def _finish(self, refit: Refit, future: asyncio.Future[Outcome]) -> None:
        self._in_flight.remove(future)
        outcome, about = future.result(), {"line": refit.line}
        self.completed += not refit.data_loss
        if outcome.error:
            log.error("Line %s: the fit failed.", refit.line, exc_info=outcome.error, extra=about)
        try:
            self._on_done(refit, outcome, self._pipeline.complete(refit, outcome))
        except Exception:
            log.exception("Line %s: the fit's result could not be used.", refit.line, extra=about)
        self.start_due()
