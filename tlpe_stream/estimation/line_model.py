"""The equivalent pi section, and the layout of one line's measurements.

Phasors are positive-sequence and rms, voltages are line-to-neutral, and current flows into the
line at both ends. With z = r + jx, and b the total charging susceptance:

    I_from = (V_from - V_to) / z + j (b / 2) V_from
    I_to   = (V_to - V_from) / z + j (b / 2) V_to
"""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Floats: TypeAlias = NDArray[np.float64]

CHANNELS = ("v_from", "i_from", "v_to", "i_to")
V_FROM, I_FROM, V_TO, I_TO = range(4)

End: TypeAlias = Literal["from", "to"]
Measurand: TypeAlias = Literal["voltage", "current"]

ENDS: tuple[End, End] = ("from", "to")

PLACES: tuple[tuple[Measurand, End], ...] = (
    ("voltage", "from"),
    ("current", "from"),
    ("voltage", "to"),
    ("current", "to"),
)
"""What each of CHANNELS measures, and where."""

BASE_VA_PER_PHASE = 100e6 / 3
"""Of the per-unit system in which the paper states its noise."""


class LineParameters(NamedTuple):
    """Series resistance and reactance, and the total charging susceptance."""

    r_ohm: float
    x_ohm: float
    b_siemens: float


def other_end(end: End) -> End:
    return "to" if end == "from" else "from"


def terminal_currents(
    v_from: Complexes, v_to: Complexes, line: LineParameters
) -> tuple[Complexes, Complexes]:
    """The currents into the from and to ends, in amperes."""
    series = (v_from - v_to) / complex(line.r_ohm, line.x_ohm)
    shunt = 0.5j * line.b_siemens
    return series + shunt * v_from, shunt * v_to - series


def circuit_laws(line: LineParameters) -> Complexes:
    """The (2, 4) matrix that takes noise-free phasors, in the order of CHANNELS, to zero."""
    series = 1 / complex(line.r_ohm, line.x_ohm)
    own = series + 0.5j * line.b_siemens
    return np.array([[-own, 1, series, 0], [series, 0, -own, 1]])
