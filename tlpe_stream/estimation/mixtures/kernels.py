"""Compiled expectation-maximisation over a histogram.

Everything here is in units of bins: bin i lies at position i. A mixture is a (3, components)
array, whose rows are WEIGHT, MEAN and VARIANCE.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.line_model import Floats

WEIGHT, MEAN, VARIANCE = range(3)

UNTIED = -1
"""The mirror of a component whose mean is free."""

# A narrower component could settle on one bin, where its likelihood has no bound.
MIN_VARIANCE = 0.5


@inner_kernel
def decay(x: float) -> float:
    """exp(-x) for x >= 0, in plain arithmetic because LLVM does not vectorise `exp`.

    A Taylor series of exp(-x / 256), squared eight times. It levels off at exp(-100), so that a
    density is never zero.
    """
    t = (x if x < 100.0 else 100.0) * (-1 / 256)
    y = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    for _ in range(8):
        y *= y
    return y


@inner_kernel
def fill_densities(mixture: Floats, densities: Floats, total: Floats) -> None:
    """Each component's weighted density at the positions i, and their sum."""
    for i in range(len(total)):
        total[i] = 0.0
    for k in range(mixture.shape[1]):
        height = mixture[WEIGHT, k] / math.sqrt(2 * math.pi * mixture[VARIANCE, k])
        mean, sharpness = mixture[MEAN, k], 0.5 / mixture[VARIANCE, k]
        for i in range(len(total)):
            distance = np.int32(i) - mean
            density = height * decay(sharpness * distance * distance)
            densities[k, i] = density
            total[i] += density


@inner_kernel
def fill_moments(counts: Floats, densities: Floats, total: Floats, moments: Floats) -> None:
    """The E-step: each component's share of the counts, and that share's first two moments."""
    for i in range(len(counts)):
        total[i] = counts[i] / total[i]
    for k in range(len(densities)):
        mass = first = second = 0.0
        for i in range(len(counts)):
            share, position = total[i] * densities[k, i], np.float64(np.int32(i))
            mass += share
            first += share * position
            second += share * position * position
        moments[0, k], moments[1, k], moments[2, k] = mass + 1e-12, first, second


@inner_kernel
def likeliest_centre(moments: Floats, mixture: Floats) -> float:
    """Where the mixture's mean fits best if its shape stays as it is."""
    centre = pull = precision = 0.0
    for k in range(mixture.shape[1]):
        centre += mixture[WEIGHT, k] * mixture[MEAN, k]
        pull += (moments[1, k] - moments[0, k] * mixture[MEAN, k]) / mixture[VARIANCE, k]
        precision += moments[0, k] / mixture[VARIANCE, k]
    return centre + pull / precision


@inner_kernel
def maximise(moments: Floats, mirrors: NDArray[np.intp], mixture: Floats) -> None:
    """The M-step. A tied component is pooled with its mirror image, which may be itself."""
    centre = likeliest_centre(moments, mixture)
    samples = 0.0
    for k in range(len(mirrors)):
        samples += moments[0, k]
        moments[2, k] += centre * (centre * moments[0, k] - 2 * moments[1, k])
        moments[1, k] -= centre * moments[0, k]
    for k in range(len(mirrors)):
        mass, first, second = moments[0, k], moments[1, k], moments[2, k]
        if mirrors[k] != UNTIED:
            mass = (mass + moments[0, mirrors[k]]) / 2
            first = (first - moments[1, mirrors[k]]) / 2
            second = (second + moments[2, mirrors[k]]) / 2
        mixture[WEIGHT, k] = mass / samples
        mixture[MEAN, k] = centre + first / mass
        variance = (second - first * first / mass) / mass
        mixture[VARIANCE, k] = MIN_VARIANCE if variance < MIN_VARIANCE else variance


@inner_kernel
def pool_variances(mixture: Floats) -> None:
    pooled = 0.0
    for k in range(mixture.shape[1]):
        pooled += mixture[WEIGHT, k] * mixture[VARIANCE, k]
    for k in range(mixture.shape[1]):
        mixture[VARIANCE, k] = pooled


@inner_kernel
def deviance(counts: Floats, density: Floats) -> float:
    """Twice the log-likelihood that the mixture loses against the histogram itself."""
    samples = loss = 0.0
    for i in range(len(counts)):
        if counts[i] > 0:
            samples += counts[i]
            loss += counts[i] * math.log(counts[i] / density[i])
    return 2 * (loss - samples * math.log(samples))


@in_place_kernel
def run_em(
    counts: Floats,
    mixture: Floats,
    mirrors: NDArray[np.intp],
    one_variance: bool,
    tolerance: float,
    max_rounds: int,
    densities: Floats,
    total: Floats,
    moments: Floats,
) -> float:
    """Improve `mixture` in place until a round gains less than `tolerance`; return its deviance.

    The last three are room to work in: (components, bins), (bins,) and the mixture's shape.
    """
    steps_per_round = 4  # the logarithms of a deviance cost as much as several steps
    misfit = math.inf
    for step in range(steps_per_round * max_rounds + 1):
        if step:
            fill_moments(counts, densities, total, moments)
            maximise(moments, mirrors, mixture)
            if one_variance:
                pool_variances(mixture)
        fill_densities(mixture, densities, total)
        if step % steps_per_round == 0:
            before, misfit = misfit, deviance(counts, total)
            if before - misfit < tolerance:
                break
    return misfit


@in_place_kernel
def fill_score(mixture: Floats, densities: Floats, score: Floats) -> None:
    """The score -p'/p at the positions i. `densities` is room to work in."""
    fill_densities(mixture, densities, score)
    for i in range(len(score)):
        pull = 0.0
        for k in range(mixture.shape[1]):
            pull += densities[k, i] * (i - mixture[MEAN, k]) / mixture[VARIANCE, k]
        score[i] = pull / score[i]
