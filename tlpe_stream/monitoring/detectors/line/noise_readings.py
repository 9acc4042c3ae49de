"""What one block says about each channel's noise: its level and its shape.

There are ten levels: each channel's noise along and across its phasor, then the two voltages'
noise together, and the two currents'. A channel's own figure names the end, but drowns where the
grid moves much between frames; the pair's figure does not.
"""

import math
from typing import NamedTuple

import numpy as np

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.assumptions import QUIETEST_NOISE
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.frame_changes import RR, XR, XX, XXRR, Changes
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, Floats

SERIES = 10
VOLTAGES, CURRENTS = 8, 9

_NEIGHBOURS_CORRELATE = 1.2
"""Widens standard errors, since successive changes share a frame."""


class Levels(NamedTuple):
    """(SERIES,) variances of the noise's change from frame to frame."""

    values: Floats
    background: Floats
    """The variance that all else gives each value: other channels' noise, the grid's movement."""
    leakage: Floats
    """How much of each value may be movement that imperfect slopes let through."""
    signals: Floats
    """The squared magnitude of what each measures."""
    pairs: int


def levels(changes: Changes, slopes: Slopes) -> Levels | None:
    """None unless they are finite."""
    now = Levels(
        np.empty(SERIES), np.empty(SERIES), np.empty(SERIES), np.empty(SERIES), changes.pairs
    )
    of_slopes = float(slopes.impedance_uncertainty), float(slopes.current_uncertainty)
    impedance_ohm = float(abs(slopes.impedance_ohm))
    total = _fill_levels(changes.moments, changes.mean_squares, impedance_ohm, *of_slopes, *now[:4])
    return now if math.isfinite(total) else None


@in_place_kernel
def _fill_levels(
    moments: Floats,
    mean_squares: Floats,
    impedance_ohm: float,
    impedance_uncertainty: float,
    current_uncertainty: float,
    values: Floats,
    background: Floats,
    leakage: Floats,
    signals: Floats,
) -> float:
    """Return the sum of all values and background."""
    xx, rr, xr = moments[XX], moments[RR], moments[XR]
    drop, shunt = rr[0] + rr[1], rr[2] + rr[3]
    from_currents = impedance_ohm * impedance_ohm / 4 * shunt
    movement = max(0.0, xx[2] + xx[3] + xx[6] + xx[7] - shunt) / 2
    in_drop = impedance_uncertainty * impedance_uncertainty * movement
    in_shunt = current_uncertainty * current_uncertainty * movement

    values[VOLTAGES], values[CURRENTS] = drop - from_currents, shunt
    background[VOLTAGES], background[CURRENTS] = 2 * abs(drop * from_currents), 0.0
    leakage[VOLTAGES], leakage[CURRENTS] = 4 * in_drop, 4 * in_shunt
    signals[VOLTAGES] = mean_squares[V_FROM]
    signals[CURRENTS] = (mean_squares[I_FROM] + mean_squares[I_TO]) / 2
    total = drop + shunt + background[VOLTAGES]
    for n in range(8):
        channel = n // 2
        values[n], background[n] = xr[n], xx[n] * rr[n] - xr[n] * xr[n]
        leakage[n] = math.sqrt(xx[n] * (in_shunt if channel % 2 else in_drop))
        signals[n] = mean_squares[channel]
        total += values[n] + background[n]
    return total


def standard_errors(levels: Levels, variances: Floats) -> Floats:
    """Of the values, if the noise's true variances were these."""
    errors = np.empty(SERIES)
    _fill_errors(levels.background, levels.pairs, variances, errors)
    return errors


@in_place_kernel
def _fill_errors(background: Floats, pairs: int, variances: Floats, errors: Floats) -> None:
    for n in range(SERIES):
        scatter = background[n] + 2 * variances[n] * variances[n]
        errors[n] = _NEIGHBOURS_CORRELATE * math.sqrt(scatter / pairs)


def kurtoses(moments: Floats, count: int, signals: Floats) -> tuple[Floats, Floats]:
    """(8,) each channel's excess kurtosis, and its standard error.

    The fourth joint cumulant of a channel and its residual belongs to what they share, whatever
    else is in either. It is 0 for Gaussian noise, and negative for noise that has two modes.
    """
    found = np.empty(8), np.empty(8)
    _fill_kurtoses(moments, count, signals, *found)
    return found


@in_place_kernel
def _fill_kurtoses(
    moments: Floats, count: int, signals: Floats, kurtoses: Floats, errors: Floats
) -> None:
    for n in range(8):
        products = moments[XX, n] * moments[RR, n]
        shared, quietest = (
            moments[XR, n] * moments[XR, n] + 1e-60,
            QUIETEST_NOISE * QUIETEST_NOISE * signals[n],
        )
        kurtoses[n] = (moments[XXRR, n] - products) / shared - 2
        errors[n] = _NEIGHBOURS_CORRELATE * 2 * (products / shared + 1) / math.sqrt(count)
        errors[n] += 10 * quietest * quietest / shared
