"""What a line's conductors do to one another, beyond the positive-sequence pi section.

Its matrices are that section's values on the diagonal, plus a remainder that follows the
frequency. So warming, corona and compensation act alike in one phase and in three.
"""

from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation import towers
from tlpe_stream.simulation.lines import Line
from tlpe_stream.simulation.pi_section import PiSection
from tlpe_stream.simulation.sequences import own_term, transformed

OWN, NEIGHBOUR = slice(0, 3), slice(3, 6)


class Coupling:
    """A line without a tower of its own hangs on a flat one, transposed and scaled to fit."""

    def __init__(self, line: Line, nominal_hz: float) -> None:
        tower = line.tower or replace(towers.FLAT, transposed=True)
        series, shunt = tower.pi_section(line.length_km(nominal_hz), nominal_hz)
        own_series, own_shunt = own_term(series[OWN, OWN]), own_term(shunt[OWN, OWN])
        identity = np.eye(len(series), dtype=complex)
        self.series_ohm = (series - own_series * identity) * line.x_ohm / own_series.imag
        self.end_siemens = (shunt - own_shunt * identity) * (line.b_siemens / 2 / own_shunt.imag)
        own = self.end_siemens + 0.5j * line.b_siemens * identity
        floating = np.linalg.solve(own[NEIGHBOUR, NEIGHBOUR], -own[NEIGHBOUR, OWN])
        self._floating = floating.astype(complex)
        self._modes = {count: self._diagonalised(count) for count in {3, len(series)}}

    def currents(
        self, section: PiSection, frequency_pu: Floats, voltages: Complexes, carrying: int
    ) -> Complexes:
        """Into the ends, as the voltages are: (conductors, ends, times).

        Only the first `carrying` conductors are connected.
        """
        to_modes, modal_ohm, from_modes = self._modes[carrying]
        drops = to_modes @ (voltages[:carrying, 0] - voltages[:carrying, 1])
        series = from_modes @ (drops / (section.series_ohm + modal_ohm * frequency_pu))
        currents = transformed(self.end_siemens, voltages) * frequency_pu
        currents += np.array([section.from_siemens, section.to_siemens]) * voltages
        currents[:carrying, 0] += series
        currents[:carrying, 1] -= series
        currents[carrying:] = 0
        return currents

    def floating_voltages(self, own_voltages: Complexes) -> Complexes:
        """Of a second circuit that is open at both ends."""
        return transformed(self._floating, own_voltages)

    def _diagonalised(self, count: int) -> tuple[Complexes, Complexes, Complexes]:
        values, vectors = np.linalg.eig(self.series_ohm[:count, :count])
        return np.linalg.inv(vectors), values[:, None], vectors
