"""How a healthy line's readings balance, and how far two stretches of time may differ in that.

With every phasor divided by the mean voltage, and `flow` = (I_from - I_to) / 2:

    V_from - V_to = a + z flow                        the drop
    I_from + I_to = y + m flow + offset turn          the leak

This is exact for any steady instrument errors, which only change a, z, y and m. So a change of
load leaves it true, and a change in an instrument or in the line does not.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats

DROP = np.array([1.0, 0.0, -1.0, 0.0])
LEAK = np.array([0.0, 1.0, 0.0, 1.0])
FLOW = np.array([0.0, 0.5, 0.0, -0.5])
MEAN_VOLTAGE = np.array([0.5, 0.0, 0.5, 0.0])

_SIGNALS = np.array([FLOW, DROP, LEAK], complex)
_FLOW, _DROP, _LEAK, _TURN = range(4)

_MIN_LESSONS = 18
_MEMORY_BLOCKS = 8640  # a day
_WARMING_BLOCKS = 90  # a conductor takes about a quarter of an hour to follow its load

# Standard deviations of what healthy equipment does, as shares of the quantity concerned.
_MISMATCH_PER_CLASS = 0.005 / 0.3
_LARGEST_IMPEDANCE_OHM = 200.0
_DAILY_WANDER = 3e-4
"""Of an instrument's ratio and angle, with temperature, frequency and a locked clock's jitter."""
_RESOLUTION = 1.5e-5
_CURVATURE = 0.003
"""Of z, since a current transformer's error varies with its current."""
_WARMING = 0.1
"""Of r: 25 degrees Celsius."""
_WEATHER_PER_S = 0.002 / 60
_HEATING_PER_S = 0.015 / 60
"""Of r, just after the full load has come on or gone off."""
_CORONA = 0.01
_SAG = 0.003
"""Both of the charging susceptance."""
_WEATHER_S = 3600.0
_WANDER_S = 7200.0


class Stretch(NamedTuple):
    """The mean of some blocks."""

    time_s: float
    phasors: Complexes
    turn: complex
    variances: Floats
    """What noise leaves in the means of the drop's and the leak's real and imaginary parts."""


class Difference(NamedTuple):
    """How the residuals of a later stretch differ from those of an earlier one."""

    residuals: Complexes
    """(2,) drop and leak."""
    whitener: Floats
    """(4, 4) scales their real and imaginary parts so that a healthy line gives unit variance."""
    before: Stretch
    after: Stretch

    @property
    def chi_square(self) -> float:
        return float(np.sum((self.whitener @ self.residuals.view(float)) ** 2))


@dataclass
class Balance:
    """Learns z, m and the offset as the load moves, with what each may be wrong by."""

    accuracy_class: float
    blocks: int = 0
    means: Complexes = field(default_factory=lambda: np.zeros(3, complex))
    """Of the flow, the drop and the leak."""
    covariances: Complexes = field(default_factory=lambda: np.zeros(3, complex))
    """Of the same with the flow."""
    heat: float = 0.0
    """The squared flow, as the conductor's temperature has followed it."""
    changes: Complexes = field(default_factory=lambda: np.zeros((4, 4), complex))
    """The covariance of the changes from block to block: of the same three, and of the turn."""

    def __post_init__(self) -> None:
        self._latest: Complexes | None = None
        self._solve()

    def learn(self, phasors: Complexes, turn: complex) -> None:
        self.blocks += 1
        share = 1 / min(self.blocks, _MEMORY_BLOCKS)
        values = np.append(_SIGNALS @ phasors, turn)
        if self._latest is not None:
            moved = values - self._latest
            self.changes = self.changes + share * (moved[:, None] * moved.conj() - self.changes)
        self._latest = values
        errors = values[:3] - self.means
        self.means = self.means + share * errors
        self.covariances = (1 - share) * (self.covariances + share * errors * errors[0].conjugate())
        self.heat += (abs(values[0]) ** 2 - self.heat) / min(self.blocks, _WARMING_BLOCKS)
        self._solve()

    def _solve(self) -> None:
        """Ridge regressions. Their errors are slow ones, which more blocks do not average out."""
        flow, drop, leak = self.means.tolist()
        variance, drop_by_flow, leak_by_flow = self.covariances.tolist()
        mismatch = _MISMATCH_PER_CLASS * max(self.accuracy_class, 0.3)

        slow_error = _DAILY_WANDER * abs(flow) + _SAG * abs(leak) + 1e-12
        precision = mismatch**-2 + variance.real / slow_error**2
        self.m: complex = leak_by_flow / slow_error**2 / precision
        self.m_error: float = precision**-0.5

        changes = self.changes.tolist()
        lessons = min(self.blocks, _MEMORY_BLOCKS)
        leak_noise = _left_over(changes, _LEAK, self.m)
        lessons_by_noise = 2 * lessons / leak_noise  # its variance is that of two parts
        leak_by_turn = changes[_LEAK][_TURN] - self.m * changes[_FLOW][_TURN]
        precision = (mismatch * (abs(flow) + abs(leak)) + 1e-12) ** -2
        precision += lessons_by_noise * changes[_TURN][_TURN].real
        self.offset: complex = lessons_by_noise * leak_by_turn / precision
        self.offset_error: float = precision**-0.5

        # As a is small, the mean drop over the mean flow already tells much about z.
        precision = abs(flow / mismatch) ** 2 + _LARGEST_IMPEDANCE_OHM**-2
        evidence = drop * flow.conjugate() / mismatch**2
        slow_error = _DAILY_WANDER + 0.3 * _WARMING * _resistance(evidence / precision) * abs(flow)
        precision += variance.real / slow_error**2
        evidence += drop_by_flow / slow_error**2
        quick_z, quick_precision = _from_quick_changes(changes, lessons, leak_noise)
        self.z: complex = (evidence + quick_precision * quick_z) / (precision + quick_precision)
        self.z_error: float = (precision + quick_precision) ** -0.5

        self.weights: Complexes = _SIGNALS[1:] - np.array([[self.z], [self.m]]) * FLOW
        """(2, 4) make the two residuals out of the four channels."""

    def residuals(self, phasors: Complexes, turn: Complexes | complex) -> Complexes:
        """(..., 2) from (..., 4)."""
        residuals = phasors @ self.weights.T
        residuals[..., 1] -= self.offset * turn
        return residuals

    def difference(self, before: Stretch, after: Stretch, unbroken: bool) -> Difference:
        """`unbroken` says that the load is known for all the time between the two."""
        residuals = self.residuals(after.phasors - before.phasors, after.turn - before.turn)
        covariance = np.diag(before.variances + after.variances)
        for direction in self._healthy_movements(before, after, unbroken):
            parts = np.array(direction, complex).view(float)
            covariance += np.outer(parts, parts)
        return Difference(residuals, np.linalg.inv(np.linalg.cholesky(covariance)), before, after)

    def _healthy_movements(
        self, before: Stretch, after: Stretch, unbroken: bool
    ) -> list[tuple[complex, complex]]:
        """Independent ways in which the drop and the leak move, each by one standard deviation."""
        flow, earlier_flow = complex(FLOW @ after.phasors), complex(FLOW @ before.phasors)
        moved = flow - earlier_flow
        apart_s = abs(after.time_s - before.time_s)
        charging = abs(complex(LEAK @ before.phasors))

        heats = (abs(flow) ** 2, abs(earlier_flow) ** 2, self.heat)
        unsettled = 1 - min(heats) / max(*heats, 1e-30) if unbroken else 1.0
        warming = min(_WARMING, (_WEATHER_PER_S + _HEATING_PER_S * unsettled**1.5) * apart_s)
        weather = min(1.0, apart_s / _WEATHER_S)
        wander = math.hypot(_RESOLUTION, _DAILY_WANDER * min(1.0, apart_s / _WANDER_S))
        drop_error = math.hypot(wander, self.z_error * abs(moved))
        leak_error = math.hypot(
            wander * (abs(flow) + charging) + 1e-15,
            self.m_error * abs(moved),
            self.offset_error * abs(after.turn - before.turn),
        )
        r_ohm = _resistance(self.z)
        return [
            (drop_error, 0),
            (1j * drop_error, 0),
            (0, leak_error),
            (0, 1j * leak_error),
            (warming * r_ohm * flow, 0),
            (_WARMING * r_ohm * moved, 0),
            (0, _CORONA * weather * charging),
            (0, 1j * _SAG * weather * charging),
        ]


def _from_quick_changes(
    changes: list[list[complex]], lessons: int, leak_noise: float
) -> tuple[complex, float]:
    """z and its precision, from the load's changes between blocks, too quick for r to follow."""
    noise = leak_noise / 4  # the flow is half the currents' difference, and the leak their sum
    movement = changes[_FLOW][_FLOW].real - noise
    if lessons < _MIN_LESSONS or movement < 4 * noise:
        return 0j, 0.0
    z = changes[_DROP][_FLOW] / movement
    variance = 2 * _left_over(changes, _DROP, z) / (lessons * movement)
    return z, 1 / (variance + abs(z) ** 2 * (_CURVATURE**2 + (noise / movement) ** 2))


def _left_over(changes: list[list[complex]], row: int, slope: complex) -> float:
    """The variance of a signal's changes, less the slope times the flow's."""
    shared = 2 * slope.conjugate() * changes[row][_FLOW] - abs(slope) ** 2 * changes[_FLOW][_FLOW]
    return max((changes[row][row] - shared).real, 1e-30)


def _resistance(z: complex) -> float:
    """Instrument errors can hide most of r, but no line has less than a twentieth of its z."""
    return max(z.real, 0.05 * abs(z))
