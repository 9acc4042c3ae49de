"""Which of two voltages jumped, at the frame where their ratio did.

The bus moves both alike, and smoothly. So their mean jumps by half the step: up if the other
voltage made it, down if the reference did, and by something else if the grid moved as well.
"""

import math

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.monitoring.detectors.bus.excursion import Jumped

_REACHES = (1, 2, 4, 8, 16, 32)
"""How many frames on either side a jump is measured over. The quietest is used."""
_SPREADS = (0, 1, 2, 4)
"""How many frames on either side a PMU's filter may have smeared it over."""
_FEWEST_TRIALS = 20
_MOST_MISSING_FRAMES = 5
_MOST_OF_IT, _PLAIN = 0.7, 4.0
_DECISIVE_LOG_ODDS = 8.0


def who_jumped(
    reference: Complexes, other: Complexes, level: complex, step: complex
) -> Jumped | None:
    """For consecutive slots, in which the logarithm of the ratio goes from `level` by `step`."""
    with np.errstate(all="ignore"):
        ratio = other.astype(complex) / reference
        progress = (np.log(ratio * np.exp(-level)) / step).real
    slots = np.flatnonzero(np.isfinite(progress))
    if len(slots) < _FEWEST_TRIALS:
        return None
    # The sum falls until the step and rises after it. Clipping keeps a spike from moving it.
    place = int(np.cumsum(np.clip(progress[slots] - 0.5, -1, 1)).argmin())
    if not 0 < place < len(slots) - 1 or slots[place + 1] - slots[place] > _MOST_MISSING_FRAMES:
        return None
    logarithm = np.log(np.abs(reference[slots].astype(complex)))
    logarithm = logarithm + 1j * np.unwrap(np.angle(reference[slots].astype(complex)))
    mean = (logarithm / step).real + progress[slots] / 2
    every_slot = np.arange(slots[-1] + 1)
    mean, progress = (np.interp(every_slot, slots, series) for series in (mean, progress[slots]))
    for spread in _SPREADS:
        before, after = slots[place] - spread, slots[place + 1] + spread
        weights, start, error = _quietest_filter(mean, before, after)
        if weights is None:
            return None
        span = slice(start, start + len(weights))
        seen = float(weights @ progress[span])
        # In noise, the ratio's steepest frame may be one at which the sound voltage twitched.
        if min(seen, 1.0) > max(_MOST_OF_IT, _PLAIN * _usual(progress, weights, start)):
            return _verdict(float(weights @ mean[span]), seen, error)
    return None


def _verdict(jump: float, step: float, error: float) -> Jumped | None:
    if abs(abs(jump) - step / 2) > 5 * error + step / 20:
        return "both"
    if abs(jump) * step < _DECISIVE_LOG_ODDS * error**2 or abs(jump) < step / 4:
        return None
    return "other" if jump > 0 else "reference"


def _quietest_filter(series: Floats, before: int, after: int) -> tuple[Floats | None, int, float]:
    """Weights that measure a jump between two slots, where they start, and their usual result."""
    best: tuple[Floats | None, int, float] = (None, 0, math.inf)
    for reach in _REACHES:
        start, length = before - reach + 1, after - before - 1 + 2 * reach
        if start < 0 or after + reach > len(series) or len(series) < 3 * length + _FEWEST_TRIALS:
            break
        step = np.zeros(length)
        step[:reach], step[-reach:] = -0.5, 0.5
        slope = (np.arange(length) - (length - 1) / 2) * np.abs(step)
        on_a_slope = [step - slope * (slope @ step) / (slope @ slope)] * (reach > 1)
        for shape in (step, *on_a_slope):
            weights = shape / (shape @ step)
            error = _usual(series, weights, start)
            if error < best[2]:
                best = (weights, start, error)
    return best


def _usual(series: Floats, weights: Floats, start: int) -> float:
    """The deviation of what the weights measure at all other times."""
    trials, length = np.correlate(series, weights), len(weights)
    elsewhere = np.delete(trials, slice(max(0, start - length + 1), start + length))
    return float(np.quantile(np.abs(elsewhere), 0.95)) / 1.7
