"""CSV and TSV as people save them: finds the separator, the headings and the rows of data."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import NotARecordingError, RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.headings import Headings, tidy
from tlpe_adapters.recordings.tables.numbers import (
    MISSING_MARKERS,
    decimal_mark_of,
    looks_like_number,
)
from tlpe_adapters.recordings.tables.sheet import Cells
from tlpe_adapters.recordings.tables.table import MAX_COLUMNS, warn_once
from tlpe_adapters.recordings.tables.text_lines import cells_of, cells_of_all, line_runs
from tlpe_adapters.recordings.text_encoding import FALLBACK_CODE_PAGE, unicode_encoding

# The comma comes last, because it also stands inside the numbers of files that use the others.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 4_000_000


class DelimitedSheet:
    place = "line"

    def __init__(self, file: RecordingFile, options: RecordingOptions) -> None:
        self.file = file
        self._options = options
        encoding = options.encoding or unicode_encoding(file.head())
        self._encoding = encoding or FALLBACK_CODE_PAGE
        lines = self._first_lines()
        self._separator = self._find_separator(lines)
        rows = [[cell.strip() for cell in cells_of(line, self._separator)] for line in lines]
        if max(map(len, rows)) > MAX_COLUMNS:
            raise InputError(
                f"{file}: it has more than the limit of {MAX_COLUMNS:,} columns. "
                "Export fewer channels to a file."
            )
        self._lines_before_data = next(
            (index for index, row in enumerate(rows) if _is_data(row)), len(rows)
        )
        self._sample = [row for row in rows[self._lines_before_data :] if _is_data(row)]
        if not self._sample:
            raise InputError(
                f"{file}: there are no rows of numbers up to line {len(rows)}. "
                "Export it again with a heading and one row for each frame."
            )
        self._width = Counter(map(len, self._sample)).most_common(1)[0][0]
        self.headings = self._find_headings(rows[: self._lines_before_data])
        if encoding is None and not all("".join(row).isascii() for row in self.headings.rows):
            warn_once(
                f"{file} is not Unicode, so its headings are read as Windows-1252. If they "
                f"come out garbled, {how_to_set('encoding')}."
            )

    def decimal_mark(self, columns: Sequence[int]) -> str:
        rows = [row for row in self._sample if len(row) == self._width]
        sample = (row[column] for row in rows for column in columns if column < self._width)
        return self._options.decimal_mark or decimal_mark_of(str(self.file), sample)

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        with self.file.open() as content:
            for number, lines in line_runs(content, str(self.file), self._encoding):
                run = pl.DataFrame({"text": lines}).with_row_index("number", number)
                run = run.filter(
                    pl.col("number") > self._lines_before_data,
                    pl.col("text").str.contains(r'[^\s,;|"`\x1a\x00]'),
                )
                if len(run):
                    yield self._cells(run, columns)

    def _cells(self, run: pl.DataFrame, columns: Sequence[int]) -> Cells:
        self._check_later_headings(run)
        split = cells_of_all(run["text"], self._separator)
        # A row with a cell too few or too many may have its values under the wrong headings.
        misshapen = ~split.list.len().is_in([self._width, self.headings.width])
        picked = split.to_frame("cells").select(
            pl.col("cells").list.get(column, null_on_oob=True).alias(str(column))
            for column in columns
        )
        return Cells(
            run["number"].to_numpy(), dict(zip(columns, picked, strict=True)), misshapen.to_numpy()
        )

    def _check_later_headings(self, run: pl.DataFrame) -> None:
        """Exports that were pasted together may repeat the headings, but not rearrange them."""
        known = [[tidy(cell) for cell in row if cell] for row in self.headings.rows]
        wordy = run.filter(~pl.col("text").str.contains(r'^[\s"]*[-+0-9]'))
        for number, text in wordy.head(_SAMPLE_LINES).iter_rows():
            found = [tidy(cell) for cell in cells_of(text, self._separator) if cell.strip()]
            if found not in known and sorted(found) in map(sorted, known):
                raise InputError(
                    f"{self.file}, line {number}: the headings come again in another order. "
                    "Split the file there, and give both parts."
                )

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        with self.file.open() as content:
            for _, run in line_runs(content, str(self.file), self._encoding):
                lines += run
                if len(lines) >= _SAMPLE_LINES or sum(map(len, lines)) >= _SAMPLE_CHARACTERS:
                    break
        return lines[:_SAMPLE_LINES]

    def _find_separator(self, lines: list[str]) -> str:
        unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
        numeric = [line for line in unquoted if re.search(r"\d", line)][-20:] or unquoted
        is_text = sum(line.rstrip("\x00").count("\x00") for line in lines) <= len(lines) / 10 + 1
        for separator in _SEPARATORS:
            if is_text and 2 * sum(line.count(separator) >= 2 for line in numeric) > len(numeric):
                return separator
        raise NotARecordingError(
            f"{self.file}: this is not a recording that tlpe knows. It reads CSV and TSV "
            "(separated by commas, semicolons, tabs or bars), Parquet, COMTRADE, raw C37.118 "
            "frames, pcap and pcapng, each gzipped or not."
        )

    def _find_headings(self, above_data: list[list[str]]) -> Headings:
        """Titles and notes fill only a few cells, so the headings start at the first full row."""
        filled = Counter(map(_filled_width, self._sample)).most_common(1)[0][0]
        counts = [sum(map(bool, row)) for row in above_data]
        enough = min(filled // 2 + 1, max([3, *counts]))
        full = [count >= enough for count in counts]
        rows = [row for row in above_data[full.index(True) :] if any(row)] if any(full) else []
        headed = max(map(_filled_width, rows), default=0)
        if rows and filled > max(map(len, rows)):
            raise InputError(
                f"{self.file}, line {self._lines_before_data + 1}: the rows have {filled} "
                f"cells, but the headings only {headed}. If the numbers contain commas, save the "
                "file with semicolons or tabs between the cells."
            )
        rows = rows or [[""] * filled]
        return Headings(str(self.file), [row[: max(headed, filled)] for row in rows])


def _is_data(row: list[str]) -> bool:
    numbers = sum(map(looks_like_number, row))
    words = sum(cell.lower() not in MISSING_MARKERS for cell in row) - numbers
    return numbers >= 2 and numbers >= words and numbers + words > 2


def _filled_width(row: list[str]) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)
