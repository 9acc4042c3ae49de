"""The base on which a line's parameters are shown per unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tlpe_stream.config import LineConfig

_STANDARD_KV = (66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 380, 400, 500, 765)
_USUAL_LEVELS_PU = (0.94, 1.08)
# Some grids of 500 kV are rated 525 kV, and run at up to 550.
_POSSIBLE_LEVELS_PU = (0.92, 1.12)


@dataclass(frozen=True)
class Base:
    mva: float
    kv: float
    """Line to line."""
    is_guess: bool

    @classmethod
    def fitting(cls, line: LineConfig, voltage_v: float) -> list["Base"]:
        """From `nominal_kv`, or else each standard level that fits: 330 for 345 kV is 9 % out."""
        if line.nominal_kv:
            return [cls(line.base_mva, line.nominal_kv, is_guess=False)]
        measured_kv, (lowest, highest) = voltage_v * math.sqrt(3) / 1e3, _USUAL_LEVELS_PU
        fitting = [kv for kv in _STANDARD_KV if lowest < measured_kv / kv < highest]
        return [cls(line.base_mva, kv, is_guess=True) for kv in fitting]

    def per_unit(self, parameter: str, value: float) -> float:
        """`parameter` is "r_ohm", "x_ohm" or "b_siemens"."""
        base_ohm = self.kv**2 / self.mva
        return value * base_ohm if parameter == "b_siemens" else value / base_ohm


def looks_line_to_line(voltage_v: float) -> bool:
    """Whether a reading is a standard level as it stands, and could be none to neutral."""

    def fits(kv: float, levels_pu: tuple[float, float]) -> bool:
        return any(levels_pu[0] < kv / standard < levels_pu[1] for standard in _STANDARD_KV)

    kv = voltage_v / 1e3
    return fits(kv, _USUAL_LEVELS_PU) and not fits(kv * math.sqrt(3), _POSSIBLE_LEVELS_PU)


def describe_bases(bases: Sequence[Base]) -> str:
    if not bases:
        return "Set nominal_kv to see per-unit values."
    levels = " or ".join(f"{base.kv:g}" for base in bases)
    guess = " (guessed from the voltage: set nominal_kv)" if bases[0].is_guess else ""
    return f"Per unit on {bases[0].mva:g} MVA and {levels} kV{guess}."
