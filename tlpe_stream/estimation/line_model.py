"""The equations of a line and its instruments, and the layout of its measurements.

Phasors are positive-sequence and rms, voltages are line-to-neutral, and current flows into the
line at both ends. The line is its equivalent pi section, with z = r + jx and y = g + jb in all:

    I_from = (V_from - V_to) / z + (y / 2) V_from
    I_to   = (V_to - V_from) / z + (y / 2) V_to

Dividing by the mean voltage V takes out the grid's rotation, and leaves three terms:

    drop   = (V_from - V_to) / V
    series = (I_from - I_to) / 2V       siemens
    shunt  = (I_from + I_to) / V        siemens

Let the to end's voltage read high against the from end's by the complex mismatch e_v, and its
current by e_i. Then, to first order in the mismatches and in z y:

    drop + e_v         = z series       the series equation
    shunt + e_i series = y              the shunt equation

`true_terms` and `series_current` hold the rest. Off nominal frequency by the share d, x grows by
x d, and b by (b + 2 b_reactors) d. An error that both ends share scales z and y, and cannot be
seen in these equations.
"""

import math
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]

CHANNELS = ("v_from", "i_from", "v_to", "i_to")
V_FROM, I_FROM, V_TO, I_TO = range(4)

End: TypeAlias = Literal["from", "to"]
Measurand: TypeAlias = Literal["voltage", "current"]
Phase: TypeAlias = Literal["a", "b", "c"]

MEASURANDS: tuple[Measurand, Measurand] = ("voltage", "current")
ENDS: tuple[End, End] = ("from", "to")
PHASES: tuple[Phase, Phase, Phase] = ("a", "b", "c")

PLACES: tuple[tuple[Measurand, End], ...] = (
    ("voltage", "from"),
    ("current", "from"),
    ("voltage", "to"),
    ("current", "to"),
)
"""What each of CHANNELS measures, and where."""

DROP, SERIES, SHUNT = range(3)
TERMS = np.array([[1, 0, -1, 0], [0, 0.5, 0, -0.5], [0, 1, 0, 1]], complex)
"""(3, 4) each term's weights on CHANNELS."""
MEAN_VOLTAGE = np.array([0.5, 0, 0.5, 0], complex)
_CHANNELS_FROM_TERMS = np.linalg.inv(np.vstack([TERMS, MEAN_VOLTAGE]))

BASE_VA_PER_PHASE = 100e6 / 3
"""Of the per-unit system in which the paper states its noise."""


class LineParameters(NamedTuple):
    """Series resistance and reactance, and the total shunt susceptance."""

    r_ohm: float
    x_ohm: float
    b_siemens: float


class Equipment(NamedTuple):
    """What lies between the VTs and CTs besides the line, and may be switched out."""

    reactors_mvar: tuple[float, float] = (0.0, 0.0)
    """At the from end and the to end."""
    capacitor_ohm: float = 0.0
    nominal_kv: float | None = None
    """At which the reactors are rated."""
    unmetered_end: End | None = None
    """One that has no CT."""
    charging_siemens: float = 0.0
    """The database's, which then stands in for what cannot be measured."""


def other_end(end: End) -> End:
    return "to" if end == "from" else "from"


def toward(end: End | None) -> int:
    """The sign of the series current that flows to this end. 0 for none."""
    return {"to": 1, "from": -1, None: 0}[end]


def stand_in_place(unmetered_end: End | None) -> int | None:
    """Which of CHANNELS is not measured, if any."""
    return PLACES.index(("current", unmetered_end)) if unmetered_end else None


def with_stand_in(terms: Complexes, unmetered_end: End | None) -> Complexes:
    """(3, ...) terms, with the other end's current, reversed, in place of an unmetered end's."""
    if not unmetered_end:
        return terms
    drop, series, shunt = terms
    return np.array([drop, series + toward(unmetered_end) * shunt / 2, 0 * shunt])


def complex_median(values: Complexes) -> Any:
    """Of the real and the imaginary parts apart, along the last axis."""
    return np.median(values.real, axis=-1) + 1j * np.median(values.imag, axis=-1)


def branch_terms(phasors: Complexes) -> Complexes:
    """(3, ...) drop, series and shunt, from (4, ...) phasors."""
    flat = phasors.reshape(4, -1)
    return (TERMS @ flat / (MEAN_VOLTAGE @ flat)).reshape(3, *phasors.shape[1:])


def channels_of(terms: Complexes) -> Complexes:
    """(4, ...) phasors over the mean voltage, from (3, ...) terms."""
    flat = _CHANNELS_FROM_TERMS[:, :3] @ terms.reshape(3, -1) + _CHANNELS_FROM_TERMS[:, 3:]
    return flat.reshape(4, *terms.shape[1:])


def with_gains(terms: Complexes, gains: Complexes) -> Complexes:
    """(3, ...) terms, as they read when the four channels are multiplied by these gains."""
    return branch_terms((channels_of(terms).T * gains).T)


def with_shunts(
    terms: Complexes, shunts_siemens: Complexes, frequency_offset: Floats | float = 0.0
) -> Complexes:
    """(3, ...) terms, with these admittances added at the two ends. They fall with the frequency,
    as a reactor's does."""
    (drop, series, shunt), (at_from, at_to) = terms, shunts_siemens.tolist()
    at_from, at_to = at_from * (1 + drop / 2), at_to * (1 - drop / 2)
    share = 1 / (1 + frequency_offset)
    return np.array(
        [drop, series + share * (at_from - at_to) / 2, shunt + share * (at_from + at_to)]
    )


def true_terms(terms: Complexes, voltage_mismatch: complex, current_mismatch: complex) -> Complexes:
    """(3, ...) terms, freed of mismatches e: gains of 1 / (1 + e / 2) and 1 / (1 - e / 2)."""
    drop, series, shunt = terms
    freed = [drop + voltage_mismatch, series + current_mismatch * shunt / 4]
    return np.array([*freed, shunt + current_mismatch * series]) / (1 + voltage_mismatch * drop / 4)


def series_current(terms: Complexes) -> Complexes:
    """The current in the series branch itself, over V: z times this is the drop exactly."""
    drop, series, shunt = terms
    return series - shunt * drop / 4


def unequal_shunts_mismatch(impedance_ohm: complex, from_less_to_siemens: complex) -> complex:
    """A reactor at one end alone reads as this e_v, together with its negative as e_i."""
    return impedance_ohm * from_less_to_siemens / 2


def nominal_over_equivalent(x_ohm: float, b_siemens: float) -> LineParameters:
    """A line's values per kilometre times its length, over those of its equivalent pi section.

    With the electrical length t, that section has x sin(t) / t and b tan(t / 2) / (t / 2), and so
    cos(t) = 1 - x b / 2. The resistance counts to first order.
    """
    if not 0 < x_ohm * b_siemens < 2:  # up to a quarter of a wavelength
        return LineParameters(1.0, 1.0, 1.0)
    t = 2 * math.asin(math.sqrt(x_ohm * b_siemens) / 2)
    of_x = t / math.sin(t)
    return LineParameters(2 / (1 / of_x + math.cos(t)), of_x, t / 2 / math.tan(t / 2))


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
