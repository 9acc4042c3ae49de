"""Reduces each station's phasors to the positive-sequence signals that a line's end could use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.config.channels import TURN_120
from tlpe_stream.discovery.survey import SampledChannel, StreamSurvey
from tlpe_stream.estimation.line_model import Complexes

MIN_SAMPLES = 30

_MAX_SAMPLES = 1800
# How far one phase may be from a balanced set's, and a device's own sequence from ours.
_MAX_UNBALANCE = 0.25
_SAME_SIGNAL = 0.01
# Negative- and zero-sequence voltages, and dead buses, are far below a station's live ones.
_LIVE_VOLTAGE_SHARE = 0.08
_NEIGHBOURS = 12


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel, or phases A, B and C combined. All signals share one run of instants."""

    channels: tuple[SampledChannel, ...]
    values: Complexes
    magnitude: float

    @property
    def kind(self) -> str:
        return self.channels[0].channel.kind

    @property
    def name(self) -> str:
        return self.channels[0].name + "".join(f"+{c.channel.name}" for c in self.channels[1:])


@dataclass(frozen=True)
class StationSignals:
    voltages: list[Signal]
    currents: list[Signal]


def station_signals(streams: Sequence[StreamSurvey]) -> list[StationSignals]:
    """A station that several streams carry is taken once, from the longest of them."""
    ticks = _shared_ticks(streams)
    stations: dict[tuple[str, int], StationSignals] = {}
    for stream in sorted(streams, key=lambda stream: -stream.frames):
        values = _at_ticks(stream, ticks)
        by_station: dict[tuple[str, int], list[Signal]] = {}
        for channel in stream.channels:
            if signal := _signal((channel,), values[:, channel.column]):
                key = (channel.station.name, channel.station.idcode)
                by_station.setdefault(key, []).append(signal)
        for key, signals in by_station.items():
            stations.setdefault(key, _reduced(signals))
    return list(stations.values())


def _shared_ticks(streams: Sequence[StreamSurvey]) -> NDArray[np.int64]:
    """Evenly spread instants, among those that the most streams have."""
    ticks, counts = np.unique(np.concatenate([s.ticks for s in streams]), return_counts=True)
    ticks = ticks[counts >= np.sort(counts)[-min(_MAX_SAMPLES // 6, len(counts))]]
    return ticks[:: -(-len(ticks) // _MAX_SAMPLES)]


def _at_ticks(stream: StreamSurvey, ticks: NDArray[np.int64]) -> Complexes:
    _, here, there = np.intersect1d(ticks, stream.ticks, assume_unique=True, return_indices=True)
    values = np.full((len(ticks), len(stream.channels)), np.nan, np.complex64)
    values[here] = stream.sample[there]
    return values


def _signal(channels: tuple[SampledChannel, ...], values: Complexes) -> Signal | None:
    """None if the channel is silent. Exact zeros are how many devices say so."""
    live = np.isfinite(values) & (values != 0)
    if not live.any():
        return None
    magnitude = float(np.median(np.abs(values[live])))
    return Signal(channels, np.where(live, values, np.nan).astype(np.complex128), magnitude)


def _reduced(signals: list[Signal]) -> StationSignals:
    voltages = _positive_sequences([signal for signal in signals if signal.kind == "voltage"])
    currents = _positive_sequences([signal for signal in signals if signal.kind == "current"])
    highest = max((voltage.magnitude for voltage in voltages), default=0.0)
    live = [voltage for voltage in voltages if voltage.magnitude > _LIVE_VOLTAGE_SHARE * highest]
    return StationSignals(live, currents)


def _positive_sequences(signals: list[Signal]) -> list[Signal]:
    """Combine each set of three phases, unless the device already sends its positive sequence."""
    singles = list(signals)
    combined = []
    for a, b, c in _candidate_sets(signals):
        if all(phase in singles for phase in (a, b, c)) and _is_balanced(a, b, c):
            singles = [signal for signal in singles if signal not in (a, b, c)]
            values = (a.values + TURN_120 * b.values + TURN_120**2 * c.values) / 3
            combined.append(Signal(a.channels + b.channels + c.channels, values, a.magnitude))
    kept, unclaimed = list(singles), list(singles)
    for signal in combined:
        twin = next((s for s in unclaimed if _deviation(s, signal, 1) < _SAME_SIGNAL), None)
        if twin:
            unclaimed.remove(twin)
        else:
            kept.append(signal)
    return sorted(kept, key=lambda signal: signal.channels[0].column)


def _candidate_sets(signals: list[Signal]) -> Iterator[tuple[Signal, Signal, Signal]]:
    """Neighbours first, then evenly spaced ones, as in VA1 VA2 VB1 VB2 VC1 VC2."""
    for spacing in range(1, _NEIGHBOURS + 1):
        for first, *others in zip(signals, signals[spacing:], signals[2 * spacing :], strict=False):
            for second, third in permutations(others):
                yield first, second, third


def _is_balanced(a: Signal, b: Signal, c: Signal) -> bool:
    return (
        abs(b.magnitude / a.magnitude - 1) < _MAX_UNBALANCE
        and _deviation(b, a, 1 / TURN_120) < _MAX_UNBALANCE
        and _deviation(c, a, TURN_120) < _MAX_UNBALANCE
    )


def _deviation(signal: Signal, reference: Signal, expected_ratio: complex) -> float:
    errors = np.abs(signal.values / reference.values - expected_ratio)
    known = errors[np.isfinite(errors)]
    return float(np.quantile(known, 0.8)) if len(known) else np.inf
