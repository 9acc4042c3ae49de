"""Hands out a recording's frames at the pace of their own timestamps."""

import math
import time
from collections.abc import Callable, Iterable, Iterator

from tlpe_adapters.batch import Batch

STEP_S = 0.1
LONGEST_GAP_S = 5.0
"""Of wall time. One frame stamped an hour ahead must not stop the playback for an hour."""
_CLOCK_RESET_S = 60.0
"""A stamp further behind than this starts a new pace. A nearer one is another stream's turn."""


def paced(
    batches: Iterable[Batch],
    speed: float,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Batch]:
    """`speed` is seconds of data a second. The frames and their order stay as they are."""
    due_s, played_s = clock(), math.inf
    for batch in batches:
        step = max(1, round(min(batch.layout.rate_fps * speed * STEP_S, len(batch))))
        longest_wait_s = LONGEST_GAP_S + step / batch.layout.rate_fps / speed
        for start in range(0, len(batch), step):
            part = batch[start : start + step]
            first_s, last_s = part.time_ns[0] / 1e9, part.time_ns[-1] / 1e9
            if last_s < played_s - _CLOCK_RESET_S:
                played_s = first_s
            if last_s > played_s:
                # Time lost to a slow reader is not made up for with a burst.
                due_s = max(due_s, clock() - STEP_S)
                due_s += min((last_s - played_s) / speed, longest_wait_s)
                played_s = last_s
                sleep(max(0.0, due_s - clock()))
            yield part
