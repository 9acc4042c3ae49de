"""Compares Gaussian mixtures."""

import math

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
        tuple(factor * deviation for deviation in mixture.deviations),
    )
