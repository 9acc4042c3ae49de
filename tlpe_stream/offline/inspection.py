"""Surveys a live feed for a while, or recordings to their end, and finds lines and buses."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tlpe_adapters.batch import Drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.live import SourceOptions, open_source
from tlpe_adapters.live.source import Source
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_adapters.recordings.files import stem_of
from tlpe_adapters.recordings.reading import recordings_in, with_guessed_columns
from tlpe_stream.config import Config
from tlpe_stream.discovery.breaker_sums import with_sums
from tlpe_stream.discovery.buses import find_buses
from tlpe_stream.discovery.pairing import pair_terminals
from tlpe_stream.discovery.signals import signals_of
from tlpe_stream.discovery.survey import StreamSurvey, StreamSurveys
from tlpe_stream.offline.progress import Progress, no_progress
from tlpe_stream.views.formatting import describe_drops

log = logging.getLogger(__name__)


@dataclass
class Inspection:
    name: str
    streams: list[StreamSurvey]
    drops: Drops
    read_with: SourceOptions | RecordingOptions
    columns_are_guessed: bool = False

    def __post_init__(self) -> None:
        self.signals = signals = signals_of(self.streams)
        self.pairing = with_sums(signals, pair_terminals(signals))
        self.buses = find_buses(signals, self.pairing)


def line_name_of(path: Path) -> str:
    name = path.resolve().name if path.is_dir() else stem_of(path)
    return name[:200].strip() or "line"


def inspect_recordings(
    paths: Sequence[Path], config: Config, progress: Progress = no_progress
) -> Inspection:
    files = recordings_in(paths, config.recording)
    options = with_guessed_columns(files, config.recording)
    survey, drops = StreamSurveys(), Drops()
    with progress("Reading") as on_bytes:
        for batch in read_recordings(files, options, drops, on_bytes):
            survey.add(batch)
    if not survey.streams:
        raise InputError(f"{paths[0]}: it holds no data frames. Record or export it again.")
    return Inspection(
        line_name_of(paths[0]), survey.streams, drops, options, options != config.recording
    )


def inspect_feed(options: SourceOptions, seconds: float) -> Inspection:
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
            f"{options.advice_on_silence()} To wait longer, use --seconds."
        )
    return Inspection("line", survey.streams, drops, options)


async def _listen(source: Source, survey: StreamSurveys, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with contextlib.aclosing(source.batches()) as batches, asyncio.timeout(seconds):
            async for batch in batches:
                survey.add(batch)
