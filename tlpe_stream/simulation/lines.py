"""Simulated lines: their impedances, and the voltages that the grid holds at their ends."""

import cmath
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

from tlpe_stream.estimation.line_model import End, LineParameters
from tlpe_stream.simulation import towers
from tlpe_stream.simulation.sequences import own_term

BASE_MVA = 100.0
_WAVE_KM_PER_S = 2.94e5  # along an overhead line, a little below the speed of light


@dataclass(frozen=True)
class Line:
    """A pi section, and its operating point at a load of 1."""

    name: str
    nominal_kv: float
    r_ohm: float
    """At the temperature that a steady load of 1 brings."""
    x_ohm: float
    b_siemens: float
    angle_deg: float
    """How far the from end's voltage leads the to end's. It is proportional to the load."""
    v_from_pu: float = 1.0
    v_to_pu: float = 1.0
    sag_pu: float = 0.0
    """How far the to end's voltage falls for each unit of load above 1."""
    corona_siemens: float = 0.0
    """A steady shunt conductance, in total."""
    from_reactor_mvar: float = 0.0
    """Like the capacitor, it lies between the VTs and CTs."""
    to_reactor_mvar: float = 0.0
    from_second_reactor_mvar: float = 0.0
    to_second_reactor_mvar: float = 0.0
    series_capacitor_ohm: float = 0.0
    capacitor_at: Literal["from", "middle", "to"] = "middle"
    tap_share: float = 0.0
    """A load tapped off the line, as a share of the flow."""
    tower: towers.Tower | None = None
    km: float | None = None
    """Without it, the length is that which gives the line its x and b."""

    @classmethod
    def on_towers(
        cls, name: str, nominal_kv: float, tower: towers.Tower, km: float, mw: float
    ) -> "Line":
        """A 60 Hz line whose circuits each carry about `mw` at a load of 1."""
        series, shunt = (own_term(matrix[:3, :3]) for matrix in tower.pi_section(km, 60.0))
        angle_deg = math.degrees(math.asin(mw * series.imag / nominal_kv**2))
        parameters = series.real, series.imag, 2 * shunt.imag
        return cls(name, nominal_kv, *parameters, angle_deg, 1.02, 1.0, 0.012, tower=tower, km=km)

    def transposed(self) -> "Line":
        return replace(self, tower=self.tower and replace(self.tower, transposed=True))

    @property
    def parameters(self) -> LineParameters:
        return LineParameters(self.r_ohm, self.x_ohm, self.b_siemens)

    @property
    def reactors_mvar(self) -> dict[tuple[End, int], float]:
        """Those that it has, by end and unit."""
        ratings: dict[tuple[End, int], float] = {
            ("from", 1): self.from_reactor_mvar,
            ("from", 2): self.from_second_reactor_mvar,
            ("to", 1): self.to_reactor_mvar,
            ("to", 2): self.to_second_reactor_mvar,
        }
        return {reactor: mvar for reactor, mvar in ratings.items() if mvar}

    def mvar_at(self, end: str, out: Collection[tuple[End, int]] = ()) -> float:
        """Of the reactors at one end together, but for those that are out."""
        reactors = self.reactors_mvar.items()
        return sum((mvar for key, mvar in reactors if key[0] == end and key not in out), 0.0)

    @property
    def amperes(self) -> float:
        """The series current at a load of 1."""
        drop_pu = self.v_from_pu - cmath.rect(self.v_to_pu, math.radians(self.angle_deg))
        return abs(drop_pu) * self.base_volts / math.hypot(self.r_ohm, self.x_ohm)

    def length_km(self, nominal_hz: float) -> float:
        angle_rad = math.sqrt(abs(self.x_ohm * self.b_siemens))
        return self.km or max(1.0, angle_rad / (2 * math.pi * nominal_hz) * _WAVE_KM_PER_S)

    @property
    def base_volts(self) -> float:
        return self.nominal_kv * 1e3 / 3**0.5

    @property
    def base_amperes(self) -> float:
        return BASE_MVA * 1e6 / (3 * self.base_volts)


# Branches of the IEEE 118-bus case, linearised about its power flow.
PAPER_LINES = (
    Line("38-65", 345, 10.724, 117.36, 878.81e-6, -10.61, 0.961, 1.005, -0.0225),
    Line("8-9", 345, 2.9042, 36.303, 976.27e-6, -7.25, 1.015, 1.043, 0.018),
    Line("47-69", 138, 16.073, 52.904, 372.40e-6, -9.20, 1.017, 1.035, -0.0086),
    Line("75-69", 138, 7.7128, 23.234, 651.12e-6, -7.07, 0.967, 1.035, -0.012),
)
OTHER_LINES = (
    Line("26-30", 345, 9.5101, 102.36, 762.86e-6, 10.93, 1.015, 0.985, 0.0181),
    Line("23-25", 138, 2.9709, 15.235, 453.69e-6, -6.93, 0.999, 1.050, -0.0116),
    Line("89-92", 138, 1.8854, 9.6172, 287.75e-6, 5.87, 1.005, 0.990),
    Line("69-70", 138, 5.7132, 24.186, 640.62e-6, 7.38, 1.035, 0.984),
)
SHORT_LINE = Line("4-5", 138, 0.33517, 1.5197, 11.027e-6, -0.45, 0.998, 1.002, -0.0009)
LIGHTLY_LOADED_LINE = Line("30-38", 345, 5.5228, 64.273, 354.55e-6, 1.93, 0.985, 0.961, 0.0044)

LINES = {line.name: line for line in (*PAPER_LINES, *OTHER_LINES, SHORT_LINE, LIGHTLY_LOADED_LINE)}

TOWER_LINES = {
    line.name: line
    for line in (
        Line.on_towers("vertical-138", 138, towers.VERTICAL, km=45, mw=110),
        Line.on_towers("flat-345", 345, towers.FLAT, km=140, mw=450),
        Line.on_towers("delta-500", 500, towers.DELTA, km=220, mw=900),
        Line.on_towers("flat-765", 765, towers.WIDE, km=300, mw=1700),
        Line.on_towers("double-345", 345, towers.DOUBLE, km=110, mw=400),
        Line.on_towers("low-reactance-345", 345, towers.LOW_REACTANCE, km=110, mw=400),
    )
}
