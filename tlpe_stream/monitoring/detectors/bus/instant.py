"""Which of two voltages jumped, at the frame where their ratio did.

The bus moves both alike, and smoothly. So their mean jumps by half the step: up if the other
voltage made it, down if the reference did, and by something else if the grid moved as well.
"""

import numpy as np

from tlpe_stream.estimation.line_model import Complexes
from tlpe_stream.monitoring.detectors.bus.excursion import Jumped
from tlpe_stream.monitoring.detectors.common.locating import (
    MOST_MISSING_FRAMES,
    Locator,
    step_costs,
)

_SPREADS = (0, 1, 2, 4)
"""How many frames on either side a PMU's filter may have smeared it over."""
_FEWEST_TRIALS = 20
_LOCATOR = Locator((1, 2, 4, 8, 16, 32), 3, _FEWEST_TRIALS)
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
    place = int(step_costs(progress[slots]).argmin())
    if not 0 < place < len(slots) - 1 or slots[place + 1] - slots[place] > MOST_MISSING_FRAMES:
        return None
    logarithm = np.log(np.abs(reference[slots].astype(complex)))
    logarithm = logarithm + 1j * np.unwrap(np.angle(reference[slots].astype(complex)))
    mean = (logarithm / step).real + progress[slots] / 2
    every_slot = np.arange(slots[-1] + 1)
    mean, progress = (np.interp(every_slot, slots, series) for series in (mean, progress[slots]))
    for spread in _SPREADS:
        before, after = slots[place] - spread, slots[place + 1] + spread
        if not (found := _LOCATOR.quietest_filter(mean, before, after)):
            return None
        seen, usual = found.of(progress), _LOCATOR.usual(progress, found.weights, found.start)
        # In noise, the ratio's steepest frame may be one at which the sound voltage twitched.
        if min(seen, 1.0) > max(_MOST_OF_IT, _PLAIN * usual):
            return _verdict(found.of(mean), seen, found.uncertainty)
    return None


def _verdict(jump: float, step: float, error: float) -> Jumped | None:
    if abs(abs(jump) - step / 2) > 5 * error + step / 20:
        return "both"
    if abs(jump) * step < _DECISIVE_LOG_ODDS * error**2 or abs(jump) < step / 4:
        return None
    return "other" if jump > 0 else "reference"
