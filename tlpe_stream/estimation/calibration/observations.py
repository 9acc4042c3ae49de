"""Blocks, unpacked into the series that the calibrator's equations are written in."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.calibration.blocks import BLOCK_S, Blocks, complex_median
from tlpe_stream.estimation.line_model import Complexes, Floats

CREEP_BEGINNINGS = 3
_NOISE_SPAN_BLOCKS = 121
_FINEST_RESOLUTION = 2e-6  # so that noise-free data get finite weights
_NEXT_TO_NO_CURRENT_SIEMENS = 1e-9
_LOW_R_OVER_Z = 0.06


class Observations:
    """`drop`, `through` and `shunt` are (2, n): each half of each block."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.drop, self.through, self.shunt = blocks.halves
        self.step_minutes = np.diff(blocks.time_s, append=blocks.time_s[-1]) / BLOCK_S
        self.age_days = (blocks.time_s[-1] - blocks.time_s) / 86400
        self.current = np.abs(self.through).mean(axis=0) + _NEXT_TO_NO_CURRENT_SIEMENS
        self.rms_current = math.sqrt(np.mean(self.current**2))

    def __len__(self) -> int:
        return len(self.blocks)

    @cached_property
    def apparent_impedance(self) -> complex:
        """At face value, from the more heavily loaded half of the blocks."""
        loaded = self.current >= np.median(self.current)
        through = self.through[0, loaded]
        power = np.abs(through) ** 2 + _NEXT_TO_NO_CURRENT_SIEMENS**2
        return complex(complex_median(self.drop[0, loaded] * through.conj() / power))

    @property
    def rough_resistance(self) -> float:
        """The size of R, even where the instruments' errors hide it."""
        apparent = self.apparent_impedance
        return max(abs(apparent.real), _LOW_R_OVER_Z * abs(apparent))

    @cached_property
    def apparent_susceptance(self) -> float:
        return float(np.median(self.shunt.imag))

    @cached_property
    def days_of_creep(self) -> Floats:
        """For creeps that began at a few past times, how long each has run since each block."""
        beginnings = self.age_days[0] * np.arange(1, CREEP_BEGINNINGS + 1) / CREEP_BEGINNINGS
        return np.minimum(self.age_days[:, None], beginnings)

    def heat(self, lag_minutes: float) -> Floats:
        """The squared current over its mean, as felt by a conductor with this time constant."""
        heating = (self.current * self.blocks.volts) ** 2
        heating /= heating.mean()
        if not lag_minutes:
            return heating
        return _lagged(heating, np.exp(-np.roll(self.step_minutes, 1) / lag_minutes))

    def noise_variance(self, residual: Floats | Complexes, full_scale: float) -> Floats:
        """The variance of each block's mean, from how the halves of nearby blocks disagree."""
        counts = self.blocks.counts
        # A short block has the more noise, but with correlated samples not in full proportion.
        shortness = np.maximum(1.0, np.median(counts) / counts)
        squares = np.abs(residual[0] - residual[1]) ** 2 / 4 / shortness
        ordinary = np.minimum(squares, 30 * moving_mean(np.sqrt(squares)) ** 2)
        variance = np.maximum(moving_mean(ordinary), squares - ordinary) * shortness
        return variance + (_FINEST_RESOLUTION * full_scale) ** 2


def moving_mean(values: NDArray[Any]) -> NDArray[Any]:
    span = min(_NOISE_SPAN_BLOCKS, len(values))
    firsts = np.clip(np.arange(len(values)) - span // 2, 0, len(values) - span)
    return np.convolve(values, np.full(span, 1 / span), "valid")[firsts]


@kernel
def _lagged(heating: Floats, memory: Floats) -> Floats:
    """A first-order lag, at the middle of each block."""
    heat = np.empty(len(heating))
    heat[0] = heating[0]
    for block in range(1, len(heating)):
        between = (heating[block - 1] + heating[block]) / 2
        heat[block] = between + memory[block] * (heat[block - 1] - between)
    return heat
