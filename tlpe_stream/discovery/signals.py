"""Reduces each station's phasors to the positive-sequence signals that a line's end could use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.discovery.phase_sets import voltages_and_currents
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.survey import TICKS_PER_S, Mask, Sample, SampledChannel, StreamSurvey
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes, Floats

MIN_SAMPLES = 30

_MAX_SAMPLES = 1800


@dataclass(frozen=True)
class StationSignals:
    voltages: list[Signal]
    currents: list[Signal]


@dataclass(frozen=True)
class Signals:
    stations: list[StationSignals]
    frequency_offset: Floats
    """f / f_nominal - 1 at each instant."""
    duration_s: float
    ticks: NDArray[np.int64]
    silent: list[SampledChannel]
    """The channels that have no readings, and so are in no signal."""

    @cached_property
    def currents(self) -> list[Signal]:
        return [current for station in self.stations for current in station.currents]

    @cached_property
    def usual_voltage_v(self) -> float:
        """Of the stations that measure a current, weighted towards the higher levels."""
        levels = [v.magnitude for s in self.stations if s.currents for v in s.voltages]
        return float(np.quantile(levels, 0.75)) if levels else 0.0

    @property
    def time_s(self) -> Floats:
        return self.ticks / TICKS_PER_S

    def readings_of(self, channel: SampledChannel) -> Complexes:
        """As they came, with those that are held or zero."""
        return _at_ticks(channel.stream.sample, self.ticks, [channel.column])[0][0].astype(complex)


def signals_of(streams: Sequence[StreamSurvey]) -> Signals:
    """A station that several streams carry is taken once, from the longest of them."""
    ticks = _shared_ticks(streams)
    stations: dict[tuple[str, int], StationSignals] = {}
    silent: dict[tuple[str, int], list[SampledChannel]] = {}
    streams = sorted(streams, key=lambda stream: -stream.frames)
    voltages = (c for stream in streams for c in stream.channels if c.channel.kind == "voltage")
    highest_v = max((channel.median_magnitude or 0.0 for channel in voltages), default=0.0)
    dead_v = assumptions.OTHER_SEQUENCE_SHARE * highest_v
    for stream in streams:
        for station, own in groupby(stream.channels, lambda channel: channel.station):
            key, channels = (station.name, station.idcode), list(own)
            if key not in stations:
                readings = _at_ticks(stream.sample, ticks, [c.column for c in channels])
                found = list(map(_signal, channels, *readings))
                silent[key] = [c for c, signal in zip(channels, found, strict=True) if not signal]
                if signals := list(filter(None, found)):
                    stations[key] = StationSignals(*voltages_and_currents(signals, dead_v))
    offset = _frequency_offset(streams, ticks)
    return Signals(
        list(stations.values()), offset, streams[0].duration_s, ticks, [*chain(*silent.values())]
    )


def _shared_ticks(streams: Sequence[StreamSurvey]) -> NDArray[np.int64]:
    """Evenly spread instants, among those that the most streams have."""
    ticks, counts = np.unique(np.concatenate([s.sample.ticks for s in streams]), return_counts=True)
    ticks = ticks[counts >= np.sort(counts)[-min(_MAX_SAMPLES // 6, len(counts))]]
    return ticks[:: -(-len(ticks) // _MAX_SAMPLES)]


def _at_ticks(
    sample: Sample, ticks: NDArray[np.int64], columns: list[int]
) -> tuple[Complexes, Mask]:
    """(columns, ticks) the phasors, and which of them are held."""
    _, here, there = np.intersect1d(ticks, sample.ticks, assume_unique=True, return_indices=True)
    values = np.full((len(ticks), len(columns)), np.nan, np.complex64)
    is_held, cells = np.zeros(values.shape, np.bool_), np.ix_(there, np.array(columns))
    values[here], is_held[here] = sample.phasors[cells], sample.is_held[cells]
    return values.T, is_held.T


def _frequency_offset(streams: Sequence[StreamSurvey], ticks: NDArray[np.int64]) -> Floats:
    for stream in streams:
        sample = stream.sample
        known = np.abs(sample.frequency_offset) < assumptions.LARGEST_FREQUENCY_OFFSET
        if 2 * known.sum() > len(known):
            return np.interp(ticks, sample.ticks[known], sample.frequency_offset[known])
    return np.zeros(len(ticks))


def _signal(channel: SampledChannel, values: Complexes, is_held: Mask) -> Signal | None:
    """None if the channel is silent. Exact zeros are how many devices say so."""
    live = np.isfinite(values) & (values != 0)
    if not live.any():
        return None
    if (live & ~is_held).sum() >= MIN_SAMPLES:  # or else a steady simulation would vanish
        live &= ~is_held
    magnitude = float(np.median(np.abs(values[live])))
    return Signal((channel,), np.where(live, values, np.nan).astype(np.complex128), magnitude)
