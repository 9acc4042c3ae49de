"""Compares the channels of one bus over some samples.

Its VTs all see one voltage, so the ratio of two readings is the ratio of their gains. Its currents
sum to zero, by Kirchhoff's current law. A complex logarithm holds the ratio's part and the angle's,
and so does each scatter here: the real part is that of the magnitude, the imaginary of the angle.
"""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.line_model import Complexes

# Above the rounding of single precision, and a tenth of the quietest real pair's noise.
_COPY_TOLERANCE = 1.5e-6


class VoltageRatio(NamedTuple):
    """One voltage's readings over another's."""

    samples: int
    log_ratio: complex
    scatter: complex
    """The standard deviation of single samples."""

    @property
    def is_copy(self) -> bool:
        """Whether both are the same readings, and so one VT."""
        return abs(self.log_ratio) + abs(self.scatter) < _COPY_TOLERANCE


def compare(reference: Complexes, other: Complexes) -> VoltageRatio | None:
    """`other` over `reference`, where both have a value. None if fewer than two samples do."""
    samples, ratio, ratio_variance, angle_variance = _mean_ratio(reference, other)
    if samples < 2 or not 0 < abs(ratio) < math.inf:
        return None
    return VoltageRatio(
        samples, cmath.log(ratio), complex(ratio_variance**0.5, angle_variance**0.5)
    )


def independent_vts(voltages: Complexes) -> list[list[int]]:
    """The rows of (channels, samples), with copies of one another grouped."""
    first = list(range(len(voltages)))
    for i, j in itertools.combinations(range(len(voltages)), 2):
        if first[j] == j and (found := compare(voltages[i], voltages[j])) and found.is_copy:
            first[j] = first[i]
    return [[row for row, own in enumerate(first) if own == group] for group in sorted(set(first))]


def unbalanced_share(currents: Complexes) -> float:
    """The rms sum of (channels, samples) over the largest one's rms. NaN if no sample is whole."""
    whole = currents[:, np.isfinite(currents).all(axis=0)]
    if not whole.any():
        return math.nan
    return float(np.linalg.norm(whole.sum(axis=0)) / np.linalg.norm(whole, axis=1).max())


@in_place_kernel
def _mean_ratio(reference: Complexes, other: Complexes) -> tuple[int, complex, float, float]:
    count, first, total, along, across = 0, 1 + 0j, 0j, 0.0, 0.0
    for n in range(len(reference)):
        below, above = complex(reference[n]), complex(other[n])
        size = below.real**2 + below.imag**2
        if not size * (above.real**2 + above.imag**2) > 0:  # also true of NaN
            continue
        # An exporter that holds one channel's last value leaves it behind the other's rotation.
        if n and (reference[n] == reference[n - 1]) != (other[n] == other[n - 1]):
            continue
        ratio = above * below.conjugate() * (1 / size)
        if count == 0:
            first = ratio
        change = (ratio - first) * first.conjugate() * (1 / (first.real**2 + first.imag**2))
        count, total = count + 1, total + change
        along, across = along + change.real**2, across + change.imag**2
    mean = total * (1 / max(count, 1))
    along, across = along / max(count, 1) - mean.real**2, across / max(count, 1) - mean.imag**2
    size = (1 + mean.real) ** 2 + mean.imag**2
    return count, first * (1 + mean), max(along, 0.0) / size, max(across, 0.0) / size
