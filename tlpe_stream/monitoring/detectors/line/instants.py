"""Finds the frame at which a step came, and which end's own readings jumped at it.

The residuals see only one end against the other. But the grid moves both ends smoothly, so the
mean of the two jumps by half the step: up or down, according to which end made it.
"""

import cmath
import math

import numpy as np

from tlpe_stream.estimation.block_rows import ROTATION
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import MEAN_VOLTAGE, Complexes, Floats, branch_terms
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.line.causes import InstrumentChange
from tlpe_stream.monitoring.detectors.line.difference import Difference

_REACHES = (1, 2, 4, 8, 16, 32, 64)
"""How many frames on either side a jump is measured over. The quietest is used."""

_MAX_MISSING_FRAMES = 5
_MIN_TRIALS = 20


def step_instant(samples: Samples, difference: Difference, slopes: Slopes) -> tuple[int, int]:
    """The index of the first sample after the step, and by how many it may be out."""
    relative = (branch_terms(samples.phasors).T - difference.before.means[:3]) @ slopes.weights.T
    rotation = np.exp(-1j * np.angle(MEAN_VOLTAGE @ samples.phasors))
    relative[:, 1] -= slopes.noise_mean * (rotation - difference.before.means[ROTATION])
    step = difference.whitener @ difference.residuals.view(float)
    direction = difference.whitener.T @ step / (step @ step)
    progress = np.nan_to_num(relative.view(float) @ direction)

    # The sum falls until the step and rises after it. Clipping keeps a spike from moving it.
    totals = np.concatenate([[0.0], np.cumsum(np.clip(progress - 0.5, -1, 1))])
    instant = int(totals.argmin())
    noise = 1.5 * np.median(np.abs(progress - (np.arange(len(progress)) >= instant)))
    rivals = np.flatnonzero(totals <= totals[instant] + 6 * noise**2)
    return instant, int(np.abs(rivals - instant).max())


def to_end_log_odds(samples: Samples, instant: int, doubt: int, change: InstrumentChange) -> float:
    """What the jump in the two ends' mean says about the end; 0 where it says nothing."""
    first, last = instant - 1 - doubt, instant + doubt
    if first < 0 or last >= len(samples):
        return 0.0
    period_s = np.median(np.diff(samples.time_s))
    frames = np.rint((samples.time_s - samples.time_s[0]) / period_s).astype(int)
    if frames[last] - frames[first] > 2 * doubt + _MAX_MISSING_FRAMES or frames[-1] > 4 * len(
        frames
    ):
        return 0.0
    expected = cmath.log(change.mismatch) / 2
    log_odds = 0.0
    for series, size in zip(
        _common_logarithm(samples.phasors, change), (expected.real, expected.imag), strict=True
    ):
        even = np.interp(np.arange(frames[-1] + 1), frames, series)
        jump, error = _jump(even, frames[first], frames[last])
        if abs(abs(jump) - abs(size)) < 4 * error + abs(size) / 2:  # else the grid jumped as well
            log_odds += 2 * jump * size / error**2
    return log_odds


def _common_logarithm(phasors: Complexes, change: InstrumentChange) -> tuple[Floats, Floats]:
    """The mean of the two ends' log magnitudes, and of their angles."""
    ends = phasors[::2].astype(complex)
    if change.part == "current":
        ends = phasors[1::2] * np.exp(-1j * np.angle(MEAN_VOLTAGE @ phasors))
    return np.log(np.abs(ends) + 1e-9).mean(axis=0), np.unwrap(np.angle(ends)).mean(axis=0)


def _jump(series: Floats, before: int, after: int) -> tuple[float, float]:
    """The jump between two indices, and the deviation of the same measure at all other times."""
    jump, error = 0.0, math.inf
    for reach in _REACHES:
        start, length = before - reach + 1, after - before - 1 + 2 * reach
        if start < 0 or after + reach > len(series) or len(series) < _MIN_TRIALS * length / 2:
            break
        for weights in _step_filters(reach, length):
            trials = np.correlate(series, weights)
            elsewhere = np.abs(np.delete(trials, slice(max(0, start - length), start + length)))
            deviation = max(np.quantile(elsewhere, 0.95) / 1.7, 1e-7)
            if deviation < error:
                jump, error = float(trials[start]), float(deviation)
    return jump, error


def _step_filters(reach: int, length: int) -> list[Floats]:
    """Least-squares weights for a step across the middle: alone, and on top of a slope."""
    step = np.zeros(length)
    step[:reach], step[-reach:] = -0.5, 0.5
    slope = (np.arange(length) - (length - 1) / 2) * np.abs(step)
    shapes = [step, step - slope * (slope @ step) / (slope @ slope)] if reach > 1 else [step]
    return [shape / (shape @ step) for shape in shapes]
