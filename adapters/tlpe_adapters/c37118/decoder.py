"""Bytes in, batches out. A frame that cannot be used is counted and skipped, never raised."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Batch, Drops, count_drops
from tlpe_adapters.c37118.checksums import CORRUPT, DATA, TRUNCATED
from tlpe_adapters.c37118.revisions import Stream
from tlpe_adapters.c37118.splitter import Frames, Splitter
from tlpe_adapters.c37118.streams import Streams
from tlpe_adapters.c37118.unpacking import unpack

log = logging.getLogger(__name__)

Rows: TypeAlias = NDArray[np.int64]

_REASONS = {CORRUPT: "corrupt", TRUNCATED: "truncated"}

TURN_S = 2.0
"""Streams that arrive together take turns of this much data. A line's two ends may be in two of
them, and one that ran far ahead would leave the other to be dropped as late."""


class _Run(NamedTuple):
    """The data frames of one stream under one configuration, as rows of a `Frames`."""

    stream: Stream
    rows: Rows


@dataclass(frozen=True)
class Decoded:
    batches: list[Batch]
    misfits: int
    """Data frames that matched no known configuration: a reason to ask for it."""
    has_configuration: bool
    """Whether a configuration frame came, changed or not."""
    _frames: Frames
    _runs: list[_Run]
    _changes: dict[int, Stream]

    @property
    def needs_cfg3(self) -> bool:
        return any(stream.needs_cfg3 for stream in self._changes.values())

    def frames(self) -> list[bytes]:
        """The sound data frames as they came, with each new configuration in its place."""
        found = {row: stream.announcement for row, stream in self._changes.items()}
        for run in self._runs:
            found.update((row, self._frames[row]) for row in run.rows.tolist())
        return [found[row] for row in sorted(found)]


class Decoder:
    """Decodes any number of streams, by their IDCODEs. `warn` hears of each problem once."""

    def __init__(self, drops: Drops, warn: Callable[[str], None] = log.warning) -> None:
        self.streams = Streams(drops, warn)
        self._drops = drops
        self._splitter = Splitter()

    def feed(self, data: bytes, *, final: bool = False) -> list[Batch]:
        """Decode the next piece of a byte stream. `final` marks the last piece."""
        return self.decode(self._splitter.split(data, final=final)).batches

    def decode(self, frames: Frames) -> Decoded:
        """For callers with their own splitters, as when frames come over two sockets."""
        data = np.frombuffer(frames.buffer, np.uint8)
        data_rows = (frames.verdicts == DATA).nonzero()[0]
        before = dict(self.streams.by_idcode)
        configurations_before = self.streams.configurations_received
        changes = self._receive_others(frames)
        runs = list(self._match(frames, _by_idcode(frames, data_rows), before, changes))
        batches = [unpack(data, frames.offsets[run.rows], run.stream) for run in runs]
        fitting = sum(len(run.rows) for run in runs)
        count_drops(self._drops, "bad_timestamp", fitting - sum(map(len, batches)))
        misfits = len(data_rows) - fitting
        has_configuration = self.streams.configurations_received > configurations_before
        return Decoded(_in_turns(runs, batches), misfits, has_configuration, frames, runs, changes)

    def _receive_others(self, frames: Frames) -> dict[int, Stream]:
        """Deal with all but the sound data frames. Returns the streams that change, by row."""
        changes = {}
        for row in (frames.verdicts != DATA).nonzero()[0].tolist():
            if reason := _REASONS.get(frames.verdicts[row]):
                self._drops[reason] += 1
            elif stream := self.streams.receive(frames[row]):
                changes[row] = stream
        return changes

    def _match(
        self,
        frames: Frames,
        rows_by_idcode: dict[int, Rows],
        before: dict[int, Stream],
        changes: dict[int, Stream],
    ) -> Iterator[_Run]:
        """Pair data frames with the configuration that was in force when they came."""
        change_rows: dict[int, list[int]] = defaultdict(list)
        for row, change in changes.items():
            change_rows[change.layout.idcode].append(row)
        for idcode, all_rows in rows_by_idcode.items():
            cuts = change_rows[idcode]
            bounds = [0, *all_rows.searchsorted(cuts).tolist(), None] if cuts else [0, None]
            parts = [all_rows[start:end] for start, end in pairwise(bounds)]
            for stream, rows in zip(
                [before.get(idcode), *map(changes.get, cuts)], parts, strict=True
            ):
                if stream is None:
                    count_drops(self._drops, "no_config", len(rows))
                    continue
                # The kernel relies on this check to stay within its buffer.
                fitting = rows[frames.sizes[rows] == stream.configuration.plan.size]
                count_drops(self._drops, "wrong_size", len(rows) - len(fitting))
                if len(fitting):
                    yield _Run(stream, fitting)


def _by_idcode(frames: Frames, rows: Rows) -> dict[int, Rows]:
    idcodes = frames.idcodes[rows]
    if not np.count_nonzero(idcodes != idcodes[:1]):
        return {int(idcode): rows for idcode in idcodes[:1]}
    order = np.argsort(idcodes, kind="stable")
    idcodes, rows = idcodes[order], rows[order]
    starts = [0, *(np.flatnonzero(np.diff(idcodes)) + 1).tolist()]
    ends = [*starts[1:], len(rows)]
    return {int(idcodes[start]): rows[start:end] for start, end in zip(starts, ends, strict=True)}


def _in_turns(runs: list[_Run], batches: list[Batch]) -> list[Batch]:
    """Put the batches, cut into turns if there are several, back into order of arrival."""
    turns: dict[int, Batch] = {}
    for run, batch in zip(runs, batches, strict=True):
        step = max(1, round(TURN_S * batch.layout.rate_fps) if len(runs) > 1 else len(batch))
        for start in range(0, len(batch), step):
            turns[int(run.rows[start])] = (
                batch if step >= len(batch) else batch[start : start + step]
            )
    return [turns[row] for row in sorted(turns)]
