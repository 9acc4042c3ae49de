"""Learns a noise's mixture by EM, and its size and symmetry by BIC."""

import math
from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.mixtures import kernels
from tlpe_stream.estimation.mixtures.kernels import MEAN, MIN_VARIANCE, UNTIED, VARIANCE, WEIGHT
from tlpe_stream.estimation.results import Mixture

MAX_COMPONENTS = 10
BINS = 256

# Rounding to the middle of a bin adds this variance, in bins squared (Sheppard's correction).
_ROUNDING_VARIANCE = 1 / 12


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
        return self in (Family.CENTRED, Family.MIRRORED)

    def parameter_count(self, size: int) -> int:
        if self is Family.CENTRED:
            return 2 * size
        if self is Family.MIRRORED:
            return 3 * (size // 2) + 2 * (size % 2)
        return 2 * size if self is Family.SHIFTED else 3 * size - 1


class NoiseModel(NamedTuple):
    family: Family
    components: Floats
    """Rows WEIGHT, MEAN and VARIANCE, in the noise's own unit."""
    deviance: float
    """The misfit to the histogram that it was learnt from."""

    @property
    def size(self) -> int:
        return self.components.shape[1]

    def as_mixture(self, shift: float = 0.0) -> Mixture:
        weights, means, variances = self.components.tolist()
        ordered = sorted(zip(means, variances, weights, strict=True))
        return Mixture(
            weights=tuple(weight for _, _, weight in ordered),
            means=tuple(mean + shift for mean, _, _ in ordered),
            deviations=tuple(math.sqrt(variance) for _, variance, _ in ordered),
        )


def refined(model: NoiseModel, histogram: Histogram, effort: Effort) -> NoiseModel:
    """Continue EM from `model` on a new histogram."""
    return _learnt(model.family, _in_bins(model, histogram), histogram, effort)


def centred(model: NoiseModel, histogram: Histogram) -> NoiseModel:
    """A mixture with one peak and the same tails: each component spread about the median."""
    weights, means, variances = model.components
    if not model.family.is_symmetric:
        below = np.cumsum(histogram.counts)
        bins_below = np.interp(below[-1] / 2, below, np.arange(1, BINS + 1))
        means = means - (histogram.low + histogram.width * bins_below)
    components = np.array([weights, np.zeros(model.size), variances + means**2])
    return NoiseModel(Family.CENTRED, components, model.deviance)


def score_at_edges(model: NoiseModel, histogram: Histogram) -> Floats:
    """-p'/p at the histogram's edges: how hard a residual there should pull on the fit."""
    return kernels.score_at_edges(_in_bins(model, histogram), BINS) / histogram.width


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
    positions = np.arange(BINS)
    shares = histogram.counts / histogram.counts.sum()
    variance = shares @ (positions - shares @ positions) ** 2 + MIN_VARIANCE
    weights = np.full(size, 1 / size)
    widening = variance * np.geomspace(0.1, 4.0, size) + MIN_VARIANCE
    middle = (BINS - 1) / 2
    yield Family.CENTRED, np.array([weights, np.full(size, middle), widening])

    if smaller is not None:
        quantiles = np.interp((np.arange(size) + 0.5) / size, np.cumsum(shares), positions)
        narrow = np.full(size, variance / size + MIN_VARIANCE)
        yield Family.FREE, np.array([weights, quantiles, narrow])
        mirrored = middle + (quantiles - quantiles[::-1]) / 2
        yield Family.MIRRORED, np.array([weights, mirrored, narrow])
        for family in (Family.SHIFTED, Family.FREE):
            yield family, _with_broadest_split(_in_bins(smaller, histogram))


def _with_broadest_split(mixture: Floats) -> Floats:
    broadest = int(np.argmax(mixture[WEIGHT] * mixture[VARIANCE] ** 2))
    weight, mean, variance = mixture[:, broadest]
    step = 0.6 * math.sqrt(variance)
    halves = [[weight / 2] * 2, [mean - step, mean + step], [variance - step**2] * 2]
    return np.ascontiguousarray(np.hstack([np.delete(mixture, broadest, axis=1), halves]))


def _learnt(family: Family, mixture: Floats, histogram: Histogram, effort: Effort) -> NoiseModel:
    ties = _mirrors(family, mixture.shape[1]), family is Family.SHIFTED
    deviance = kernels.run_em(histogram.counts, mixture, *ties, *effort)
    # A symmetric mixture is learnt wherever the residuals lie now, but describes noise about zero:
    # the difference is what the parameters have yet to explain.
    zero = mixture[WEIGHT] @ mixture[MEAN] if family.is_symmetric else histogram.zero
    mixture[MEAN] = 0.0 if family is Family.CENTRED else (mixture[MEAN] - zero) * histogram.width
    mixture[VARIANCE] = (mixture[VARIANCE] - _ROUNDING_VARIANCE) * histogram.width**2
    return NoiseModel(family, mixture, deviance)


def _in_bins(model: NoiseModel, histogram: Histogram) -> Floats:
    mixture = model.components.copy()
    mixture[MEAN] = mixture[MEAN] / histogram.width + histogram.zero
    mixture[VARIANCE] = mixture[VARIANCE] / histogram.width**2 + _ROUNDING_VARIANCE
    return mixture


@cache
def _mirrors(family: Family, size: int) -> NDArray[np.intp]:
    if not family.is_symmetric:
        return np.full(size, UNTIED)
    return np.arange(size) if family is Family.CENTRED else np.arange(size - 1, -1, -1)
