"""The compiled passes over a window. Rows are contiguous float32; sums are float64."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import kernel, vector_kernel
from tlpe_stream.estimation.line_model import Complexes, Floats

Rows: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]


# Far beyond any reading, yet small enough to square in single precision.
_LARGEST = 1e15


@vector_kernel
def usable_samples(v_from: Complexes, i_from: Complexes, v_to: Complexes, i_to: Complexes) -> Mask:
    """The samples with four finite phasors, and a voltage to take the frame from."""
    usable = np.empty(len(v_from), np.bool_)
    for n in range(len(usable)):
        from_v, to_v = _taxicab(v_from[n]), _taxicab(v_to[n])
        finite = from_v + to_v + _taxicab(i_from[n]) + _taxicab(i_to[n]) < _LARGEST
        usable[n] = finite & (from_v > 0) & (to_v > 0) & (_taxicab(v_from[n] + v_to[n]) > 0)
    return usable


@vector_kernel
def _taxicab(phasor: complex) -> float:
    return abs(phasor.real) + abs(phasor.imag)


@vector_kernel
def fill_signals(
    v_from: Complexes,
    i_from: Complexes,
    v_to: Complexes,
    i_to: Complexes,
    targets: Rows,
    regressors: Rows,
) -> None:
    """The sums and differences of the two ends, turned so that the voltage sum is real.

    The rows are those of `equations.DESIGN`.
    """
    for n in range(len(v_from)):
        v_sum = np.complex128(v_from[n]) + v_to[n]
        magnitude = math.sqrt(v_sum.real**2 + v_sum.imag**2)
        turn = complex(v_sum.real / magnitude, -v_sum.imag / magnitude)
        i_sum = (np.complex128(i_from[n]) + i_to[n]) * turn
        v_difference = (np.complex128(v_from[n]) - v_to[n]) * turn
        i_difference = (np.complex128(i_from[n]) - i_to[n]) * turn
        targets[0, n], targets[1, n] = i_sum.real, i_sum.imag
        targets[2, n], targets[3, n] = v_difference.real, v_difference.imag
        regressors[0, n] = magnitude
        regressors[1, n], regressors[2, n] = turn.real - turn.imag, turn.real + turn.imag
        regressors[3, n], regressors[4, n] = i_difference.real, i_difference.imag


@vector_kernel
def fill_residuals(targets: Rows, regressors: Rows, mixing: Floats, residuals: Rows) -> None:
    """targets - mixing @ regressors, subtracted in double precision."""
    for row in range(len(targets)):
        m0, m1, m2, m3, m4 = mixing[row]
        for n in range(targets.shape[1]):
            shunt = m0 * regressors[0, n] + m1 * regressors[1, n] + m2 * regressors[2, n]
            series = m3 * regressors[3, n] + m4 * regressors[4, n]
            residuals[row, n] = targets[row, n] - shunt - series


@vector_kernel
def within_limits(residuals: Rows, lows: Floats, highs: Floats) -> Mask:
    """The samples whose every residual lies within its limits."""
    kept = np.ones(residuals.shape[1], np.bool_)
    for row in range(len(residuals)):
        low, high = np.float32(lows[row]), np.float32(highs[row])
        for n in range(len(kept)):
            kept[n] &= (residuals[row, n] >= low) & (residuals[row, n] <= high)
    return kept


@vector_kernel
def masked_sum(values: Rows, kept: Mask) -> float:
    total = 0.0
    for n in range(len(values)):
        value = np.float64(values[n])
        total += value if kept[n] else 0.0
    return total


@kernel
def block_sums(rows: Rows, kept: Mask, edges: NDArray[np.intp]) -> Floats:
    """(rows, blocks) sums of the kept samples."""
    sums = np.empty((len(rows), len(edges) - 1))
    for row in range(len(rows)):
        for block in range(len(edges) - 1):
            first, end = edges[block], edges[block + 1]
            sums[row, block] = masked_sum(rows[row, first:end], kept[first:end])
    return sums


@vector_kernel
def variance_and_lag_one(values: Rows, kept: Mask, count: int) -> tuple[float, float]:
    """The kept samples' variance, and the correlation between kept neighbours."""
    mean, zero = np.float32(masked_sum(values, kept) / count), np.float32(0.0)
    squares, products = float(values[-1] - mean) ** 2 if kept[-1] else 0.0, 0.0
    following, following_kept = values[1:], kept[1:]
    for n in range(len(following)):
        this, after = values[n] - mean, following[n] - mean
        this, after = this if kept[n] else zero, after if following_kept[n] else zero
        squares += np.float64(this * this)
        products += np.float64(this * after)
    return squares / count, products / squares if squares > 0 else 0.0


@vector_kernel
def fill_positions(values: Rows, low: float, width: float, bins: int, positions: Rows) -> None:
    """Each value's place in a histogram, in bins from its left edge, clipped to fit inside."""
    left, per_bin = np.float32(low), np.float32(1 / width)
    first, last = np.float32(0.0), np.float32(bins - 0.001)
    for n in range(len(values)):
        position = (values[n] - left) * per_bin
        position = position if position > first else first
        positions[n] = position if position < last else last


@kernel
def count_bins(positions: Rows, kept: Mask, bins: int) -> Floats:
    counts = np.zeros(bins, np.uint32)
    for n in range(len(positions)):
        counts[np.uint32(positions[n])] += kept[n]
    return counts.astype(np.float64)


@vector_kernel
def fill_interpolated(positions: Rows, at_edges: Rows, values: Rows) -> None:
    """Look up a curve that is given at the edges of the bins."""
    for n in range(len(positions)):
        index = np.uint32(positions[n])
        left, right = at_edges[index], at_edges[index + np.uint32(1)]
        values[n] = left + (positions[n] - np.float32(index)) * (right - left)
