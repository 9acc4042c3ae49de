"""Boils ten seconds of samples down to the few numbers that the detectors work on.

Phasors are divided by the mean of the two ends' voltages, which takes out the grid's rotation.
Two weighted sums of them, the residuals, are then constant on a healthy line: one in which the
voltages weigh most, and one in which the currents do.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.samples import Samples

BLOCK_S = 10.0
MIN_SAMPLES = 3

# In mean absolute deviations. Gaussian noise passes; faults, spikes and switching do not.
_OUTLIER = 4.5
_JUMP = 9.0
_SCREENING_ROUNDS = 3

XX, RR, XR, XXRR = range(4)
_RESIDUAL, _TURN, _VOLTS = 4, 6, 7


class Changes(NamedTuple):
    """Moments of the changes from frame to frame, in volts and amperes.

    A channel's change x holds its noise and the grid's own movement. Its residual's change r holds
    all channels' noises but no movement. What the two have in common is this channel's noise.
    """

    pairs: int
    moments: Floats
    """[XX, RR, XR or XXRR; 2 * channel + (0 along the phasor, 1 across it)]"""
    mean_squares: Floats
    """Of each channel's magnitude."""
    period_s: float


class Block(NamedTuple):
    time_s: float
    samples: int
    phasors: Complexes
    """(4,) the channels' means, each over the mean voltage."""
    turn: complex
    """The mean of what a constant in the unrotated frame becomes in the voltage's frame."""
    scatter: Complexes
    """(2,) each residual's variance: that of its real part, plus j times its imaginary part's."""
    changes: Changes


def summarise(samples: Samples, gains: Complexes, weights: Complexes) -> Block | None:
    """Divide the channels by `gains`, and form the residuals with (2, 4) `weights`."""
    if len(samples) < MIN_SAMPLES:
        return None
    phasors = np.ascontiguousarray(samples.phasors * (1 / gains)[:, None])
    time_s = samples.time_s
    steps_s = time_s[1:] - time_s[:-1]
    period_s = float(steps_s.min())
    rows, kept = _rows(phasors, weights)
    means, scatter, count = _screened_means(rows, kept)
    if count < MIN_SAMPLES:
        return None
    usable = kept[1:] & kept[:-1] & (steps_s < 1.5 * period_s)
    changes = _changes(phasors, rows, means)
    moments, pairs = _moments(changes, usable)
    mean_squares = _mean_squares(phasors, kept)
    return Block(
        float(time_s[0]),
        count,
        means[:4],
        complex(means[_TURN]),
        scatter,
        Changes(pairs, moments, mean_squares, period_s),
    )


@kernel
def _rows(phasors: Complexes, weights: Complexes) -> tuple[Complexes, NDArray[np.bool_]]:
    """For each sample: the four channels, two residuals, the turn and the voltage's magnitude.

    Samples in which a channel repeats the frame before are marked as stale, since their error
    follows the grid's frequency. Where most do, that is how the feed is, and all are kept.
    """
    count = phasors.shape[1]
    rows = np.zeros((count, 8), np.complex128)
    kept = np.empty(count, np.bool_)
    fresh = 0
    for n in range(count):
        voltage = (phasors[0, n] + phasors[2, n]) * 0.5
        square = voltage.real**2 + voltage.imag**2
        inverse = voltage.conjugate() * (1 / square)
        kept[n] = True
        for channel in range(4):
            rows[n, channel] = phasors[channel, n] * inverse
            rows[n, _RESIDUAL] += weights[0, channel] * rows[n, channel]
            rows[n, _RESIDUAL + 1] += weights[1, channel] * rows[n, channel]
            if n and phasors[channel, n] == phasors[channel, n - 1]:
                kept[n] = False
        rows[n, _VOLTS] = math.sqrt(square)
        rows[n, _TURN] = inverse * math.sqrt(square)
        fresh += kept[n]
    for n in range(count):
        is_finite = _size(rows[n, _RESIDUAL]) < math.inf
        kept[n] = is_finite and (kept[n] or 4 * fresh < count + 4)
    return rows, kept


@kernel
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)


@kernel
def _screened_means(rows: Complexes, kept: NDArray[np.bool_]) -> tuple[Complexes, Complexes, int]:
    """Unmark the outliers in `kept`. Return the others' means, scatter and number."""
    for _ in range(_SCREENING_ROUNDS):
        if not _unmark_outliers(rows, _RESIDUAL, kept) + _unmark_outliers(
            rows, _RESIDUAL + 1, kept
        ):
            break
    means, scatter, count = np.zeros(8, np.complex128), np.zeros(2, np.complex128), 0
    for n in range(len(rows)):
        count += kept[n]
    for n in range(len(rows)):
        if kept[n]:
            for column in range(8):
                means[column] += rows[n, column] * (1 / count)
    for n in range(len(rows)):
        if kept[n]:
            for which in range(2):
                error = rows[n, _RESIDUAL + which] - means[_RESIDUAL + which]
                scatter[which] += complex(error.real**2 / count, error.imag**2 / count)
    return means, scatter, count


@kernel
def _unmark_outliers(rows: Complexes, column: int, kept: NDArray[np.bool_]) -> int:
    total, count, spread, unmarked = 0j, 0.0, 0.0, 0
    for n in range(len(rows)):
        if kept[n]:
            total += rows[n, column]
            count += 1
    centre = total * (1 / count)
    for n in range(len(rows)):
        if kept[n]:
            spread += _size(rows[n, column] - centre)
    for n in range(len(rows)):
        if kept[n] and _size(rows[n, column] - centre) > _OUTLIER * spread / count:
            kept[n] = False
            unmarked += 1
    return unmarked


@kernel
def _changes(phasors: Complexes, rows: Complexes, means: Complexes) -> Floats:
    """[pair of frames; 0 the channel's change, 1 its residual's; 2 * channel + direction]"""
    changes = np.empty((len(rows) - 1, 2, 8))
    volts = means[_VOLTS].real
    for channel in range(4):
        is_current = channel % 2
        along = means[channel].conjugate() * (1 / max(_size(means[channel]), 1e-30))
        sign = -1.0 if channel == 2 else 1.0
        for n in range(len(changes)):
            if is_current:
                own = along * (
                    rows[n + 1, channel] * rows[n + 1, _VOLTS] - rows[n, channel] * rows[n, _VOLTS]
                )
            else:  # the voltage's frame would hide a voltage's own angle noise
                before, after = phasors[channel, n], phasors[channel, n + 1]
                turned = after * before.conjugate()
                angle = math.atan2(turned.imag, turned.real)
                own = complex(_size(after) - _size(before), volts * angle)
            column = _RESIDUAL + is_current
            shared = sign * volts * along * (rows[n + 1, column] - rows[n, column])
            changes[n, 0, 2 * channel], changes[n, 0, 2 * channel + 1] = own.real, own.imag
            changes[n, 1, 2 * channel], changes[n, 1, 2 * channel + 1] = shared.real, shared.imag
    return changes


@kernel
def _moments(changes: Floats, usable: NDArray[np.bool_]) -> tuple[Floats, int]:
    """Leave out the frames in which a channel jumps, and take the others' moments."""
    for series in range(8):
        centre, spread = _centre_and_spread(changes, series, usable)
        # One jump among n changes stands only n / 2 deviations out, as it makes the deviation.
        limit = min(_JUMP, max(4.0, 0.45 * len(changes))) * spread
        for n in range(len(changes)):
            if abs(changes[n, 0, series] - centre) > limit:
                usable[n] = False
    moments, count = np.zeros((4, 8)), 0
    for n in range(len(changes)):
        count += usable[n]
    for series in range(8):
        centre, _ = _centre_and_spread(changes, series, usable)
        for n in range(len(changes)):
            if usable[n]:
                x, r = changes[n, 0, series] - centre, changes[n, 1, series]
                moments[XX, series] += x * x
                moments[RR, series] += r * r
                moments[XR, series] += x * r
                moments[XXRR, series] += x * x * r * r
        for moment in range(4):
            moments[moment, series] /= max(count, 1)
    return moments, count


@kernel
def _centre_and_spread(
    changes: Floats, series: int, usable: NDArray[np.bool_]
) -> tuple[float, float]:
    total, count, spread = 0.0, 0.0, 0.0
    for n in range(len(changes)):
        if usable[n]:
            total += changes[n, 0, series]
            count += 1
    centre = total / count
    for n in range(len(changes)):
        if usable[n]:
            spread += abs(changes[n, 0, series] - centre)
    return centre, spread / count


@kernel
def _mean_squares(phasors: Complexes, kept: NDArray[np.bool_]) -> Floats:
    squares, count = np.zeros(4), 0
    for n in range(len(kept)):
        if kept[n]:
            count += 1
            for channel in range(4):
                squares[channel] += phasors[channel, n].real ** 2 + phasors[channel, n].imag ** 2
    for channel in range(4):
        squares[channel] /= count
    return squares
