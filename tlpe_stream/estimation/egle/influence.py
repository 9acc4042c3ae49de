"""Turns a noise model into the pull that each residual has on the estimate."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle import kernels
from tlpe_stream.estimation.egle.kernels import Rows
from tlpe_stream.estimation.mixtures.learning import (
    BINS,
    Histogram,
    NoiseModel,
    centred,
    score_at_edges,
)

# A symmetric score is biased by any skew too faint to be seen. That risk is worth taking only
# for a real gain, so the score is blended in as its efficiency over least squares crosses these.
_LEAST_GAIN, _FULL_GAIN = 1.1, 1.3
_FAINT_SKEW_ERRORS, _CLEAR_SKEW_ERRORS = 3.5, 4.5

_EDGES = np.arange(BINS + 1.0)


class Pull(NamedTuple):
    """A curve over a histogram's range, with a mean slope of 1 like the residual's own."""

    low: float
    width: float
    at_edges: Rows
    variance: float

    def of(self, residuals: Rows, kept: Rows) -> Rows:
        pulls = np.empty_like(residuals)
        kernels.fill_interpolated(residuals, kept, self.low, self.width, self.at_edges, pulls)
        return pulls


def histogram_of(residuals: Rows, kept: Rows, low: float, high: float) -> Histogram:
    """`kept` is 1 for the residuals that count, and otherwise 0."""
    histogram = Histogram(np.zeros(BINS), low, (high - low) / BINS)
    room = np.empty(len(residuals), np.uint32)
    kernels.count_bins(residuals, kept, low, histogram.width, histogram.counts, room)
    return histogram


def likelihood_pull(model: NoiseModel, histogram: Histogram) -> Pull:
    """The pull of maximum likelihood: the mixture's score."""
    counts, low, width = histogram
    at_edges = np.empty(BINS + 1, np.float32)
    variance = kernels.fill_unit_slope(counts, width, score_at_edges(model, histogram), at_edges)
    return Pull(low, width, at_edges, variance)


def worthwhile_pull(
    model: NoiseModel, histogram: Histogram, variance: float, correlation_length: float
) -> Pull | None:
    """The score of the mixture's heavy tails, or None where the residual itself does as well.

    Only symmetry says where a noise's zero lies. Without it, no pull beats the sample mean's.
    Side peaks are left unused: in the field they are a PMU's rounding, which moves with the phasor,
    and a fit that locks onto them is precise and wrong.
    """
    if model.size == 1:
        return None
    best = likelihood_pull(centred(model, histogram), histogram)
    trust = _ramp(variance / best.variance, _LEAST_GAIN, _FULL_GAIN)
    if not trust > 0:
        return None

    # Hausman's test: under symmetry, the two pulls locate the same zero.
    plain = histogram.low + histogram.width * _EDGES
    gaps, samples = plain - best.at_edges, histogram.counts.sum()
    disagreement = histogram.counts.dot(gaps[1:] + gaps[:-1]) / (2 * samples)
    standard_error = math.sqrt((variance - best.variance) * correlation_length / samples)
    trust *= 1 - _ramp(abs(disagreement) / standard_error, _FAINT_SKEW_ERRORS, _CLEAR_SKEW_ERRORS)
    if not trust > 0:
        return None
    blended_variance = best.variance + (1 - trust) ** 2 * (variance - best.variance)
    blended = (plain - trust * gaps).astype(np.float32)
    return Pull(histogram.low, histogram.width, blended, blended_variance)


def _ramp(value: float, low: float, high: float) -> float:
    """From 0 at `low` to 1 at `high`. A hard switch would let warm and cold fits part ways."""
    return min(max((value - low) / (high - low), 0.0), 1.0)
