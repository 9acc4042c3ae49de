"""What any line's four phasors must satisfy, whatever its length and its load."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import Complexes

_PIECES = 12
_SAMPLES_A_PIECE = 100

_MAX_VOLTAGE_RATIO = 1.3
_MAX_ANGLE_RAD = math.radians(60)
USUAL_ANGLE_RAD = math.radians(28)
_MAX_R_OVER_X = 2.0
_MAX_SURGE_IMPEDANCE_OHM = 800.0
"""Overhead lines have 250 to 450 ohm, and cables less."""
_MAX_LOSS, _USUAL_LOSS = 0.2, 0.03
"""The shunt conductance over the susceptance: corona in foul weather, and in fair."""
_MAX_X_TIMES_B = 1.5
"""That of 1,000 km of line."""


class Reading(NamedTuple):
    v_from: complex
    i_from: complex
    v_to: complex
    i_to: complex
    voltage_noise: float = 0.0
    current_noise: float = 0.0
    """Both are what noise may leave in the four phasors, in volts and in amperes."""

    def over(self, gains: tuple[complex, ...]) -> "Reading":
        v_from, i_from, v_to, i_to = (self[n] / gains[n] for n in range(4))
        voltage_noise = self.voltage_noise / abs(gains[0])
        current_noise = self.current_noise / math.sqrt(abs(gains[1] * gains[3]))
        return Reading(v_from, i_from, v_to, i_to, voltage_noise, current_noise)

    @property
    def voltage(self) -> complex:
        return (self.v_from + self.v_to) / 2 or 1e-9

    @property
    def through_current(self) -> complex:
        return (self.i_from - self.i_to) / 2 or 1e-9

    @property
    def angle_rad(self) -> float:
        return abs(cmath.phase(self.v_from * self.v_to.conjugate()))

    @property
    def impedance(self) -> complex:
        return (self.v_from - self.v_to) / self.through_current

    @property
    def admittance(self) -> complex:
        return (self.i_from + self.i_to) / self.voltage


def readings(phasors: Complexes) -> list[Reading]:
    """The means of short runs spread over (4, n) phasors, turned by the from end's voltage."""
    count = phasors.shape[1]
    pieces = min(_PIECES, max(1, count // 5))
    length = min(_SAMPLES_A_PIECE, count // pieces)
    starts = np.linspace(0, count - length, pieces).astype(int)
    some = phasors[:, (starts[:, None] + np.arange(length)).ravel()].astype(complex)
    some = (some * np.exp(-1j * np.angle(some[0]))).reshape(4, pieces, length)
    # Medians would not keep the linear laws between the channels, so they only pick the samples.
    medians = np.median(some.real, axis=2) + 1j * np.median(some.imag, axis=2)
    distances = np.abs(some - medians[..., None])
    usual = (distances <= 6 * np.median(distances, axis=2)[..., None] + 1e-9).all(axis=0)
    usual |= ~usual.any(axis=1)[:, None]
    means = (some * usual).sum(axis=2) / usual.sum(axis=1)
    jitter = np.median(np.abs(np.diff(some.reshape(4, -1))), axis=1).tolist()
    leak_jitter = float(np.median(np.abs(np.diff(some[1] + some[3]))))
    voltage_noise = jitter[0] / 2
    current_noise = 2 * min(leak_jitter, jitter[1] + jitter[3])
    return [Reading._make([*piece, voltage_noise, current_noise]) for piece in means.T.tolist()]


def is_possible(reading: Reading, error: float) -> bool:
    """Whether some line, seen by instruments that err by up to this share, gives this reading."""
    if not (reading.v_from and reading.v_to):
        return False
    ratio = abs(reading.v_from / reading.v_to)
    if max(ratio, 1 / ratio) > _MAX_VOLTAGE_RATIO or reading.angle_rad > _MAX_ANGLE_RAD:
        return False
    volts, amperes = abs(reading.voltage), abs(reading.through_current)
    z, y = reading.impedance, reading.admittance
    current_error = _current_error(reading, error)
    y_error = current_error / volts
    if abs(y.real) > y_error + _MAX_LOSS * abs(y.imag):
        return False
    if amperes < 2 * current_error:  # with next to no flow, z can be anything
        return True
    z_error = (error * volts + reading.voltage_noise + abs(z) * current_error) / amperes
    if z.imag < -z_error or not -z_error <= z.real <= _MAX_R_OVER_X * max(z.imag, 0) + z_error:
        return False
    return (z.imag - z_error) * (y.imag - y_error) < _MAX_X_TIMES_B


def is_usual(reading: Reading, error: float) -> bool:
    """Possible, and what a line of no great length gives in fair weather, without a reactor."""
    if not is_possible(reading, error) or reading.angle_rad > USUAL_ANGLE_RAD:
        return False
    volts, amperes = abs(reading.voltage), abs(reading.through_current)
    y, y_error = reading.admittance, _current_error(reading, error) / volts
    least_x_ohm = reading.impedance.imag - (error * volts + reading.voltage_noise) / amperes
    is_charged = y.imag + y_error >= max(0.0, least_x_ohm) / _MAX_SURGE_IMPEDANCE_OHM**2
    return is_charged and abs(y.real) <= y_error + _USUAL_LOSS * abs(y.imag)


def _current_error(reading: Reading, error: float) -> float:
    return error * max(abs(reading.i_from), abs(reading.i_to)) + reading.current_noise


def unshared_movement(pieces: list[Reading]) -> tuple[float, float]:
    """How much the currents' sum moves from piece to piece, and how much their difference does.

    On one line the two currents rise and fall as one, so only the difference moves.
    """
    if len(pieces) < 2:
        return 0.0, 0.0
    volts = abs(pieces[0].voltage)
    sums = [volts * piece.admittance for piece in pieces]
    differences = [volts * piece.through_current / piece.voltage for piece in pieces]
    in_sum, in_difference = np.median(np.abs(np.diff([sums, differences])), axis=1).tolist()
    return in_sum, in_difference
