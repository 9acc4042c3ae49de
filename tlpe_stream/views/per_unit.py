"""The base on which a line's parameters are shown per unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import POSSIBLE_LEVELS_PU, STANDARD_KV, USUAL_LEVELS_PU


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
        measured_kv, (lowest, highest) = voltage_v * math.sqrt(3) / 1e3, USUAL_LEVELS_PU
        fitting = [kv for kv in STANDARD_KV if lowest < measured_kv / kv < highest]
        return [cls(line.base_mva, kv, is_guess=True) for kv in fitting]

    def per_unit(self, parameter: str, value: float) -> float:
        """`parameter` is "r_ohm", "x_ohm" or "b_siemens"."""
        base_ohm = self.kv**2 / self.mva
        return value * base_ohm if parameter == "b_siemens" else value / base_ohm


def looks_line_to_line(voltage_v: float) -> bool:
    """Whether a reading is a standard level as it stands, and could be none to neutral."""

    def fits(kv: float, levels_pu: tuple[float, float]) -> bool:
        return any(levels_pu[0] < kv / standard < levels_pu[1] for standard in STANDARD_KV)

    kv = voltage_v / 1e3
    return fits(kv, USUAL_LEVELS_PU) and not fits(kv * math.sqrt(3), POSSIBLE_LEVELS_PU)


def describe_bases(bases: Sequence[Base]) -> str:
    if not bases:
        return "Set nominal_kv to see per-unit values."
    levels = " or ".join(f"{base.kv:g}" for base in bases)
    guess = " (guessed from the voltage: set nominal_kv)" if bases[0].is_guess else ""
    return f"Per unit on {bases[0].mva:g} MVA and {levels} kV{guess}."
