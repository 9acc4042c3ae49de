"""95 % intervals that hold when the noise is correlated in time.

An estimate's error is a sum of one influence per group of samples. The variance of such a sum is
the influences' spectrum near zero frequency, which the first few cosines of the window measure.
Each cosine is one degree of freedom of Student's t.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.special import stdtrit

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import COVERAGE_FACTOR

GROUPS = 64
_MAX_COSINES = 32
# The fit itself absorbs about two cosines, and uneven influences leave fewer degrees of freedom.
_ALLOWANCE = 1.1


def correlation_length(lag_one: float, samples: float) -> float:
    """How many samples of an AR(1) noise weigh as much as one independent sample."""
    # A short series understates its own correlation by about (1 + 4 rho) / n.
    rho = min(max(lag_one + (1 + 4 * lag_one) / samples, 0.0), 0.9999)
    return min((1 + rho) / (1 - rho), max(samples / 4, 1.0))


def half_widths(
    influences: Floats, independent_samples: float, prior_variances: Sequence[float] | None = None
) -> list[float]:
    """Half the interval of each quantity, from its row of influences in time order."""
    if influences.shape[1] > 2 * GROUPS:
        influences = np.add.reduceat(influences, even_edges(influences.shape[1])[:-1], axis=1)
    quantities, groups = influences.shape
    # With three independent samples to a cosine, an AR(1) spectrum is still within a tenth.
    count = int(max(2, min(_MAX_COSINES, groups - 2, independent_samples / 3)))
    amplitudes = _cosines(groups)[:count].dot(influences.T)
    powers = amplitudes.T.dot(amplitudes).diagonal().tolist()
    factor = _ALLOWANCE * _student_t(count) ** 2 / count
    return [
        math.sqrt(factor * power + COVERAGE_FACTOR**2 * prior)
        for power, prior in zip(powers, prior_variances or [0.0] * quantities, strict=True)
    ]


@lru_cache(maxsize=16)
def even_edges(samples: int, groups: int = GROUPS) -> np.ndarray:
    """The bounds of up to `groups` runs of nearly equal length. Callers share them."""
    groups = min(groups, samples)
    return np.arange(groups + 1) * samples // groups


@cache
def _student_t(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))


@cache
def _cosines(groups: int) -> Floats:
    phases = np.outer(np.arange(1, _MAX_COSINES + 1), np.arange(groups) + 0.5)
    return np.sqrt(2) * np.cos(np.pi * phases / groups)
