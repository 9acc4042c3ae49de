"""The true voltages and currents of a mesh's lines.

The power flow gives the buses' voltages. Each line's currents follow from them by its own circuit,
with its present temperature and corona, and each bus's load is what balances its lines.
"""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation import events
from tlpe_stream.simulation.circuit import Circuit, Terminals
from tlpe_stream.simulation.conditions import Conditions, Moments
from tlpe_stream.simulation.event_checks import check_equipment, check_name
from tlpe_stream.simulation.events import Effects, Switchgear, between_changes, in_force
from tlpe_stream.simulation.mesh import Mesh, Switching
from tlpe_stream.simulation.scenario import FLAT_LOAD, FieldEffects, Scenario
from tlpe_stream.simulation.sequences import component
from tlpe_stream.simulation.sources import Unbalance

_OF_THE_GRID = (events.LoadStep, events.BusSplit, events.GridEvent, events.Rain)
_OF_SWITCHING = (events.LineEvent, events.BusSplit, events.VoltageStep)
_PAGES_KEPT = 3
_OF_LONE_LINES = (
    events.ShortCircuit,
    events.EarthFault,
    events.NeighbourOut,
    events.WiringError,
)


class SolvedLine(NamedTuple):
    moments: Moments
    effects: Effects
    terminals: Terminals


class MeshedLines:
    def __init__(self, scenario: Scenario, mesh: Mesh) -> None:
        _check_events(scenario, mesh)
        self._scenario, self._mesh = scenario, mesh
        grid = replace(scenario.grid, seed=scenario.grid_seed)
        self._of_grid = [event for event in scenario.events if isinstance(event, _OF_THE_GRID)]
        self._of_switching = [e for e in scenario.events if isinstance(e, _OF_SWITCHING)]
        self._numbers = {line.name: number for number, line in enumerate(mesh.lines)}
        scenario = replace(scenario, flow="daily")  # the mesh has the flows
        seeds = np.random.default_rng([scenario.seed, 510]).integers(2**62, size=len(mesh.lines))
        self.scenarios = [
            replace(scenario, line=line, seed=seed, grid=grid, events=self._events_of(line.name))
            for line, seed in zip(mesh.lines, seeds.tolist(), strict=True)
        ]
        self.circuits = [Circuit(own) for own in self.scenarios]
        self._conditions = [
            Conditions(own, functools.partial(self._amperes, number))
            for number, own in enumerate(self.scenarios)
        ]
        whole = replace(
            scenario, load=FLAT_LOAD, field_effects=FieldEffects(), events=tuple(self._of_grid)
        )
        self._whole = Conditions(whole)
        self._unbalance = Unbalance(scenario.seed, len(mesh.buses))
        self._heating: dict[float, Floats] = {}

    def solve(
        self, time_s: Floats, at_s: float, numbers: Iterable[int]
    ) -> tuple[Moments, Complexes, list[SolvedLine]]:
        """The grid's conditions, its (nodes, phases, times) voltages, and some of its lines.

        The events are those in force at `at_s`.
        """
        for _ in zip(*(own.pages_before(time_s[0]) for own in self._conditions), strict=False):
            pass  # in step, so that the lines share each page's power flow
        switching = self._switching(at_s)
        voltages_after = functools.cache(
            lambda later_s: self._voltages(time_s + later_s, at_s, switching)
        )
        moments, nodes, voltages = voltages_after(0.0)

        def solved(number: int) -> SolvedLine:
            def at_ends(later_s: float) -> Complexes:
                return voltages_after(later_s)[2][nodes[number]].swapaxes(0, 1)

            effects = self._effects(self.scenarios[number].events, at_s)
            own = self._conditions[number].at(time_s, effects)
            return SolvedLine(own, effects, self.circuits[number].terminals(own, effects, at_ends))

        return moments, voltages, [solved(number) for number in numbers]

    def _switching(self, at_s: float) -> Switching:
        buses, effects = self._mesh.buses, self._effects(self._of_switching, at_s)
        on_lines = effects.of(events.LineEvent)
        return Switching(
            frozenset(
                (number, self._effects((e for e in on_lines if e.line == name), at_s).switchgear)
                for name, number in self._numbers.items()
                if any(event.line == name for event in on_lines)
            ),
            frozenset(buses.index(split.bus) for split in effects.of(events.BusSplit)),
            tuple((buses.index(step.end), step.rise) for step in effects.of(events.VoltageStep)),
        )

    def _voltages(
        self, time_s: Floats, at_s: float, switching: Switching
    ) -> tuple[Moments, list[list[int]], Complexes]:
        mesh, moments = self._mesh, self._whole.at(time_s, self._effects(self._of_grid, at_s))
        voltages = mesh.voltages(time_s, switching, moments.load)
        voltages = (voltages * moments.from_voltage_factor)[:, None]
        if self._scenario.three_phase:
            buses = [*mesh.ring_buses, *sorted(switching.split_buses)]
            voltages = voltages * self._unbalance.phases(moments)[buses]
        return moments, mesh.nodes(switching.split_buses), voltages

    def _amperes(self, number: int, seconds: Floats) -> Floats:
        """What heats a line. Every line asks for the same page of seconds in turn."""
        if seconds[0] not in self._heating:
            if len(self._heating) > _PAGES_KEPT:
                del self._heating[next(iter(self._heating))]
            stretches = between_changes(self._scenario.events, seconds)
            self._heating[seconds[0]] = np.hstack([*map(self._series_amperes, stretches)])
        return self._heating[seconds[0]][number]

    def _series_amperes(self, time_s: Floats) -> Floats:
        """(lines, times) between two events. A line with an open end counts as carrying none."""
        switching = self._switching(time_s[0])
        _, nodes, voltages = self._voltages(time_s, time_s[0], switching)
        ends = component(voltages.swapaxes(0, 1))[np.transpose(nodes)]
        switched = dict(switching.lines)
        amperes = np.abs(ends[0] - ends[1])
        for number, row in enumerate(amperes):
            switchgear = switched.get(number, Switchgear())
            ohm = abs(self._mesh.section(number, switchgear).series_ohm.item())
            row /= np.inf if switchgear.open_ends else ohm
        return amperes

    def _effects(self, happenings: Iterable[events.Event], at_s: float) -> Effects:
        return in_force(happenings, at_s, self._scenario.grid.nominal_hz, {})

    def _events_of(self, line: str) -> tuple[events.Event, ...]:
        own = [
            e for e in self._scenario.events if isinstance(e, events.LineEvent) and e.line == line
        ]
        return (*self._of_grid, *own)


def _check_events(scenario: Scenario, mesh: Mesh) -> None:
    lines = {line.name: line for line in mesh.lines}
    for event in scenario.events:
        if isinstance(event, _OF_LONE_LINES):
            raise InputError(f"{event.name}: a meshed grid does not have this event.")
        if isinstance(event, events.LineEvent):
            check_name(event, "line", event.line, lines)
            check_equipment(event, lines[str(event.line)])
        if isinstance(event, events.BusSplit):
            large = [name for bus, name in enumerate(mesh.buses) if len(mesh.lines_at(bus)) > 2]
            check_name(event, "bus", event.bus, large)
