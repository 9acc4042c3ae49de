"""What any line's four phasors must satisfy, whatever its length and its load."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Spread
from tlpe_stream.estimation.line_model import (
    DROP,
    MEAN_VOLTAGE,
    SERIES,
    SHUNT,
    TERMS,
    Complexes,
    complex_median,
)

_PIECES = 12
_SAMPLES_A_PIECE = 100

_MAX_LOSS, _USUAL_LOSS = 5 * assumptions.CORONA_IN_RAIN, assumptions.CORONA_IN_RAIN
"""The shunt conductance over the susceptance."""
_WEIGHTS = np.vstack([TERMS, MEAN_VOLTAGE]).astype(complex)


class Allowance(NamedTuple):
    """What may be amiss without being a wiring fault."""

    mismatch: Spread
    tap_share: float = 0.0
    """Of the current, lost between the ends."""
    is_capacitive: bool = False
    unseen_mismatch: float = 0.0
    """What the charging may add to the voltages' ratio, on a line with one current."""


@dataclass
class OperatingPoint:
    v_from: complex
    i_from: complex
    v_to: complex
    i_to: complex
    voltage_noise: float = 0.0
    current_noise: float = 0.0
    """Both are what noise may leave in the four phasors, in volts and in amperes."""

    def __post_init__(self) -> None:
        terms = [term or 1e-9 for term in _WEIGHTS.dot(self.phasors).tolist()]
        self.voltage: complex = terms[-1]
        self.series_current: complex = terms[SERIES]
        self.impedance: complex = terms[DROP] / self.series_current
        self.admittance: complex = terms[SHUNT] / self.voltage

    def over(self, gains: tuple[complex, ...]) -> "OperatingPoint":
        v_from, i_from, v_to, i_to = (p / gain for p, gain in zip(self.phasors, gains, strict=True))
        voltage_noise = self.voltage_noise / abs(gains[0])
        current_noise = self.current_noise / math.sqrt(abs(gains[1] * gains[3]))
        return OperatingPoint(v_from, i_from, v_to, i_to, voltage_noise, current_noise)

    @property
    def phasors(self) -> tuple[complex, ...]:
        return self.v_from, self.i_from, self.v_to, self.i_to

    @property
    def angle_rad(self) -> float:
        return abs(cmath.phase(self.v_from * self.v_to.conjugate()))


def operating_points(phasors: Complexes) -> list[OperatingPoint]:
    """The means of short runs spread over (4, n) phasors, turned by the from end's voltage."""
    count = phasors.shape[1]
    pieces = min(_PIECES, max(1, count // 5))
    length = min(_SAMPLES_A_PIECE, count // pieces)
    starts = np.linspace(0, count - length, pieces).astype(int)
    some = phasors[:, (starts[:, None] + np.arange(length)).ravel()].astype(complex)
    some = (some * np.exp(-1j * np.angle(some[0]))).reshape(4, pieces, length)
    # Medians would not keep the linear laws between the channels, so they only pick the samples.
    medians = complex_median(some)
    distances = np.abs(some - medians[..., None])
    usual = (distances <= 6 * np.median(distances, axis=2)[..., None] + 1e-9).all(axis=0)
    usual |= ~usual.any(axis=1)[:, None]
    means = (some * usual).sum(axis=2) / usual.sum(axis=1)
    jitter = np.median(np.abs(np.diff(some.reshape(4, -1))), axis=1).tolist()
    leak_jitter = float(np.median(np.abs(np.diff(some[1] + some[3]))))
    voltage_noise = jitter[0] / 2
    current_noise = 2 * min(leak_jitter, jitter[1] + jitter[3])
    return [
        OperatingPoint(v_from, i_from, v_to, i_to, voltage_noise, current_noise)
        for v_from, i_from, v_to, i_to in means.T.tolist()
    ]


def is_possible(point: OperatingPoint, allowed: Allowance) -> bool:
    """Whether some line gives this operating point."""
    if not (point.v_from and point.v_to):
        return False
    ratio = abs(point.v_from / point.v_to)
    if (
        max(ratio, 1 / ratio) > assumptions.LARGEST_VOLTAGE_RATIO
        or point.angle_rad > assumptions.LARGEST_ANGLE_RAD
    ):
        return False
    volts, amperes = abs(point.voltage), abs(point.series_current)
    z, y = point.impedance, point.admittance
    current_error = _current_error(point, allowed)
    y_error, tap = current_error / volts, allowed.tap_share * amperes / volts
    if abs(y.real) > y_error + _MAX_LOSS * abs(y.imag) and not 0 < y.real < tap:
        return False
    if amperes < 2 * current_error:  # with next to no flow, z can be anything
        return True
    r_error, x_error = _impedance_errors(point, allowed, abs(z) * current_error)
    x_ohm = abs(z.imag) if allowed.is_capacitive and y.imag > 1e-9 else z.imag
    if (
        x_ohm < -x_error
        or not -r_error <= z.real <= assumptions.LARGEST_R_OVER_X * max(x_ohm, 0) + r_error
    ):
        return False
    return (z.imag - x_error) * (y.imag - y_error) < assumptions.LARGEST_X_TIMES_B


def is_usual(point: OperatingPoint, allowed: Allowance) -> bool:
    """Possible, and what a line of no great length gives in fair weather, without a reactor."""
    if not is_possible(point, allowed) or point.angle_rad > assumptions.USUAL_ANGLE_RAD:
        return False
    y, y_error = point.admittance, _current_error(point, allowed) / abs(point.voltage)
    least_x_ohm = point.impedance.imag - _impedance_errors(point, allowed, 0.0)[1]
    is_charged = (
        y.imag + y_error >= max(0.0, least_x_ohm) / assumptions.LARGEST_SURGE_IMPEDANCE_OHM**2
    )
    return (is_charged or bool(allowed.unseen_mismatch)) and abs(
        y.real
    ) <= y_error + _USUAL_LOSS * abs(y.imag)


def _current_error(point: OperatingPoint, allowed: Allowance) -> float:
    amperes = max(abs(point.i_from), abs(point.i_to))
    return allowed.mismatch.ratio * amperes + point.current_noise


def _impedance_errors(
    point: OperatingPoint, allowed: Allowance, more_v: float
) -> tuple[float, float]:
    """What the voltages' errors can do to r and to x."""
    per_share = point.voltage / point.series_current
    ratio, angle = allowed.mismatch.ratio + allowed.unseen_mismatch, allowed.mismatch.angle
    noise = (point.voltage_noise + more_v) / abs(point.series_current)
    real, imag = abs(per_share.real), abs(per_share.imag)
    return math.hypot(ratio * real, angle * imag) + noise, math.hypot(
        ratio * imag, angle * real
    ) + noise


def unshared_movement(pieces: list[OperatingPoint]) -> tuple[float, float]:
    """How much the currents' sum moves from piece to piece, and how much their difference does.

    On one line the two currents rise and fall as one, so only the difference moves.
    """
    if len(pieces) < 2:
        return 0.0, 0.0
    volts = abs(pieces[0].voltage)
    sums = [volts * piece.admittance for piece in pieces]
    differences = [volts * piece.series_current / piece.voltage for piece in pieces]
    moves = np.diff([sums, differences])
    reactive = np.maximum(
        np.abs(moves[0].imag) - assumptions.SHUNT_BY_FREQUENCY * abs(sums[0].imag), 0
    )
    moves[0] = moves[0].real + 1j * reactive
    in_sum, in_difference = np.median(np.abs(moves), axis=1).tolist()
    return in_sum, in_difference
