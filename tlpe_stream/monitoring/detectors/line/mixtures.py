"""Compares Gaussian mixtures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import Mixture

_STEPS = np.linspace(-4.5, 4.5, 37)


def mixture_density(mixture: Mixture, values: Floats) -> Floats:
    deviations = np.array(mixture.deviations)
    scores = (values[:, None] - mixture.means) / deviations
    return np.exp(-0.5 * scores**2) @ (mixture.weights / deviations) / math.sqrt(2 * math.pi)


def mixture_distance(first: Mixture, second: Mixture) -> float:
    """The total variation distance: the share of probability that one has and the other lacks."""
    # Each component brings its own points, so that a narrow one beside a wide one is not missed.
    points = np.outer(_STEPS, first.deviations + second.deviations) + (first.means + second.means)
    points = np.sort(points, axis=None)
    gaps = np.abs(mixture_density(first, points) - mixture_density(second, points))
    return min(1.0, float((gaps[1:] + gaps[:-1]) @ (points[1:] - points[:-1])) / 4)


def scaled_mixture(mixture: Mixture, factor: float) -> Mixture:
    return Mixture(
        mixture.weights,
        tuple(factor * mean for mean in mixture.means),
        tuple(factor * uncertainty for uncertainty in mixture.deviations),
    )


class MixtureDrift:
    """Compares each fit's mixtures with the first that came after the baseline."""

    def __init__(self) -> None:
        self._unit_mixtures: dict[str, Mixture] = {}
        """Each over the noise that was typical of its load."""
        self._compared: Mapping[str, Mixture] | None = None
        self._comparison: tuple[dict[str, Mixture], dict[str, float]] = {}, {}

    def compare(
        self, mixtures: Mapping[str, Mixture], variances: tuple[float, float] | None
    ) -> tuple[dict[str, Mixture], dict[str, float]]:
        """The baseline's mixtures at the present load, and each one's distance from its fit.

        `variances` are what healthy instruments now leave in the series and the shunt residual.
        """
        if variances and mixtures is not self._compared:
            self._unit_mixtures = self._unit_mixtures or _scaled(mixtures, variances, -1)
            baselines = _scaled(self._unit_mixtures, variances, 1)
            names = [name for name in mixtures if name in baselines]
            distances = {name: mixture_distance(mixtures[name], baselines[name]) for name in names}
            self._compared, self._comparison = mixtures, (baselines, distances)
        return self._comparison

    def saved_state(self) -> dict[str, Any]:
        return {name: (m.weights, m.means, m.deviations) for name, m in self._unit_mixtures.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._unit_mixtures = {name: Mixture(*map(tuple, parts)) for name, parts in state.items()}


def _scaled(
    mixtures: Mapping[str, Mixture], variances: tuple[float, float], power: int
) -> dict[str, Mixture]:
    return {
        name: scaled_mixture(mixture, variances[name.startswith("current")] ** (power / 2))
        for name, mixture in mixtures.items()
    }
