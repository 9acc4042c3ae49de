"""Drives the daemon's pipeline with a recording, as if it were live."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

from tlpe_adapters.batch import Batch, Drops
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.report import LineReport

log = logging.getLogger(__name__)

# Refits are run after each slice, which bounds their queue.
_SLICE_FRAMES = 2048


def replay(pipeline: Pipeline, batches: Iterable[Batch]) -> Iterator[LineReport | AlertEvent]:
    for source, batch in with_sources(batches):
        for start in range(0, len(batch), _SLICE_FRAMES):
            pipeline.ingest(source, batch[start : start + _SLICE_FRAMES])
            yield from _run_refits(pipeline)
    pipeline.finish()
    yield from _run_refits(pipeline)


def _run_refits(pipeline: Pipeline) -> Iterator[LineReport | AlertEvent]:
    instruments = pipeline.instruments
    yield from pipeline.review_clocks()
    for refit in pipeline.due_refits():
        yield from instruments.advance(refit.time_s)
        outcome = refit.run()
        events = pipeline.complete(refit, outcome)
        if outcome.error and pipeline.lines[refit.line].fit_errors == 1:
            log.error("A fit of line %r failed.", refit.line, exc_info=outcome.error)
        if outcome.report:
            yield outcome.report
        yield from events
        if instruments.informs_lines and (solve := instruments.due_solve()):
            instruments.complete(solve, solve.run())
    yield from instruments.advance()


def with_sources(batches: Iterable[Batch]) -> Iterator[tuple[str, Batch]]:
    """Files from different devices often share an IDCODE, so the first station tells them apart."""
    for batch in batches:
        first = batch.layout.stations[:1]
        yield repr([(station.name, station.channels[:1]) for station in first]), batch


def total_drops(drops_by_source: Iterable[Drops]) -> Drops:
    return sum(drops_by_source, Counter())
