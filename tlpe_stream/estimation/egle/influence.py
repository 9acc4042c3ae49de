"""Turns a noise model into the pull that each residual has on the estimate."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle import kernels
from tlpe_stream.estimation.egle.kernels import Mask, Rows
from tlpe_stream.estimation.line_model import Floats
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

    histogram: Histogram
    at_edges: Floats
    variance: float

    def apply(self, residuals: Rows, scratch: Rows) -> None:
        """Replace each residual by its pull."""
        kernels.fill_positions(residuals, self.histogram.low, self.histogram.width, BINS, scratch)
        kernels.fill_interpolated(scratch, self.at_edges.astype(np.float32), residuals)


def histogram_of(residuals: Rows, kept: Mask, low: float, high: float, scratch: Rows) -> Histogram:
    low, width = float(low), float(high - low) / BINS
    kernels.fill_positions(residuals, low, width, BINS, scratch)
    return Histogram(kernels.count_bins(scratch, kept, BINS), low, width)


def likelihood_pull(model: NoiseModel, histogram: Histogram) -> Pull:
    """The pull of maximum likelihood: the mixture's score."""
    score = score_at_edges(model, histogram)
    shares = histogram.counts / histogram.counts.sum()
    slope = shares @ (score[1:] - score[:-1]) / histogram.width
    if not slope > 0:
        return Pull(histogram, score, np.inf)
    at_edges = score / slope
    return Pull(histogram, at_edges, float(shares @ (at_edges[1:] + at_edges[:-1]) ** 2) / 4)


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
    disagreement = histogram.counts @ (gaps[1:] + gaps[:-1]) / (2 * samples)
    standard_error = math.sqrt((variance - best.variance) * correlation_length / samples)
    trust *= 1 - _ramp(abs(disagreement) / standard_error, _FAINT_SKEW_ERRORS, _CLEAR_SKEW_ERRORS)
    if not trust > 0:
        return None
    blended_variance = best.variance + (1 - trust) ** 2 * (variance - best.variance)
    return Pull(histogram, trust * best.at_edges + (1 - trust) * plain, blended_variance)


def _ramp(value: float, low: float, high: float) -> float:
    """From 0 at `low` to 1 at `high`. A hard switch would let warm and cold fits part ways."""
    return min(max((value - low) / (high - low), 0.0), 1.0)
