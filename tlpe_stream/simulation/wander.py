"""Random signals of unit variance that change slowly."""

import math
from collections.abc import Sequence

import numpy as np

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import Floats

_TONES = 24
_KNOTS_PER_CORRELATION = 20


class SequentialWander:
    """An Ornstein-Uhlenbeck process, a value for each second in turn."""

    def __init__(self, seed: Sequence[int], correlation_s: float) -> None:
        self._random = np.random.default_rng(seed)
        self._memory = math.exp(-1 / correlation_s)
        self._latest = self._random.standard_normal()

    def following(self, seconds: int) -> Floats:
        draws = self._random.standard_normal(seconds)
        values = lag(draws, self._memory, math.sqrt(1 - self._memory**2), self._latest)
        self._latest = values[-1]
        return values


class Wander:
    """Several independent signals with that process's spectrum, which can be read at any time.

    Each is a sum of tones whose frequencies are drawn from the spectrum.
    """

    def __init__(self, seed: Sequence[int], correlation_s: float, signals: int = 1) -> None:
        random = np.random.default_rng(seed)
        quantiles = (np.arange(_TONES) + random.random((signals, _TONES))) / _TONES
        self._rad_per_s = np.tan(quantiles * math.pi / 2)[..., None] / correlation_s
        self._phases_rad = random.uniform(0, 2 * math.pi, (signals, _TONES, 1))
        self._spacing_s = correlation_s / _KNOTS_PER_CORRELATION

    def at(self, time_s: Floats) -> Floats:
        """(signals, times), for times in order."""
        knots_s = knots_around(time_s, self._spacing_s)
        tones = np.cos(self._rad_per_s * knots_s + self._phases_rad)
        return interpolated(time_s, knots_s, tones.sum(axis=1) * math.sqrt(2 / _TONES))


def knots_around(time_s: Floats, spacing_s: float) -> Floats:
    """The multiples of a spacing that enclose some times."""
    return np.arange(time_s[0] // spacing_s, time_s[-1] // spacing_s + 2) * spacing_s


def interpolated(time_s: Floats, knots_s: Floats, rows: Floats) -> Floats:
    return np.array([np.interp(time_s, knots_s, row) for row in rows])


@kernel
def lag(inputs: Floats, memory: float, gain: float, latest: float) -> Floats:
    """Replace the inputs by a first-order lag's response to them."""
    for second in range(len(inputs)):
        latest = memory * latest + gain * inputs[second]
        inputs[second] = latest
    return inputs


def log_uniform(random: np.random.Generator, bounds: tuple[float, float]) -> float:
    """A size from a wide range, in which each doubling is as likely as any other."""
    return math.exp(random.uniform(*np.log(bounds)))
