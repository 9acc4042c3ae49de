"""Finds the frame at which a step came, and which end's own readings jumped at it.

The residuals see only one end against the other. But the grid moves both ends smoothly, so the
mean of the two jumps by half the step: up or down, according to which end made it.
"""

import cmath

import numpy as np

from tlpe_stream.estimation.block_rows import ROTATION
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import MEAN_VOLTAGE, Complexes, Floats, branch_terms
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Correction
from tlpe_stream.monitoring.detectors.common.locating import (
    MOST_MISSING_FRAMES,
    Locator,
    step_costs,
)
from tlpe_stream.monitoring.detectors.line.difference import Difference
from tlpe_stream.monitoring.detectors.line.explanation import InstrumentChange

_LOCATOR = Locator((1, 2, 4, 8, 16, 32, 64), 10, guard_frames=1, least_deviation=1e-7)


def step_instant(
    samples: Samples, difference: Difference, slopes: Slopes, correction: Correction
) -> tuple[int, int]:
    """The index of the first sample after the step, and by how many it may be out."""
    terms = correction.applied(branch_terms(samples.phasors))
    relative = (terms.T - difference.before.means[:3]) @ slopes.weights.T
    rotation = np.exp(-1j * np.angle(MEAN_VOLTAGE @ samples.phasors))
    relative[:, 1] -= slopes.noise_mean * (rotation - difference.before.means[ROTATION])
    step = difference.whitener @ difference.residuals.view(float)
    direction = difference.whitener.T @ step / (step @ step)
    progress = np.nan_to_num(relative.view(float) @ direction)
    totals = np.concatenate([[0.0], step_costs(progress)])
    instant = int(totals.argmin())
    noise = 1.5 * np.median(np.abs(progress - (np.arange(len(progress)) >= instant)))
    rivals = np.flatnonzero(totals <= totals[instant] + 6 * noise**2)
    return instant, int(np.abs(rivals - instant).max())


def to_end_log_odds(samples: Samples, instant: int, leeway: int, change: InstrumentChange) -> float:
    """What the jump in the two ends' mean says about the end; 0 where it says nothing."""
    first, last = instant - 1 - leeway, instant + leeway
    if first < 0 or last >= len(samples):
        return 0.0
    period_s = np.median(np.diff(samples.time_s))
    frames = np.rint((samples.time_s - samples.time_s[0]) / period_s).astype(int)
    is_in_a_gap = frames[last] - frames[first] > 2 * leeway + MOST_MISSING_FRAMES
    if is_in_a_gap or frames[-1] > 4 * len(frames):
        return 0.0
    expected = cmath.log(change.mismatch) / 2
    log_odds = 0.0
    for series, size in zip(
        _common_logarithm(samples.phasors, change), (expected.real, expected.imag), strict=True
    ):
        even = np.interp(np.arange(frames[-1] + 1), frames, series)
        if not (found := _LOCATOR.quietest_filter(even, frames[first], frames[last])):
            continue
        jump, error = found.of(even), found.uncertainty
        if abs(abs(jump) - abs(size)) < 4 * error + abs(size) / 2:  # else the grid jumped as well
            log_odds += 2 * jump * size / error**2
    return log_odds


def _common_logarithm(phasors: Complexes, change: InstrumentChange) -> tuple[Floats, Floats]:
    """The mean of the two ends' log magnitudes, and of their angles."""
    ends = phasors[::2].astype(complex)
    if change.part == "current":
        ends = phasors[1::2] * np.exp(-1j * np.angle(MEAN_VOLTAGE @ phasors))
    return np.log(np.abs(ends) + 1e-9).mean(axis=0), np.unwrap(np.angle(ends)).mean(axis=0)
