"""The compiled passes over a window. Rows are contiguous float32; sums are float64.

A row is zero at the samples that were screened out, so that its sums need no mask.
Indices are unsigned, because a loop that must allow for negative ones is not vectorised.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.line_model import Complexes, Floats

Rows: TypeAlias = NDArray[np.float32]
Edges: TypeAlias = NDArray[np.intp]
PerResidual: TypeAlias = tuple[float, ...]

# Far beyond any reading, yet small enough to square in single precision.
_LARGEST = 1e15


@in_place_kernel
def mark_usable(
    v_from: Complexes,
    i_from: Complexes,
    v_to: Complexes,
    i_to: Complexes,
    usable: NDArray[np.bool_],
) -> int:
    """Those with four finite phasors, and a voltage to take the frame from. Returns their count."""
    count = 0
    for n in range(len(usable)):
        from_v, to_v = _taxicab(v_from[n]), _taxicab(v_to[n])
        finite = from_v + to_v + _taxicab(i_from[n]) + _taxicab(i_to[n]) < _LARGEST
        usable[n] = finite & (from_v > 0) & (to_v > 0) & (_taxicab(v_from[n] + v_to[n]) > 0)
        count += usable[n]
    return count


@inner_kernel
def _taxicab(phasor: complex) -> float:
    return abs(phasor.real) + abs(phasor.imag)


@in_place_kernel
def fill_rows(
    v_from: Complexes,
    i_from: Complexes,
    v_to: Complexes,
    i_to: Complexes,
    coefficients: tuple[complex, complex, complex],
    lows: PerResidual,
    highs: PerResidual,
    rows: Rows,
) -> None:
    """A 1, the five regressors and the four residuals of `equations`, for each sample.

    A sample is dropped whole if any residual is beyond its limits: a bad phasor spoils the others.
    """
    admittance, noise_mean, w = coefficients
    for n in range(len(v_from)):
        v_sum = np.complex128(v_from[n]) + v_to[n]
        magnitude = math.sqrt(v_sum.real * v_sum.real + v_sum.imag * v_sum.imag)
        turn = v_sum.conjugate() * (1 / magnitude)
        i_sum = (np.complex128(i_from[n]) + i_to[n]) * turn
        i_difference = (np.complex128(i_from[n]) - i_to[n]) * turn
        mean = (1 + 1j) * turn
        s = i_sum - admittance * magnitude - noise_mean * mean
        u = (np.complex128(v_from[n]) - v_to[n]) * turn - w * i_difference
        is_kept = (lows[0] <= s.real) & (s.real <= highs[0])
        is_kept &= (lows[1] <= s.imag) & (s.imag <= highs[1])
        is_kept &= (lows[2] <= u.real) & (u.real <= highs[2])
        is_kept &= (lows[3] <= u.imag) & (u.imag <= highs[3])
        _put(rows, 0, n, complex(1.0, magnitude), is_kept)
        _put(rows, 2, n, mean, is_kept)
        _put(rows, 4, n, i_difference, is_kept)
        _put(rows, 6, n, s, is_kept)
        _put(rows, 8, n, u, is_kept)


@inner_kernel
def _put(rows: Rows, row: int, n: int, pair: complex, is_kept: bool) -> None:
    pair = pair if is_kept else 0j
    rows[row, n], rows[row + 1, n] = pair.real, pair.imag


@in_place_kernel
def sum_groups(rows: Rows, edges: Edges, sums: Floats) -> None:
    """Fill `sums`, which is [row, group]."""
    for row in range(len(rows)):
        for group in range(len(edges) - 1):
            total = 0.0
            for n in range(np.uintp(edges[group]), np.uintp(edges[group + 1])):
                total += rows[row, n]
            sums[row, group] = total


@in_place_kernel
def sum_scatter(rows: Rows, kept: Rows, edges: Edges, sums: Floats) -> None:
    """By group: each row's squares, then its squared steps to the next sample, then the steps."""
    one = np.uintp(1)
    for row in range(len(rows)):
        for group in range(len(edges) - 1):
            squares, squared_steps, steps = 0.0, np.float32(0), np.float32(0)
            stop = edges[group + 1]
            if stop == len(kept):  # the last sample has no next
                stop -= 1
                squares = np.float64(rows[row, stop]) * rows[row, stop]
            for n in range(np.uintp(edges[group]), np.uintp(stop)):
                both_kept = kept[n] * kept[n + one]
                step = both_kept * (rows[row, n + one] - rows[row, n])
                squares += np.float64(rows[row, n]) * rows[row, n]
                squared_steps += step * step
                steps += both_kept
            sums[row, group], sums[len(rows) + row, group] = squares, squared_steps
            sums[-1, group] = steps


@in_place_kernel
def count_bins(
    values: Rows, kept: Rows, low: float, width: float, counts: Floats, bins: NDArray[np.uint32]
) -> None:
    """Add the kept values to a histogram whose first bin starts at `low`. `bins` is room."""
    for n in range(len(values)):  # on its own, this loop is vectorised
        bins[n] = np.uint32(_position(values[n], low, width, len(counts)))
    for n in range(len(values)):
        counts[bins[n]] += kept[n]


@in_place_kernel
def fill_interpolated(
    values: Rows, kept: Rows, low: float, width: float, at_edges: Rows, found: Rows
) -> None:
    """Look the kept values up in a curve that is given at the edges of such bins."""
    for n in range(len(values)):
        position = _position(values[n], low, width, len(at_edges) - 1)
        index = np.uint32(position)
        left, right = at_edges[index], at_edges[index + np.uint32(1)]
        found[n] = kept[n] * (left + (position - np.float32(index)) * (right - left))


@in_place_kernel
def fill_unit_slope(counts: Floats, width: float, curve: Floats, scaled: Rows) -> float:
    """Scale a curve at a histogram's edges to a mean slope of 1, and return its mean square.

    That is infinite for a curve that does not rise.
    """
    samples = rise = squares = 0.0
    for i in range(len(counts)):
        middle = (curve[i] + curve[i + 1]) / 2
        samples += counts[i]
        rise += counts[i] * (curve[i + 1] - curve[i])
        squares += counts[i] * middle * middle
    scale = samples * width / rise
    for i in range(len(curve)):
        scaled[i] = scale * curve[i]
    return scale * scale * squares / samples if rise > 0 else math.inf


@inner_kernel
def _position(value: np.float32, low: float, width: float, bins: int) -> np.float32:
    """In bins from the left edge, clipped to fit inside."""
    position = (value - np.float32(low)) * np.float32(1 / width)
    first, last = np.float32(0.0), np.float32(bins - 0.001)
    position = position if position > first else first
    return position if position < last else last
