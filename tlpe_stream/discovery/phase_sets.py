"""Combines each three phases of a station, and passes over the device's other sequences."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations, permutations
from typing import TypeAlias

import numpy as np

from tlpe_stream.config.channels import TURN_120
from tlpe_stream.discovery.phase_names import PhaseSet, is_a_phase, phase_sets, sequence_sets
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, sequences_of

# How far a device's own positive sequence may be from ours.
_SAME_SIGNAL = 0.01
_NEIGHBOURS = 12
# The same for its other two, against the phases' size and against their own.
_SAME_SEQUENCE, _SAME_SMALL_SIGNAL = 0.003, 0.2

_Trust: TypeAlias = Callable[[tuple[Signal, ...]], bool]
"""Whether three that are named as phases are so, though they show no rotation."""


def voltages_and_currents(
    signals: list[Signal], dead_v: float
) -> tuple[list[Signal], list[Signal]]:
    """Of one station's single channels. No voltage below `dead_v` is that of a live bus."""
    voltages = _positive_sequences(
        [signal for signal in signals if signal.kind == "voltage"],
        lambda phases: not any(_are_two_buses(a, b, dead_v) for a, b in combinations(phases, 2)),
    )
    rotations = {voltage.is_acb for voltage in voltages} - {None}
    currents = _positive_sequences(
        [signal for signal in signals if signal.kind == "current"],
        lambda _: bool(rotations),
        rotations == {True},
    )
    idle_v = assumptions.OTHER_SEQUENCE_SHARE * max((v.magnitude for v in voltages), default=0.0)
    return [voltage for voltage in voltages if voltage.magnitude > idle_v], currents


def _positive_sequences(
    signals: list[Signal], trusts: _Trust, is_acb: bool = False
) -> list[Signal]:
    """`is_acb` is for phases that show no rotation, as when they are dead or next to idle."""
    channels = {place: signal.channels[0].channel for place, signal in enumerate(signals)}
    named: dict[tuple[Signal, ...], PhaseSet] = {}
    for each in phase_sets(channels):
        named.setdefault(tuple(signals[place] for place in each.places), each)
    singles = [
        s for k, s in enumerate(signals) if channels[k].component not in ("zero", "negative")
    ]
    combined = []
    for phases in _sets(signals, named, trusts):
        if all(phase in singles for phase in phases):
            lettered = next((each for each in named if set(each) == set(phases)), None)
            letters = named[lettered] if lettered else None
            combined.append(_combined(lettered or phases, letters, is_acb))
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
    singles = [
        replace(s, is_one_phase=is_a_phase(s.channels[0].channel, s.station.channels))
        for s in singles
    ]
    return sorted(singles + combined, key=lambda signal: signal.channels[0].column)


def _sets(
    signals: list[Signal], named: dict[tuple[Signal, ...], PhaseSet], trusts: _Trust
) -> Iterator[tuple[Signal, ...]]:
    """A small current, or a voltage with a dead phase, is too unbalanced to go by its data."""
    yield from (phases for phases, each in named.items() if each.is_typed)
    untyped = [signal for signal in signals if signal.channels[0].channel.component != "positive"]
    yield from (phases for phases in _candidate_sets(untyped) if _is_balanced(*phases))
    for phases, each in named.items():
        if not each.may_be_feeders and (_rotates(*phases) or trusts(phases)):
            yield phases


def _rotates(a: Signal, b: Signal, c: Signal) -> bool:
    """As bays A, B and C do not."""
    return (_lags(a, b) and _lags(c, a)) or (_lags(a, c) and _lags(b, a))


def _are_two_buses(one: Signal, other: Signal, dead_v: float) -> bool:
    turn = np.nansum(one.values * other.values.conj())
    return min(one.magnitude, other.magnitude) > dead_v and bool(turn.real > abs(turn.imag))


def _combined(phases: tuple[Signal, ...], named: PhaseSet | None, is_acb: bool) -> Signal:
    """`phases` are in the order of their letters if they are `named`, and else as they peak."""
    sequences = sequences_of(np.array([phase.values for phase in phases]))
    if _rotates(*phases):
        is_acb = _lags(phases[0], phases[2])
    a, b, c = (phase.channels for phase in phases)
    is_delta = bool(named and named.is_delta)
    factor = cmath.rect(3**-0.5, math.radians(30 if is_acb else -30)) if is_delta else 1
    return Signal(
        a + c + b if is_acb else a + b + c,
        factor * sequences[NEGATIVE if is_acb else POSITIVE],
        abs(factor) * sorted(phase.magnitude for phase in phases)[1],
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
