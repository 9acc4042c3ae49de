"""Faults of VTs, CTs, clocks, wiring and feeds."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Literal

from tlpe_stream.estimation.line_model import End, Phase
from tlpe_stream.simulation.events.effects import Effects, Event

_DEAD_GAIN = 5e-4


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
class GainStep(ChannelEvent):
    ratio: float = 1.002
    angle_deg: float = 0.0

    def apply(self, effects: Effects) -> None:
        gain = cmath.rect(self.ratio, math.radians(self.angle_deg))
        effects.gains[self.place(effects)] *= gain


@dataclass(frozen=True)
class GainCreep(ChannelEvent):
    per_day: float = 0.001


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
                effects.gains[:, current] *= 2000 / 1600  # the next CT ratio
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


@dataclass(frozen=True)
class DataLoss(Event):
    share: float = 1.0
    end: str = "both"

    def apply(self, effects: Effects) -> None:
        effects.lost_shares |= dict.fromkeys(effects.stations_at(self.end), self.share)
