"""The instants at which all sources hand over what they have gathered.

Work that comes in one burst finds the processor's caches warm. Spread thinly over time, the same
work costs a fleet up to twice as much.
"""

import time


def next_beat_s(period_s: float) -> float:
    """By the monotonic clock."""
    return (time.monotonic() // period_s + 1) * period_s
