"""Switching and faults of a line and its equipment."""

from dataclasses import dataclass, field, replace
from typing import Literal

from tlpe_stream.estimation.line_model import ENDS, End, Phase
from tlpe_stream.simulation.events.effects import Effects, Event

_FILTER_REACH_S = 0.5


@dataclass(frozen=True)
class LineEvent(Event):
    line: str | None = field(default=None, kw_only=True)
    """Which one, in a meshed grid."""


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
    """The line is open at both ends."""

    def apply(self, effects: Effects) -> None:
        effects.switchgear = replace(effects.switchgear, open_ends=frozenset(ENDS))


@dataclass(frozen=True)
class EndOpen(LineEvent):
    """The breaker at one end is open. That end's VT, CT and reactors stay with the line."""

    end: End = "to"

    def apply(self, effects: Effects) -> None:
        ends = effects.switchgear.open_ends | {self.end}
        effects.switchgear = replace(effects.switchgear, open_ends=ends)


@dataclass(frozen=True)
class ReactorOut(LineEvent):
    """The first or the second shunt reactor at one end is switched out."""

    end: End = "to"
    unit: int = 1

    def apply(self, effects: Effects) -> None:
        out = effects.switchgear.reactors_out | {(self.end, self.unit)}
        effects.switchgear = replace(effects.switchgear, reactors_out=out)


@dataclass(frozen=True)
class CapacitorBypassed(LineEvent):
    """The line's series capacitor is shorted out."""

    def apply(self, effects: Effects) -> None:
        effects.switchgear = replace(effects.switchgear, is_capacitor_bypassed=True)


@dataclass(frozen=True)
class NeighbourOut(Event):
    """The second circuit is open at both ends."""

    earthed: bool = False

    def apply(self, effects: Effects) -> None:
        effects.neighbour = "earthed" if self.earthed else "open"


@dataclass(frozen=True)
class ShortCircuit(Event):
    """A fault half-way along the line, by default for ten cycles at 60 Hz."""

    lasts_s: float = field(default=10 / 60, kw_only=True)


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
