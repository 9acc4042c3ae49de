"""Tallies each stream's data quality, and keeps a bounded sample of its frames."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Batch, Channel, Layout, Station
from tlpe_stream.alignment.screening import Flag, station_flags

MAX_STREAMS = 4096

_MAX_SAMPLE_FRAMES = 8192
_MIN_SAMPLE_FRAMES = 1024
_SAMPLE_PHASORS = 2_000_000
# Every standard frame rate divides this, so streams number the same instant alike.
_TICKS_PER_S = 1200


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
        magnitudes = np.abs(self.stream.sample[:, self.column])
        known = magnitudes[np.isfinite(magnitudes)]
        return float(np.median(known)) if len(known) else None


class StreamSurvey:
    """The sample is the frames whose tick hashes lowest.

    That spreads it evenly over a recording of any length, and picks the same instants from every
    stream, so that the ends of a line can be compared across streams.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.channels = list(self._list_channels())
        self.frames = 0
        self.out_of_sequence = 0
        self.invalid_frames = np.zeros(len(layout.stations), np.int64)
        self.unsynchronised_frames = np.zeros(len(layout.stations), np.int64)
        self.missing = np.zeros(len(self.channels), np.int64)
        self.zero = np.zeros(len(self.channels), np.int64)
        self.first_ns = np.iinfo(np.int64).max
        self.last_ns = np.iinfo(np.int64).min
        self._previous_ns = np.iinfo(np.int64).min // 2
        self._hash_limit = np.iinfo(np.uint64).max
        affordable = _SAMPLE_PHASORS // max(len(self.channels), 1)
        self._capacity = int(np.clip(affordable, _MIN_SAMPLE_FRAMES, _MAX_SAMPLE_FRAMES))
        self._station_of = np.repeat(
            np.arange(len(layout.stations)), [len(station.channels) for station in layout.stations]
        )
        self._ticks = [np.zeros(0, np.int64)]
        self._phasors = [np.zeros((0, len(self.channels)), np.complex64)]
        self._held = 0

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
        self._sample_from(batch, flags)

    @property
    def duration_s(self) -> float:
        return (self.last_ns - self.first_ns) / 1e9 + 1 / self.layout.rate_fps

    @property
    def absent_frames(self) -> int:
        """How many more frames the stream's rate would have given in its time."""
        return max(0, round(self.duration_s * self.layout.rate_fps) - self.frames)

    @property
    def ticks(self) -> NDArray[np.int64]:
        """The sampled instants, sorted and distinct."""
        self._thin_out()
        return self._ticks[0]

    @property
    def sample(self) -> NDArray[np.complex64]:
        """(ticks, channels), with NaN where a station marked its data invalid."""
        self._thin_out()
        return self._phasors[0]

    def _list_channels(self) -> Iterator[SampledChannel]:
        column = 0
        for station in self.layout.stations:
            for index, channel in enumerate(station.channels, start=1):
                yield SampledChannel(self, station, channel, index, column)
                column += 1

    def _sample_from(self, batch: Batch, flags: NDArray[np.uint8]) -> None:
        ticks = np.round(batch.time_ns * (_TICKS_PER_S / 1e9)).astype(np.int64)
        chosen = _hashed(ticks) <= self._hash_limit
        if not chosen.any():
            return
        invalid = (flags[chosen] == Flag.INVALID)[:, self._station_of]
        self._ticks.append(ticks[chosen])
        self._phasors.append(np.where(invalid, np.nan, batch.phasors[chosen]).astype(np.complex64))
        self._held += len(self._ticks[-1])
        if self._held > 2 * self._capacity:
            self._thin_out()

    def _thin_out(self) -> None:
        if len(self._ticks) == 1:
            return
        ticks, rows = np.unique(np.concatenate(self._ticks), return_index=True)
        hashes = _hashed(ticks)
        if len(ticks) > self._capacity:
            self._hash_limit = int(np.sort(hashes)[self._capacity - 1])
        kept = hashes <= self._hash_limit
        self._ticks, self._phasors = [ticks[kept]], [np.concatenate(self._phasors)[rows[kept]]]
        self._held = int(kept.sum())


class StreamSurveys:
    """A stream that changes its layout is surveyed anew, beside what it was before."""

    def __init__(self) -> None:
        self._streams: dict[Layout, StreamSurvey] = {}

    @property
    def streams(self) -> list[StreamSurvey]:
        return list(self._streams.values())

    def add(self, batch: Batch) -> None:
        stream = self._streams.get(batch.layout)
        if stream is None and len(batch) and len(self._streams) < MAX_STREAMS:
            stream = self._streams[batch.layout] = StreamSurvey(batch.layout)
        if stream is not None and len(batch):
            stream.add(batch)


def _hashed(ticks: NDArray[np.int64]) -> NDArray[np.uint64]:
    """Multiplying by 2^64 over the golden ratio scatters consecutive numbers evenly."""
    return ticks.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
