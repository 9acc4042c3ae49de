"""Finds time stamps that cannot be right: a second's frames squeezed into part of that second.

A PMU does that if it counts the fraction of a second in other units than it declares. Some of its
stamps still fall on frames of the line's other end, and would pair phasors of different instants.
"""

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import SECOND_NS, STANDARD_RATES_FPS

EXPLANATION = (
    "the clock squeezes each second's time stamps into part of that second, so they cannot be "
    "right. Check that PMU's clock, and that its TIME_BASE and frame rate are as it declares"
)

_FEWEST_FRAMES = 10
_FULL_SECOND_NS = 900_000_000
# Every standard rate divides one of these.
_FINEST_RATES_FPS = (200, 240)
_ROUNDING_NS = 1_100_000


def are_squeezed(time_ns: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each stamp, in any order. It takes two such seconds in a row."""
    distinct_ns = time_ns if (np.diff(time_ns) > 0).all() else np.unique(time_ns)
    first = np.flatnonzero(np.r_[True, np.diff(distinct_ns // SECOND_NS) > 0])
    counts = np.diff(first, append=len(distinct_ns))
    start_ns = distinct_ns[first]
    seconds = start_ns // SECOND_NS
    span_ns = distinct_ns[first + counts - 1] - start_ns
    step_ns = span_ns / np.maximum(counts - 1, 1)
    is_short = (counts >= _FEWEST_FRAMES) & (span_ns + step_ns < _FULL_SECOND_NS)
    follows = np.diff(seconds) == 1
    start_alike = np.abs(np.diff(start_ns) - SECOND_NS) < SECOND_NS - _FULL_SECOND_NS
    pairs = is_short[:-1] & is_short[1:] & start_alike
    if not pairs.any():
        return np.zeros(len(time_ns), np.bool_)
    # Frames that were merely lost leave the others on a standard grid, and in no set number.
    off_grid = ~_lie_on_a_grid(distinct_ns - np.repeat(start_ns, counts), first)
    are_whole = (np.diff(counts) == 0) & np.isin(counts[1:], STANDARD_RATES_FPS)
    pairs &= (off_grid[:-1] & off_grid[1:]) | are_whole
    is_squeezed = np.r_[pairs, False] | np.r_[False, pairs]
    # The seconds on either side may be cut short by the data's ends.
    alike = follows & (np.abs(np.diff(step_ns)) < 0.1 * np.maximum(step_ns[:-1], step_ns[1:]))
    is_first = np.r_[is_squeezed[1:] & alike, False]
    is_last = np.r_[False, is_squeezed[:-1] & (alike | follows & (counts[1:] == 1))]
    return np.isin(time_ns // SECOND_NS, seconds[is_squeezed | is_first | is_last])


def _lie_on_a_grid(elapsed_ns: NDArray[np.int64], first: NDArray[np.intp]) -> NDArray[np.bool_]:
    """For each second, whose stamps begin at `first`."""
    periods_ns = SECOND_NS / np.array(_FINEST_RATES_FPS)[:, None]
    misses_ns = np.abs((elapsed_ns + periods_ns / 2) % periods_ns - periods_ns / 2)
    return np.asarray((np.maximum.reduceat(misses_ns, first, axis=1) < _ROUNDING_NS).any(axis=0))


class SqueezeWatch:
    """The same for a stream. It costs next to nothing until stamps come faster than the rate."""

    def __init__(self, rate_fps: float) -> None:
        self.is_squeezed = False
        self._crowded_ns = 0.9 * SECOND_NS / rate_fps
        self._long_batch = 2 * rate_fps
        self._remembered = round(4 * rate_fps)
        self._recent_ns = np.empty(0, np.int64)
        self._last_ns = 0

    def review(self, time_ns: NDArray[np.int64]) -> NDArray[np.bool_] | None:
        """Which of a batch's stamps are squeezed. None if there is no sign of that."""
        before_ns = int(time_ns[-2]) if len(time_ns) > 1 else self._last_ns
        self._last_ns = int(time_ns[-1])
        is_crowded = 0 < self._last_ns - before_ns < self._crowded_ns
        if len(time_ns) > self._long_batch:
            steps_ns = np.diff(time_ns)
            is_crowded = bool(((steps_ns > 0) & (steps_ns < self._crowded_ns)).any())
        if not (is_crowded or self.is_squeezed):
            return None
        known_ns = np.concatenate([self._recent_ns, time_ns])
        self._recent_ns = known_ns[len(known_ns) - min(len(known_ns), self._remembered) :].copy()
        squeezed = are_squeezed(known_ns)[-len(time_ns) :]
        self.is_squeezed = bool(squeezed[-1])
        return squeezed
