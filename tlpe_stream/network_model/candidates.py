"""The branches that a line could be, each with what speaks for it, and the nearest of them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tlpe_stream.config import BusConfig, EndConfig, LineConfig
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.naming import circuits_in, words
from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.names import WHOLE_NAME, BusIndex, Mention

_WIDEST_CONCLUSIVE = 0.15
_WHOLLY_OFF = 3.0
_LEAST_NAME_SHARE = 0.5
_LEAST_SURE_SHARE = 0.7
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
    def own_names(self) -> list[str]:
        """Its own and its currents'. A voltage may be that of another line's bay."""
        ends = (self.config.from_end, self.config.to_end)
        return [self.config.name, *(end.current.label for end in ends if end.current)]

    @property
    def circuit(self) -> str | None:
        """If its names agree on one."""
        found = {key for name in self.own_names for key in circuits_in(name)}
        return found.pop() if len(found) == 1 else None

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
    if not (listed and reach < math.inf):  # 0 stands for "neglected", and NaN for "not given"
        return 0.0
    return min(abs(measured.value - (listed - part)) for part in less) / reach


class NameFit(NamedTuple):
    """How well a line's names fit a branch's two buses."""

    share: float = 1.0
    is_whole: bool = True
    rival: Bus | None = None
    """A bus that the name of one end fits better."""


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

    def by_name(self, line: MeasuredLine) -> dict[Branch, NameFit]:
        own_name = " ".join(words(line.config.name))
        namesakes = [b for b in self._by_own_name.get(own_name, ()) if line.is_at_level_of(b)]
        voltages = [end.voltage.label for end in (line.config.from_end, line.config.to_end)]
        return (
            {self.turned(line, branch): NameFit() for branch in namesakes}
            or self._named_in(line, line.own_names)
            or self._named_in(line, [*line.own_names, *voltages])
        )

    def other_line_named(self, line: MeasuredLine, branch: Branch) -> Branch | None:
        """One that a current is named after in place of this branch, at whatever voltage."""
        unrated = MeasuredLine(line.config.model_copy(update={"nominal_kv": None}))
        for label in line.own_names[1:]:
            fits = self._named_in(unrated, [label])
            named = [other for other, fit in fits.items() if fit.is_whole and not fit.rival]
            if named and not any(set(other.buses) == set(branch.buses) for other in fits):
                return named[0]
        return None

    def stations_named(self, line: MeasuredLine) -> list[set[Bus]]:
        """For each station that the line names in full, the buses that it could be."""
        mentions = self._mentions(line, line.own_names)
        by_place: dict[object, set[Bus]] = defaultdict(set)
        for mention in mentions:
            if mention.share >= WHOLE_NAME and not any(m.outranks(mention) for m in mentions):
                by_place[mention.places].add(mention.bus)
        return list({frozenset(buses): buses for buses in by_place.values()}.values())

    def why_none(self, line: MeasuredLine) -> str:
        """What can be said of a line that no branch was found for."""
        named = self.stations_named(line)
        if len(named) != 2:
            return ""
        near, far = ({b.buses[1] for bus in buses for b in self._leaving[bus]} for buses in named)
        ends = " and ".join(min(bus.names[0] for bus in buses) for buses in named)
        if between := sorted(near & far, key=lambda bus: bus.id):
            middle = " ".join(dict.fromkeys((between[0].id, *between[0].names[:1])))
            return f"{ends} are joined only through bus {middle}, which is no mere joint of a line"
        return f"no branch joins {ends}"

    def _mentions(self, line: MeasuredLine, texts: list[str]) -> list[Mention]:
        found = dict.fromkeys(self._index.mentions_in(texts))
        return [m for m in found if m.share >= _LEAST_NAME_SHARE and line.is_at_level_of(m.bus)]

    def _named_in(self, line: MeasuredLine, texts: list[str]) -> dict[Branch, NameFit]:
        mentions = self._mentions(line, texts)
        by_bus: dict[Bus, list[tuple[Mention, Bus | None]]] = defaultdict(list)
        for own in mentions:
            rivals = (m.bus for m in mentions if m.bus != own.bus and m.outranks(own))
            by_bus[own.bus].append((own, next(rivals, None)))
        fits = {}
        for branch in self._between(line, by_bus):
            ways = [
                _fit(near, far, near_rival or far_rival)
                for near, near_rival in by_bus[branch.buses[0]]
                for far, far_rival in by_bus[branch.buses[1]]
                if not near.places & far.places and near.words != far.words
            ]
            if ways:
                fits[branch] = max(ways, key=lambda fit: (fit.share, fit.is_whole))
        return fits

    def by_number(self, line: MeasuredLine) -> list[Branch]:
        near, far = (self._index.numbered_in([station]) for station in line.stations)
        buses = near | far if near and far else self._index.numbered_in([line.config.name])
        return list(self._between(line, sorted(buses, key=lambda bus: bus.id)))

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
        for texts in (
            (near, far),
            (front_of(near), front_of(far)),
            (front_of(line.config.name), ""),
        ):
            at_near, at_far = (self._places(text) for text in texts)
            first, second = (at_near.get(bus, 0) - at_far.get(bus, 0) for bus in branch.buses)
            if first != second:
                return first - second
        return 0.0

    def _places(self, text: str) -> dict[Bus, float]:
        return dict.fromkeys(self._index.numbered_in([text]), 0.1) | self._index.named_in([text])

    def _between(self, line: MeasuredLine, buses: Collection[Bus]) -> Iterator[Branch]:
        joining = (b for bus in buses for b in self.leaving(line, bus) if b.buses[1] in buses)
        for branch in {branch.id: branch for branch in joining}.values():
            yield self.turned(line, branch)


def _fit(near: Mention, far: Mention, rival: Bus | None) -> NameFit:
    share = (near.share + far.share) / 2
    is_whole = (
        share >= WHOLE_NAME
        and min(near.share, far.share) >= _LEAST_SURE_SHARE
        and near.beside | far.beside <= near.places | far.places
    )
    return NameFit(share / 2 if rival else share, is_whole, rival)


def front_of(name: str) -> str:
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
    branches = _in_service_first(line, [b for b in branches if not b.is_jumper] or branches)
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
    if others and not (
        line.distance_to(others[0][0]) >= line.distance_to(nearest[0]) + CLEARLY_NEARER
        and line.agrees_with(nearest[0])
    ):
        return Route(nearest, f"{others[0][0].label} fits as well")
    return Route(nearest)


def _in_service_first(line: MeasuredLine, branches: list[Branch]) -> list[Branch]:
    """One out of service stays only if no other could be the line: it may have come back."""
    live = [branch for branch in branches if branch.in_service]
    idle = [branch for branch in branches if not branch.in_service]
    if not live or any(line.circuit == branch.circuit_key for branch in live if line.circuit):
        return live or idle
    if line.circuit:
        return live + [branch for branch in idle if branch.circuit_key == line.circuit]
    # An outage in the model's case leaves a circuit beside the others, with a key of its own.
    beside = {b.circuit_key for b in live if b.sections == 1}
    return live + [b for b in idle if beside and b.circuit_key and b.circuit_key not in beside]
