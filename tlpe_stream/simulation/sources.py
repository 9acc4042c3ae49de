"""The rest of the grid, as one line sees it: the voltages at its ends, and earth faults."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import ENDS, Complexes, Floats
from tlpe_stream.simulation.circuit import Circuit, Terminals
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.events import EarthFault, Effects, VoltageStep
from tlpe_stream.simulation.pmu_filters import step_response
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.sequences import NEGATIVE, POSITIVE, SETS, ZERO
from tlpe_stream.simulation.wander import Wander, log_uniform

# All of these are assumed.
_COMPENSATED_FLOW = 1.2  # a series capacitor draws flow from the rest of the grid
_SHORT_CIRCUIT_AMPERES = (6e3, 40e3)
_SOURCE_ANGLE_DEG = (78.0, 87.0)
_ZERO_OVER_POSITIVE_OHM = (0.7, 2.5)
_UNBALANCE = {NEGATIVE: (5e-4, 6e-3), ZERO: (2e-4, 3e-3)}
_UNBALANCE_WANDER = 0.2
_UNBALANCE_CORRELATION_S = 3600.0


class Unbalance:
    """The phase voltages that other lines and loads leave at some buses, per unit."""

    def __init__(self, seed: int, buses: int) -> None:
        random = np.random.default_rng([seed, 460])
        sizes = [[log_uniform(random, span) for span in _UNBALANCE.values()] for _ in range(buses)]
        self._sizes = (sizes * np.exp(2j * np.pi * random.random((buses, 2))))[..., None]
        self._wander = Wander([seed, 461], _UNBALANCE_CORRELATION_S, 2 * buses)

    def phases(self, moments: Moments) -> Complexes:
        """(buses, phases, times)"""
        wander = self._wander.at(moments.time_s).reshape(len(self._sizes), 2, -1)
        parts = self._sizes * (1 + _UNBALANCE_WANDER * wander)
        return SETS[POSITIVE, :, None] + SETS[list(_UNBALANCE)].T @ parts


@dataclass(frozen=True)
class _Nodes:
    """The line between its sources. A node is a phase of a bus."""

    to_terminals: Complexes
    """Takes the nodes' voltages to those of (conductor, end)."""
    impedance_ohm: Complexes
    response: Complexes
    """Takes the voltages that the sources would hold, to the nodes'."""


class Sources:
    """One behind an impedance at each bus, so the line's unbalance and faults show in the voltages.

    They make up for the positive-sequence current that the line draws: in a stiff grid whatever
    is switched, and otherwise for what it would draw with everything in service.
    """

    def __init__(self, scenario: Scenario, circuit: Circuit) -> None:
        self._scenario, self._circuit = scenario, circuit
        self._neighbour_wander = (load := scenario.neighbour_load) and Wander(
            [scenario.seed, 462], load.correlation_s
        )
        self._buses, self._phases = 3 if scenario.neighbour_load else 2, scenario.phases
        self._unbalance = Unbalance(scenario.seed, self._buses) if self._phases == 3 else None
        self._siemens = _source_siemens(scenario, self._buses)
        self._nodes_by_switching: dict[object, _Nodes] = {}

    def voltages(self, moments: Moments, effects: Effects) -> Complexes:
        """(conductors, ends, times) on the buses' side of the breakers."""
        nodes, count = self._nodes(effects), len(moments.time_s)
        imposed = self._imposed(moments, effects)[:, None]
        if self._unbalance:
            imposed = imposed * self._unbalance.phases(moments)
        rises = np.zeros((self._buses, self._phases))
        for step in effects.of(VoltageStep):
            rises[ENDS.index(step.end)] += step.rise
        response = nodes.response + nodes.impedance_ohm @ self._siemens * rises.ravel()
        return (nodes.to_terminals @ response @ imposed.reshape(-1, count)).reshape(-1, 2, count)

    def fault(
        self, fault: EarthFault, moments: Moments, effects: Effects, before: Terminals
    ) -> Terminals:
        """What a fault adds to the terminals, as the PMU at each end shows it."""
        scenario, nodes, phase = self._scenario, self._nodes(effects), "abc".index(fault.phase)
        along = {"from": 0.0, "to": 1.0, "line": fault.position}[fault.place]
        shares = np.zeros(before.voltages.shape[:2])
        shares[phase] = 1 - along, along
        drawn = nodes.to_terminals.T @ shares.ravel()
        sag_ohm = nodes.impedance_ohm @ drawn
        loop_ohm = drawn @ sag_ohm + complex(fault.resistance_ohm, fault.reactance_ohm)
        loop_ohm += along * (1 - along) * self._circuit.phase_ohm(phase)
        amperes = shares[phase] @ before.voltages[phase] / loop_ohm

        voltages = -(nodes.to_terminals @ sag_ohm).reshape(-1, 2, 1) * amperes
        corona = self._circuit.corona_siemens(moments, before.voltages)
        currents = self._circuit.currents(moments, effects, voltages, corona)
        if fault.place == "line":
            currents += shares[..., None] * amperes
        since_s = moments.time_s - np.array([[fault.at_s], [fault.until_s]])
        rate_fps, nominal_hz = scenario.rate_fps, scenario.grid.nominal_hz
        steps = [
            step_response(since_s, kind, rate_fps, nominal_hz) for kind in scenario.pmu_classes
        ]
        shown = np.array([begun - cleared for begun, cleared in steps])
        return Terminals(shown * voltages, shown * currents)

    def _imposed(self, moments: Moments, effects: Effects) -> Complexes:
        """The from bus, which is the reference for angles, the to bus, and a neighbour's own."""
        scenario, line, loads = self._scenario, self._scenario.line, [moments.load]
        if (shape := scenario.neighbour_load) and self._neighbour_wander:
            daily = shape.daily(scenario.start_hour + moments.time_s / 3600)
            loads.append(daily + shape.random * self._neighbour_wander.at(moments.time_s)[0])
        load = np.array(loads)
        v_from = line.base_volts * line.v_from_pu * moments.from_voltage_factor
        v_to = (
            line.base_volts
            * self._to_voltage_pu(np.abs(load))
            * moments.to_voltage_factor
            * np.exp(-1j * math.radians(line.angle_deg) * load)
        )
        if (
            line.series_capacitor_ohm
            and not self._planned(effects).switchgear.is_capacitor_bypassed
        ):
            left = 1 - 1j * line.series_capacitor_ohm / complex(line.r_ohm, line.x_ohm)
            v_to = v_from - (v_from - v_to) * left * _COMPENSATED_FLOW
        return np.vstack([v_from, v_to])

    def _to_voltage_pu(self, load: Floats) -> Floats:
        line = self._scenario.line
        if self._scenario.own_flow == "daily":
            return line.v_to_pu - line.sag_pu * (load - 1)
        return line.v_from_pu + (line.v_to_pu - line.v_from_pu) * load  # at rest, no Mvar pass

    def _planned(self, effects: Effects) -> Effects:
        """The switching for which the sources are set."""
        return effects if self._scenario.grid.is_stiff else effects.all_in_service()

    def _nodes(self, effects: Effects) -> _Nodes:
        switching = effects.neighbour, effects.switchgear
        if switching not in self._nodes_by_switching:
            line, planned = self._line_siemens(effects), self._line_siemens(self._planned(effects))
            unit = SETS[POSITIVE, : self._phases]
            positive = np.kron(np.eye(self._buses), np.outer(unit, unit.conj()) / self._phases)
            impedance = np.linalg.inv(line + self._siemens)
            response = np.eye(len(line)) + impedance @ (positive @ planned @ positive - line)
            nodes = _Nodes(self._to_terminals(effects), impedance, response)
            self._nodes_by_switching[switching] = nodes
        return self._nodes_by_switching[switching]

    def _line_siemens(self, effects: Effects) -> Complexes:
        to_terminals = self._to_terminals(effects)
        return to_terminals.T @ self._circuit.nodal_siemens(effects) @ to_terminals

    def _to_terminals(self, effects: Effects) -> Complexes:
        count = self._buses * self._phases
        nodes = np.eye(count, dtype=complex).reshape(self._buses, self._phases, -1)
        circuits = [np.stack([nodes[0], nodes[1]], axis=1)]
        if self._scenario.circuits == 2:
            circuits.append(self._circuit.neighbour_voltages(effects, circuits[0], nodes[-1]))
        return np.concatenate(circuits).reshape(-1, count)


def _source_siemens(scenario: Scenario, buses: int) -> Complexes:
    random, phases = np.random.default_rng([scenario.seed, 463]), scenario.phases
    siemens = np.zeros((phases * buses, phases * buses), complex)
    for first in range(0, phases * buses, phases):
        size = log_uniform(random, _SHORT_CIRCUIT_AMPERES) / scenario.line.base_volts
        positive = cmath.rect(size, -math.radians(random.uniform(*_SOURCE_ANGLE_DEG)))
        zero = positive / random.uniform(*_ZERO_OVER_POSITIVE_OHM)
        own = slice(first, first + phases)
        siemens[own, own] = (
            positive * np.eye(3) + (zero - positive) / 3 if phases == 3 else positive
        )
    return siemens
