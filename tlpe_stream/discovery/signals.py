"""Reduces each station's phasors to the positive-sequence signals that a line's end could use."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Station
from tlpe_stream.config.channels import TURN_120
from tlpe_stream.discovery.phase_names import PhaseSet, phase_sets, sequence_sets
from tlpe_stream.discovery.survey import Mask, Sample, SampledChannel, StreamSurvey
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, sequences_of

MIN_SAMPLES = 30

_MAX_SAMPLES = 1800
# How far a device's own positive sequence may be from ours.
_SAME_SIGNAL = 0.01
_NEIGHBOURS = 12
# The same for its other two, against the phases' size and against their own.
_SAME_SEQUENCE, _SAME_SMALL_SIGNAL = 0.003, 0.2


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel, or phases A, B and C combined. All signals share one run of instants."""

    channels: tuple[SampledChannel, ...]
    values: Complexes
    magnitude: float
    is_acb: bool | None = None
    """`channels` peak in their order. This says whether that is A, C, B, if letters are known."""
    is_delta: bool = False
    terms: tuple[tuple["Signal", int], ...] = ()
    """Of a sum of currents, each with its sign. `channels` are then the first term's."""

    @property
    def kind(self) -> str:
        return self.channels[0].channel.kind

    @property
    def station(self) -> Station:
        return self.channels[0].station

    @property
    def name(self) -> str:
        if self.terms:
            signed = (f"{'+' if sign > 0 else '-'} {term.name}" for term, sign in self.terms)
            return " ".join(signed).removeprefix("+ ")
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
    idle_v = assumptions.OTHER_SEQUENCE_SHARE * max((v.magnitude for v in voltages), default=0.0)
    return StationSignals([voltage for voltage in voltages if voltage.magnitude > idle_v], currents)


def _positive_sequences(signals: list[Signal]) -> list[Signal]:
    """Combine each set of three phases. It replaces the device's own sequences."""
    channels = {place: signal.channels[0].channel for place, signal in enumerate(signals)}
    named: dict[tuple[Signal, ...], PhaseSet] = {}
    for each in phase_sets(channels):
        named.setdefault(tuple(signals[place] for place in each.places), each)
    singles = [
        s for k, s in enumerate(signals) if channels[k].component not in ("zero", "negative")
    ]
    combined = []
    for phases in _sets(signals, named):
        if all(phase in singles for phase in phases):
            lettered = next((each for each in named if set(each) == set(phases)), None)
            combined.append(_combined(lettered or phases, named[lettered] if lettered else None))
            singles = [s for s in singles if s not in phases and not _is_sequence_of(s, phases)]
    for signal in combined:
        twin = next((s for s in singles if _is_positive_sequence_of(s, signal)), None)
        if twin:
            singles.remove(twin)
    for zero, positive, negative in (
        [signals[k] for k in each] for each in sequence_sets(channels)
    ):
        if (
            max(zero.magnitude, negative.magnitude)
            < assumptions.LARGEST_UNBALANCE * positive.magnitude
        ):
            singles = [signal for signal in singles if signal not in (zero, negative)]
    return sorted(singles + combined, key=lambda signal: signal.channels[0].column)


def _sets(
    signals: list[Signal], named: dict[tuple[Signal, ...], PhaseSet]
) -> Iterator[tuple[Signal, ...]]:
    """A small current, or a voltage with a dead phase, is too unbalanced to go by its data."""
    yield from (phases for phases, each in named.items() if each.is_typed)
    untyped = [signal for signal in signals if signal.channels[0].channel.component != "positive"]
    yield from (phases for phases in _candidate_sets(untyped) if _is_balanced(*phases))
    for (a, b, c), each in named.items():
        rotates = (_lags(a, b) and _lags(c, a)) or (_lags(a, c) and _lags(b, a))
        if rotates and not each.may_be_feeders:  # nor bays A, B and C
            yield a, b, c


def _combined(phases: tuple[Signal, ...], named: PhaseSet | None) -> Signal:
    """`phases` are in the order of their letters if they are `named`, and else as they peak."""
    sequences = sequences_of(np.array([phase.values for phase in phases]))
    sizes = np.nansum(np.abs(sequences), axis=1)
    is_acb = bool(sizes[NEGATIVE] > sizes[POSITIVE])
    a, b, c = (phase.channels for phase in phases)
    is_delta = bool(named and named.is_delta)
    factor = cmath.rect(3**-0.5, math.radians(30 if is_acb else -30)) if is_delta else 1
    return Signal(
        a + c + b if is_acb else a + b + c,
        factor * sequences[NEGATIVE if is_acb else POSITIVE],
        abs(factor) * phases[0].magnitude,
        is_acb if named else None,
        is_delta,
    )


def _is_positive_sequence_of(single: Signal, whole: Signal) -> bool:
    """A delta's may or may not have been converted."""
    factors = [
        1,
        *(cmath.rect(math.sqrt(3), k * math.pi / 6) for k in (-1, 0, 1) if whole.is_delta),
    ]
    return any(_ratio_misfit(single, whole, factor) < _SAME_SIGNAL for factor in factors)


def _is_sequence_of(single: Signal, phases: tuple[Signal, ...]) -> bool:
    """The zero or the negative one, or three times that, as relays give 3I0 and 3I2."""
    size = phases[0].magnitude
    if single.magnitude > size / 2:
        return False
    sequences = sequences_of(np.array([phase.values for phase in phases]))
    candidates = np.multiply.outer([1, 3, -3], sequences)
    misses = np.abs(candidates - single.values).reshape(9, -1)
    misses = misses[:, np.isfinite(misses).all(axis=0)]
    limit = max(_SAME_SEQUENCE * size, _SAME_SMALL_SIGNAL * single.magnitude)
    return bool(misses.size and np.median(misses, axis=1).min() < limit)


def _candidate_sets(signals: list[Signal]) -> Iterator[tuple[Signal, Signal, Signal]]:
    """Neighbours first, then evenly spaced ones, as in VA1 VA2 VB1 VB2 VC1 VC2."""
    for spacing in range(1, _NEIGHBOURS + 1):
        for first, *others in zip(signals, signals[spacing:], signals[2 * spacing :], strict=False):
            for second, third in permutations(others):
                yield first, second, third


def _is_balanced(a: Signal, b: Signal, c: Signal) -> bool:
    return (
        abs(b.magnitude / a.magnitude - 1) < assumptions.LARGEST_UNBALANCE
        and _ratio_misfit(b, a, 1 / TURN_120) < assumptions.LARGEST_UNBALANCE
        and _ratio_misfit(c, a, TURN_120) < assumptions.LARGEST_UNBALANCE
    )


def _lags(leading: Signal, lagging: Signal) -> bool:
    """By 120 degrees, give or take 45."""
    turn = np.nansum(lagging.values * leading.values.conj() * TURN_120)
    return bool(turn.real > abs(turn.imag))


def _ratio_misfit(signal: Signal, reference: Signal, expected_ratio: complex) -> float:
    known = np.isfinite(signal.values) & np.isfinite(reference.values)
    errors = np.abs(signal.values[known] / reference.values[known] - expected_ratio)
    return float(np.quantile(errors, 0.8)) if len(errors) else np.inf
