"""A line's phase impedances and admittances, from where its wires hang."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats

_MU_0 = 4e-7 * math.pi
_EPSILON_0 = 8.854188e-12
_SERIES_TERMS = 12


@dataclass(frozen=True)
class Wire:
    ohm_per_km: float
    radius_m: float
    mean_radius_m: float
    """The geometric mean radius, which gives its inductance."""

    def bundled(self, count: int, spacing_m: float = 0.457) -> "Wire":
        """The one wire that acts as several on a circle."""
        circle_m = spacing_m / (2 * math.sin(math.pi / count))
        radius_m, mean_radius_m = (
            (count * own_m * circle_m ** (count - 1)) ** (1 / count)
            for own_m in (self.radius_m, self.mean_radius_m)
        )
        return Wire(self.ohm_per_km / count, radius_m, mean_radius_m)


DRAKE = Wire(0.073, 0.01407, 0.01137)
SHIELD = Wire(1.5, 0.0055, 0.0012)


@dataclass(frozen=True)
class Tower:
    """Places are (across, mean height) in metres."""

    phases: tuple[tuple[float, float], ...]
    """A, B and C, and then those of a second circuit if there is one."""
    shields: tuple[tuple[float, float], ...]
    conductor: Wire
    transposed: bool = False
    earth_ohm_m: float = 100.0

    @property
    def circuits(self) -> int:
        return len(self.phases) // 3

    def per_km(self, frequency_hz: float) -> tuple[Complexes, Complexes]:
        """The phases' series impedance and shunt admittance, with the shield wires earthed."""
        wires = [self.conductor] * len(self.phases) + [SHIELD] * len(self.shields)
        across, height = np.array(self.phases + self.shields).T
        apart, depth = across[:, None] - across, height[:, None] + height
        direct, to_image = np.hypot(apart, height[:, None] - height), np.hypot(apart, depth)
        omega = 2 * math.pi * frequency_hz

        magnetic = np.log(to_image / (direct + np.diag([wire.mean_radius_m for wire in wires])))
        earth = _carson_integral(apart, depth, omega * _MU_0 / self.earth_ohm_m)
        impedance = 1e3j * omega * _MU_0 / math.pi * (magnetic / 2 + earth)
        impedance += np.diag([wire.ohm_per_km for wire in wires])
        potential = np.log(to_image / (direct + np.diag([wire.radius_m for wire in wires])))
        admittance = 2e3j * math.pi * omega * _EPSILON_0 * np.linalg.inv(potential).astype(complex)

        live = slice(len(self.phases))
        impedance = np.linalg.inv(np.linalg.inv(impedance)[live, live])
        return self._averaged(impedance.astype(complex)), self._averaged(admittance[live, live])

    def pi_section(self, length_km: float, frequency_hz: float) -> tuple[Complexes, Complexes]:
        """The distributed line's series impedance, and its shunt admittance at each end."""
        impedance, admittance = (length_km * matrix for matrix in self.per_km(frequency_hz))
        powers = [np.linalg.matrix_power(impedance @ admittance, k) for k in range(_SERIES_TERMS)]
        series = sum(p / math.factorial(2 * k + 1) for k, p in enumerate(powers)) @ impedance
        cosh_less_one = sum(p / math.factorial(2 * k) for k, p in enumerate(powers) if k)
        return series, np.linalg.solve(series, cosh_less_one)

    def _averaged(self, matrix: Complexes) -> Complexes:
        if not self.transposed:
            return matrix
        places = np.arange(len(matrix)).reshape(-1, 3)
        orders = [np.roll(places, turn, axis=1).ravel() for turn in range(3)]
        return np.mean([matrix[np.ix_(order, order)] for order in orders], axis=0)


def _carson_integral(apart_m: Floats, depth_m: Floats, earth_per_m2: float) -> Complexes:
    """What a resistive earth adds to a perfect one (Carson, 1926), by the trapezoid rule."""
    logarithm = np.linspace(math.log(1e-10), 0, 300)
    per_m = np.exp(logarithm)
    field = np.exp(-depth_m[..., None] * per_m) * np.cos(apart_m[..., None] * per_m)
    return np.trapezoid(field * per_m / (per_m + np.sqrt(per_m**2 + 1j * earth_per_m2)), logarithm)


# Typical shapes; the dimensions are assumed.
_LEFT = ((-5.2, 33.0), (-7.4, 25.4), (-5.6, 17.8))
_RIGHT = tuple((-across, height) for across, height in _LEFT)
FLAT = Tower(((-8.2, 17), (0, 17), (8.2, 17)), ((-5.5, 25), (5.5, 25)), DRAKE.bundled(2))
WIDE = Tower(((-14, 24), (0, 24), (14, 24)), ((-11, 37), (11, 37)), DRAKE.bundled(4))
DELTA = Tower(((-6.4, 19), (0, 28), (6.4, 19)), ((-4, 36), (4, 36)), DRAKE.bundled(3))
VERTICAL = Tower(((2.4, 20.2), (-2.6, 17.4), (2.8, 14.6)), ((0, 24),), DRAKE)
DOUBLE = Tower(_LEFT + _RIGHT, ((-3.5, 40), (3.5, 40)), DRAKE.bundled(2))
LOW_REACTANCE = replace(DOUBLE, phases=_LEFT + _RIGHT[::-1])
