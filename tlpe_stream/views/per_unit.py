"""The base on which a line's parameters are shown per unit."""

import math
from dataclasses import dataclass

from tlpe_stream.config import LineConfig

_STANDARD_KV = (66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 380, 400, 500, 765)
_USUAL_LEVELS_PU = (0.94, 1.08)


@dataclass(frozen=True)
class Base:
    mva: float
    kv: float
    """Line to line."""
    is_guess: bool

    @classmethod
    def of(cls, line: LineConfig, voltage_v: float) -> "Base | None":
        """From `nominal_kv`, or else a standard level, if just one fits the voltage."""
        if line.nominal_kv:
            return cls(line.base_mva, line.nominal_kv, is_guess=False)
        measured_kv, (lowest, highest) = voltage_v * math.sqrt(3) / 1e3, _USUAL_LEVELS_PU
        fitting = [kv for kv in _STANDARD_KV if lowest < measured_kv / kv < highest]
        return cls(line.base_mva, fitting[0], is_guess=True) if len(fitting) == 1 else None

    def per_unit(self, parameter: str, value: float) -> float:
        """`parameter` is "r_ohm", "x_ohm" or "b_siemens"."""
        base_ohm = self.kv**2 / self.mva
        return value * base_ohm if parameter == "b_siemens" else value / base_ohm

    def __str__(self) -> str:
        guess = " (guessed from the voltage: set nominal_kv)" if self.is_guess else ""
        return f"{self.mva:g} MVA and {self.kv:g} kV{guess}"
