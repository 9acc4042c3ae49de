"""Ten seconds of a bus's samples, and which of its channels are live in them."""

import cmath
import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tlpe_stream.config import BusConfig
from tlpe_stream.estimation.assumptions import DEAD_VOLTAGE_SHARE, LEAST_ACCURATE_VOLTAGE
from tlpe_stream.estimation.line_model import PHASES, Complexes, Floats, Phase
from tlpe_stream.estimation.sequences.components import POSITIVE, TO_SEQUENCES
from tlpe_stream.estimation.sequences.delta import TO_SIDES, to_delta_form

Signal: TypeAlias = tuple[int, Phase | None]
"""A channel's place among the bus's, and one of its phases, or None for the positive sequence."""

ChannelState: TypeAlias = Literal["live", "de_energised", "no_data"]

RECENT_BLOCKS = 4
"""What the detectors are given: one before an excursion, and its first three."""

_POSITIVE_SEQUENCE = TO_SEQUENCES[POSITIVE].astype(np.complex64)
_FORGET_LIVE_VOLTAGE_S = 86_400.0
_FASTEST_LEVEL_CHANGE = 1.01
_SWING_HZ, _SWING_LASTS_S = 0.1, 120.0
_OPEN_SHARE, _JUMP_SHARE = 0.01, 0.3
"""Of the largest current: what an open breaker reads, and what only switching does in a block."""


class Conditions(NamedTuple):
    """What a healthy VT's error depends on, and can be read from the bus itself."""

    offset_hz: float
    log_voltage: float


@dataclass(frozen=True)
class BusBlock:
    time_s: float
    """Of the last slot."""
    first_slot: int
    duration_s: float
    readings: dict[Signal, Complexes]
    magnitudes: dict[Signal, float]
    """Means, with NaN for a signal that is absent or frozen."""
    states: list[ChannelState]
    dead_v: float
    conditions: Conditions | None
    """None while the whole bus is out of service, or has no data."""
    voltage: Complexes | None
    """A live one, to measure angles from."""
    has_switching: bool
    """A voltage has come or gone, or a current has jumped."""
    is_swinging: bool
    """The frequency is moving fast. At a low rate, the angles do not then show its size."""
    rotation: str


def joined(blocks: Sequence[BusBlock], signal: Signal) -> Complexes:
    """One signal through several blocks. Empty unless they follow on without a gap."""
    for earlier, later in itertools.pairwise(blocks):
        if earlier.first_slot + len(earlier.readings[signal]) != later.first_slot:
            return np.empty(0, complex)
    return np.concatenate([block.readings[signal] for block in blocks])


class BlockReader:
    def __init__(self, bus: BusConfig, by_sides: bool = False) -> None:
        """`by_sides` reads the voltages between phases, each under the third phase's letter."""
        self._voltages = len(bus.voltages)
        self._sizes = [len(channel.weights) for channel in bus.channels]
        self._rotation, order = bus.rotation, [bus.rotation.index(phase) for phase in PHASES]
        self._positive_sequence = _POSITIVE_SEQUENCE[order]
        self._to_sides = {
            place: (TO_SIDES @ to_delta_form(voltage.delta_shift_deg))[np.ix_(order, order)]
            for place, voltage in enumerate(bus.voltages if by_sides else ())
        }
        self._live_v, self._live_at_s = 0.0, -math.inf
        self._swung_at_s = -math.inf
        self._previous: BusBlock | None = None

    def read(self, phasors: Complexes, first_slot: int, rate_fps: float, time_s: float) -> BusBlock:
        """`phasors` has a row for each phasor of each of the bus's channels, with NaN for none."""
        readings = self._readings(phasors)
        rows = np.array(list(readings.values()))
        magnitudes = dict(zip(readings, _mean_magnitudes(rows).tolist(), strict=True))
        sizes = [self._size(magnitudes, channel) for channel in range(len(self._sizes))]
        level_v = self._follow_level(sizes[: self._voltages], time_s)
        dead_v = DEAD_VOLTAGE_SHARE * self._live_v
        states: list[ChannelState] = [
            "no_data"
            if math.isnan(size)
            else "live"
            if channel >= self._voltages or (level_v and size > dead_v)
            else "de_energised"
            for channel, size in enumerate(sizes)
        ]
        conditions = voltage = None
        is_swinging = False
        if level_v:
            voltage = readings[sizes.index(level_v), None]
            conditions = Conditions(_offset_hz(voltage, rate_fps), math.log(level_v))
            before = self._previous and self._previous.conditions
            if abs(conditions.offset_hz - (before or conditions).offset_hz) > _SWING_HZ:
                self._swung_at_s = time_s
            is_swinging = 0 <= time_s - self._swung_at_s < _SWING_LASTS_S
        self._previous = BusBlock(
            time_s,
            first_slot,
            phasors.shape[1] / rate_fps,
            readings,
            magnitudes,
            states,
            dead_v,
            conditions,
            voltage,
            self._has_switching(states, magnitudes),
            is_swinging,
            self._rotation,
        )
        return self._previous

    def _readings(self, phasors: Complexes) -> dict[Signal, Complexes]:
        readings: dict[Signal, Complexes] = {}
        row = 0
        for channel, size in enumerate(self._sizes):
            if size == 1:
                readings[channel, None] = phasors[row]
            else:
                three = phasors[row : row + 3]
                readings[channel, None] = self._positive_sequence @ three
                if channel in self._to_sides:
                    three = self._to_sides[channel] @ three / math.sqrt(3)
                for place, phase in enumerate(PHASES):
                    readings[channel, phase] = three[place]
            row += size
        return readings

    def _size(self, magnitudes: dict[Signal, float], channel: int) -> float:
        """That of its largest phase, so that a channel with a bad phase is still live."""
        if self._sizes[channel] == 1:
            return magnitudes[channel, None]
        found = (magnitudes[channel, phase] for phase in PHASES)
        return max((size for size in found if size >= 0), default=math.nan)

    def _follow_level(self, sizes: Sequence[float], time_s: float) -> float:
        """The bus's voltage, or 0 if it has none."""
        if abs(time_s - self._live_at_s) > _FORGET_LIVE_VOLTAGE_S:
            self._live_v = 0.0
        energised = [size for size in sizes if size > LEAST_ACCURATE_VOLTAGE * self._live_v]
        if not energised:
            return 0.0
        level_v = statistics.median_high(energised)
        self._live_v = min(level_v, _FASTEST_LEVEL_CHANGE * self._live_v or math.inf)
        self._live_at_s = time_s
        return level_v

    def _has_switching(self, states: list[ChannelState], magnitudes: dict[Signal, float]) -> bool:
        if not (before := self._previous):
            return False
        changes = zip(before.states, states, strict=True)
        if any({was, now} == {"live", "de_energised"} for was, now in changes):
            return True
        currents = [
            (before.magnitudes[channel, None], magnitudes[channel, None])
            for channel in range(self._voltages, len(states))
        ]
        largest = max((max(pair) for pair in currents if sum(pair) >= 0), default=0.0)
        return any(
            abs(now - was) > _JUMP_SHARE * largest
            or 5 * min(was, now) < _OPEN_SHARE * largest < max(was, now)
            for was, now in currents
        )


def _mean_magnitudes(rows: Complexes) -> Floats:
    sizes = np.abs(rows)
    means = sizes.mean(axis=1, dtype=float)
    for row in np.flatnonzero(np.isnan(means)):
        present = sizes[row, sizes[row] >= 0]
        means[row] = present.mean() if len(present) > 1 else np.nan
    if (is_still := rows[:, 0] == rows[:, -1]).any():
        is_still &= (rows == rows[:, :1]).all(axis=1)
        # A held value is no reading. But zero is one, and so is a power flow without noise.
        if not is_still[means > 0].all():
            means[is_still & (means > 0)] = np.nan
    return means


def _offset_hz(voltage: Complexes, rate_fps: float) -> float:
    turn = complex(np.vdot(voltage[:-1], voltage[1:]))
    if cmath.isnan(turn):
        turn = complex(np.nansum(voltage[:-1].conj() * voltage[1:]))
    return cmath.phase(turn) * rate_fps / math.tau


class BusInput(NamedTuple):
    """What a bus's detectors are given."""

    recent: Sequence[BusBlock]
    """Consecutive, and ending with the new one."""
    baseline_s: float
    is_split: bool = False
    left_out: Sequence[int] = ()
    """Voltages that are live, but too far off to be compared."""
