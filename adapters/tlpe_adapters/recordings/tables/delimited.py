"""Text tables as people save them: finds the separator, and cuts the rows of data into cells."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from tlpe_adapters.recordings.files import NotARecordingError, RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.aligned_columns import (
    SPACE,
    aligned_cells,
    aligned_opening_rows,
    are_aligned,
)
from tlpe_adapters.recordings.tables.companions import is_filled_mark
from tlpe_adapters.recordings.tables.numbers import decimal_mark_of
from tlpe_adapters.recordings.tables.opening_rows import (
    OPENING_ROWS,
    OpeningRows,
    starts_with_a_word,
)
from tlpe_adapters.recordings.tables.sheet import Cells
from tlpe_adapters.recordings.tables.table import warn_once
from tlpe_adapters.recordings.tables.text_lines import cells_of, cells_of_all, line_runs, row_runs
from tlpe_adapters.recordings.text_encoding import FALLBACK_CODE_PAGE, unicode_encoding

# The comma comes last, because it also stands inside the numbers of files that use the others.
_SEPARATORS = ("\t", ";", "|", SPACE, ",")
_SAMPLE_CHARACTERS = 4_000_000


class DelimitedSheet:
    place = "line"

    def __init__(self, file: RecordingFile, options: RecordingOptions) -> None:
        self.file = file
        self._options = options
        encoding = options.encoding or unicode_encoding(file.head())
        self._encoding = encoding or FALLBACK_CODE_PAGE
        runs = self._first_runs()
        self._separator = self._find_separator([line for _, run in runs for line in run])
        first = pl.concat(row_runs(iter(runs), self._separator)).head(OPENING_ROWS)
        lines = first["text"].to_list()
        if self._separator == SPACE:
            rows = aligned_opening_rows(lines)
        else:
            rows = [[cell.strip() for cell in cells_of(line, self._separator)] for line in lines]
        self._opening = OpeningRows(str(file), self.place, rows)
        self._first_data_line = first["number"][self._opening.rows_before_data]
        self.headings = self._opening.headings
        if encoding is None and not all("".join(row).isascii() for row in self.headings.rows):
            warn_once(
                f"{file} is not Unicode, so its headings are read as Windows-1252. If they "
                f"come out garbled, {how_to_set('encoding')}."
            )

    def decimal_mark(self, columns: Sequence[int]) -> str:
        sample = self._opening.cells_in(columns)
        return self._options.decimal_mark or decimal_mark_of(str(self.file), sample)

    def rounds_times(self, column: int) -> bool:
        return self._opening.rounds_times(column)

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        with self.file.open() as content:
            lines = line_runs(content, str(self.file), self._encoding)
            for run in row_runs(lines, self._separator):
                run = run.filter(
                    pl.col("number") >= self._first_data_line,
                    pl.col("text").str.contains(r'[^\s,;|"`\x1a\x00]'),
                )
                if len(run):
                    yield self._cells(run, columns)

    def _cells(self, run: pl.DataFrame, columns: Sequence[int]) -> Cells:
        wordy = run.filter(starts_with_a_word(pl.col("text"))).head(OPENING_ROWS)
        for number, cells in zip(
            wordy["number"], self._split(wordy["text"]).to_list(), strict=True
        ):
            self._opening.check_later_row(number, cells)
        split = self._split(run["text"])
        # A row with a cell too few or too many may have its values under the wrong headings.
        width = self.headings.width
        least = width - is_filled_mark(self.headings, width - 1)
        misshapen = ~split.list.len().is_in([self._opening.width, width, least])
        picked = split.to_frame("cells").select(
            pl.col("cells").list.get(column, null_on_oob=True).alias(str(column))
            for column in columns
        )
        return Cells(
            run["number"].to_numpy(), dict(zip(columns, picked, strict=True)), misshapen.to_numpy()
        )

    def _split(self, lines: pl.Series) -> pl.Series:
        is_aligned = self._separator == SPACE
        return aligned_cells(lines) if is_aligned else cells_of_all(lines, self._separator)

    def _first_runs(self) -> list[tuple[int, list[str]]]:
        runs, count, characters = [], 0, 0
        with self.file.open() as content:
            for number, run in line_runs(content, str(self.file), self._encoding):
                runs.append((number, run[: OPENING_ROWS - count]))
                count, characters = count + len(run), characters + sum(map(len, run))
                if count >= OPENING_ROWS or characters >= _SAMPLE_CHARACTERS:
                    break
        return runs

    def _find_separator(self, lines: list[str]) -> str:
        unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
        numeric = [line for line in unquoted if re.search(r"\d", line)][-20:] or unquoted
        is_text = sum(line.rstrip("\x00").count("\x00") for line in lines) <= len(lines) / 10 + 1
        for separator in _SEPARATORS if is_text else ():
            parted = sum(line.count(separator) >= 2 for line in numeric)
            if 2 * parted > len(numeric) and (separator != SPACE or are_aligned(numeric)):
                return separator
        raise NotARecordingError(
            f"{self.file}: this is not a recording that tlpe knows. It reads text tables "
            "(separated by commas, semicolons, tabs, bars or spaces), workbooks, Parquet, "
            "COMTRADE, raw C37.118 frames, pcap and pcapng."
        )
