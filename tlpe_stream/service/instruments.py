"""Runs the buses and the network solve in the daemon, and keeps their state in the store."""

import asyncio
import logging
import math
import time
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.service.logs import ALWAYS, log_alert
from tlpe_stream.service.saving import CHECKPOINT_SPACING_S, Cadence, past_alert
from tlpe_stream.service.store.instruments import SPACING_S, PastInstrument
from tlpe_stream.service.store.keeper import Store
from tlpe_stream.service.store.lines import Checkpoint
from tlpe_stream.views.instruments import InstrumentView, instrument_views

log = logging.getLogger(__name__)

_REST_PER_SOLVE = 20
"""However fast the data's time runs, solving takes no more than one part in this many."""
_SMALL_FLEET, _SCRAPE_PATIENCE_S, _SENDING_S = 300, 30.0, 1.0
"""With more lines a solve would hold up a scrape, so it starts once one has been sent."""
_NO_BLOCKS = np.empty((0, 1))


class InstrumentService:
    def __init__(self, pipeline: Pipeline, store: Store) -> None:
        self.solve_seconds = math.nan
        self.was_scraped = asyncio.Event()
        self._pipeline, self._watch, self._store = pipeline, pipeline.instruments, store
        self._checkpoints = Cadence(CHECKPOINT_SPACING_S)
        self._recorded_s = -math.inf

    def restore(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        """Take up the saved state of the buses that are new. Others' checkpoints are ignored."""
        self._checkpoints = Cadence(CHECKPOINT_SPACING_S)
        for name, bus in self._watch.buses.items():
            if (checkpoint := checkpoints.get(STORED_PREFIX + name)) and math.isnan(bus.time_s):
                try:
                    self._watch.restore(name, checkpoint.state)
                except Exception:
                    log.exception("Bus %s: its saved state is unusable, so it starts afresh.", name)
                    bus.reset_baseline()

    def advance(self) -> bool:
        """Compare the blocks that have come. Say whether there are alerts to be saved."""
        events = self._watch.advance()
        for event in events:
            log_alert(event)
            if event.bus in self._watch.buses:
                self._store.record(f"{STORED_PREFIX}{event.bus}", past_alert(event))
                self._checkpoint(event.bus)
        return bool(events)

    def save(self, only_if_due: bool) -> None:
        for name, bus in self._watch.buses.items():
            has_data = not math.isnan(bus.time_s)
            if has_data and (self._checkpoints.is_due(name, bus.time_s) or not only_if_due):
                self._checkpoint(name)

    def reset_bus(self, name: str) -> None:
        self._watch.reset_bus(name)
        self._checkpoint(name)
        log.info("Bus %s: the baseline is reset.", name, extra=ALWAYS)

    def reset_line(self, name: str) -> None:
        for bus_name in self._watch.reset_line(name):
            self._checkpoint(bus_name)

    async def solve_if_due(self) -> None:
        """In a thread that is none of the refits', so that it holds up none of them."""
        if len(self._pipeline.lines) > _SMALL_FLEET:
            self.was_scraped.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self.was_scraped.wait(), _SCRAPE_PATIENCE_S)
            await asyncio.sleep(_SENDING_S)
        if not (solve := self._watch.due_solve()):
            return
        started_s, elapsed_s = time.perf_counter(), self._watch.time.elapsed_s
        self._watch.complete(solve, await asyncio.to_thread(solve.run))
        self.solve_seconds = time.perf_counter() - started_s
        if elapsed_s - self._recorded_s >= min(elapsed_s / 4, SPACING_S):
            self._recorded_s = elapsed_s
            report = self._pipeline.instruments_report()
            self._store.record_instruments(await asyncio.to_thread(_past_instruments, report))
        await asyncio.sleep(min(_REST_PER_SOLVE * self.solve_seconds, 30.0))

    def _checkpoint(self, name: str) -> None:
        self._store.checkpoint(STORED_PREFIX + name, self._watch.saved_state(name), _NO_BLOCKS)


def past_instrument(time_s: float, view: InstrumentView) -> PastInstrument:
    values = (*(view.gain or (None, None)), view.drift)
    pairs = ((None, None) if value is None else (value.real, value.imag) for value in values)
    return PastInstrument._make([time_s, *(part for pair in pairs for part in pair)])


def _past_instruments(report: InstrumentsReport) -> list[tuple[str, PastInstrument]]:
    time_s = report.network.time_s
    views = instrument_views(report)
    return [(v.channel, past_instrument(time_s, v)) for v in views if v.gain or v.drift]
