"""A made-up 345 kV grid: a ring of buses with chords, its loads, and its voltages over time.

Every size is assumed.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tlpe_stream.estimation.line_model import ENDS, Complexes, Floats
from tlpe_stream.simulation.events import Switchgear
from tlpe_stream.simulation.flows import varying_flow
from tlpe_stream.simulation.lines import BASE_MVA, Line
from tlpe_stream.simulation.pi_section import PiSection, compensated
from tlpe_stream.simulation.power_flow import Branch, PowerFlow, PowerFlowError
from tlpe_stream.simulation.scenario import FLOWS, Scenario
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
_LINES_PER_RADIAL = 4
_PLANT_MW = (150.0, 300.0)
_PLANT_MVAR_PER_MW = (-0.1, 0.15)
_STANDBY_PU = 0.05j  # through a lower voltage, a plant's bus stays alive while its line is open
_SOURCE_PU = 0.015
_BANK_PU_PER_RISE = 50.0  # about a bus's short-circuit power
_STUDY_MARGIN = 1.15
_STUDIED_EVERY_S = 900.0
_SOLVED_EVERY_S = 30.0
_PAGE_S = 3600.0
_PAGES_KEPT = 32


@dataclass(frozen=True)
class Switching:
    lines: frozenset[tuple[int, Switchgear]] = frozenset()
    """By their numbers. The others have everything in service."""
    split_buses: frozenset[int] = frozenset()
    rises: tuple[tuple[int, float], ...] = ()
    """Of voltage, by bus: through a generator's tap changer, or else a capacitor bank."""


class Mesh:
    """Every third bus of the ring generates and holds its voltage. The others have loads.

    Unless the flow is the daily one, the last quarter of the lines are radial. Each leads to a bus
    of its own, with a wind plant, a solar plant or a neighbour's schedule.
    """

    def __init__(self, scenario: Scenario, lines: int, buses: int | None = None) -> None:
        """`buses` are those of the ring. There is room for three lines to each."""
        self._scenario = scenario
        random = np.random.default_rng([scenario.seed, 500])
        radials = 0 if scenario.flow == "daily" else lines // _LINES_PER_RADIAL
        count = buses or math.ceil((lines - radials) / _LINES_PER_BUS)
        digits = max(2, len(str(lines)))
        self.buses = [f"B{number:0{digits}}" for number in range(1, count + radials + 1)]
        self.ends = _ring_with_chords(count, lines - radials, random)
        """Each line's from bus and to bus."""
        drawn = [_line(f"L{number:0{digits}}", random) for number in range(1, lines + 1)]
        equipped = {line.name: line for line in scenario.grid_lines}
        self.lines = [equipped.get(line.name, line) for line in drawn]
        self._plants = _Plants(scenario, radials, count)
        self.ends += [(host, bus) for bus, host in enumerate(self._plants.hosts, start=count)]
        self._radials = range(lines - radials, lines)
        self.ring_buses = [*range(count), *self._plants.hosts]
        """For each bus, itself or that from which its radial line comes."""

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
        self._pages: dict[tuple[Switching, float], tuple[Floats, Floats]] = {}

    def name_after(self, stations: Sequence[str]) -> None:
        """Name each bus, and each line by the first three letters of its two."""
        self.buses = list(stations)
        self.lines = [
            replace(line, name="-".join(stations[bus][:3] for bus in ends))
            for line, ends in zip(self.lines, self.ends, strict=True)
        ]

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

    def section(self, number: int, switchgear: Switchgear) -> PiSection:
        """A line with its equipment, at nominal frequency and resistance."""
        line = self.lines[number]
        series, shunt = np.array([[complex(line.r_ohm, line.x_ohm)], [0.5j * line.b_siemens]])
        return compensated(PiSection(series, shunt, shunt), line, switchgear, np.ones(1))

    def voltages(self, time_s: Floats, switching: Switching, flow_factor: Floats) -> Complexes:
        """(nodes, times) in volts. The factor widens every angle."""
        starts_s = np.arange(time_s[0] // _PAGE_S, time_s[-1] // _PAGE_S + 1) * _PAGE_S
        pages = [self._page(switching, start_s) for start_s in starts_s]
        knots_s, rows = (np.concatenate(parts, axis=-1) for parts in zip(*pages, strict=True))
        size_pu, angle_rad = np.split(interpolated(time_s, knots_s, rows), 2)
        return self.lines[0].base_volts * size_pu * np.exp(1j * angle_rad * flow_factor)

    def injections_pu(self, time_s: Floats, open_lines: Collection[int] = ()) -> Complexes:
        """(buses, times) what generators and plants put in, less what loads take."""
        scenario = self._scenario
        hour = scenario.start_hour + time_s / 3600
        daily = np.array([shape.daily(hour) for shape in self._shapes])
        loads = self._loads_pu * (daily + scenario.load.random * self._load_wander.at(time_s))
        plants = self._plants.injections_pu(time_s)
        plants[[number in open_lines for number in self._radials]] = 0
        demand = loads.real.copy()
        np.subtract.at(demand, self._plants.hosts, plants.real)
        is_steady = not (scenario.load.daily_swing or scenario.load.random)
        keenness = np.exp(_DISPATCH_WANDER * self._dispatch.at(time_s) * (not is_steady))
        generation = keenness * (self._service @ (demand / (self._service.T @ keenness)))
        return np.vstack([generation - loads, plants])

    def can_spare(self, number: int, from_s: float, until_s: float) -> bool:
        """Whether the others could carry the load with a margin, even with no series capacitor."""
        lines = dict.fromkeys(range(len(self.lines)), Switchgear(is_capacitor_bypassed=True))
        lines[number] = Switchgear(open_ends=frozenset(ENDS))
        knots_s = knots_around(np.array([from_s, until_s]), _STUDIED_EVERY_S)
        injections = _STUDY_MARGIN * self.injections_pu(knots_s, [number])
        try:
            self._power_flow(Switching(frozenset(lines.items()))).solve(injections)
        except PowerFlowError:
            return False
        return True

    def _page(self, switching: Switching, start_s: float) -> tuple[Floats, Floats]:
        if (switching, start_s) not in self._pages:
            knots_s = knots_around(np.array([start_s, start_s + _PAGE_S - 1]), _SOLVED_EVERY_S)
            open_lines = [number for number, switchgear in switching.lines if switchgear.open_ends]
            injections = self.injections_pu(knots_s, open_lines)
            injections = np.pad(injections, ((0, len(switching.split_buses)), (0, 0)))
            if len(self._pages) > _PAGES_KEPT:
                del self._pages[next(iter(self._pages))]
            solved = np.concatenate(self._power_flow(switching).solve(injections))
            self._pages[switching, start_s] = knots_s, solved
        return self._pages[switching, start_s]

    def _power_flow(self, switching: Switching) -> PowerFlow:
        set_points_pu = np.full(len(self.buses) + len(switching.split_buses), np.nan)
        set_points_pu[: len(self._set_points_pu)] = self._set_points_pu
        branches, shunts_pu = self._branches(switching)
        for bus, rise in switching.rises:
            if np.isnan(set_points_pu[bus]):
                shunts_pu[bus] += 1j * rise * _BANK_PU_PER_RISE
            else:
                set_points_pu[bus] += rise
        source_pu = 0.0 if self._scenario.grid.is_stiff else _SOURCE_PU
        return PowerFlow(branches, shunts_pu, set_points_pu, source_pu)

    def _branches(self, switching: Switching) -> tuple[list[Branch], Complexes]:
        """And each node's shunt: that of a line which is energised from there alone."""
        switched, branches = dict(switching.lines), []
        shunts_pu = np.zeros(len(self.buses) + len(switching.split_buses), complex)
        for number, nodes in enumerate(self.nodes(switching.split_buses)):
            switchgear = switched.get(number, Switchgear())
            section = self.section(number, switchgear)
            series = section.series_ohm.item() / _BASE_OHM
            shunts = section.from_siemens.item() * _BASE_OHM, section.to_siemens.item() * _BASE_OHM
            if not switchgear.open_ends:
                branches.append(Branch(nodes[0], nodes[1], series, *shunts))
            elif number in self._radials:
                branches.append(Branch(nodes[0], nodes[1], _STANDBY_PU))
            if (end := switchgear.open_end) is not None:
                shunts_pu[nodes[1 - end]] += shunts[1 - end] + shunts[end] / (
                    1 + series * shunts[end]
                )
        return branches, shunts_pu


class _Plants:
    """What lies at the far ends of the radial lines."""

    def __init__(self, scenario: Scenario, count: int, ring_buses: int) -> None:
        random = np.random.default_rng([scenario.seed, 503])
        self.hosts: list[int] = np.resize(random.permutation(ring_buses), count).tolist()
        mw, mvar_per_mw = (random.uniform(*span, count) for span in (_PLANT_MW, _PLANT_MVAR_PER_MW))
        self._usual_pu = (mw * (1 + 1j * mvar_per_mw) / BASE_MVA)[:, None]
        kinds = FLOWS[1:] if scenario.flow == "mixed" else [scenario.flow]
        self._flows = [
            varying_flow(
                kinds[number % len(kinds)], [scenario.seed, 504, number], scenario.start_hour
            )
            for number in range(count)
        ]

    def injections_pu(self, time_s: Floats) -> Complexes:
        """(plants, times)"""
        return self._usual_pu * np.reshape(
            [flow(time_s) for flow in self._flows], (-1, len(time_s))
        )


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
