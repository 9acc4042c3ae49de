"""A line's true currents, from the voltages at its ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.corona import Corona
from tlpe_stream.simulation.coupling import NEIGHBOUR, Coupling
from tlpe_stream.simulation.events import Disturbance, Effects, ShortCircuit
from tlpe_stream.simulation.pi_section import PiSection, bare_line, compensated
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.sequences import component
from tlpe_stream.simulation.tap import Tap

_INDUCED_VOLTAGE_PU = 0.002
_LEAKAGE_AMPERES = 0.05
_SMALL_STEP_S = 1e-4
_SMALL_STEP_HZ = 0.01
_OPEN_END_STEPS = 8  # each gains a digit or more


@dataclass(frozen=True)
class Terminals:
    """Each is (conductors, ends, times). In positive sequence, a line has one conductor."""

    voltages: Complexes
    currents: Complexes

    def __add__(self, other: "Terminals") -> "Terminals":
        return Terminals(self.voltages + other.voltages, self.currents + other.currents)

    def channels(self, phases: int) -> Complexes:
        """(phases, channels, times), with each circuit's in the order of CHANNELS."""
        paired = np.stack([self.voltages, self.currents], axis=2)
        count = paired.shape[-1]
        return paired.reshape(-1, phases, 4, count).swapaxes(0, 1).reshape(phases, -1, count)


class Circuit:
    def __init__(self, scenario: Scenario) -> None:
        self.line, self._nominal_hz = scenario.line, scenario.grid.nominal_hz
        self._phases, self._conductors = scenario.phases, scenario.phases * scenario.circuits
        has_corona = scenario.has_corona
        self._corona = Corona(self.line, self._nominal_hz, scenario.seed) if has_corona else None
        # The pi section of a distributed line has a little of the conductors' loss in its shunt.
        is_distributed = has_corona or self.line.tower is not None
        self._loss_siemens = is_distributed * self.line.r_ohm * self.line.b_siemens**2 / 12
        self._tap = Tap(scenario) if self.line.tap_share else None
        self.coupling = Coupling(self.line, self._nominal_hz) if scenario.phases == 3 else None

    def terminals(
        self, moments: Moments, effects: Effects, voltages_at: Callable[[float], Complexes]
    ) -> Terminals:
        """`voltages_at` gives the buses' voltages some seconds after each of the moments."""
        voltages = self._on_the_line(moments, effects, voltages_at(0.0))
        if effects.switchgear.is_dead:  # what neighbouring circuits induce
            leakage = voltages * (_LEAKAGE_AMPERES / self.line.base_volts)
            return Terminals(voltages * _INDUCED_VOLTAGE_PU, leakage)
        if effects.of(ShortCircuit):
            sagged = voltages * np.array([[0.6], [0.5]])
            return Terminals(sagged, sagged / (complex(self.line.r_ohm, self.line.x_ohm) / 2))
        currents = self._steady_currents(moments, effects, voltages)
        if effects.of(Disturbance):
            # L di/dt and C dv/dt: a phasor that changes acts as if its frequency were different.
            later = self._on_the_line(moments, effects, voltages_at(_SMALL_STEP_S))
            slopes = (later - voltages) / _SMALL_STEP_S / (2j * np.pi)
            corona = self.corona_siemens(moments, voltages)
            above = self.currents(moments, effects, slopes, corona, _SMALL_STEP_HZ)
            currents += (above - self.currents(moments, effects, slopes, corona)) / _SMALL_STEP_HZ
        if (end := effects.switchgear.open_end) is not None:
            currents[:, end] = 0
        return Terminals(voltages, currents)

    def _on_the_line(self, moments: Moments, effects: Effects, at_buses: Complexes) -> Complexes:
        """An open end takes the voltage at which no current passes it."""
        if (end := effects.switchgear.open_end) is None:
            return at_buses
        own_ohm = np.linalg.inv(self._closed_siemens(effects)[end::2, end::2])
        voltages = at_buses[:, [1 - end] * 2]
        for _ in range(_OPEN_END_STEPS):
            voltages[:, end] -= own_ohm @ self._steady_currents(moments, effects, voltages)[:, end]
        return voltages

    def _steady_currents(
        self, moments: Moments, effects: Effects, voltages: Complexes
    ) -> Complexes:
        currents = self.currents(moments, effects, voltages, self.corona_siemens(moments, voltages))
        if self._tap:
            own = slice(self._phases)
            currents[own] += self._tap.currents(moments.time_s, voltages[own])
        return currents

    def currents(
        self,
        moments: Moments,
        effects: Effects,
        voltages: Complexes,
        corona_siemens: Floats,
        extra_hz: float = 0.0,
    ) -> Complexes:
        """As the VTs and CTs carry them. They are linear in the voltages."""
        frequency_pu = 1 + (moments.offset_hz + extra_hz) / self._nominal_hz
        section = self.section(effects, frequency_pu, moments.resistance_factor, corona_siemens)
        return self._currents(section, frequency_pu, effects, voltages)

    def section(
        self, effects: Effects, frequency_pu: Floats, resistance_factor: Floats, corona: Floats
    ) -> PiSection:
        conductance = corona + self._loss_siemens * resistance_factor
        bare = bare_line(self.line, effects, frequency_pu, resistance_factor, conductance)
        return compensated(bare, self.line, effects.switchgear, frequency_pu)

    def corona_siemens(self, moments: Moments, voltages: Complexes) -> Floats:
        siemens = np.full(len(moments.time_s), self.line.corona_siemens)
        if self._corona:
            voltage_pu = self.positive_volts(voltages).mean(axis=0) / self.line.base_volts
            siemens += self._corona.siemens(moments.rain_mm_h, voltage_pu)
        return siemens

    def positive_volts(self, voltages: Complexes) -> Floats:
        """(ends, times)"""
        return np.abs(component(voltages[: self._phases]))

    def nodal_siemens(self, effects: Effects) -> Complexes:
        """The admittance matrix of (conductor, end), at nominal frequency and resistance."""
        siemens = self._closed_siemens(effects)
        if (end := effects.switchgear.open_end) is None:
            return siemens
        at = slice(end, None, 2)  # Kron's reduction
        return siemens - siemens[:, at] @ np.linalg.inv(siemens[at, at]) @ siemens[at]

    def _closed_siemens(self, effects: Effects) -> Complexes:
        one, size = np.ones(1), 2 * self._conductors
        units = np.eye(size, dtype=complex).reshape(-1, 2, size)
        section = self.section(effects, one, one, np.zeros(1))
        return self._currents(section, one, effects, units).reshape(size, size)

    def phase_ohm(self, phase: int) -> complex:
        """Of one conductor with its earth return."""
        assert self.coupling
        return complex(self.line.r_ohm, self.line.x_ohm) + self.coupling.series_ohm[phase, phase]

    def neighbour_voltages(self, effects: Effects, own: Complexes, far_bus: Complexes) -> Complexes:
        assert self.coupling
        if effects.neighbour == "open":
            return self.coupling.floating_voltages(own)
        return np.stack([own[:, 0], far_bus], axis=1) * (effects.neighbour != "earthed")

    def _currents(
        self, section: PiSection, frequency_pu: Floats, effects: Effects, voltages: Complexes
    ) -> Complexes:
        if self.coupling:
            carrying = 3 if effects.neighbour == "open" else self._conductors
            currents = self.coupling.currents(section, frequency_pu, voltages, carrying)
            if effects.neighbour == "earthed":  # on the line's side of its CTs
                currents[NEIGHBOUR] = 0
            return currents
        series = (voltages[:, 0] - voltages[:, 1]) / section.series_ohm
        currents = np.empty_like(voltages)
        currents[:, 0] = section.from_siemens * voltages[:, 0] + series
        currents[:, 1] = section.to_siemens * voltages[:, 1] - series
        return currents
