"""Things that happen to a simulated line or its instruments, from one time until another."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import CHANNELS, Floats

ChannelName: TypeAlias = Literal["v_from", "i_from", "v_to", "i_to"]
End: TypeAlias = Literal["from", "to"]


@dataclass
class Effects:
    """What the events in force add up to."""

    nominal_hz: float
    load_factor: float = 1.0
    parameter_factors: Floats = field(default_factory=lambda: np.ones(3))
    energised: bool = True
    short_circuit: bool = False
    gains: NDArray[np.complex128] = field(default_factory=lambda: np.ones(4, complex))
    creeps: list["GainCreep"] = field(default_factory=list)
    noise_scale: Floats = field(default_factory=lambda: np.ones(4))
    bimodal: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(4, bool))
    outlier_share: float = 0.0
    lost_share: float = 0.0

    def turn(self, end: End, angle_rad: float) -> None:
        for quantity in "vi":
            self.gains[CHANNELS.index(f"{quantity}_{end}")] *= cmath.exp(1j * angle_rad)


@dataclass(frozen=True)
class Event:
    """In force from `at_s` seconds after the first frame, for `lasts_s`."""

    at_s: float
    lasts_s: float = field(default=math.inf, kw_only=True)

    @property
    def until_s(self) -> float:
        return self.at_s + self.lasts_s

    def apply(self, effects: Effects) -> None:
        """Add this event's part to the effects in force."""


@dataclass(frozen=True)
class LoadStep(Event):
    """A healthy, instant change of flow. A negative factor reverses it."""

    factor: float = 1.3

    def apply(self, effects: Effects) -> None:
        effects.load_factor *= self.factor


@dataclass(frozen=True)
class FrequencyExcursion(Event):
    """A healthy offset in frequency. The phase remembers it, so the simulator integrates it."""

    offset_hz: float = -0.2
    lasts_s: float = field(default=60.0, kw_only=True)


@dataclass(frozen=True)
class LineChange(Event):
    """A real change, such as a series capacitor or a shunt reactor being switched."""

    x_factor: float = 0.7
    b_factor: float = 1.0
    r_factor: float = 1.0

    def apply(self, effects: Effects) -> None:
        effects.parameter_factors *= (self.r_factor, self.x_factor, self.b_factor)


@dataclass(frozen=True)
class DeEnergised(Event):
    def apply(self, effects: Effects) -> None:
        effects.energised = False


@dataclass(frozen=True)
class ShortCircuit(Event):
    """A fault half-way along the line, by default for ten cycles at 60 Hz."""

    lasts_s: float = field(default=10 / 60, kw_only=True)

    def apply(self, effects: Effects) -> None:
        effects.short_circuit = True


@dataclass(frozen=True)
class NoiseScaled(Event):
    channel: ChannelName = "v_to"
    factor: float = 2.0

    def apply(self, effects: Effects) -> None:
        effects.noise_scale[CHANNELS.index(self.channel)] *= self.factor


@dataclass(frozen=True)
class NoiseBimodal(Event):
    """Polar noise splits into two modes and keeps its variance."""

    channel: ChannelName = "v_to"

    def apply(self, effects: Effects) -> None:
        effects.bimodal[CHANNELS.index(self.channel)] = True


@dataclass(frozen=True)
class GainStep(Event):
    channel: ChannelName = "v_to"
    ratio: float = 1.002
    angle_deg: float = 0.0

    def apply(self, effects: Effects) -> None:
        gain = cmath.rect(self.ratio, math.radians(self.angle_deg))
        effects.gains[CHANNELS.index(self.channel)] *= gain


@dataclass(frozen=True)
class GainCreep(Event):
    channel: ChannelName = "v_to"
    per_day: float = 0.001

    def apply(self, effects: Effects) -> None:
        effects.creeps.append(self)


@dataclass(frozen=True)
class ClockStep(Event):
    """One end's clock is off, which turns its voltage and current alike."""

    end: End = "to"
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
        voltage, current = CHANNELS.index(f"v_{self.end}"), CHANNELS.index(f"i_{self.end}")
        match self.kind:
            case "reversed_ct":
                effects.gains[current] *= -1
            case "line_to_line":
                effects.gains[voltage] *= math.sqrt(3)
            case "wrong_ratio":
                effects.gains[current] *= 2000 / 1600  # the neighbouring tap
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
class DataLoss(Event):
    share: float = 1.0

    def apply(self, effects: Effects) -> None:
        effects.lost_share = self.share
