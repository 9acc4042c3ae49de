"""Sets gross outliers aside."""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.egle import kernels
from tlpe_stream.estimation.egle.kernels import Mask, Rows
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.verdict import spread_indices

# The limit is 5.8 deviations for Gaussian noise, and wider where tails are heavy. Outliers in more
# than a tenth of the samples would carry the ninth decile off, so the median caps it at 30.
_NINTH_DECILES = 3.5
_MEDIANS = 30 / 0.6745


class Screen(NamedTuple):
    kept: Mask
    survivors: int
    lows: Floats
    highs: Floats


def screened(residuals: Rows, resolutions: Floats) -> Screen:
    """Drop a sample whole if any residual is far out: a bad phasor spoils the others a little."""
    some = np.sort(residuals[:, spread_indices(residuals.shape[1])]).astype(np.float64)
    size = some.shape[1]
    centres = (some[:, size // 2] + some[:, (size - 1) // 2]) / 2
    distances = np.sort(np.abs(some - centres[:, None]))
    limits = np.minimum(
        _NINTH_DECILES * distances[:, size * 9 // 10], _MEDIANS * distances[:, size // 2]
    )
    limits = np.maximum(limits, 10 * resolutions)
    lows, highs = centres - limits, centres + limits
    kept = kernels.within_limits(residuals, lows, highs)
    return Screen(kept, int(np.count_nonzero(kept)), lows, highs)
