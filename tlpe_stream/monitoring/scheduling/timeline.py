"""Turns one line's or bus's time stamps into a time of its own, which never runs back.

When the stamps jump, back or ahead by two days or more, how long has really passed?

    the phasors carry on across the jump    no time, for only the clock has changed
    it undoes the one before                what is left of the two
    back, or ahead by over ten years        unknown
    otherwise ahead                         the jump itself, unless the stamps return

Where it is unknown, the timeline goes on after some hours, so that the detectors allow for any
weather. Each gap of that length is listed in `skipped`, where its real length can be revised.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.alignment.grid import ROUNDING_S, Segment
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.history import Skipped
from tlpe_stream.estimation.line_model import Floats

_MINUTE_S, _DAY_S = 60.0, 86_400.0
_SHORTEST_JUMP_AHEAD_S = 2 * _DAY_S
_LONGEST_GAP_S = 3650 * _DAY_S
_UNSURE_GAP_S = assumptions.SHORTEST_GAP_S
_MOST_SKIPS = 32
# How far phasors move from one frame to the next, by noise and with the frequency. Assumed.
_CARRIES_ON, _USUAL_OFFSET_HZ = 0.02, 0.05


class Timeline:
    def __init__(self) -> None:
        self.offset_s = 0.0
        """Its own time less the stamps', in whole minutes."""
        self.skipped: Skipped = ()
        self._reached_s = -math.inf
        self._jump_s = self._passed_s = 0.0
        """The last jump, and as how long it has been listed."""
        self._latest: NDArray[np.complex64] | None = None

    def place(self, segment: Segment) -> Segment:
        """The same segment on this timeline, and so later than all before it."""
        grid, usable = segment.grid, np.flatnonzero(segment.usable)
        step_s = grid.time_s(segment.first_slot) + self.offset_s - self._reached_s
        if math.isfinite(step_s) and not ROUNDING_S < step_s < _SHORTEST_JUMP_AHEAD_S:
            first = segment.phasors[:, usable[0]] if len(usable) else None
            self._follow_jump(step_s, _carry_on(self._latest, first, grid.rate_fps))
        elif _UNSURE_GAP_S <= step_s < math.inf:
            self._skip(0.0)
        if len(usable):
            self._latest = segment.phasors[:, usable[-1]].copy()
        if self.offset_s:
            segment = replace(segment, grid=replace(grid, origin_s=grid.origin_s + self.offset_s))
        self._reached_s = segment.end_s
        return segment

    def pass_to(self, time_s: float) -> None:
        """A recording has taken the line this far."""
        if time_s > self._reached_s:
            self._reached_s, self._jump_s, self._passed_s, self._latest = time_s, 0.0, 0.0, None

    def set_apart(self, start_s: float, end_s: float, rows_s: Floats) -> None:
        """Put a gap on each side of a recording's rows. Gaps with no row between become one."""
        skips = sorted([*self.skipped, (start_s, 0.0), (end_s, 0.0)])
        places = [*rows_s.searchsorted([within_s for within_s, _ in skips]).tolist(), -1]
        self._list([s for n, s in enumerate(skips) if s[1] or places[n] != places[n + 1]])

    def _follow_jump(self, step_s: float, carries_on: bool) -> None:
        earlier_s, self._jump_s = self._jump_s, step_s
        left_s = step_s + earlier_s
        is_return = step_s * earlier_s < 0 and abs(left_s) < _SHORTEST_JUMP_AHEAD_S
        if is_return and self._passed_s:
            within_s, longer_s = self.skipped[-1]
            self.skipped = (*self.skipped[:-1], (within_s, longer_s - self._passed_s))
        gap_s, self._passed_s = 0.0 if carries_on else left_s, 0.0
        if not (carries_on or is_return):
            if earlier_s < 0 < left_s:  # a gap, in which the clock has also returned
                self._jump_s = left_s
            passed_s = max(self._jump_s, 0.0)
            gap_s = passed_s if 0 < passed_s < _LONGEST_GAP_S else _UNSURE_GAP_S
            self._skip(passed_s - gap_s)
            self._passed_s = passed_s
        elif gap_s >= _UNSURE_GAP_S:
            self._skip(0.0)
        # The margins keep the new samples after the old, and a whole number of minutes whole.
        shift_s = max(gap_s, 2 * ROUNDING_S) - ROUNDING_S / 2 - step_s
        self.offset_s += math.ceil(shift_s / _MINUTE_S) * _MINUTE_S

    def _skip(self, longer_s: float) -> None:
        self._list([*self.skipped, (self._reached_s + ROUNDING_S, longer_s)])
        self._passed_s = 0.0

    def _list(self, skips: list[tuple[float, float]]) -> None:
        while len(skips) > _MOST_SKIPS:  # so no data come to seem younger than they are
            skips[:2] = [(skips[1][0], max(skips[0][1], 0.0) + skips[1][1])]
        self.skipped = tuple(skips)

    def saved_state(self) -> dict[str, Any]:
        times_s = [self.offset_s, self._reached_s, self._jump_s]
        return {"times_s": times_s, "skipped": self.skipped, "passed_s": self._passed_s}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.offset_s, self._reached_s, self._jump_s = state["times_s"]
        self.skipped = tuple(map(tuple, state["skipped"]))
        self._passed_s = state.get("passed_s", 0.0)


def _carry_on(
    before: NDArray[np.complex64] | None, after: NDArray[np.complex64] | None, rate_fps: float
) -> bool:
    """Whether they can be of consecutive frames. After a real gap, the angle would be any other."""
    if before is None or after is None or before.shape != after.shape:
        return False
    before, after = np.nan_to_num([before, after]).astype(complex)
    turn_rad = np.angle(np.vdot(before, after))
    is_alike = np.allclose(after, before * np.exp(1j * turn_rad), rtol=_CARRIES_ON)
    return is_alike and abs(turn_rad) < _CARRIES_ON + math.tau * _USUAL_OFFSET_HZ / rate_fps
