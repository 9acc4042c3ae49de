"""What `estimate` and `replay` share: which lines a set of files holds, and reading them."""

import logging
from collections.abc import Generator, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from tlpe_adapters.batch import LINE_STATIONS, Batch, Drops, Layout, Station
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import read_recordings, separate_recordings
from tlpe_stream.alignment.line_track import LineTrack
from tlpe_stream.alignment.routing import Directory, holds_one_line
from tlpe_stream.alignment.track import Track
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.offline.inspection import line_name_of
from tlpe_stream.offline.left_out import LeftOut
from tlpe_stream.offline.line_ends import only_line_in
from tlpe_stream.offline.progress import Progress
from tlpe_stream.service.logs import ALWAYS
from tlpe_stream.views.formatting import describe_drops

log = logging.getLogger(__name__)

_FILES_NAMED = 3


class Recording:
    """Files that are read as one, and the configuration of the lines in them."""

    def __init__(
        self, paths: Sequence[Path], config: Config, progress: Progress, is_unconfigured: bool
    ) -> None:
        self.paths, self.config, self._progress = paths, config, progress
        self.drops = Drops()
        """Frames and rows that reached no line."""
        self._streams: set[tuple[Station, ...]] = set()
        self._must_stay_one_line = is_unconfigured
        self._batches = self._read()
        self._first: list[Batch] = []
        if len(config.lines) == 1 and _has_plain_channels(config.lines[0]):
            self._first = list(islice(self._batches, 1))
            if self._first and not _can_take_as_it_is(config.lines[0], self._first[0].layout):
                self._find_ends(config.lines[0])
        self.left_out = LeftOut(self.config)

    def __str__(self) -> str:
        more = len(self.paths) - _FILES_NAMED
        return ", ".join(map(str, self.paths[:_FILES_NAMED])) + f" and {more} more" * (more > 0)

    def batches(self) -> Iterator[Batch]:
        names = layout = None
        for batch in chain(self._first, self._batches):
            if batch.layout is not layout:
                layout = batch.layout
                self._streams.add(layout.stations)
            if self._must_stay_one_line:
                stations = [station.name for station in batch.layout.stations]
                names = names or stations
                if stations != names or not holds_one_line(batch.layout):
                    raise self._not_one_line()
            self.left_out.add(batch)
            yield batch

    def _read(self) -> Generator[Batch, None, None]:
        with self._progress("Reading") as on_bytes:
            yield from read_recordings(self.paths, self.config.recording, self.drops, on_bytes)

    def _find_ends(self, line: LineConfig) -> None:
        is_one_station = len(self._first[0].layout.stations) == 1
        self._batches.close()
        self.drops.clear()
        self._first, self._batches = [], self._read()
        found = only_line_in(self.paths, self.config, self._progress)
        if found is None and self._must_stay_one_line:
            raise self._not_one_line(is_one_station and len(self.paths) == 2)
        self._must_stay_one_line = False
        if found:
            self.config = _with_lines(self.config, [_with_channels_of(found, line)])

    def _not_one_line(self, may_be_two_ends: bool = False) -> InputError:
        hint = " If the files are its ends, check that they cover the same time." * may_be_two_ends
        return InputError(
            f"{self}: this is not a recording of just one line's two ends, so it needs "
            f"a configuration (-c) with [[lines]]. `tlpe inspect` can draft one.{hint}"
        )

    def check_outcome(self, tracks: Sequence[LineTrack], buses: Sequence[Track] = ()) -> None:
        """Report what was skipped, and refuse a recording in which nothing was found."""
        if self.drops:
            log.info("Skipped while reading: %s", describe_drops(self.drops), extra=ALWAYS)
        if any(track.is_routed for track in tracks) or any(bus.usable_samples for bus in buses):
            return
        if tracks:
            raise InputError(f"{self}: no line was found. {self._why_not_found(tracks[0])}")
        missing = [buses[0].lanes[lane].channel for lane in buses[0].missing()]
        why = buses[0].why_not_found(missing[0]) if missing else "no frame is usable"
        raise InputError(
            f'{self}: no bus was found. For "{self.config.buses[0].name}", {why}. '
            "`tlpe inspect` lists what the recording holds."
        )

    def _why_not_found(self, track: LineTrack) -> str:
        line, is_plain = track.line, self._streams == {LINE_STATIONS}
        if is_plain and _has_plain_channels(line):
            if self.drops["unusable_rate"]:
                return f"In it, {track.why_no_samples()}."
            return "It holds too few usable frames. Export or record at least 5 s."
        if is_plain:
            return (
                f'Its channels are FROM/V, FROM/I, TO/V and TO/I, but "{line.name}" names others. '
                "Leave `from` and `to` out of that [[lines]] table, or leave out -c."
            )
        return (
            f'For "{line.name}", {track.why_no_samples()}. '
            "`tlpe inspect` lists what the recording holds."
        )


def find_recordings(
    paths: Sequence[Path], config: Config, progress: Progress
) -> Iterator[Recording]:
    """One recording, unless the files are one-line recordings of different lines."""
    with progress("Opening") as on_bytes:
        groups = separate_recordings(paths, config.recording, on_bytes)
    # A folder that holds one recording in several files gives it its name.
    is_folder = paths[0].is_dir() and len(groups) == 1 and len(groups[0]) > 1
    namesakes = [paths[0]] if is_folder else [group[0] for group in groups]
    if len(groups) == 1 and (config.lines or config.buses):
        config = _with_lines(config, _lines_in(namesakes[0], config))
        yield Recording(groups[0], config, progress, is_unconfigured=False)
        return
    names = list(map(line_name_of, namesakes))
    if len(set(names)) < len(names):
        names = [str(group[0])[-200:] for group in groups]
    for name in names:
        if config.lines and not _lines_named(config, name):
            log.warning(
                '"%s" gets no settings, since no [[lines]] table has that name and is '
                "without `from` and `to`.",
                name,
            )
    config = config.model_copy(update={"buses": ()})  # the files' channels have the same names
    for group, name in zip(groups, names, strict=True):
        lines = _lines_named(config, name) or [LineConfig(name=name)]
        yield Recording(group, _with_lines(config, lines), progress, is_unconfigured=True)


def _has_plain_channels(line: LineConfig) -> bool:
    return line.fingerprint == LineConfig(name=line.name).fingerprint


def _can_take_as_it_is(line: LineConfig, layout: Layout) -> bool:
    """The aligner finds the channels of a line that names none, but FROM/V only under that name."""
    if line.names_its_channels:
        return all(map(Directory(layout).find, line.channels))
    return holds_one_line(layout)


def _with_channels_of(found: LineConfig, line: LineConfig) -> LineConfig:
    near, far = (
        end.model_copy(update={"reactor_mvar": given.reactor_mvar})
        for end, given in ((found.from_end, line.from_end), (found.to_end, line.to_end))
    )
    return line.model_copy(update={"from_end": near, "to_end": far, "rotation": found.rotation})


def _lines_in(path: Path, config: Config) -> Sequence[LineConfig]:
    """Tables without channels would all fit the same data, so only a name can choose among them."""
    if named := _lines_named(config, line_name_of(path)):
        return named
    rivals = [line.name for line in config.lines if not line.names_its_channels]
    if len(rivals) > 1:
        raise InputError(
            f'{path}: this could be line "{rivals[0]}" or "{rivals[1]}" of the configuration. '
            f"Name the file after its line, as {rivals[0]}{path.suffix}."
        )
    return config.lines


def _lines_named(config: Config, name: str) -> list[LineConfig]:
    """The settings for the one-line recording of this name."""
    return [line for line in config.lines if line.name == name and _has_plain_channels(line)]


def _with_lines(config: Config, lines: Sequence[LineConfig]) -> Config:
    return config.model_copy(update={"lines": tuple(lines)})
