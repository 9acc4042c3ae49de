"""The positive-sequence circuit between a line's VTs and CTs."""

from dataclasses import dataclass

from tlpe_stream.estimation.line_model import ENDS, Complexes, Floats
from tlpe_stream.simulation.events import Effects, Switchgear
from tlpe_stream.simulation.lines import Line

_REACTOR_QUALITY = 400.0  # its reactance over its resistance: assumed


@dataclass(frozen=True)
class PiSection:
    series_ohm: Complexes
    from_siemens: Complexes
    to_siemens: Complexes


def bare_line(
    line: Line, effects: Effects, frequency_pu: Floats, resistance_factor: Floats, siemens: Floats
) -> PiSection:
    """The conductors alone. `siemens` is their total shunt conductance.

    A distributed line of angle t has the series impedance z (1 - t^2 / 6) and the shunt
    admittance y (1 + t^2 / 12), where z, y and t follow the frequency.
    """
    r_ohm, x_ohm, b_siemens = effects.parameter_factors * line.parameters
    growth = x_ohm * b_siemens * (frequency_pu**2 - 1)
    series = r_ohm * resistance_factor * (1 - growth / 3)
    series = series + 1j * (x_ohm * frequency_pu * (1 - growth / 6))
    shunt = siemens / 2 + 1j * (b_siemens / 2 * frequency_pu * (1 + growth / 12))
    return PiSection(series, shunt, shunt)


def compensated(
    bare: PiSection, line: Line, switchgear: Switchgear, frequency_pu: Floats
) -> PiSection:
    """With the series capacitor and the shunt reactors that are in service."""
    series, shunts = bare.series_ohm, {"from": bare.from_siemens, "to": bare.to_siemens}
    if line.series_capacitor_ohm and not switchgear.is_capacitor_bypassed:
        capacitor = -1j * line.series_capacitor_ohm / frequency_pu
        shunt = bare.from_siemens
        ratio = 1 + series * shunt  # the chain matrix's A
        if line.capacitor_at == "middle":
            series = series + capacitor * (1 + ratio) / 2
        else:
            series = series + capacitor * ratio
            shunts[line.capacitor_at] = (ratio - 1) / series
            far = "to" if line.capacitor_at == "from" else "from"
            shunts[far] = (ratio - 1 + capacitor * shunt * (1 + ratio)) / series
    for end in ENDS:
        if mvar := line.mvar_at(end, switchgear.reactors_out):
            reactor = mvar / line.nominal_kv**2 / (1 / _REACTOR_QUALITY + 1j * frequency_pu)
            shunts[end] = shunts[end] + reactor
    return PiSection(series, shunts["from"], shunts["to"])
