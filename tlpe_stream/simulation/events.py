"""Things that happen to a simulated line or its instruments, from one time until another.

On a lone line, a `channel` is one of CHANNELS, and an `end` is "from" or "to". In a meshed grid
they are "STATION/CHANNEL" and a station.
"""

import cmath
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from tlpe_stream.estimation.line_model import Floats

End: TypeAlias = Literal["from", "to"]
Phase: TypeAlias = Literal["a", "b", "c"]

# A disturbance's shape is assumed. The frequency is lowest a third of the way through.
_DIP = Polynomial.fromroots([0, 0, 1, 1, 1, 1]) * 729 / 16
_SWING_RISE_S = 2.0
_VOLTAGE_PER_FLOW_SWING = 0.05
_FILTER_REACH_S = 0.5
_DEAD_GAIN = 5e-4


class Effects:
    """What the events in force at a time add up to. Arrays are (phases A to C, channels)."""

    def __init__(self, time_s: float, nominal_hz: float, stations: Mapping[str, str]) -> None:
        self.time_s, self.nominal_hz = time_s, nominal_hz
        self._stations = stations
        self.load_factor = 1.0
        self.is_swinging = False
        self.parameter_factors = np.ones(3)
        self.reactors_out: set[str] = set()
        self.capacitor_bypassed = False
        self.energised = True
        self.short_circuit = False
        self.neighbour: Literal["in service", "open", "earthed"] = "in service"
        self.faults: list[EarthFault] = []
        self.split_buses: set[str] = set()
        self.gains = np.ones((3, len(stations)), complex)
        self.creeps: list[GainCreep] = []
        self.swaps: list[tuple[int, list[int]]] = []
        self.noise_scale = np.ones((3, len(stations)))
        self.bimodal = np.zeros((3, len(stations)), bool)
        self.outlier_share = 0.0
        self.holds: list[HeldRows] = []
        self.lost_share = 0.0

    def column(self, channel: str) -> int:
        return list(self._stations).index(channel)

    def turn(self, station: str, angle_rad: float) -> None:
        is_there = [own == station for own in self._stations.values()]
        self.gains[:, is_there] *= cmath.exp(1j * angle_rad)


@dataclass(frozen=True)
class Event:
    """In force from `at_s` seconds after the first frame, for `lasts_s`."""

    at_s: float
    lasts_s: float = field(default=math.inf, kw_only=True)

    @property
    def name(self) -> str:
        """Such as gain_step."""
        return re.sub(r"\B([A-Z])", r"_\1", type(self).__name__).lower()

    @property
    def until_s(self) -> float:
        return self.at_s + self.lasts_s

    @property
    def changes_s(self) -> tuple[float, ...]:
        """When it begins to show in the frames, and when it ends."""
        return self.at_s, self.until_s

    def apply(self, effects: Effects) -> None:
        """Add this event's part to the effects in force."""


def in_force(
    events: Iterable[Event], time_s: float, nominal_hz: float, stations: Mapping[str, str]
) -> Effects:
    effects = Effects(time_s, nominal_hz, stations)
    for event in events:
        first_s, last_s = event.changes_s
        if first_s <= time_s < last_s:
            event.apply(effects)
    return effects


def between_changes(events: Iterable[Event], time_s: Floats) -> list[Floats]:
    """The times, cut wherever an event starts or ends."""
    changes_s = [change_s for event in events for change_s in event.changes_s]
    cuts = sorted({0, len(time_s), *np.searchsorted(time_s, changes_s)})
    return [time_s[low:high] for low, high in itertools.pairwise(cuts)]


@dataclass(frozen=True)
class LineEvent(Event):
    line: str | None = field(default=None, kw_only=True)
    """Which one, in a meshed grid."""


@dataclass(frozen=True)
class GridEvent(Event):
    """It moves the whole grid. Its methods take the seconds since it began."""

    lasts_s: float = field(default=60.0, kw_only=True)

    def frequency_offset_hz(self, since_s: Floats) -> Floats:
        raise NotImplementedError

    def cycles(self, since_s: Floats) -> Floats:
        """The integral of the offset, which the grid's phase keeps afterwards."""
        raise NotImplementedError

    def swings(self, since_s: Floats) -> Floats:
        """(2, times) relative changes of the flow and of the voltage."""
        return np.zeros((2, len(since_s)))


@dataclass(frozen=True)
class ChannelEvent(Event):
    """It happens to one phase of a channel, or to all three."""

    channel: str = "v_to"
    phase: Phase | None = field(default=None, kw_only=True)

    @property
    def phase_rows(self) -> slice | int:
        return slice(None) if self.phase is None else "abc".index(self.phase)

    def place(self, effects: Effects) -> tuple[slice | int, int]:
        return self.phase_rows, effects.column(self.channel)


@dataclass(frozen=True)
class LoadStep(Event):
    """A healthy, instant change of flow. A negative factor reverses it."""

    factor: float = 1.3

    def apply(self, effects: Effects) -> None:
        effects.load_factor *= self.factor


@dataclass(frozen=True)
class FrequencyExcursion(GridEvent):
    """A healthy, steady offset in frequency."""

    offset_hz: float = -0.2

    def frequency_offset_hz(self, since_s: Floats) -> Floats:
        return np.full(len(since_s), self.offset_hz)

    def cycles(self, since_s: Floats) -> Floats:
        return self.offset_hz * since_s


@dataclass(frozen=True)
class Disturbance(GridEvent):
    """Generation is lost: the frequency dips and recovers, while the flow swings in two modes."""

    swing: float = 0.15
    """The rms of the flow's swing, as a share of the flow."""
    mode_hz: float = 0.5
    dip_hz: float = 1.0

    @classmethod
    def drawn(cls, at_s: float, seed: int) -> "Disturbance":
        """One of the sizes that lines saw in a disturbance of the Brazilian grid."""
        random = np.random.default_rng([seed, 450])
        swing = math.exp(random.uniform(math.log(0.03), math.log(0.35)))
        return cls(at_s, swing, random.uniform(0.2, 1.0), random.uniform(0.1, 1.5))

    def apply(self, effects: Effects) -> None:
        effects.is_swinging = True

    def frequency_offset_hz(self, since_s: Floats) -> Floats:
        return -self.dip_hz * _DIP(np.clip(since_s / self.lasts_s, 0, 1))

    def cycles(self, since_s: Floats) -> Floats:
        return -self.dip_hz * self.lasts_s * _DIP.integ()(np.clip(since_s / self.lasts_s, 0, 1))

    def swings(self, since_s: Floats) -> Floats:
        inside = np.clip(np.minimum(since_s, self.lasts_s - since_s) / _SWING_RISE_S, 0, 1)
        size = self.swing * np.sin(np.pi / 2 * inside) ** 2
        second_hz = self.mode_hz * (0.62 if self.mode_hz > 0.5 else 1.62)
        first, second = 2 * np.pi * np.outer([self.mode_hz, second_hz], since_s)
        flow = 1.3 * np.sin(first) + 0.63 * np.sin(second)
        voltage = _VOLTAGE_PER_FLOW_SWING * (np.cos(second) - np.sin(first + 0.7))
        return size * np.array([flow, voltage])


@dataclass(frozen=True)
class Rain(Event):
    """It brings corona, whether or not the scenario asks for that."""

    mm_h: float = 30.0
    onset_s: float = 300.0


@dataclass(frozen=True)
class ReactorOut(Event):
    """The line's shunt reactor at one end is switched out."""

    end: End = "to"

    def apply(self, effects: Effects) -> None:
        effects.reactors_out.add(self.end)


@dataclass(frozen=True)
class CapacitorBypassed(Event):
    def apply(self, effects: Effects) -> None:
        effects.capacitor_bypassed = True


@dataclass(frozen=True)
class LineChange(LineEvent):
    """A real change, by factors, in the line itself."""

    x_factor: float = 0.7
    b_factor: float = 1.0
    r_factor: float = 1.0

    def apply(self, effects: Effects) -> None:
        effects.parameter_factors *= (self.r_factor, self.x_factor, self.b_factor)


@dataclass(frozen=True)
class DeEnergised(LineEvent):
    def apply(self, effects: Effects) -> None:
        effects.energised = False


@dataclass(frozen=True)
class ShortCircuit(Event):
    """A fault half-way along the line, by default for ten cycles at 60 Hz."""

    lasts_s: float = field(default=10 / 60, kw_only=True)

    def apply(self, effects: Effects) -> None:
        effects.short_circuit = True


@dataclass(frozen=True)
class EarthFault(Event):
    """One phase is earthed: outside the line, beyond one end, or on the line itself."""

    place: Literal["from", "to", "line"] = "to"
    phase: Phase = "a"
    resistance_ohm: float = 5.0
    reactance_ohm: float = 10.0
    """Of whatever lies between the bus and the fault."""
    position: float = 0.4
    """On the line, the share of its length from the from end."""
    lasts_s: float = field(default=5 / 60, kw_only=True)

    @property
    def changes_s(self) -> tuple[float, ...]:
        return self.at_s - _FILTER_REACH_S, self.until_s + _FILTER_REACH_S

    def apply(self, effects: Effects) -> None:
        effects.faults.append(self)


@dataclass(frozen=True)
class NeighbourOut(Event):
    """The second circuit is open at both ends."""

    earthed: bool = False

    def apply(self, effects: Effects) -> None:
        effects.neighbour = "earthed" if self.earthed else "open"


@dataclass(frozen=True)
class BusSplit(Event):
    """In a meshed grid, a bus's last two lines leave it for a section of their own."""

    bus: str = "B01"

    def apply(self, effects: Effects) -> None:
        effects.split_buses.add(self.bus)


@dataclass(frozen=True)
class PhaseFault(ChannelEvent):
    """A phase reads nothing, is reversed, or has changed places with the next."""

    kind: Literal["dead", "reversed", "swapped"] = "dead"
    phase: Phase = field(default="b", kw_only=True)

    def apply(self, effects: Effects) -> None:
        row, column = "abc".index(self.phase), effects.column(self.channel)
        if self.kind == "swapped":
            effects.swaps.append((column, [row, (row + 1) % 3]))
        else:
            effects.gains[row, column] *= _DEAD_GAIN if self.kind == "dead" else -1


@dataclass(frozen=True)
class NoiseScaled(ChannelEvent):
    factor: float = 2.0

    def apply(self, effects: Effects) -> None:
        effects.noise_scale[self.place(effects)] *= self.factor


@dataclass(frozen=True)
class NoiseBimodal(ChannelEvent):
    """Polar noise splits into two modes and keeps its variance."""

    def apply(self, effects: Effects) -> None:
        effects.bimodal[self.place(effects)] = True


@dataclass(frozen=True)
class GainStep(ChannelEvent):
    ratio: float = 1.002
    angle_deg: float = 0.0

    def apply(self, effects: Effects) -> None:
        gain = cmath.rect(self.ratio, math.radians(self.angle_deg))
        effects.gains[self.place(effects)] *= gain


@dataclass(frozen=True)
class GainCreep(ChannelEvent):
    per_day: float = 0.001

    def apply(self, effects: Effects) -> None:
        effects.creeps.append(self)


@dataclass(frozen=True)
class ClockStep(Event):
    """One end's clock is off, which turns its voltage and current alike."""

    end: str = "to"
    offset_s: float = 10e-6

    def apply(self, effects: Effects) -> None:
        effects.turn(self.end, 2 * math.pi * effects.nominal_hz * self.offset_s)


@dataclass(frozen=True)
class WiringError(Event):
    kind: Literal["reversed_ct", "line_to_line", "wrong_ratio", "shift_30", "shift_120"] = (
        "reversed_ct"
    )
    end: End = "to"

    def apply(self, effects: Effects) -> None:
        voltage, current = effects.column(f"v_{self.end}"), effects.column(f"i_{self.end}")
        match self.kind:
            case "reversed_ct":
                effects.gains[:, current] *= -1
            case "line_to_line":
                effects.gains[:, voltage] *= math.sqrt(3)
            case "wrong_ratio":
                effects.gains[:, current] *= 2000 / 1600  # the neighbouring tap
            case "shift_30":
                effects.turn(self.end, math.radians(30))
            case "shift_120":
                effects.turn(self.end, math.radians(120))


@dataclass(frozen=True)
class Outliers(Event):
    """In a share of the frames, one channel is off by some tens of percent."""

    share: float = 0.05

    def apply(self, effects: Effects) -> None:
        effects.outlier_share = self.share


@dataclass(frozen=True)
class HeldRows(Event):
    """An exporter fills a share of the rows with the one before. A share of 1 is a frozen feed."""

    share: float = 0.18
    end: str = "to"
    """Or "both", for every station."""

    def apply(self, effects: Effects) -> None:
        effects.holds.append(self)


@dataclass(frozen=True)
class DataLoss(Event):
    share: float = 1.0

    def apply(self, effects: Effects) -> None:
        effects.lost_share = self.share
