"""What an estimator should find."""

from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, LineParameters
from tlpe_stream.simulation.circuit import Circuit, Terminals
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.events import Effects
from tlpe_stream.simulation.lines import Line


@dataclass(frozen=True)
class Truth:
    """The pi section between the instrument transformers, at nominal frequency."""

    r_ohm: float
    x_ohm: float
    """Net of a series capacitor."""
    b_siemens: float
    """Net of reactors."""
    charging_siemens: float
    """The line's own."""
    corona_w: float
    """Of all three phases."""
    gains: tuple[complex, ...]
    """Each of CHANNELS' reading over its truth, in positive sequence."""

    @property
    def parameters(self) -> LineParameters:
        return LineParameters(self.r_ohm, self.x_ohm, self.b_siemens)

    @property
    def voltage_mismatch(self) -> complex:
        """The to end's gain over the from end's."""
        return self.gains[2] / self.gains[0]

    @property
    def current_mismatch(self) -> complex:
        return self.gains[3] / self.gains[1]


def truth_of(
    line: Line,
    circuit: Circuit,
    moments: Moments,
    effects: Effects,
    terminals: Terminals,
    gains: Complexes,
) -> Truth:
    """With r and corona as their means over the moments. `gains` is (phases, 4)."""
    corona_siemens = circuit.corona_siemens(moments, terminals.voltages)
    mean_square_volts = (np.abs(terminals.voltages[0]) ** 2).mean(axis=0)
    section = circuit.section(
        effects, np.ones(1), moments.resistance_factor.mean(keepdims=True), np.zeros(1)
    )
    return Truth(
        r_ohm=float(section.series_ohm[0].real),
        x_ohm=float(section.series_ohm[0].imag),
        b_siemens=float((section.from_siemens + section.to_siemens)[0].imag),
        charging_siemens=float(effects.parameter_factors[2] * line.b_siemens),
        corona_w=float(3 * (corona_siemens * mean_square_volts).mean()),
        gains=tuple(gains.mean(axis=0).tolist()),
    )
