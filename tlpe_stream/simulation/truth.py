"""What an estimator should find."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from tlpe_stream.estimation.line_model import ENDS, Complexes, Floats, LineParameters
from tlpe_stream.simulation.circuit import Circuit, Terminals
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.coupling import NEIGHBOUR, OWN, Coupling
from tlpe_stream.simulation.events import Effects
from tlpe_stream.simulation.lines import Line
from tlpe_stream.simulation.sequences import POSITIVE, ZERO, component, own_term

State: TypeAlias = Literal["loaded", "idle", "from_end_open", "to_end_open", "out_of_service"]

_IDLE_SHARE = 0.05  # of the line's usual flow


@dataclass(frozen=True)
class Truth:
    """The pi section between the VTs and CTs, at nominal frequency.

    On a double circuit, these are the circuit's own values.
    """

    r_ohm: float
    x_ohm: float
    """Net of a series capacitor."""
    b_siemens: float
    """Net of reactors."""
    charging_siemens: float
    """The line's own."""
    corona_w: float
    """Of all three phases."""
    phase_gains: tuple[tuple[complex, ...], ...]
    """[channel][phase] the reading over the truth, in the order of CHANNELS."""
    zero_sequence: LineParameters | None
    mutual: LineParameters | None
    """With the other circuit, in positive sequence. With equal flows it adds to the own."""
    zero_mutual: LineParameters | None
    state: State
    flow_mw: float
    """From the from end to the to end."""
    reactors_mvar: tuple[float, ...]
    """The rating of those in service, at the from end and at the to end."""
    series_capacitor_ohm: float
    """0 while it is bypassed."""

    @property
    def parameters(self) -> LineParameters:
        return LineParameters(self.r_ohm, self.x_ohm, self.b_siemens)

    @property
    def gains(self) -> tuple[complex, ...]:
        """In positive sequence."""
        return tuple(sum(phases) / len(phases) for phases in self.phase_gains)

    @property
    def voltage_mismatch(self) -> complex:
        """The to end's gain over the from end's."""
        return self.gains[2] / self.gains[0]

    @property
    def current_mismatch(self) -> complex:
        return self.gains[3] / self.gains[1]


def truth_of(
    circuit: Circuit,
    moments: Moments,
    effects: Effects,
    terminals: Terminals,
    gains: Complexes,
    number: int = 0,
) -> Truth:
    """With r and corona as their means over the moments. `gains` is (phases, 4).

    `number` is 1 for a second circuit.
    """
    line, switchgear = circuit.line, effects.switchgear
    channels = component(terminals.channels(len(gains))[..., -1])
    v_from, i_from, v_to, i_to = channels[4 * number : 4 * number + 4]
    flow_mw = float(1.5e-6 * (v_from * i_from.conj() - v_to * i_to.conj()).real)
    corona_siemens = circuit.corona_siemens(moments, terminals.voltages)
    mean_square_volts = (circuit.positive_volts(terminals.voltages) ** 2).mean(axis=0)
    section = circuit.section(
        effects, np.ones(1), moments.resistance_factor.mean(keepdims=True), np.zeros(1)
    )
    series, shunt = section.series_ohm[0], (section.from_siemens + section.to_siemens)[0]
    own = np.array([series.real, series.imag, shunt.imag])
    zero_sequence = mutual = zero_mutual = None
    if coupling := circuit.coupling:
        zero_sequence = LineParameters(*(own + _coupled(coupling, OWN, ZERO)).tolist())
        if len(coupling.series_ohm) > 3:
            mutual, zero_mutual = (_coupled(coupling, NEIGHBOUR, s) for s in (POSITIVE, ZERO))
    r_ohm, x_ohm, b_siemens = own.tolist()
    return Truth(
        r_ohm,
        x_ohm,
        b_siemens,
        charging_siemens=float(effects.parameter_factors[2] * line.b_siemens),
        corona_w=float(3 * (corona_siemens * mean_square_volts).mean()),
        phase_gains=tuple(map(tuple, gains.T.tolist())),
        zero_sequence=zero_sequence,
        mutual=mutual,
        zero_mutual=zero_mutual,
        state=_state(line, effects, flow_mw, number),
        flow_mw=flow_mw,
        reactors_mvar=tuple(line.mvar_at(end, switchgear.reactors_out) for end in ENDS),
        series_capacitor_ohm=0.0 if switchgear.is_capacitor_bypassed else line.series_capacitor_ohm,
    )


def _state(line: Line, effects: Effects, flow_mw: float, number: int) -> State:
    if effects.switchgear.is_dead or (number and effects.neighbour != "in service"):
        return "out_of_service"
    if effects.switchgear.open_ends:
        return "to_end_open" if "to" in effects.switchgear.open_ends else "from_end_open"
    usual_mw = 3e-6 * line.base_volts * line.amperes
    return "idle" if abs(flow_mw) < _IDLE_SHARE * usual_mw else "loaded"


def _coupled(coupling: Coupling, other: slice, sequence: int) -> LineParameters:
    series = own_term(coupling.series_ohm[OWN, other], sequence)
    shunt = 2 * own_term(coupling.end_siemens[OWN, other], sequence)
    return LineParameters(series.real, series.imag, shunt.imag)


def seconds_before(elapsed_s: float, over_s: float) -> Floats:
    return np.arange(max(0, round(elapsed_s - over_s)), round(elapsed_s) + 1.0)
