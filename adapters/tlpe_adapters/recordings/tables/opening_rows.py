"""Distinguishes titles, headings and data in the first rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import NotARecordingError
from tlpe_adapters.recordings.tables.headings import Headings, tidy
from tlpe_adapters.recordings.tables.numbers import MISSING_MARKERS, looks_like_number
from tlpe_adapters.recordings.tables.table import MAX_COLUMNS
from tlpe_adapters.recordings.tables.timestamps import are_minutes_only

OPENING_ROWS = 200

_CLOCK = re.compile(r"\d:\d\d[:.,]\d")


class OpeningRows:
    def __init__(self, file_name: str, place: str, rows: list[list[str]]) -> None:
        self._file_name = file_name
        self._place = place
        if max(map(len, rows), default=0) > MAX_COLUMNS:
            raise InputError(
                f"{file_name}: it has more than the limit of {MAX_COLUMNS:,} columns. "
                "Export fewer channels to a file."
            )
        is_data = data_test(rows)
        self.sample = list(filter(is_data, rows))
        if not self.sample:
            raise NotARecordingError(
                f"{file_name}: there are no rows of numbers up to {place} {len(rows)}. "
                "Export it again with a heading and one row for each frame."
            )
        self.rows_before_data = rows.index(self.sample[0])
        # The first rows may lack their values, but not their times.
        clocks = _clock_columns(self.sample[0])
        while self.rows_before_data and clocks & _clock_columns(rows[self.rows_before_data - 1]):
            self.rows_before_data -= 1
        self.width = Counter(map(len, self.sample)).most_common(1)[0][0]
        self.headings = self._find_headings(rows[: self.rows_before_data])

    def cells_in(self, columns: Sequence[int]) -> Iterator[str]:
        rows = [row for row in self.sample if len(row) == self.width]
        return (row[column] for row in rows for column in columns if column < self.width)

    def rounds_times(self, column: int) -> bool:
        return are_minutes_only(pl.Series(list(self.cells_in([column])), dtype=pl.String))

    def check_later_row(self, number: int, cells: Sequence[str]) -> None:
        """Exports that were pasted together may repeat the headings, but not rearrange them."""
        found = [tidy(cell) for cell in cells if cell.strip()]
        for row in self.headings.rows:
            known = [tidy(cell) for cell in row if cell]
            if found != known and sorted(found) == sorted(known):
                raise InputError(
                    f"{self._file_name}, {self._place} {number}: the headings come again in "
                    "another order. Split the file there, and give both parts."
                )

    def _find_headings(self, above_data: list[list[str]]) -> Headings:
        """Titles and notes fill only a few cells, so the headings start at the first full row."""
        filled = Counter(map(_filled_width, self.sample)).most_common(1)[0][0]
        counts = [sum(map(bool, row)) for row in above_data]
        enough = min(filled // 2 + 1, max([3, *counts]))
        full = [count >= enough for count in counts]
        rows = [row for row in above_data[full.index(True) :] if any(row)] if any(full) else []
        headed = max(map(_filled_width, rows), default=0)
        if rows and filled > max(map(len, rows)):
            raise InputError(
                f"{self._file_name}, {self._place} {self.rows_before_data + 1}: the rows have "
                f"{filled} cells, but the headings only {headed}. If the numbers contain commas, "
                "save the file with semicolons or tabs between the cells."
            )
        rows = rows or [[""] * filled]
        return Headings(self._file_name, [row[: max(headed, filled)] for row in rows])


def starts_with_a_word(text: pl.Expr) -> pl.Expr:
    return ~text.str.contains(r'^[\s"]*[-+0-9]')


def data_test(rows: Sequence[list[str]]) -> Callable[[list[str]], bool]:
    """Rows of data are mostly numbers, except in long tables, where they are mostly names."""
    last = [row for row in rows if sum(map(bool, row)) >= 3][-20:]
    wide, long = (sum(map(test, last)) for test in (is_mostly_numbers, _has_a_time_and_a_value))
    return is_mostly_numbers if 2 * wide >= long else _has_a_time_and_a_value


def is_mostly_numbers(row: list[str]) -> bool:
    numbers = sum(map(looks_like_number, row))
    if numbers >= 3 and 2 * numbers >= len(row):
        return True
    texts = [c for c in row if c.lower() not in MISSING_MARKERS and not looks_like_number(c)]
    # Beside a time, a word that repeats is the state of a PMU's points.
    words = len(set(texts) if any(map(_CLOCK.search, texts)) else texts)
    return numbers >= 2 and numbers >= words and numbers + words > 2


def _has_a_time_and_a_value(row: list[str]) -> bool:
    if not 3 <= len(row) <= 30:
        return False
    numbers = sum(map(looks_like_number, row))
    return sum(map(bool, row)) >= 3 and numbers + any(map(_CLOCK.search, row)) >= 2


def _clock_columns(row: list[str]) -> set[tuple[int, int]]:
    """With the length of each such cell, which the times of one column share."""
    return {(column, len(cell)) for column, cell in enumerate(row) if _CLOCK.search(cell)}


def _filled_width(row: list[str]) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)
