"""What one block says about each channel's noise: its level and its shape.

There are ten levels: each channel's noise along and across its phasor, then the two voltages'
noise together, and the two currents'. A channel's own figure names the end, but drowns where the
grid moves much between frames; the pair's figure does not.
"""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.frame_changes import RR, XR, XX, XXRR, Changes
from tlpe_stream.estimation.line_model import I_FROM, I_TO, Floats

SERIES = 10
VOLTAGES, CURRENTS = 8, 9

QUIETEST = 1e-5
"""Of the signal. Less is the rounding of a simulation, and no instrument's noise."""

_OWNERS = np.array([0, 0, 1, 1, 2, 2, 3, 3, 0, 1])
_NEIGHBOURS_CORRELATE = 1.2
"""Widens standard errors, since successive changes share a frame."""


class Levels(NamedTuple):
    """(SERIES,) variances of the noise's change from frame to frame."""

    values: Floats
    doubts: Floats
    """The variance that all else gives each value: other channels' noise, the grid's movement."""
    leakage: Floats
    """How much of each value may be movement that imperfect slopes let through."""
    signals: Floats
    """The squared magnitude of what each measures."""
    pairs: int


def levels(changes: Changes, slopes: Slopes) -> Levels:
    xx, rr, xr = changes.moments[XX], changes.moments[RR], changes.moments[XR]
    drop, shunt = rr[0] + rr[1], rr[2] + rr[3]
    from_currents = abs(slopes.impedance_ohm) ** 2 / 4 * shunt
    movement = max(0.0, xx[2] + xx[3] + xx[6] + xx[7] - shunt) / 2
    in_drop, in_shunt = (
        slopes.impedance_deviation**2 * movement,
        slopes.current_deviation**2 * movement,
    )

    values, doubts, leakage = np.empty((3, SERIES))
    values[:8], values[8:] = xr, (drop - from_currents, shunt)
    doubts[:8], doubts[8:] = xx * rr - xr * xr, (2 * abs(drop * from_currents), 0.0)
    leakage[:8] = np.sqrt(xx * ((in_drop, in_drop, in_shunt, in_shunt) * 2))
    leakage[8:] = 4 * in_drop, 4 * in_shunt
    signals = changes.mean_squares[_OWNERS]
    signals[CURRENTS] = (changes.mean_squares[I_FROM] + changes.mean_squares[I_TO]) / 2
    return Levels(values, doubts, leakage, signals, changes.pairs)


def standard_errors(levels: Levels, variances: Floats) -> Floats:
    """Of the values, if the noise's true variances were these."""
    return _NEIGHBOURS_CORRELATE * np.sqrt((levels.doubts + 2 * variances**2) / levels.pairs)


def kurtoses(moments: Floats, count: int, signals: Floats) -> tuple[Floats, Floats]:
    """(8,) each channel's excess kurtosis, and its standard error.

    The fourth joint cumulant of a channel and its residual belongs to what they share, whatever
    else is in either. It is 0 for Gaussian noise, and negative for noise that has two modes.
    """
    products = moments[XX] * moments[RR]
    shared = moments[XR] ** 2 + 1e-60
    errors = _NEIGHBOURS_CORRELATE * 2 * (products / shared + 1) / math.sqrt(count)
    too_quiet = (QUIETEST**2 * signals) ** 2 / shared
    return (moments[XXRR] - products) / shared - 2, errors + 10 * too_quiet
