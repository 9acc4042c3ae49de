"""What every event has, and what those in force add up to."""

import cmath
import copy
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import End, Floats

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Switchgear:
    """A line's breakers. By default the line and all its equipment are in service."""

    open_ends: frozenset[End] = frozenset()
    reactors_out: frozenset[tuple[End, int]] = frozenset()
    """Each by its end and its unit."""
    is_capacitor_bypassed: bool = False

    @property
    def is_dead(self) -> bool:
        return len(self.open_ends) == 2

    @property
    def open_end(self) -> int | None:
        """0 for from or 1 for to, while the line is energised from the other end alone."""
        return int("to" in self.open_ends) if len(self.open_ends) == 1 else None


class Effects:
    """What the events in force at a time add up to. Arrays are (phases A to C, channels)."""

    def __init__(self, time_s: float, nominal_hz: float, stations: Mapping[str, str]) -> None:
        self.time_s, self.nominal_hz = time_s, nominal_hz
        self._stations = stations
        self.events: list[Event] = []
        self.parameter_factors = np.ones(3)
        self.switchgear = Switchgear()
        self.neighbour: Literal["in service", "open", "earthed"] = "in service"
        self.gains = np.ones((3, len(stations)), complex)
        self.swaps: list[tuple[int, list[int]]] = []
        self.noise_scale = np.ones((3, len(stations)))
        self.bimodal = np.zeros((3, len(stations)), bool)
        self.outlier_share = 0.0
        self.lost_shares: dict[str, float] = {}
        """By station."""

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [event for event in self.events if isinstance(event, kind)]

    def all_in_service(self) -> "Effects":
        """The same, had nothing been switched out."""
        effects = copy.copy(self)
        effects.switchgear, effects.neighbour = Switchgear(), "in service"
        return effects

    def stations_at(self, end: str) -> list[str]:
        return [station for station in self._stations.values() if end in (station, "both")]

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

    def covers(self, time_s: Floats) -> NDArray[np.bool_]:
        return (self.at_s <= time_s) & (time_s < self.until_s)

    def apply(self, effects: Effects) -> None:
        """Add this event's part to the effects in force. Some are read by `Effects.of` instead."""


def in_force(
    events: Iterable[Event], time_s: float, nominal_hz: float, stations: Mapping[str, str]
) -> Effects:
    effects = Effects(time_s, nominal_hz, stations)
    for event in events:
        first_s, last_s = event.changes_s
        if first_s <= time_s < last_s:
            effects.events.append(event)
            event.apply(effects)
    return effects


def between_changes(events: Iterable[Event], time_s: Floats) -> list[Floats]:
    """The times, cut wherever an event starts or ends."""
    changes_s = [change_s for event in events for change_s in event.changes_s]
    cuts = sorted({0, len(time_s), *np.searchsorted(time_s, changes_s)})
    return [time_s[low:high] for low, high in itertools.pairwise(cuts)]
