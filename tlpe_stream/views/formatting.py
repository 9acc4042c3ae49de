"""Numbers and times in words, alike in a terminal and on a page."""

import math
from datetime import UTC, datetime

from tlpe_adapters.batch import Drops
from tlpe_stream.estimation.results import Quantity

_MOST_DIGITS = 7
_DIGITS_WITHOUT_INTERVAL = 5
_LOPSIDED = 0.3
# Times from 1973 on are dates; smaller ones count from a recording's own zero.
_DATES_S = (1e8, 2.5e11)


def plus_minus(quantity: Quantity, scale: float = 1.0) -> str:
    """A value and half its interval, or the interval's ends where it is far from even."""
    shown = _scaled(quantity, scale)
    if not (math.isfinite(shown.value) and math.isfinite(shown.half_width)):
        return figure(shown)
    value, low, high, half_width = (
        _to_place_of(number, shown)
        for number in (shown.value, shown.low, shown.high, shown.half_width)
    )
    if abs(shown.high + shown.low - 2 * shown.value) > _LOPSIDED * shown.half_width > 0:
        return f"{value} ({low} to {high})"
    return f"{value} ± {half_width}"


def figure(quantity: Quantity, scale: float = 1.0) -> str:
    """The value alone, rounded as it is beside its interval."""
    shown = _scaled(quantity, scale)
    if not math.isfinite(shown.value):
        return "-"
    if not math.isfinite(shown.half_width):
        return f"{shown.value:.{_DIGITS_WITHOUT_INTERVAL}g}"
    return _to_place_of(shown.value, shown)


def percent_from(quantity: Quantity, reference: float) -> str:
    """By how much it exceeds a reference that is exact, with a sign."""
    low, value, high = (n - reference for n in (quantity.low, quantity.value, quantity.high))
    if not math.isfinite(high):  # only a lower bound is known
        high = 2 * value - low
    rounded = figure(Quantity(value, low, high), 100 / abs(reference))
    return rounded if rounded.startswith("-") else f"+{rounded}"


def _scaled(quantity: Quantity, scale: float) -> Quantity:
    return Quantity(quantity.value * scale, quantity.low * scale, quantity.high * scale)


def _to_place_of(number: float, quantity: Quantity) -> str:
    """The one rule: half the interval keeps two digits, and all else ends at the same place."""
    finest = max(abs(quantity.value) / 10 ** (_MOST_DIGITS - 2), 1e-8)
    decimals = 1 - int(f"{max(quantity.half_width, finest):.1e}".partition("e")[2])
    return f"{round(number, decimals):z.{max(decimals, 0)}f}"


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
