"""The branches that a line could be, each with what speaks for it, and the nearest of them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tlpe_stream.config import BusConfig, EndConfig, LineConfig
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.naming import circuit_in, words
from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.names import BusIndex

_WIDEST_CONCLUSIVE = 0.15
_WHOLLY_OFF = 3.0
_LEAST_NAME_SHARE = 0.5
_SHORTEST_OWN_NAME = 4

CLEARLY_NEARER = 1.0
"""In the units of `MeasuredLine.distance_to`."""


@dataclass(frozen=True)
class MeasuredLine:
    config: LineConfig
    best: BestEstimate | None = None
    voltage_v: float = math.nan
    """To neutral."""
    buses: Sequence[BusConfig] = ()
    """The configuration's."""

    @cached_property
    def places(self) -> tuple[str, ...]:
        """Each end's bus, where its voltage is on one, and else its station."""
        keys = (end.voltage.key for end in (self.config.from_end, self.config.to_end))
        buses = ([b.name for b in self.buses if key in (v.key for v in b.voltages)] for key in keys)
        return tuple(next(iter(bus), own) for bus, own in zip(buses, self.stations, strict=True))

    @property
    def stations(self) -> tuple[str, str]:
        """Empty for an end that has no name of its own."""
        if "from_end" not in self.config.model_fields_set:
            return "", ""
        near, far = map(_station, (self.config.from_end, self.config.to_end))
        if near == far:  # an export that files all its channels under one name
            near, far = self.config.from_end.voltage.label, self.config.to_end.voltage.label
        return near, far

    @property
    def circuit(self) -> str | None:
        currents = (self.config.from_end.current.label, self.config.to_end.current.label)
        return circuit_in([self.config.name, *currents])

    def is_at_level_of(self, part: Branch | Bus) -> bool:
        kv = self.voltage_v * math.sqrt(3) / 1e3
        kv = kv if kv > 0 else self.config.nominal_kv or part.nominal_kv
        return abs(kv / part.nominal_kv - 1) < assumptions.LEVEL_TOLERANCE

    def misfits(self, branch: Branch) -> tuple[float, float, float] | None:
        """Of r, x and b, where up to 1 is agreement. Switched equipment may be in or out."""
        if self.best is None:
            return None
        r, x, b = branch.parameters
        near, far = (mvar / branch.nominal_kv**2 for mvar in branch.reactors_mvar)
        best, capacitor_ohm = self.best, branch.series_capacitor_ohm
        return (
            _misfit(best.r_ohm, r, [0], assumptions.MODEL_R_ERROR),
            _misfit(best.x_ohm, x, [0, capacitor_ohm], assumptions.MODEL_X_ERROR),
            _misfit(best.b_siemens, b, [0, near, far, near + far], assumptions.MODEL_B_ERROR),
        )

    def agrees_with(self, branch: Branch) -> bool:
        """An estimate that is vague enough to fit most branches bears none of them out."""
        decisive = (self.best.x_ohm, self.best.b_siemens) if self.best else ()
        is_sharp = any(q.half_width < _WIDEST_CONCLUSIVE * abs(q.value) for q in decisive)
        return is_sharp and max(self.misfits(branch) or [math.inf]) <= 1

    def distance_to(self, branch: Branch) -> float:
        """Bounded for each parameter, so that one wrong entry does not hide two right ones."""
        return sum(min(misfit, _WHOLLY_OFF) for misfit in self.misfits(branch) or ())


def _station(end: EndConfig) -> str:
    voltage = end.voltage
    return voltage.channel[0].partition("/")[0] if voltage.channel else f"PMU {voltage.idcode}"


def _misfit(measured: Quantity, listed: float, less: list[float], tolerance: float) -> float:
    reach = tolerance * abs(listed) + measured.half_width
    if not (listed and reach < math.inf):  # 0 stands for "neglected"
        return 0.0
    return min(abs(measured.value - (listed - part)) for part in less) / reach


class Candidates:
    """Gives branches turned so that their first bus is the line's from end, where names show it."""

    def __init__(self, branches: Sequence[Branch]) -> None:
        self._branches = branches
        self._reactances = np.array(
            [(b.parameters.x_ohm, b.parameters.x_ohm - b.series_capacitor_ohm) for b in branches]
        )
        self._index = BusIndex(bus for branch in branches for bus in branch.buses)
        self._leaving: dict[Bus, list[Branch]] = defaultdict(list)
        self._by_own_name: dict[str, list[Branch]] = defaultdict(list)
        for branch in branches:
            self._leaving[branch.buses[0]].append(branch)
            self._leaving[branch.buses[1]].append(branch.reversed())
            if len(name := " ".join(words(branch.name))) >= _SHORTEST_OWN_NAME:
                self._by_own_name[name].append(branch)

    def by_name(self, line: MeasuredLine) -> dict[Branch, float]:
        """With the share of the two buses' names that was found, from 0 to 1."""
        labels = [channel.label for channel in line.config.channels]
        shares = self._index.named_in([line.config.name, *labels])
        shares = {bus: share for bus, share in shares.items() if share >= _LEAST_NAME_SHARE}
        found = {b: sum(shares[bus] for bus in b.buses) / 2 for b in self._between(line, shares)}
        own_name = " ".join(words(line.config.name))
        namesakes = [b for b in self._by_own_name.get(own_name, ()) if line.is_at_level_of(b)]
        return {self.turned(line, branch): 1.0 for branch in namesakes} or found

    def by_number(self, line: MeasuredLine) -> list[Branch]:
        near, far = (self._index.numbered_in([station]) for station in line.stations)
        buses = near | far if near and far else self._index.numbered_in([line.config.name])
        return list(self._between(line, dict.fromkeys(buses, 1.0)))

    def by_estimate(self, line: MeasuredLine) -> list[Branch]:
        if line.best is None:
            return []
        x_ohm = line.best.x_ohm
        reach = x_ohm.half_width + assumptions.MODEL_X_ERROR * np.abs(self._reactances[:, :1])
        near = np.flatnonzero((np.abs(self._reactances - x_ohm.value) <= reach).any(axis=1))
        branches = (self._branches[place] for place in near.tolist())
        return [b for b in branches if line.is_at_level_of(b) and line.agrees_with(b)]

    def leaving(self, line: MeasuredLine, bus: Bus) -> list[Branch]:
        return [branch for branch in self._leaving[bus] if line.is_at_level_of(branch)]

    def turned(self, line: MeasuredLine, branch: Branch) -> Branch:
        return branch.reversed() if self.direction(line, branch) < 0 else branch

    def direction(self, line: MeasuredLine, branch: Branch) -> float:
        """Above 0 if names put the branch's first bus at the from end; 0 if undetermined."""
        near, far = line.stations
        # A terminal that is named after its line has its own station first.
        for texts in ((near, far), (_front(near), _front(far)), (_front(line.config.name), "")):
            at_near, at_far = (self._places(text) for text in texts)
            first, second = (at_near.get(bus, 0) - at_far.get(bus, 0) for bus in branch.buses)
            if first != second:
                return first - second
        return 0.0

    def _places(self, text: str) -> dict[Bus, float]:
        return dict.fromkeys(self._index.numbered_in([text]), 0.1) | self._index.named_in([text])

    def _between(self, line: MeasuredLine, buses: Mapping[Bus, float]) -> Iterator[Branch]:
        joining = (b for bus in buses for b in self.leaving(line, bus) if b.buses[1] in buses)
        for branch in {branch.id: branch for branch in joining}.values():
            yield self.turned(line, branch)


def _front(name: str) -> str:
    """What stands before the middle dash of "LT 500 NORTH - SOUTH C1"."""
    return name.partition(" - " if " - " in name else "-")[0]


@dataclass(frozen=True)
class Route:
    """The parallel branches between two buses, one of which a line is taken to be."""

    branches: list[Branch]
    doubt: str = ""

    @property
    def buses(self) -> tuple[Bus, Bus]:
        return self.branches[0].buses


def nearest_route(line: MeasuredLine, branches: list[Branch]) -> Route:
    # A longer way round is no rival to a direct branch, unless the estimate bears it out.
    direct = {frozenset(branch.buses) for branch in branches if branch.sections == 1}
    branches = [
        branch
        for branch in branches
        if branch.sections == 1 or frozenset(branch.buses) not in direct or line.agrees_with(branch)
    ]
    by_buses: dict[frozenset[Bus], list[Branch]] = defaultdict(list)
    for branch in sorted(branches, key=line.distance_to):
        by_buses[frozenset(branch.buses)].append(branch)
    nearest, *others = by_buses.values()
    if others and line.distance_to(others[0][0]) < line.distance_to(nearest[0]) + CLEARLY_NEARER:
        return Route(nearest, f"{others[0][0].label} fits as well")
    return Route(nearest)
