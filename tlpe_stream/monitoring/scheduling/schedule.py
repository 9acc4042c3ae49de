"""Decides, by the data's own time, when a line is refitted and when it has lost its data."""

import math
from collections.abc import Callable

import numpy as np

from tlpe_stream.alignment.grid import ROUNDING_S, Grid, Segment
from tlpe_stream.config import EstimatorConfig
from tlpe_stream.monitoring.scheduling.refit import Due

FIRST_ESTIMATE_AFTER_S = 5.0
_WARM_UP_STEP_S = 1.0
# Multiples of it spread evenly over the interval, however many lines there turn out to be.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2

_BREAKING_OFF = (
    f"Usable data keep breaking off before the {FIRST_ESTIMATE_AFTER_S:g} s that an estimate "
    "needs. Check the PMUs' clocks, and whether voltage or current keeps falling to near zero."
)


def patience_s(estimator: EstimatorConfig, grid: Grid | None) -> float:
    """How long a line may go without usable data. A slow feed gets at least three frames' time."""
    return max(estimator.data_loss_after_s, 3 / grid.rate_fps if grid else 0.0)


class Schedule:
    """The sink of one line's track."""

    def __init__(
        self,
        estimator: EstimatorConfig,
        place: int,
        enqueue: Callable[[Due], None],
        why_no_samples: Callable[[], str],
    ) -> None:
        """`place` is the line's among all lines, and sets its turn within the interval."""
        self.estimator = estimator
        self._last_usable_s: float | None = None
        self._turn = place * _GOLDEN_RATIO % 1
        self._enqueue = enqueue
        self._why_no_samples = why_no_samples
        self._next = Due()
        self._latest: tuple[Grid, int] | None = None
        self._usable_s = 0.0
        self._cold_s = 0.0
        """How much data has gone by, usable or not, since the line was last warm."""
        self._has_issued = False
        self._is_lost = self._is_dead = False

    @property
    def _is_warm(self) -> bool:
        return self._usable_s >= FIRST_ESTIMATE_AFTER_S - ROUNDING_S

    def next_cut_s(self, earliest_s: float) -> float:
        step_s = self.estimator.interval_s
        offset_s = self._turn * step_s
        if not self._is_warm:
            step_s, offset_s = min(step_s, _WARM_UP_STEP_S), 0.0
        return math.ceil((earliest_s - ROUNDING_S - offset_s) / step_s) * step_s + offset_s

    def receive(self, segment: Segment, is_cut: bool) -> None:
        span_s = len(segment) / segment.grid.rate_fps
        if segment.outage_stop_slot is not None:  # work on the line may have changed it
            self._restart(segment.grid)
            segment = segment.since(segment.outage_stop_slot)
            self._is_lost, self._is_dead = self._is_lost and self._is_dead, True
        self._keep(segment)
        self._cold_s = 0.0 if self._is_warm else self._cold_s + span_s
        if is_cut:
            self._refit_if_fresh()
        if self._last_usable_s is None or self._last_usable_s > segment.end_s:
            self._last_usable_s = segment.end_s
        wait_s = patience_s(self.estimator, segment.grid)
        if segment.end_s - self._last_usable_s >= wait_s and not self._is_lost:
            self.lose_data(wait_s, is_dead=self._is_dead)

    def lose_data(
        self, wait_s: float, time_if_unknown_s: float = 0.0, is_dead: bool = False
    ) -> None:
        """There has been nothing usable for this long, by the data's time or the wall clock."""
        self._refit_if_fresh()
        self._is_lost, self._is_dead, self._usable_s = True, is_dead, 0.0
        last_s = self._last_usable_s
        time_s = time_if_unknown_s if last_s is None else last_s + wait_s
        self._next.dead_since_s = last_s if is_dead else None
        self._issue(time_s, f"No usable data for {wait_s:g} s: {self._why_no_samples()}.")

    def finish(self) -> None:
        """A recording has ended. If it gave no estimate, say why."""
        self._refit_if_fresh()
        if self._has_issued:
            return
        if self._usable_s:
            why = f"{self._usable_s:.1f} s, where an estimate needs {FIRST_ESTIMATE_AFTER_S:g} s"
            self._issue(self._last_usable_s or 0.0, f"Too little usable data: {why}.")
        else:
            self._issue(self._last_usable_s or 0.0, f"No usable data: {self._why_no_samples()}.")

    def _keep(self, segment: Segment) -> None:
        places = np.flatnonzero(segment.usable)
        if not len(places):
            return
        first_slot, last_slot = (segment.first_slot + int(places[end]) for end in (0, -1))
        grid, stop_slot = self._latest or (segment.grid, first_slot)
        if grid != segment.grid or first_slot < stop_slot:  # a new rate, or the clock went back
            self._restart(segment.grid)
        self._next.segments.append(segment.since(first_slot))
        self._latest = segment.grid, segment.stop_slot
        self._usable_s += len(places) / segment.grid.rate_fps
        self._last_usable_s = segment.grid.time_s(last_slot)
        self._is_lost = self._is_dead = False

    def _restart(self, grid: Grid) -> None:
        # Such data are never absent for long, yet give no refit to replace the last estimate.
        keeps_breaking_off = self._usable_s > 0 and self._cold_s >= patience_s(self.estimator, grid)
        self._next, self._usable_s, self._latest = Due(clears_window=True), 0.0, None
        if keeps_breaking_off:
            self._cold_s = 0.0
            self._issue(self._last_usable_s or 0.0, _BREAKING_OFF)

    def _refit_if_fresh(self) -> None:
        if self._is_warm and self._next.segments:
            self._issue(self._next.segments[-1].end_s)

    def _issue(self, time_s: float, data_loss: str | None = None) -> None:
        due, self._next = self._next, Due()
        due.time_s, due.data_loss = time_s, data_loss
        self._has_issued = True
        self._enqueue(due)
