"""Surveys a live feed for a while, or recordings to their end."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tlpe_adapters import squeezed_stamps
from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.live import SourceOptions, open_source
from tlpe_adapters.live.source import Source
from tlpe_adapters.recordings import RecordingOptions
from tlpe_adapters.recordings.reading import recordings_in, with_guessed_columns
from tlpe_adapters.squeezed_stamps import SqueezeWatch
from tlpe_stream.cli.feeds import advice_on_silence
from tlpe_stream.cli.progress import read_with_progress
from tlpe_stream.cli.recorded import line_name_of
from tlpe_stream.discovery.survey import StreamSurvey, StreamSurveys
from tlpe_stream.views.formatting import describe_drops

log = logging.getLogger(__name__)

_CLOCK_FAULT = np.uint8(0x0F)
"""As a time quality."""


@dataclass(frozen=True)
class Gathered:
    name: str
    streams: list[StreamSurvey]
    drops: Drops
    read_with: SourceOptions | RecordingOptions
    columns_are_guessed: bool = False


def gather_recordings(paths: Sequence[Path], options: RecordingOptions) -> Gathered:
    files = recordings_in(paths, options)
    completed = with_guessed_columns(files, options)
    survey, drops = StreamSurveys(), Drops()
    clocks = _Clocks()
    for batch in read_with_progress(files, completed, drops):
        survey.add(clocks.checked(batch))
    if not survey.streams:
        raise InputError(f"{paths[0]}: it holds no data frames. Record or export it again.")
    return Gathered(line_name_of(paths[0]), survey.streams, drops, completed, completed != options)


def gather_feed(options: SourceOptions, seconds: float) -> Gathered:
    survey, drops = StreamSurveys(), Drops()
    source = open_source(options, drops)
    log.info("listening to %s for %g s; Ctrl-C stops sooner", options.url, seconds)
    # ZeroMQ cannot use the loop that Windows has by default.
    runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
    with contextlib.suppress(KeyboardInterrupt), runner:
        runner.run(_listen(source, survey, seconds))
    if not survey.streams:
        raise InputError(
            f"{options.url}: no data came (frames dropped: {describe_drops(drops)}). "
            f"{advice_on_silence(options)} To wait longer, use --seconds."
        )
    return Gathered("line", survey.streams, drops, options)


async def _listen(source: Source, survey: StreamSurveys, seconds: float) -> None:
    clocks = _Clocks()
    with contextlib.suppress(TimeoutError):
        async with contextlib.aclosing(source.batches()) as batches, asyncio.timeout(seconds):
            async for batch in batches:
                survey.add(clocks.checked(batch))


class _Clocks:
    """Names the streams whose stamps cannot be right, and counts such frames as unsynchronised."""

    def __init__(self) -> None:
        self._watches: dict[int, SqueezeWatch] = {}
        self._named: set[int] = set()

    def checked(self, batch: Batch) -> Batch:
        idcode = batch.layout.idcode
        watch = self._watches.setdefault(idcode, SqueezeWatch(batch.layout.rate_fps))
        squeezed = watch.review(batch.time_ns) if len(batch) else None
        if squeezed is None or not squeezed.any():
            return batch
        if idcode not in self._named:
            self._named.add(idcode)
            log.warning('At "%s", %s.', batch.layout.stations[0].name, squeezed_stamps.EXPLANATION)
        return replace(batch, time_quality=batch.time_quality | squeezed * _CLOCK_FAULT)
