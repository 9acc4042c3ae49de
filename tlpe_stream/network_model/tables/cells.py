"""Cuts a text table or a workbook into cells, and finds the headings among them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.tables.numbers import decimal_mark_of, parse_numbers
from tlpe_adapters.recordings.tables.workbook import WORKBOOK_MAGICS, load_sheets
from tlpe_adapters.recordings.text_encoding import decode_text
from tlpe_stream.config import ModelConfig

# The comma comes last, because it also stands inside the numbers of files that use the others.
_SEPARATORS = "\t;|,"
_OPENING_ROWS = 50
_LONGEST_CELL = 200
_EMPTY = frozenset(("", "-", "--", "\u2013", "\u2014", "null", "none", "nan", "nat", "n/a", "#n/a"))
_UNIT = re.compile(r"(?i)(?<=\d) ?(kv|km|%)$")


class StoredNumber(str):
    """A workbook's cell that holds a number, and so has no decimal mark to be judged."""


@dataclass(frozen=True)
class Sheet:
    name: str
    """With its file's, for messages."""
    row_word: str
    rows: dict[int, list[str]]
    """By number. Empty ones are left out."""

    def table(self, fit: Callable[[list[str]], int]) -> "Table":
        """Under the opening row that fits best as headings, alone or with the row below it."""
        numbers = list(islice(self.rows, _OPENING_ROWS))
        choices = [(self.rows[number], number) for number in numbers]
        for upper, lower in pairwise(numbers):
            if not any(re.fullmatch(r"[-+\d.,]+", cell) for cell in self.rows[lower]):
                choices.append((_stacked(self.rows[upper], self.rows[lower]), lower))
        headings, last = max(choices, key=lambda choice: fit(choice[0]), default=([], 0))
        repeats = [self.rows[number] for number in numbers if number <= last]
        body = {n: row for n, row in self.rows.items() if n > last and row not in repeats}
        title = " ".join(cell for row in repeats[:-1] for cell in row)
        return Table(self.name, self.row_word, body, headings, title)


@dataclass(frozen=True)
class Table(Sheet):
    headings: list[str]
    title: str
    """All that stands above them."""

    def places_of(self, heading: str) -> list[int]:
        """Letter case counts only where it distinguishes two headings, as in "B" and "b"."""
        exact = [place for place, own in enumerate(self.headings) if own == tidy(heading)]
        return exact or [p for p, own in enumerate(self.headings) if fold(own) == fold(heading)]

    def texts(self, place: int) -> list[str]:
        cells = (row[place] if place < len(row) else "" for row in self.rows.values())
        return ["" if cell.casefold() in _EMPTY else cell for cell in cells]

    def numbers(self, places: Sequence[int], decimal_mark: str | None) -> list[list[float]]:
        """For each of these columns, with NaN where a cell holds none."""
        columns = [self.texts(place) for place in places]
        typed = [
            ["" if isinstance(cell, StoredNumber) else _UNIT.sub("", cell) for cell in column]
            for column in columns
        ]
        try:
            mark = decimal_mark or decimal_mark_of(self.name, (c for t in typed for c in t))
        except InputError as error:
            raise InputError(str(error).replace("[recording]", "[model]")) from None
        parsed = (parse_numbers(pl.Series(t, dtype=pl.String), mark)[0].tolist() for t in typed)
        return [
            [float(c) if isinstance(c, StoredNumber) else v for c, v in zip(*both, strict=True)]
            for both in zip(columns, parsed, strict=True)
        ]


def tidy(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    return " ".join(re.sub("[\ufeff\u200b\x00\x1a]", "", text).split())[:_LONGEST_CELL]


def fold(heading: str) -> str:
    return tidy(heading).casefold()


def sheets_in(name: str, content: bytes, options: ModelConfig) -> list[Sheet]:
    if not content.startswith(WORKBOOK_MAGICS):
        text = decode_text(content, name, options.encoding)
        return [Sheet(name, "line", dict(_text_rows(name, text)))]
    texts, flags, numbers = (load_sheets(name, content, k) for k in ("string", "boolean", "float"))
    titles = [title for title in texts if fold(title) == fold(options.sheet or title)]
    if options.sheet and not titles:
        raise InputError(f"{name}: it has no sheet {options.sheet!r}, only {', '.join(texts)}.")
    return [
        Sheet(f"{name}, sheet {t!r}", "row", dict(_sheet_rows(texts[t], flags[t], numbers[t])))
        for t in titles
    ]


def _sheet_rows(*views: pl.DataFrame) -> Iterator[tuple[int, list[str]]]:
    """Only a true number also reads as a flag. As text, it would be cut to nine decimals."""
    for number, cells in enumerate(zip(*(view.iter_rows() for view in views), strict=True), 1):
        row = [
            tidy(text or "") if flag is None or value is None else StoredNumber(f"{value:.15g}")
            for text, flag, value in zip(*cells, strict=True)
        ]
        if any(row):
            yield number, row


def _text_rows(name: str, text: str) -> Iterator[tuple[int, list[str]]]:
    opening = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", _OPENING_ROWS)[:-1]]
    opening = opening or [text]
    # A table of branches has six columns at least.
    separator = max(_SEPARATORS, key=lambda mark: sum(line.count(mark) >= 5 for line in opening))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(cell.count(separator) >= 5 and "\n" in cell for cell in cells):
                raise csv.Error
            if any(row := [tidy(cell) for cell in cells]):
                yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {number}: a quotation mark is never closed.") from None


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Headings over their units, or over their parts. A merged cell is filled only at its left."""
    headings, above = [], ""
    for place in range(max(len(upper), len(lower))):
        own, below = (row[place] if place < len(row) else "" for row in (upper, lower))
        above = own or (above if below else "")
        headings.append(f"{above} {below}".strip())
    return headings
