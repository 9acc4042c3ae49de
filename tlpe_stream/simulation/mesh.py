"""A made-up 345 kV grid: a ring of buses with chords, its loads, and its voltages over time.

Every size is assumed.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.lines import BASE_MVA, Line
from tlpe_stream.simulation.power_flow import Branch, PowerFlow
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.wander import Wander, interpolated, knots_around, log_uniform

FEWEST_LINES = 9
USUAL_LINES = 24
_NOMINAL_KV = 345.0
_BASE_OHM = _NOMINAL_KV**2 / BASE_MVA
_LINES_PER_BUS = 1.5
_LENGTH_KM = (30.0, 120.0)
_OHM_PER_KM = (0.025, 0.06)
_REACTANCE_OHM_PER_KM = (0.33, 0.40)
_SIEMENS_OHM_PER_KM2 = 1.66e-6  # x b, which the speed of the wave fixes
_USUAL_MW = 400.0  # what conductors and CTs are chosen for
_LOAD_MW = (200.0, 500.0)
_MVAR_PER_MW = (0.0, 0.2)
_SET_POINT_PU = (1.01, 1.035)
_OWN_HOURS = 2.0
_OWN_SWING = (0.6, 1.4)
_DISPATCH_WANDER = 0.15
_DISPATCH_CORRELATION_S = 4 * 3600.0
_SOLVED_EVERY_S = 30.0
_PAGE_S = 3600.0
_PAGES_KEPT = 8


@dataclass(frozen=True)
class Switching:
    open_lines: frozenset[int] = frozenset()
    split_buses: frozenset[int] = frozenset()


class Mesh:
    """Every third bus generates and holds its voltage. The others have loads."""

    def __init__(self, scenario: Scenario, lines: int, buses: int | None = None) -> None:
        """There is room for three lines to a bus."""
        self._scenario = scenario
        random = np.random.default_rng([scenario.seed, 500])
        count = buses or math.ceil(lines / _LINES_PER_BUS)
        digits = max(2, len(str(lines)))
        self.buses = [f"B{number:0{digits}}" for number in range(1, count + 1)]
        self.ends = _ring_with_chords(count, lines, random)
        """Each line's from bus and to bus."""
        self.lines = [_line(f"L{number:0{digits}}", random) for number in range(1, lines + 1)]

        numbers = np.arange(count)
        generates = numbers % 3 == 0
        mw = random.uniform(*_LOAD_MW, count) * ~generates
        self._loads_pu = (mw * (1 + 1j * random.uniform(*_MVAR_PER_MW, count)) / BASE_MVA)[:, None]
        self._set_points_pu = np.where(generates, random.uniform(*_SET_POINT_PU, count), np.nan)
        # Each load is served mostly by the generators near it on the ring.
        apart = np.abs(numbers[:, None] - numbers)
        self._service = generates[:, None] * np.exp(-np.minimum(apart, count - apart) / 3)
        shape = scenario.load
        self._shapes = [
            replace(
                shape,
                daily_swing=shape.daily_swing * random.uniform(*_OWN_SWING),
                lowest_hour=shape.lowest_hour + random.uniform(-_OWN_HOURS, _OWN_HOURS),
            )
            for _ in numbers
        ]
        self._load_wander = Wander([scenario.seed, 501], shape.correlation_s, count)
        self._dispatch = Wander([scenario.seed, 502], _DISPATCH_CORRELATION_S, count)
        self._flows: dict[Switching, PowerFlow] = {}
        self._pages: dict[tuple[Switching, float], tuple[Floats, Floats]] = {}

    def lines_at(self, bus: int) -> list[tuple[int, int]]:
        """Each as its number, and 0 for its from end or 1 for its to end."""
        return [(line, ends.index(bus)) for line, ends in enumerate(self.ends) if bus in ends]

    def nodes(self, split_buses: Collection[int]) -> list[list[int]]:
        """Each line's two. They are its buses, or the second sections that follow the buses."""
        nodes = [list(ends) for ends in self.ends]
        for section, bus in enumerate(sorted(split_buses), start=len(self.buses)):
            for line, end in self.lines_at(bus)[-2:]:
                nodes[line][end] = section
        return nodes

    def branches(self, switching: Switching) -> list[Branch]:
        branches = []
        for number, (first, second) in enumerate(self.nodes(switching.split_buses)):
            r_ohm, x_ohm, b_siemens = self.lines[number].parameters
            if number not in switching.open_lines:
                impedance = complex(r_ohm, x_ohm) / _BASE_OHM
                branches.append(Branch(first, second, impedance, b_siemens * _BASE_OHM))
        return branches

    def voltages(self, time_s: Floats, switching: Switching, flow_factor: Floats) -> Complexes:
        """(nodes, times) in volts. The factor widens every angle."""
        starts_s = np.arange(time_s[0] // _PAGE_S, time_s[-1] // _PAGE_S + 1) * _PAGE_S
        pages = [self._page(switching, start_s) for start_s in starts_s]
        knots_s, rows = (np.concatenate(parts, axis=-1) for parts in zip(*pages, strict=True))
        size_pu, angle_rad = np.split(interpolated(time_s, knots_s, rows), 2)
        return self.lines[0].base_volts * size_pu * np.exp(1j * angle_rad * flow_factor)

    def injections_pu(self, time_s: Floats) -> Complexes:
        """(buses, times) what generators put in, less what loads take."""
        scenario = self._scenario
        hour = scenario.start_hour + time_s / 3600
        daily = np.array([shape.daily(hour) for shape in self._shapes])
        loads = self._loads_pu * (daily + scenario.load.random * self._load_wander.at(time_s))
        is_steady = not (scenario.load.daily_swing or scenario.load.random)
        keenness = np.exp(_DISPATCH_WANDER * self._dispatch.at(time_s) * (not is_steady))
        return keenness * (self._service @ (loads.real / (self._service.T @ keenness))) - loads

    def _page(self, switching: Switching, start_s: float) -> tuple[Floats, Floats]:
        if (switching, start_s) not in self._pages:
            if switching not in self._flows:
                sections = np.full(len(switching.split_buses), np.nan)
                set_points_pu = np.concatenate([self._set_points_pu, sections])
                self._flows[switching] = PowerFlow(self.branches(switching), set_points_pu)
            knots_s = knots_around(np.array([start_s, start_s + _PAGE_S - 1]), _SOLVED_EVERY_S)
            injections = self.injections_pu(knots_s)
            injections = np.pad(injections, ((0, len(switching.split_buses)), (0, 0)))
            if len(self._pages) > _PAGES_KEPT:
                del self._pages[next(iter(self._pages))]
            solved = np.concatenate(self._flows[switching].solve(injections))
            self._pages[switching, start_s] = knots_s, solved
        return self._pages[switching, start_s]


def _ring_with_chords(buses: int, lines: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """The first bus has two chords, so that it can be split."""
    ring = [(bus, (bus + 1) % buses) for bus in range(buses)]
    chords = [(bus, (bus + reach) % buses) for bus in range(1, buses) for reach in (2, 3)]
    first = [(0, 2), (0, buses - 2)]
    shuffled = [chords[index] for index in random.permutation(len(chords))]
    chosen = {frozenset(ends): ends for ends in first + shuffled}
    return ring + list(chosen.values())[: lines - buses]


def _line(name: str, random: np.random.Generator) -> Line:
    km, x_per_km = log_uniform(random, _LENGTH_KM), random.uniform(*_REACTANCE_OHM_PER_KM)
    r_ohm, x_ohm = round(km * random.uniform(*_OHM_PER_KM), 3), round(km * x_per_km, 2)
    b_siemens = round(km * _SIEMENS_OHM_PER_KM2 / x_per_km, 7)
    usual_angle_deg = math.degrees(_USUAL_MW * x_ohm / _NOMINAL_KV**2)
    return Line(name, _NOMINAL_KV, r_ohm, x_ohm, b_siemens, usual_angle_deg, km=km)
