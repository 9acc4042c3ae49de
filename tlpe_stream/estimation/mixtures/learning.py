"""Learns a noise's mixture by EM, and its size and symmetry by BIC."""

import math
from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.mixtures import kernels
from tlpe_stream.estimation.mixtures.kernels import MIN_VARIANCE, UNTIED, VARIANCE, WEIGHT
from tlpe_stream.estimation.results import Mixture

MAX_COMPONENTS = 10
BINS = 256

# Rounding to the middle of a bin adds this variance, in bins squared (Sheppard's correction).
_ROUNDING_VARIANCE = 1 / 12

_POSITIONS = np.arange(float(BINS))


class Histogram(NamedTuple):
    counts: Floats
    low: float
    """The left edge of the first bin."""
    width: float

    @property
    def zero(self) -> float:
        """Where the value 0 lies, if bin i lies at i."""
        return -self.low / self.width - 0.5


class Effort(NamedTuple):
    """When EM stops: once a round of four steps gains less deviance than `tolerance`."""

    tolerance: float
    max_rounds: int


class Family(StrEnum):
    CENTRED = "centred"
    """Every mean is zero: heavy tails."""
    MIRRORED = "mirrored"
    """Pairs about zero, and one at zero if the count is odd: a difference of two like noises."""
    SHIFTED = "shifted"
    """Free means and one deviation: a single noise that jumps between levels."""
    FREE = "free"

    @property
    def is_symmetric(self) -> bool:
        return self in _SYMMETRIC

    def parameter_count(self, size: int) -> int:
        if self is Family.CENTRED:
            return 2 * size
        if self is Family.MIRRORED:
            return 3 * (size // 2) + 2 * (size % 2)
        return 2 * size if self is Family.SHIFTED else 3 * size - 1


_SYMMETRIC = (Family.CENTRED, Family.MIRRORED)


class NoiseModel(NamedTuple):
    family: Family
    components: list[list[float]]
    """Rows WEIGHT, MEAN and VARIANCE, in the noise's own unit."""
    deviance: float
    """The misfit to the histogram that it was learnt from."""

    @property
    def size(self) -> int:
        return len(self.components[WEIGHT])

    def as_mixture(self, shift: float = 0.0) -> Mixture:
        weights, means, variances = self.components
        means = [mean + shift for mean in means]
        ordered = sorted(zip(means, map(math.sqrt, variances), weights, strict=True))
        in_order = tuple(zip(*ordered, strict=True))
        return Mixture(weights=in_order[2], means=in_order[0], deviations=in_order[1])


def refined(model: NoiseModel, histogram: Histogram, effort: Effort) -> NoiseModel:
    """Continue EM from `model` on a new histogram."""
    start = _in_bins(model, histogram.zero, histogram.width)
    return _learnt(model.family, start, histogram, effort)


def centred(model: NoiseModel, histogram: Histogram) -> NoiseModel:
    """A mixture with one peak and the same tails: each component spread about the median."""
    weights, means, variances = model.components
    median = 0.0
    if not model.family.is_symmetric:
        below = histogram.counts.cumsum()
        half = below.item(-1) / 2
        middle = int(below.searchsorted(half))
        bins_below = middle + 1 - (below.item(middle) - half) / histogram.counts.item(middle)
        median = histogram.low + histogram.width * bins_below
    variances = [v + (mean - median) ** 2 for mean, v in zip(means, variances, strict=True)]
    return NoiseModel(Family.CENTRED, [weights, [0.0] * len(weights), variances], model.deviance)


def score_at_edges(model: NoiseModel, histogram: Histogram) -> Floats:
    """-p'/p at the histogram's edges: how hard a residual there should pull on the fit."""
    mixture, score = _in_bins(model, histogram.zero + 0.5, histogram.width), np.empty(BINS + 1)
    kernels.fill_score(mixture, np.empty((model.size, BINS + 1)), score)
    return score / histogram.width


def selected(
    histogram: Histogram, effort: Effort, correlation_length: float = 1.0, patience: int = 10
) -> NoiseModel:
    """The mixture with the lowest BIC, giving up after `patience` sizes that bring no gain."""
    best_bic, best = math.inf, None
    for bic, model in bic_curve(histogram, effort, correlation_length):
        if best is None or bic < best_bic:
            best_bic, best = bic, model
        elif model.size >= best.size + patience:
            break
    assert best is not None
    return best


def bic_curve(
    histogram: Histogram, effort: Effort, correlation_length: float = 1.0
) -> Iterator[tuple[float, NoiseModel]]:
    """The best mixture of each size, and its BIC less a constant.

    Samples within `correlation_length` of each other count as one, or BIC would take the chance
    bumps of a slow noise for components.
    """
    independent_samples = histogram.counts.sum() / correlation_length
    price = math.log(max(independent_samples, 8.0))

    def bic(model: NoiseModel) -> float:
        parameters = model.family.parameter_count(model.size)
        return model.deviance / correlation_length + price * parameters

    smaller = None
    for size in range(1, MAX_COMPONENTS + 1):
        starts = _starts(histogram, size, smaller)
        models = [_learnt(family, start, histogram, effort) for family, start in starts]
        smaller = min(models, key=lambda model: model.deviance)
        best = min(models, key=bic)
        yield bic(best), best
        if independent_samples < 20 * size:
            return


def _starts(
    histogram: Histogram, size: int, smaller: NoiseModel | None
) -> Iterator[tuple[Family, Floats]]:
    """Where EM sets out from, in bins. None is random, so that a fit can be repeated."""
    shares = histogram.counts / histogram.counts.sum()
    variance = shares.dot((_POSITIONS - shares.dot(_POSITIONS)) ** 2) + MIN_VARIANCE
    weights, middle = [1 / size] * size, (BINS - 1) / 2
    widening = [variance * 0.1 * 40 ** (k / max(size - 1, 1)) + MIN_VARIANCE for k in range(size)]
    yield Family.CENTRED, np.array([weights, [middle] * size, widening])

    if smaller is not None:
        quantiles = np.interp((_POSITIONS[:size] + 0.5) / size, shares.cumsum(), _POSITIONS)
        narrow = [variance / size + MIN_VARIANCE] * size
        yield Family.FREE, np.array([weights, quantiles, narrow])
        mirrored = middle + (quantiles - quantiles[::-1]) / 2
        yield Family.MIRRORED, np.array([weights, mirrored, narrow])
        split = _with_broadest_split(_in_bins(smaller, histogram.zero, histogram.width))
        yield Family.SHIFTED, split.copy()
        yield Family.FREE, split


def _with_broadest_split(mixture: Floats) -> Floats:
    components = mixture.T.tolist()
    broadest = max(components, key=lambda part: part[WEIGHT] * part[VARIANCE] ** 2)
    components.remove(broadest)
    weight, mean, variance = broadest
    step = 0.6 * math.sqrt(variance)
    halves = [[weight / 2, mean + side * step, variance - step**2] for side in (-1, 1)]
    return np.array(components + halves).T.copy()


def _learnt(family: Family, mixture: Floats, histogram: Histogram, effort: Effort) -> NoiseModel:
    size, width = mixture.shape[1], histogram.width
    ties = _mirrors(family, size), family is Family.SHIFTED
    room = np.empty((size, BINS)), np.empty(BINS), np.empty((3, size))
    deviance = kernels.run_em(histogram.counts, mixture, *ties, *effort, *room)
    weights, means, variances = mixture.tolist()
    # A symmetric mixture is learnt wherever the residuals lie now, but describes noise about zero:
    # the difference is what the parameters have yet to explain.
    zero = sum(map(mul, weights, means)) if family.is_symmetric else histogram.zero
    means = [0.0 if family is Family.CENTRED else (mean - zero) * width for mean in means]
    variances = [(variance - _ROUNDING_VARIANCE) * width**2 for variance in variances]
    return NoiseModel(family, [weights, means, variances], deviance)


def _in_bins(model: NoiseModel, zero: float, width: float) -> Floats:
    weights, means, variances = model.components
    means = [mean / width + zero for mean in means]
    return np.array([weights, means, [v / width**2 + _ROUNDING_VARIANCE for v in variances]])


@cache
def _mirrors(family: Family, size: int) -> NDArray[np.intp]:
    if not family.is_symmetric:
        return np.full(size, UNTIED)
    return np.arange(size) if family is Family.CENTRED else np.arange(size - 1, -1, -1)
