"""A line's true currents, from the voltages at its ends."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.corona import Corona
from tlpe_stream.simulation.events import Effects
from tlpe_stream.simulation.pi_section import PiSection, bare_line, compensated
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.tap import Tap

_INDUCED_VOLTAGE_PU = 0.002
_STRAY_AMPERES = 0.05
_SMALL_STEP_S = 1e-4
_SMALL_STEP_HZ = 0.01


@dataclass(frozen=True)
class Terminals:
    """Each is (conductors, ends, times). In positive sequence, a line has one conductor."""

    voltages: Complexes
    currents: Complexes

    def channels(self, phases: int) -> Complexes:
        """(phases, 4, times) of the first circuit, in the order of CHANNELS."""
        paired = np.stack([self.voltages[:phases], self.currents[:phases]], axis=2)
        return paired.reshape(phases, 4, -1)


class Circuit:
    def __init__(self, scenario: Scenario) -> None:
        self._line, self._nominal_hz = scenario.line, scenario.grid.nominal_hz
        has_corona = scenario.has_corona
        self._corona = Corona(self._line, self._nominal_hz, scenario.seed) if has_corona else None
        self._tap = Tap(scenario) if self._line.tap_share else None

    def corona_siemens(self, moments: Moments, voltages: Complexes) -> Floats:
        siemens = np.full(len(moments.time_s), self._line.corona_siemens)
        if self._corona:
            voltage_pu = np.abs(voltages[0]).mean(axis=0) / self._line.base_volts
            siemens += self._corona.siemens(moments.rain_mm_h, voltage_pu)
        return siemens

    def section(
        self, effects: Effects, frequency_pu: Floats, resistance_factor: Floats, corona: Floats
    ) -> PiSection:
        bare = bare_line(self._line, effects, frequency_pu, resistance_factor, corona)
        return compensated(bare, self._line, effects, frequency_pu)

    def terminals(
        self, moments: Moments, effects: Effects, voltages_at: Callable[[float], Complexes]
    ) -> Terminals:
        """`voltages_at` gives the voltages some seconds after each of the moments."""
        voltages = voltages_at(0.0)
        if not effects.energised:  # what neighbouring circuits induce
            return Terminals(_INDUCED_VOLTAGE_PU * voltages, np.sign(voltages) * _STRAY_AMPERES)
        corona = self.corona_siemens(moments, voltages)

        def currents_of(phasors: Complexes, extra_hz: float = 0.0) -> Complexes:
            frequency_pu = 1 + (moments.offset_hz + extra_hz) / self._nominal_hz
            section = self.section(effects, frequency_pu, moments.resistance_factor, corona)
            return self._currents(section, phasors)

        if effects.short_circuit:
            return self._short_circuit(voltages)
        currents = currents_of(voltages)
        if effects.is_swinging:
            # L di/dt and C dv/dt: a phasor that changes acts as if its frequency were different.
            slopes = (voltages_at(_SMALL_STEP_S) - voltages) / _SMALL_STEP_S / (2j * np.pi)
            currents += (currents_of(slopes, _SMALL_STEP_HZ) - currents_of(slopes)) / _SMALL_STEP_HZ
        if self._tap:
            currents += self._tap.currents(moments.time_s, voltages)
        return Terminals(voltages, currents)

    def _currents(self, section: PiSection, voltages: Complexes) -> Complexes:
        series = (voltages[:, 0] - voltages[:, 1]) / section.series_ohm
        currents = np.empty_like(voltages)
        currents[:, 0] = section.from_siemens * voltages[:, 0] + series
        currents[:, 1] = section.to_siemens * voltages[:, 1] - series
        return currents

    def _short_circuit(self, voltages: Complexes) -> Terminals:
        sagged = voltages * np.array([[0.6], [0.5]])
        return Terminals(sagged, sagged / (complex(self._line.r_ohm, self._line.x_ohm) / 2))
