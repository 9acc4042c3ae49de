"""Reads past recordings into the daemon's store, one stretch of one line at a time."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.alignment.grid import Segment
from tlpe_stream.config import Config, EstimatorConfig, LineConfig
from tlpe_stream.estimation.assumptions import SHORTEST_GAP_S
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.merging import merged
from tlpe_stream.monitoring.replay import total_drops, with_sources
from tlpe_stream.monitoring.scheduling.coverage import SEEN, Stamps
from tlpe_stream.monitoring.scheduling.refit import Due, Workspace
from tlpe_stream.offline.progress import Progress, no_progress
from tlpe_stream.offline.recording import Recording, find_recordings
from tlpe_stream.service.shards import Shard, stored_channels
from tlpe_stream.service.store.offline import OfflineStore, claimed
from tlpe_stream.views.backfill import Gain, Knowledge

log = logging.getLogger(__name__)

_READING = EstimatorConfig(window=120)
"""The window serves only to find the frame of a step."""


def backfill(
    paths: Sequence[Path],
    config: Config,
    folder: Path,
    shard: Shard = Shard(),
    progress: Progress = no_progress,
) -> list[Gain]:
    """What each line of the shard has gained. Each stretch is saved as soon as it has been read."""
    share = shard.share_of(config)
    with claimed(folder, stored_channels(share)) as store:
        lines = {line.name: _Line(line, config.estimator, store) for line in share.lines}
        for recording in find_recordings(paths, config, progress):
            _read(recording, lines)
        return [line.conclude() for line in lines.values()]


def _read(recording: Recording, lines: dict[str, "_Line"]) -> None:
    """The other shards' lines are aligned too, and go nowhere."""
    aligner = Aligner()
    readers = [_Reader(_owner(line, lines)) for line in recording.config.lines]
    tracks = list(map(aligner.new_track, recording.config.lines, readers))
    aligner.set_tracks(tracks)
    for source, batch in with_sources(recording.batches()):
        aligner.ingest(source, batch)
    aligner.finish()
    for reader, track in zip(readers, tracks, strict=True):
        if reader.line:
            reader.line.end_stretch()
            if track.is_routed and not track.usable_samples:
                reader.line.gain.why_no_samples = track.why_no_samples()
    recording.drops.update(total_drops(aligner.stream_drops.values()))
    recording.check_outcome(tracks)


def _owner(found: LineConfig, lines: dict[str, "_Line"]) -> "_Line | None":
    """A file's name alone does not say which of its ends is a line's `from`."""
    line = lines.get(found.name)
    if line and line.gain.line.names_its_channels and found != line.gain.line:
        return None
    return line


class _Reader:
    """The sink of a line's track."""

    def __init__(self, line: "_Line | None") -> None:
        self.line = line

    def next_cut_s(self, earliest_s: float) -> float:
        return math.ceil(earliest_s / BLOCK_S) * BLOCK_S

    def receive(self, segment: Segment, is_cut: bool) -> None:
        if self.line and segment.usable.any():
            self.line.receive(segment)


class _Line:
    """A stretch is analysed by itself, as if it were live, and then joins what is stored."""

    def __init__(self, config: LineConfig, estimator: EstimatorConfig, store: OfflineStore) -> None:
        self.gain = Gain(config)
        self._config, self._estimator, self._store = config, estimator, store
        self._stored: Workspace | None = None
        self._stretch: tuple[Workspace, int, Stamps] | None = None
        """With the hole of the coverage that it lies in."""

    @property
    def _known(self) -> Workspace:
        if not self._stored:
            self._stored = Workspace(self._config, self._estimator)
            self._store.restore(self._config.name, self._stored)
            self.gain.before = Knowledge.of(self._stored.solved())
        return self._stored

    def receive(self, segment: Segment) -> None:
        stamps_s = segment.grid.time_s(np.arange(segment.first_slot, segment.stop_slot))
        start_s = stamps_s[segment.usable.argmax()]
        if self._stretch and not 0 < start_s - self._stretch[2].end_s < SHORTEST_GAP_S:
            self.end_stretch()
        left = segment.usable.copy()
        while left.any():
            places = self._known.coverage.places(stamps_s)
            place = int(places[left.argmax()])
            if self._stretch and self._stretch[1] != place:
                self.end_stretch()  # which numbers the holes anew
                continue
            taken = left & (places == place)
            left &= ~taken
            self.gain.read_s += (span_s := taken.sum() / segment.grid.rate_fps)
            if place == SEEN:
                self.gain.seen_s += span_s
            else:
                self._analyse(replace(segment, usable=taken), place, *stamps_s[taken][[0, -1]])

    def _analyse(self, segment: Segment, place: int, start_s: float, end_s: float) -> None:
        if not self._stretch:
            offset_s = self._known.coverage.holes(self._known.timeline.offset_s)[place].offset_s
            past = Workspace(self._config, _READING)
            past.timeline.offset_s = offset_s
            self._stretch = past, place, Stamps(float(start_s), math.nan, offset_s)
        past, _, stamps = self._stretch
        self._stretch = past, place, stamps._replace(end_s=float(end_s))
        outcome = past.refit(Due(end_s, [segment]))
        if outcome.error and not self.gain.fit_errors:
            log.error("A fit of line %r failed.", self._config.name, exc_info=outcome.error)
        self.gain.fit_errors += bool(outcome.error)
        for finding in outcome.report.findings if outcome.report else ():
            if finding.kind is AlertKind.WIRING:
                self.gain.wiring = finding

    def end_stretch(self) -> None:
        if not self._stretch:
            return
        (past, _, stamps), self._stretch = self._stretch, None
        self._stored, outcomes = merged(self._known, past.analysis, stamps)
        self.gain.outcomes += outcomes
        if any(outcome.is_added or outcome.earth_faults for outcome in outcomes):
            self._store.save(self._config.name, self._stored)

    def conclude(self) -> Gain:
        if self._stored:
            self.gain.after = Knowledge.of(self._stored.solved())
        return self.gain
