"""Calendar dates in their usual spellings, and the question of which number is the day."""

import re
from collections.abc import Iterable
from datetime import date

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.options import how_to_set
from tlpe_adapters.recordings.tables.table import warn_once

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_EPOCH = date(1970, 1, 1)
# What nanoseconds in 64 bits can hold.
_YEARS = range(1700, 2250)


class Calendar:
    """Reads the dates of one recording, all in the same order of day and month.

    Within a single day the order changes no estimate, so it is assumed with a warning. Across
    days it must be borne out by a number over 12, or by the dates following one another.
    """

    def __init__(self, order: str | None) -> None:
        self._order = order
        self._is_given = order is not None
        self._seen: set[str] = set()

    def preferring(self, order: str) -> "Calendar":
        """For a format that has an order of its own."""
        return self if self._is_given else Calendar(order)

    def days_since_epoch(self, file_name: str, texts: Iterable[str]) -> dict[str, int | None]:
        """None for a text that is not a date. The texts are in lower case."""
        days = {text: _day(text, self._order or "mdy") for text in texts}
        ambiguous = {text for text in days if _day(text, "mdy") != _day(text, "dmy")}
        if self._is_given or ambiguous <= self._seen:
            return days
        self._seen |= ambiguous
        self._choose_order(file_name, also_seen=set(days))
        return {text: _day(text, self._order or "mdy") for text in days}

    def _choose_order(self, file_name: str, also_seen: set[str]) -> None:
        example = min(self._seen)
        texts = self._seen | {text for text in also_seen if _day(text, "mdy") is not None}
        readings = {order: {_day(text, order) for text in texts} for order in ("mdy", "dmy")}
        possible = [order for order, days in readings.items() if None not in days]
        if len(possible) == 2 and "." in example:
            possible = ["dmy"]
        if len(possible) == 2:
            possible = [order for order in possible if _are_consecutive(readings[order])]
        remedy = how_to_set('date_order = "dmy"', '"mdy"')
        if not possible or self._order not in (None, *possible):
            raise InputError(
                f"{file_name}: in dates such as {example!r} it is unclear which number is the day "
                f"and which the month, and the recording spans several days. "
                f"To settle it, {remedy}."
            )
        if len(possible) == 2:
            warn_once(
                f"{file_name}: the date {example!r} is taken as month first. No estimate depends "
                f"on that, but the times shown do. To settle it, {remedy}."
            )
        self._order = self._order or possible[0]


def _are_consecutive(days: set[int | None]) -> bool:
    known = [day for day in days if day is not None]
    return max(known) - min(known) == len(known) - 1


def _day(text: str, order: str) -> int | None:
    """`order` applies only where the spelling leaves it open."""
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"[0-9]+", text)
    words = [word[:3] for word in re.findall(r"[^\W\d_]{3,}", text) if word[:3] not in _WEEKDAYS]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 2:
        order = "ydm" if len(numbers[0]) == 4 else "dym"
        numbers.append(str(_MONTHS.index(words[0]) + 1))
    elif words or len(numbers) != 3:
        return None
    elif len(numbers[0]) == 4:
        order = "ymd"
    fields = dict(zip(order, map(int, numbers), strict=True))
    year = fields["y"]
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, fields["m"], fields["d"]) - _EPOCH).days if year in _YEARS else None
    except (ValueError, OverflowError):
        return None
