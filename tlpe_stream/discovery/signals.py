"""Reduces each station's phasors to the positive-sequence signals that a line's end could use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, permutations

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Station
from tlpe_stream.config.channels import TURN_120
from tlpe_stream.discovery.survey import Mask, Sample, SampledChannel, StreamSurvey
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes, Floats

MIN_SAMPLES = 30

_MAX_SAMPLES = 1800
# How far a device's own positive sequence may be from ours.
_SAME_SIGNAL = 0.01
_NEIGHBOURS = 12
_PHASE_LETTERS = ("ABC", "RYB", "RST")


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
    def station(self) -> Station:
        return self.channels[0].station

    @property
    def name(self) -> str:
        return self.channels[0].name + "".join(f"+{c.channel.name}" for c in self.channels[1:])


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


def signals_of(streams: Sequence[StreamSurvey]) -> Signals:
    """A station that several streams carry is taken once, from the longest of them."""
    ticks = _shared_ticks(streams)
    stations: dict[tuple[str, int], StationSignals] = {}
    streams = sorted(streams, key=lambda stream: -stream.frames)
    for stream in streams:
        values, is_held = _at_ticks(stream.sample, ticks)
        by_station: dict[tuple[str, int], list[Signal]] = {}
        for channel in stream.channels:
            if signal := _signal(channel, values[channel.column], is_held[channel.column]):
                key = (channel.station.name, channel.station.idcode)
                by_station.setdefault(key, []).append(signal)
        for key, signals in by_station.items():
            stations.setdefault(key, _reduced(signals))
    return Signals(
        list(stations.values()), _frequency_offset(streams, ticks), streams[0].duration_s
    )


def _shared_ticks(streams: Sequence[StreamSurvey]) -> NDArray[np.int64]:
    """Evenly spread instants, among those that the most streams have."""
    ticks, counts = np.unique(np.concatenate([s.sample.ticks for s in streams]), return_counts=True)
    ticks = ticks[counts >= np.sort(counts)[-min(_MAX_SAMPLES // 6, len(counts))]]
    return ticks[:: -(-len(ticks) // _MAX_SAMPLES)]


def _at_ticks(sample: Sample, ticks: NDArray[np.int64]) -> tuple[Complexes, Mask]:
    """(channels, ticks) the phasors, and which of them are held."""
    _, here, there = np.intersect1d(ticks, sample.ticks, assume_unique=True, return_indices=True)
    values = np.full((len(ticks), sample.phasors.shape[1]), np.nan, np.complex64)
    is_held = np.zeros(values.shape, np.bool_)
    values[here], is_held[here] = sample.phasors[there], sample.is_held[there]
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


def _reduced(signals: list[Signal]) -> StationSignals:
    voltages = _positive_sequences([signal for signal in signals if signal.kind == "voltage"])
    currents = _positive_sequences([signal for signal in signals if signal.kind == "current"])
    idle_v = assumptions.IDLE_VOLTAGE_SHARE * max((v.magnitude for v in voltages), default=0.0)
    return StationSignals([voltage for voltage in voltages if voltage.magnitude > idle_v], currents)


def _positive_sequences(signals: list[Signal]) -> list[Signal]:
    """Combine each set of three phases. It replaces the device's own positive sequence."""
    singles, combined = list(signals), []
    balanced = (phases for phases in _candidate_sets(signals) if _is_balanced(*phases))
    for a, b, c in chain(balanced, _sets_by_name(signals)):
        if all(phase in singles for phase in (a, b, c)):
            singles = [signal for signal in singles if signal not in (a, b, c)]
            values = (a.values + TURN_120 * b.values + TURN_120**2 * c.values) / 3
            combined.append(Signal(a.channels + b.channels + c.channels, values, a.magnitude))
    for signal in combined:
        twin = next((s for s in singles if _ratio_misfit(s, signal, 1) < _SAME_SIGNAL), None)
        if twin:
            singles.remove(twin)
    return sorted(singles + combined, key=lambda signal: signal.channels[0].column)


def _sets_by_name(signals: list[Signal]) -> Iterator[tuple[Signal, Signal, Signal]]:
    """A small current, or a voltage with a dead phase, is too unbalanced to be found otherwise."""
    by_name = {signal.channels[0].channel.name.upper(): signal for signal in signals}
    for name, first in by_name.items():
        for place, letter in enumerate(name):
            for letters in (letters for letters in _PHASE_LETTERS if letters[0] == letter):
                second, third = (name[:place] + other + name[place + 1 :] for other in letters[1:])
                if second in by_name and third in by_name:
                    phases = first, by_name[second], by_name[third]
                    if _lags(first, phases[1]) and _lags(phases[2], first):  # not bays A, B and C
                        yield phases


def _candidate_sets(signals: list[Signal]) -> Iterator[tuple[Signal, Signal, Signal]]:
    """Neighbours first, then evenly spaced ones, as in VA1 VA2 VB1 VB2 VC1 VC2."""
    for spacing in range(1, _NEIGHBOURS + 1):
        for first, *others in zip(signals, signals[spacing:], signals[2 * spacing :], strict=False):
            for second, third in permutations(others):
                yield first, second, third


def _is_balanced(a: Signal, b: Signal, c: Signal) -> bool:
    return (
        abs(b.magnitude / a.magnitude - 1) < assumptions.UNBALANCE_OF_A_SET
        and _ratio_misfit(b, a, 1 / TURN_120) < assumptions.UNBALANCE_OF_A_SET
        and _ratio_misfit(c, a, TURN_120) < assumptions.UNBALANCE_OF_A_SET
    )


def _lags(leading: Signal, lagging: Signal) -> bool:
    """By 120 degrees, give or take 45."""
    turn = np.nansum(lagging.values * leading.values.conj() * TURN_120)
    return bool(turn.real > abs(turn.imag))


def _ratio_misfit(signal: Signal, reference: Signal, expected_ratio: complex) -> float:
    known = np.isfinite(signal.values) & np.isfinite(reference.values)
    errors = np.abs(signal.values[known] / reference.values[known] - expected_ratio)
    return float(np.quantile(errors, 0.8)) if len(errors) else np.inf
