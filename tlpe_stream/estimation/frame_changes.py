"""Moments of a block's changes from frame to frame, from which each channel's noise follows.

A channel's change x holds its noise and the grid's own movement. Its residual's change r holds all
channels' noises but no movement. What the two have in common is this channel's noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.block_rows import ROTATION, VOLTS
from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.line_model import Complexes, Floats

XX, RR, XR, XXRR = range(4)

_JUMP = 9.0
"""In mean absolute deviations."""


class Changes(NamedTuple):
    """In volts and amperes."""

    pairs: int
    moments: Floats
    """[XX, RR, XR or XXRR; 2 * channel + (0 along the phasor, 1 across it)]"""
    mean_squares: Floats
    """Of each channel's magnitude."""
    period_s: float


def frame_changes(block: Block) -> Changes:
    """For a block of two samples or more."""
    kept, usable = block.kept, np.empty(len(block.kept) - 1, np.bool_)
    period_s = _mark_neighbours(np.array(block.source.time_s, float), kept, usable)
    phasors = np.ascontiguousarray(block.source.phasors, complex)
    changes, moments, mean_squares = np.empty((8, 2, len(usable))), np.empty((4, 8)), np.empty(4)
    _fill_changes(phasors, block.rows, kept, changes, mean_squares)
    return Changes(_fill_moments(changes, usable, moments), moments, mean_squares, period_s)


@in_place_kernel
def _mark_neighbours(time_s: Floats, kept: NDArray[np.bool_], usable: NDArray[np.bool_]) -> float:
    """Mark the kept samples that a kept one follows without a gap. Return the frames' period."""
    period_s = math.inf
    for n in range(len(usable)):
        period_s = min(period_s, time_s[n + 1] - time_s[n])
    for n in range(len(usable)):
        usable[n] = kept[n] and kept[n + 1] and time_s[n + 1] - time_s[n] < 1.5 * period_s
    return period_s


@in_place_kernel
def _fill_changes(
    phasors: Complexes, rows: Complexes, kept: NDArray[np.bool_], changes: Floats, squares: Floats
) -> None:
    """changes[2 * channel + direction; 0 the channel's change, 1 its residual's; pair of frames]"""
    for channel in range(4):
        is_current = channel % 2
        along, volts, squares[channel] = _mean_state(phasors[channel], rows, kept)
        to_residual = (-volts if channel == 2 else volts) * along
        for n in range(len(rows) - 1):
            before, after = phasors[channel, n], phasors[channel, n + 1]
            if is_current:
                own = along * (after * rows[n + 1, ROTATION] - before * rows[n, ROTATION])
            else:  # the voltage's frame would hide a voltage's own angle noise
                turned = after * before.conjugate()
                angle = math.atan2(turned.imag, turned.real)
                own = complex(_size(after) - _size(before), volts * angle)
            shared = to_residual * (rows[n + 1, is_current - 2] - rows[n, is_current - 2])
            changes[2 * channel, 0, n], changes[2 * channel + 1, 0, n] = own.real, own.imag
            changes[2 * channel, 1, n], changes[2 * channel + 1, 1, n] = shared.real, shared.imag


@inner_kernel
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)


@inner_kernel
def _mean_state(
    channel: Complexes, rows: Complexes, kept: NDArray[np.bool_]
) -> tuple[complex, float, float]:
    """What turns the channel onto the real axis, the mean voltage, and the mean square."""
    total, volts, squares, count = 0j, 0.0, 0.0, 0
    for n in range(len(kept)):
        if kept[n]:
            total += channel[n] * rows[n, ROTATION]
            volts += rows[n, VOLTS].real
            squares += channel[n].real ** 2 + channel[n].imag ** 2
            count += 1
    return total.conjugate() * (1 / max(_size(total), 1e-30)), volts / count, squares / count


@in_place_kernel
def _fill_moments(changes: Floats, usable: NDArray[np.bool_], moments: Floats) -> int:
    """Leave out the frames in which a channel jumps. Return how many pairs are left."""
    # One jump among n changes stands only n / 2 deviations out, as it makes the deviation.
    limit = min(_JUMP, max(4.0, 0.45 * len(usable)))
    for series in range(8):
        own = changes[series, 0]
        centre, spread, count = _centre_and_spread(own, usable)
        for n in range(len(usable)):
            usable[n] &= abs(own[n] - centre) <= limit * spread
    for series in range(8):
        centre, _, count = _centre_and_spread(changes[series, 0], usable)
        xx = rr = xr = xxrr = 0.0
        for n in range(len(usable)):
            x = changes[series, 0, n] - centre if usable[n] else 0.0
            r = changes[series, 1, n] if usable[n] else 0.0
            xx, rr, xr, xxrr = xx + x * x, rr + r * r, xr + x * r, xxrr + x * x * r * r
        for moment, total in enumerate((xx, rr, xr, xxrr)):
            moments[moment, series] = total / max(count, 1)
    return count


@inner_kernel
def _centre_and_spread(values: Floats, usable: NDArray[np.bool_]) -> tuple[float, float, int]:
    total, spread, count = 0.0, 0.0, 0
    for n in range(len(values)):
        total += values[n] if usable[n] else 0.0
        count += usable[n]
    centre = total / max(count, 1)
    for n in range(len(values)):
        spread += abs(values[n] - centre) if usable[n] else 0.0
    return centre, spread / max(count, 1), count
