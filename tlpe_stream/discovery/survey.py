"""Tallies each stream's data quality, and keeps a bounded sample of its frames."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters import squeezed_stamps
from tlpe_adapters.batch import Batch, Channel, Layout, Station
from tlpe_adapters.squeezed_stamps import SqueezeWatch
from tlpe_stream.alignment.screening import Flag, station_flags
from tlpe_stream.estimation.line_model import Floats

log = logging.getLogger(__name__)

MAX_STREAMS = 4096

_MAX_SAMPLE_FRAMES = 8192
_MIN_SAMPLE_FRAMES = 1024
_SAMPLE_PHASORS = 2_000_000
# Every standard frame rate divides this, so streams number the same instant alike.
TICKS_PER_S = 1200
_MOST_PARTS = 256
_MOST_ROTATIONS = 16
# Over a longer step, half a hertz would turn the phasors by more than half a cycle.
_LONGEST_STEP_S = 1.01
_CLOCK_FAULT = np.uint8(0x0F)
"""As a time quality."""

Mask: TypeAlias = NDArray[np.bool_]


class Sample(NamedTuple):
    """Frames at sorted, distinct instants."""

    ticks: NDArray[np.int64]
    phasors: NDArray[np.complex64]
    """(ticks, channels), with NaN where a station marked its data invalid."""
    is_held: Mask
    """(ticks, channels) whether a phasor only repeats the frame before."""
    frequency_offset: Floats
    """f / f_nominal - 1, or NaN."""


@dataclass(frozen=True)
class SampledChannel:
    """One phasor of one stream, with its values at the stream's sampled ticks."""

    stream: "StreamSurvey"
    station: Station
    channel: Channel
    index: int
    """Its position in its station, from 1."""
    column: int

    @property
    def name(self) -> str:
        return f"{self.station.name}/{self.channel.name}"

    @property
    def median_magnitude(self) -> float | None:
        magnitudes = np.abs(self.stream.sample.phasors[:, self.column])
        known = magnitudes[np.isfinite(magnitudes)]
        return float(np.median(known)) if len(known) else None


class StreamSurvey:
    """The sample is the frames whose tick hashes lowest.

    That spreads it evenly over a recording of any length, and picks the same instants from every
    stream, so that the ends of a line can be compared across streams.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        places = [(s, c, n) for s in layout.stations for n, c in enumerate(s.channels, start=1)]
        self.channels = [
            SampledChannel(self, *place, column) for column, place in enumerate(places)
        ]
        self.frames = 0
        self.out_of_sequence = 0
        self.invalid_frames = np.zeros(len(layout.stations), np.int64)
        self.unsynchronised_frames = np.zeros(len(layout.stations), np.int64)
        self.missing = np.zeros(len(self.channels), np.int64)
        self.zero = np.zeros(len(self.channels), np.int64)
        self.held = np.zeros(len(self.channels), np.int64)
        self.first_ns = np.iinfo(np.int64).max
        self.last_ns = np.iinfo(np.int64).min
        self._previous_ns = np.iinfo(np.int64).min // 2
        self._hash_limit = np.iinfo(np.uint64).max
        affordable = _SAMPLE_PHASORS // max(len(self.channels), 1)
        self._capacity = int(np.clip(affordable, _MIN_SAMPLE_FRAMES, _MAX_SAMPLE_FRAMES))
        self._station_of = np.repeat(
            np.arange(len(layout.stations)), [len(station.channels) for station in layout.stations]
        )
        self._last_frame = np.full((1, len(self.channels)), np.nan, np.complex128)
        none = np.zeros((0, len(self.channels)), np.complex64)
        self._parts = [Sample(np.zeros(0, np.int64), none, none == 0, np.zeros(0))]

    def add(self, batch: Batch) -> None:
        self.frames += len(batch)
        self.out_of_sequence += int((np.diff(batch.time_ns, prepend=self._previous_ns) <= 0).sum())
        self._previous_ns = int(batch.time_ns[-1])
        self.first_ns = min(self.first_ns, int(batch.time_ns.min()))
        self.last_ns = max(self.last_ns, int(batch.time_ns.max()))
        flags = station_flags(batch)
        self.invalid_frames += np.count_nonzero(flags == Flag.INVALID, axis=0)
        self.unsynchronised_frames += np.count_nonzero(flags == Flag.UNSYNCHRONISED, axis=0)
        self.missing += np.count_nonzero(~np.isfinite(batch.phasors), axis=0)
        self.zero += np.count_nonzero(batch.phasors == 0, axis=0)
        before = np.concatenate([self._last_frame, batch.phasors[:-1]])
        is_held = (batch.phasors == before) & (before != 0)
        is_held |= (flags == Flag.HELD)[:, self._station_of]
        self._last_frame = batch.phasors[-1:].copy()
        self.held += np.count_nonzero(is_held, axis=0)
        self._sample_from(batch, flags, is_held)

    @property
    def duration_s(self) -> float:
        return (self.last_ns - self.first_ns) / 1e9 + 1 / self.layout.rate_fps

    @property
    def absent_frames(self) -> int:
        """How many more frames the stream's rate would have given in its time."""
        return max(0, round(self.duration_s * self.layout.rate_fps) - self.frames)

    @property
    def sample(self) -> Sample:
        self._thin_out()
        return self._parts[0]

    def _sample_from(self, batch: Batch, flags: NDArray[np.uint8], is_held: Mask) -> None:
        ticks = np.round(batch.time_ns * (TICKS_PER_S / 1e9)).astype(np.int64)
        rows = np.flatnonzero(_hashed(ticks) <= self._hash_limit)
        if not len(rows):
            return
        invalid = (flags[rows] == Flag.INVALID)[:, self._station_of]
        phasors = np.where(invalid, np.nan, batch.phasors[rows]).astype(np.complex64)
        offset = _frequency_offset(batch, rows, is_held)
        self._parts.append(Sample(ticks[rows], phasors, is_held[rows], offset))
        kept = sum(len(part.ticks) for part in self._parts)
        if kept > 2 * self._capacity or len(self._parts) > _MOST_PARTS:
            self._thin_out()

    def _thin_out(self) -> None:
        if len(self._parts) == 1:
            return
        whole = Sample(*map(np.concatenate, zip(*self._parts, strict=True)))
        ticks, rows = np.unique(whole.ticks, return_index=True)
        hashes = _hashed(ticks)
        if len(ticks) > self._capacity:
            self._hash_limit = int(np.sort(hashes)[self._capacity - 1])
        kept = rows[hashes <= self._hash_limit]
        self._parts = [Sample._make(field[kept] for field in whole)]


class StreamSurveys:
    """A stream that changes its layout is surveyed anew, beside what it was before."""

    def __init__(self) -> None:
        self._streams: dict[Layout, StreamSurvey] = {}
        self._watches: dict[int, SqueezeWatch] = {}
        self._named: set[int] = set()

    @property
    def streams(self) -> list[StreamSurvey]:
        return list(self._streams.values())

    def add(self, batch: Batch) -> None:
        """Names a stream whose stamps cannot be right, and counts such frames as unsynchronised."""
        if not len(batch):
            return
        layout = batch.layout
        watch = self._watches.setdefault(layout.idcode, SqueezeWatch(layout.rate_fps))
        if (squeezed := watch.review(batch.time_ns)) is not None and squeezed.any():
            if layout.idcode not in self._named:
                self._named.add(layout.idcode)
                log.warning('At "%s", %s.', layout.stations[0].name, squeezed_stamps.EXPLANATION)
            batch = replace(batch, time_quality=batch.time_quality | squeezed * _CLOCK_FAULT)
        stream = self._streams.get(layout)
        if stream is None and len(self._streams) < MAX_STREAMS:
            stream = self._streams[layout] = StreamSurvey(layout)
        if stream is not None:
            stream.add(batch)


def _hashed(ticks: NDArray[np.int64]) -> NDArray[np.uint64]:
    """Multiplying by 2^64 over the golden ratio scatters consecutive numbers evenly."""
    return ticks.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _frequency_offset(batch: Batch, rows: NDArray[np.intp], is_held: Mask) -> Floats:
    """From the stations' own frequency where that moves, or else from the voltages' rotation."""
    stations, measured = batch.layout.stations, batch.frequency_hz
    nominal_hz = np.array([station.nominal_hz for station in stations])
    if measured is not None and (np.abs(measured - nominal_hz) > 0).any():
        return _medians(measured[rows] / nominal_hz - 1)
    voltages = np.flatnonzero([c.kind == "voltage" for s in stations for c in s.channels])
    now, before = (np.ix_(r, voltages[:_MOST_ROTATIONS]) for r in (rows, np.maximum(rows - 1, 0)))
    step_s = (batch.time_ns[now[0]] - batch.time_ns[before[0]]) / 1e9
    is_usable = (step_s > 0) & (step_s < _LONGEST_STEP_S) & ~is_held[now] & ~is_held[before]
    with np.errstate(all="ignore"):
        cycles = np.angle(batch.phasors[now] / batch.phasors[before]) / (2 * np.pi)
        return _medians(np.where(is_usable, cycles / step_s / nominal_hz[:1], np.nan))


def _medians(values: Floats) -> Floats:
    """Of each row's finite values; NaN where it has none."""
    medians, known = np.full(len(values), np.nan), np.isfinite(values).any(axis=1)
    if known.any():
        medians[known] = np.nanmedian(values[known], axis=1)
    return medians
