"""95 % intervals that hold when the noise is correlated in time.

An estimate's error is a sum of one influence per stretch of data. The variance of such a sum is
the influences' spectrum near zero frequency, which the first few cosines of the window measure.
Each cosine is one degree of freedom of Student's t.
"""

from functools import cache

import numpy as np
from scipy.special import stdtrit

from tlpe_stream.estimation.line_model import Floats

BATCHES = 64
_MAX_COSINES = 32
# The fit itself absorbs about two cosines, and uneven influences leave fewer degrees of freedom.
_ALLOWANCE = 1.1


def correlation_length(lag_one: Floats, samples: int) -> Floats:
    """How many samples of an AR(1) noise weigh as much as one independent sample."""
    # A short series understates its own correlation by about (1 + 4 rho) / n.
    rho = np.clip(lag_one + (1 + 4 * lag_one) / samples, 0.0, 0.9999)
    return np.minimum((1 + rho) / (1 - rho), max(samples / 4, 1.0))


def half_widths(
    influences: Floats, independent_samples: float, prior_variances: Floats | float = 0.0
) -> Floats:
    """Half the interval of each quantity, from its row of influences in time order."""
    if influences.shape[1] > BATCHES:
        influences = np.add.reduceat(influences, even_edges(influences.shape[1])[:-1], axis=1)
    batches = influences.shape[1]
    # With three independent samples to a cosine, an AR(1) spectrum is still within a tenth.
    count = max(2, min(int(independent_samples / 3), _MAX_COSINES, batches - 2))
    variances = _ALLOWANCE * np.mean((influences @ _cosines(batches)[:, :count]) ** 2, axis=1)
    return np.sqrt(stdtrit(count, 0.975) ** 2 * variances + 1.96**2 * prior_variances)


def even_edges(samples: int, batches: int = BATCHES) -> np.ndarray:
    """The bounds of up to `batches` stretches of nearly equal length."""
    batches = min(batches, samples)
    return np.arange(batches + 1) * samples // batches


@cache
def _cosines(batches: int) -> Floats:
    phases = np.outer(np.arange(batches) + 0.5, np.arange(1, _MAX_COSINES + 1))
    return np.sqrt(2) * np.cos(np.pi * phases / batches)
