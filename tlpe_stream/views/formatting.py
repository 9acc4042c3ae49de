"""Numbers and times in words, alike in a terminal and on a page."""

import math
from datetime import UTC, datetime

from tlpe_adapters.batch import Drops
from tlpe_stream.estimation.results import Quantity

_DIGITS = (3, 7)
_LOPSIDED = 0.3
# Times from 1973 on are dates; smaller ones count from a recording's own zero.
_DATES_S = (1e8, 2.5e11)


def plus_minus(quantity: Quantity, scale: float = 1.0) -> str:
    """A value and half its interval, rounded to two digits of that, within _DIGITS.

    An interval that is far from even about its value is given by its ends.
    """
    value, half_width = quantity.value * scale, quantity.half_width * scale
    if not math.isfinite(value):
        return "-"
    if not math.isfinite(half_width):
        return f"{value:.5g}"
    coarsest, finest = (abs(value) / 10 ** (digits - 1) for digits in _DIGITS)
    if abs(value) < half_width / 10:  # it has no digits that mean anything
        coarsest = math.inf
    resolution = max(min(half_width / 10, coarsest or math.inf), finest, 1e-9)
    decimals = max(0, -math.floor(math.log10(resolution)))
    low, high = quantity.low * scale, quantity.high * scale
    if abs(high + low - 2 * value) > _LOPSIDED * half_width > 0:
        return f"{value:z.{decimals}f} ({low:z.{decimals}f} to {high:z.{decimals}f})"
    return f"{value:z.{decimals}f} ± {half_width:.{decimals}f}"


def percent_off(ratio: Quantity) -> Quantity:
    """A ratio near 1, as the percentage by which it exceeds 1."""
    return Quantity(*(100 * (number - 1) for number in (ratio.value, ratio.low, ratio.high)))


def describe_drops(drops: Drops) -> str:
    counts = (f"{count:,} {reason.replace('_', ' ')}" for reason, count in drops.most_common())
    return ", ".join(counts) or "none"


def is_date(time_s: float) -> bool:
    return _DATES_S[0] < time_s < _DATES_S[1]


def clock(time_s: float) -> str:
    if is_date(time_s):
        return datetime.fromtimestamp(round(time_s), UTC).strftime("%Y-%m-%d %H:%M:%S")
    return f"{time_s:.1f} s"


def moment(time_s: float) -> str:
    return clock(time_s) + " UTC" * is_date(time_s)
