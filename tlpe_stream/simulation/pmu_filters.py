"""How much of a brief change each of a PMU's frames shows.

The filters are shaped like the reference models of IEEE C37.118.1, with assumed lengths.
"""

from typing import Literal, TypeAlias

import numpy as np

from tlpe_stream.estimation.line_model import Floats

PmuClass: TypeAlias = Literal["P", "M"]

_M_FRAMES = 10
_M_CUTOFF_OF_RATE = 0.3
_M_SLOWEST_FPS = 10


def step_response(since_s: Floats, kind: PmuClass, rate_fps: float, nominal_hz: float) -> Floats:
    """From 0 to 1. Time stamps are in the window's middle, so it is a half at the step."""
    place = np.linspace(-1, 1, 801)
    if kind == "P":
        half_s, weights = 1 / nominal_hz, 1 - np.abs(place)
    else:
        half_s = _M_FRAMES / 2 / max(rate_fps, _M_SLOWEST_FPS)
        weights = np.sinc(_M_CUTOFF_OF_RATE * _M_FRAMES * place) * np.hamming(len(place))
    area = np.concatenate([[0], np.cumsum(weights[1:] + weights[:-1])])
    return np.interp(since_s, half_s * place, area / area[-1])
