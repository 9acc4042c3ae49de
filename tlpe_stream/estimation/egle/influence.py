"""Turns a noise model into the pull that each residual has on the estimate."""

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.mixtures.learning import (
    BINS,
    Family,
    Histogram,
    NoiseModel,
    score_at_edges,
)

# A mixture's score is biased by any skew too faint for BIC to see. That risk is worth taking only
# for a real gain, so the score is blended in as its efficiency over least squares crosses these.
_LEAST_GAIN, _FULL_GAIN = 1.1, 1.3

_EDGES = np.arange(BINS + 1.0)


def likelihood_pull(model: NoiseModel, histogram: Histogram) -> tuple[Floats, float]:
    """The score at the histogram's edges, scaled to a mean slope of 1, and its variance."""
    score = score_at_edges(model, histogram)
    shares = histogram.counts / histogram.counts.sum()
    slope = shares @ (score[1:] - score[:-1]) / histogram.width
    if not slope > 0:
        return score, np.inf
    pull = score / slope
    return pull, float(shares @ (pull[1:] + pull[:-1]) ** 2) / 4


def worthwhile_pull(
    model: NoiseModel, histogram: Histogram, variance: float
) -> tuple[Floats, float] | None:
    """Like `likelihood_pull`, or None where the residual itself does as well.

    Free means say nothing of where zero lies, so under them no pull beats the sample mean's.
    """
    if model.family is Family.FREE or model.size == 1:
        return None
    pull, pull_variance = likelihood_pull(model, histogram)
    trust = min((variance / pull_variance - _LEAST_GAIN) / (_FULL_GAIN - _LEAST_GAIN), 1.0)
    if not trust > 0:
        return None
    plain = histogram.low + histogram.width * _EDGES
    blended_variance = pull_variance + (1 - trust) ** 2 * (variance - pull_variance)
    return trust * pull + (1 - trust) * plain, blended_variance
