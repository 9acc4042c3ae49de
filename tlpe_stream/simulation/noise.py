"""What the instruments add to each phasor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.lines import Line

# How far out the two modes of a bimodal noise sit, in standard deviations.
_MODE = 0.95


@dataclass(frozen=True)
class PolarNoise:
    """Gaussian noise in proportion to the signal: the deviation of magnitude, and of angle."""

    voltage: float = 2e-4
    current: float = 1e-3
    correlation_frames: float = 5.0
    """Neighbouring frames correlate by exp(-1 / correlation_frames); 0 means not at all."""
    floor_v: float = 0.0
    floor_a: float = 0.0
    """What is left with no signal. It adds to the rest in variance."""


@dataclass(frozen=True)
class MixtureNoise:
    """A Gaussian mixture, drawn afresh for each real and imaginary part, per unit on 100 MVA.

    The defaults are those of Varghese, Pal and Dasarathy.
    """

    weights: tuple[float, ...] = (0.3, 0.7)
    means_pu: tuple[float, ...] = (0.0, 0.005)
    deviations_pu: tuple[float, ...] = (0.0015, 0.0015)
    currents_only: bool = False


NO_NOISE = PolarNoise(voltage=0.0, current=0.0)
HEAVY_TAILS = MixtureNoise((0.9, 0.1), (0.0, 0.0), (0.0005, 0.008))


class NoiseSource:
    """The noise of some channels, by default a line's four. It does not depend on the chunks."""

    def __init__(
        self,
        model: PolarNoise | MixtureNoise,
        line: Line,
        seed: int,
        is_voltage: Sequence[bool] = (True, False) * 2,
    ) -> None:
        self._model = model
        self.is_silent = model == NO_NOISE
        self._is_voltage = np.array(is_voltage)
        self._bases = np.where(is_voltage, line.base_volts, line.base_amperes)
        self._normals = np.random.Generator(np.random.SFC64([seed, 100]))
        self._choices = np.random.default_rng([seed, 101])
        self._latest = self._normals.standard_normal(2 * len(is_voltage))

    def add(self, phasors: Complexes, scale: Floats, bimodal: NDArray[np.bool_]) -> None:
        """Disturb (channels, n) phasors in place, given each one's scale and shape of noise."""
        draws = self._normals.standard_normal((phasors.shape[1], 2 * len(phasors)), np.float32)
        model = self._model
        if isinstance(model, MixtureNoise):
            phasors += self._mixture(model, draws) * scale[:, None]
            return
        memory = math.exp(-1 / model.correlation_frames) if model.correlation_frames else 0.0
        _correlate(draws, memory, self._latest)
        for channel in np.flatnonzero(bimodal):
            parts = draws[:, 2 * channel : 2 * channel + 2]
            spread = self._choices.standard_normal(parts.shape)
            parts[:] = _MODE * np.sign(parts) + math.sqrt(1 - _MODE**2) * spread
        deviations = np.where(self._is_voltage, model.voltage, model.current)
        floors = np.where(self._is_voltage, model.floor_v, model.floor_a)
        _add_polar(phasors, draws, scale * deviations, scale * floors)

    def _mixture(self, model: MixtureNoise, draws: NDArray[np.float32]) -> Complexes:
        chosen = np.searchsorted(np.cumsum(model.weights)[:-1], self._choices.random(draws.shape))
        parts = np.take(model.means_pu, chosen) + np.take(model.deviations_pu, chosen) * draws
        bases = self._bases * ~self._is_voltage if model.currents_only else self._bases
        return (parts.view(np.complex128) * bases).T


@kernel
def _correlate(draws: NDArray[np.float32], memory: float, latest: Floats) -> None:
    """Turn each column of white draws into a first-order process of the same variance."""
    fresh = math.sqrt(1 - memory * memory)
    for frame in range(draws.shape[0]):
        for part in range(draws.shape[1]):
            latest[part] = memory * latest[part] + fresh * draws[frame, part]
            draws[frame, part] = latest[part]


@kernel
def _add_polar(
    phasors: Complexes, draws: NDArray[np.float32], deviations: Floats, floors: Floats
) -> None:
    for channel in range(len(phasors)):
        deviation, floor = deviations[channel], floors[channel]
        for frame in range(draws.shape[0]):
            along, across = draws[frame, 2 * channel], draws[frame, 2 * channel + 1]
            phasor = phasors[channel, frame]
            if floor:
                size = math.sqrt(phasor.real**2 + phasor.imag**2)
                step = math.sqrt((deviation * size) ** 2 + floor**2) * complex(along, across)
                phasors[channel, frame] += step * phasor / size if size else step
            else:
                phasors[channel, frame] *= complex(1 + deviation * along, deviation * across)
