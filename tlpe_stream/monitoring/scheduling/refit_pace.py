"""The interval that refits actually keep, from how many get done of those that fall due."""

from collections import deque

_INTERVALS_AVERAGED = 3
_SHORTEST_SPAN_S = 30.0


class RefitPace:
    def __init__(self) -> None:
        self.interval_s: float | None = None
        """Over the target from the moment that refits queue, well before any is skipped."""
        self.fallen_due = 0
        self.started = 0
        self._fallen_due_at_last_tick = 0
        self._counts: deque[tuple[float, int, int]] = deque()

    def measure(self, now_s: float, target_s: float, waiting: int) -> None:
        just_due = min(waiting, self.fallen_due - self._fallen_due_at_last_tick)
        queued_or_skipped = self.fallen_due - self.started - just_due
        self._fallen_due_at_last_tick = self.fallen_due
        counts, span_s = self._counts, max(_INTERVALS_AVERAGED * target_s, _SHORTEST_SPAN_S)
        counts.append((now_s, self.started, queued_or_skipped))
        while now_s - counts[0][0] > span_s:
            counts.popleft()
        done, missed = self.started - counts[0][1], max(queued_or_skipped - counts[0][2], 0)
        self.interval_s = target_s * (1 + missed / max(done, 1)) if done or missed else None
