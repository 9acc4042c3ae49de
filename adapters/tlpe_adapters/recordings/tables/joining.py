"""Reads tables as one stream: files in sequence end to end, and files of each end side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations

import numpy as np

from tlpe_adapters.batch import LINE_STATIONS, Batch, Channel, Drops, Layout, Station, nominal_hz_of
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.tables.file_stations import differ_at_the_same_times, first_rows
from tlpe_adapters.recordings.tables.ordering import OrderedRows
from tlpe_adapters.recordings.tables.repeated_times import RepeatedTimes
from tlpe_adapters.recordings.tables.table import CHUNK_BYTES, Table

SORTING_BYTES = 16 * 1024 * 1024
"""How far back a row can be moved: 260,000 rows of one line, or 2.4 hours at 30 frames/s."""

_MAX_PHASE_GAP_S = 0.0011
"""Times cut to 1 ms in one file and exact in the other are still the same instants."""


def read_tables(
    tables: Sequence[Table], options: RecordingOptions, drops: Drops
) -> Iterator[Batch]:
    sequences: dict[tuple[Station, ...], list[Table]] = {}
    for table in sorted(tables, key=lambda table: table.stations[0].name == "TO"):
        sequences.setdefault(table.stations, []).append(table)
    stations = _all_stations(list(sequences))
    _check_both_ends(stations, tables)
    streams = [
        _Stream(sequence, stations, _ordered(sequence, len(sequences), options, drops))
        for sequence in sequences.values()
    ]
    grids = [stream.rows.grid for stream in streams if stream.rows.grid]
    faults = [s.rows.clock_fault for s in streams if s.rows.clock_fault and not s.rows.grid]
    if faults and len(grids) < 2:
        raise InputError(faults[0])
    if not grids:
        raise InputError(f"{tables[0].file}: no row has a usable time. Export it again.")
    _check_simultaneous(streams)
    if not any(table.names_are_given for table in tables):
        stations = _as_line(stations)
    rate_fps = max(grid.rate_fps for grid in grids)
    nominal_hz = _nominal_hz(streams, tables, rate_fps)
    stations = tuple(replace(station, nominal_hz=nominal_hz) for station in stations)
    yield from _side_by_side(streams, Layout(1, rate_fps, stations))


def line_stations(table: Table) -> tuple[Station, ...]:
    """The stations that the table would have if it were read alone."""
    return table.stations if table.names_are_given else _as_line(table.stations)


def are_different_lines(tables: Sequence[Table]) -> bool:
    """Whether some tables differ in their stations, or in their values at the same times."""
    return len({table.stations for table in tables}) > 1 or differ_at_the_same_times(tables)


def _ordered(
    sequence: list[Table], sequence_count: int, options: RecordingOptions, drops: Drops
) -> OrderedRows:
    name = str(sequence[0].file)
    if len(sequence) > 1:
        sequence = sorted(sequence, key=lambda table: np.median(first_rows(table).time_ns[:9]))
        name = f"{sequence[0].file} to {sequence[-1].file}"
    are_rounded = all(table.times_are_rounded for table in sequence)
    repeats = RepeatedTimes(name, options.repeated_times, sequence_count > 1, are_rounded, drops)
    runs = chain.from_iterable(table.batches(drops) for table in sequence)
    return OrderedRows(name, runs, repeats, SORTING_BYTES // sequence_count, drops)


class _Stream:
    """One sequence of files, the rows of it that wait, and their place in the joined layout."""

    def __init__(self, sequence: list[Table], joined: Sequence[Station], rows: OrderedRows) -> None:
        own = sequence[0].stations
        station_index = {station.name: index for index, station in enumerate(joined)}
        channel_index = {key: index for index, key in enumerate(_channel_keys(joined))}
        self.stations = np.array([station_index[station.name] for station in own])
        self.channels = np.array([channel_index[key] for key in _channel_keys(own)])
        self.rows = rows
        self._runs = iter(rows)
        self.waiting = next(self._runs, None)

    def take_until(self, time_ns: int) -> Batch:
        assert self.waiting is not None
        cut = int(np.searchsorted(self.waiting.time_ns, time_ns, side="right"))
        taken, rest = self.waiting[:cut], self.waiting[cut:]
        self.waiting = rest if len(rest) else next(self._runs, None)
        return taken


def _side_by_side(streams: list[_Stream], layout: Layout) -> Iterator[Batch]:
    """One row for each time that any stream has, with NaN for the streams that lack it."""
    channel_count = len(_channel_keys(layout.stations))
    batch_rows = max(CHUNK_BYTES // (16 * channel_count), 1)
    ever_met = len(streams) == 1
    while live := [(stream, stream.waiting) for stream in streams if stream.waiting is not None]:
        until_ns = min(int(waiting.time_ns[:batch_rows][-1]) for _, waiting in live)
        parts = [(stream, stream.take_until(until_ns)) for stream, _ in live]
        if len(streams) == 1:
            yield replace(parts[0][1], layout=layout)
            continue
        time_ns = np.unique(np.concatenate([part.time_ns for _, part in parts]))
        ever_met |= len(time_ns) < sum(len(part) for _, part in parts)
        has_frequency = any(part.frequency_hz is not None for _, part in parts)
        joined = Batch(
            layout,
            time_ns,
            np.full((len(time_ns), channel_count), np.nan, np.complex128),
            np.zeros((len(time_ns), len(layout.stations)), np.uint16),
            np.zeros(len(time_ns), np.uint8),
            np.full((len(time_ns), len(layout.stations)), np.nan) if has_frequency else None,
        )
        for stream, part in parts:
            at = np.searchsorted(time_ns, part.time_ns)
            joined.phasors[np.ix_(at, stream.channels)] = part.phasors
            joined.stat[np.ix_(at, stream.stations)] |= part.stat
            joined.time_quality[at] = np.maximum(joined.time_quality[at], part.time_quality)
            if joined.frequency_hz is not None and part.frequency_hz is not None:
                joined.frequency_hz[np.ix_(at, stream.stations)] = part.frequency_hz
        yield joined
    if not ever_met:
        raise InputError(
            f"{streams[0].rows.name} and {streams[1].rows.name} hold different channels but have "
            "no time in common. Export the same period from both, in the same time zone."
        )


def _nominal_hz(streams: list[_Stream], tables: Sequence[Table], rate_fps: float) -> float:
    measured_hz = (s.waiting.frequency_or_nan().ravel() for s in streams if s.waiting)
    stated_hz = next((table.nominal_hz for table in tables if table.nominal_hz), None)
    return nominal_hz_of(np.concatenate([np.empty(0), *measured_hz]), rate_fps, stated_hz)


def _channel_keys(stations: Sequence[Station]) -> list[tuple[str, Channel]]:
    return [(station.name, channel) for station in stations for channel in station.channels]


def _all_stations(layouts: Sequence[tuple[Station, ...]]) -> tuple[Station, ...]:
    by_name: dict[str, Station] = {}
    for station in chain.from_iterable(layouts):
        known = by_name.setdefault(station.name, replace(station, idcode=len(by_name) + 1))
        added = [channel for channel in station.channels if channel not in known.channels]
        by_name[station.name] = replace(known, channels=(*known.channels, *added))
    return tuple(by_name.values())


def _as_line(stations: tuple[Station, ...]) -> tuple[Station, ...]:
    kinds = [[channel.kind for channel in station.channels] for station in stations]
    return LINE_STATIONS if kinds == [["voltage", "current"]] * 2 else stations


def _check_both_ends(stations: tuple[Station, ...], tables: Sequence[Table]) -> None:
    names = [station.name for station in stations]
    if names in (["FROM"], ["TO"]) and not tables[0].names_are_given:
        other = "to" if names == ["FROM"] else "from"
        raise InputError(
            f"{tables[0].file}: it has no columns v_{other}_mag, v_{other}_ang, i_{other}_mag "
            f"and i_{other}_ang. Add them, or also give the file of the `{other}` end."
        )


def _check_simultaneous(streams: list[_Stream]) -> None:
    """Phasors turn, so ends that were sampled at different instants cannot be compared."""
    offsets_s = {
        s.rows.name: s.rows.grid.phase / s.rows.grid.rate_fps for s in streams if s.rows.grid
    }
    for (one, one_s), (other, other_s) in combinations(offsets_s.items(), 2):
        if abs(one_s - other_s) > _MAX_PHASE_GAP_S:
            raise InputError(
                f"{one} and {other}: their frames are {abs(one_s - other_s) * 1e3:.1f} ms apart, "
                "so they were not measured at the same instants. Export the PMUs' own timestamps, "
                "to the millisecond or better."
            )
