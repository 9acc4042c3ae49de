"""The limits beyond which a residual is a gross outlier."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle.kernels import PerResidual, Rows

# The limit is 5.8 deviations for Gaussian noise, and wider where tails are heavy. Outliers in more
# than a tenth of the samples would carry the ninth decile off, so the median caps it at 30.
_NINTH_DECILES = 3.5
_MEDIANS = 30 / 0.6745


class Limits(NamedTuple):
    lows: PerResidual
    highs: PerResidual


NO_LIMITS = Limits((-math.inf,) * 4, (math.inf,) * 4)


def limits_of(residuals: Rows, resolutions: PerResidual) -> Limits:
    """From a few hundred samples of each residual, spread over the window."""
    ordered, size = np.sort(residuals), residuals.shape[1]
    centres = (ordered[:, size // 2] + ordered[:, (size - 1) // 2]) / 2
    distances = np.abs(ordered - centres[:, None])
    distances.sort()
    deciles, medians = distances[:, size * 9 // 10].tolist(), distances[:, size // 2].tolist()
    lows, highs = [], []
    for row, centre in enumerate(centres.tolist()):
        reach = min(_NINTH_DECILES * deciles[row], _MEDIANS * medians[row])
        reach = max(reach, 10 * resolutions[row])
        lows.append(centre - reach)
        highs.append(centre + reach)
    return Limits(tuple(lows), tuple(highs))
