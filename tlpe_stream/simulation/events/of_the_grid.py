"""Events that move the load, the frequency, the weather or a bus."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Polynomial

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.events.effects import Event

# A disturbance's shape is assumed. The frequency is lowest a third of the way through.
_DIP = Polynomial.fromroots([0, 0, 1, 1, 1, 1]) * 729 / 16
_SWING_RISE_S = 2.0
_VOLTAGE_PER_FLOW_SWING = 0.05


@dataclass(frozen=True)
class LoadStep(Event):
    """A healthy, instant change of flow. A negative factor reverses it."""

    factor: float = 1.3


@dataclass(frozen=True)
class VoltageStep(Event):
    """A tap changer or a capacitor bank beyond the line raises the source at one end, or a bus."""

    end: str = "to"
    rise: float = 0.008
    """Relative. The bus follows less, as the lines hold it back."""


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
class BusSplit(Event):
    """In a meshed grid, a bus's last two lines leave it for a section of their own."""

    bus: str = "B01"
