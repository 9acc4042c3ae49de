"""Workbooks (xlsx, xls and ods). Each sheet that holds a recording is read as a file would be."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

import fastexcel
import numpy as np
import polars as pl

from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.tables.numbers import decimal_mark_of
from tlpe_adapters.recordings.tables.opening_rows import (
    OPENING_ROWS,
    OpeningRows,
    starts_with_a_word,
)
from tlpe_adapters.recordings.tables.sheet import Cells
from tlpe_adapters.recordings.tables.table import CHUNK_BYTES, MAX_UNPACKED_BYTES
from tlpe_adapters.recordings.tables.workbook_limits import (
    check_archive,
    unpacks_too_far,
    unreadable_workbook,
)

ZIP_MAGIC = b"PK\x03\x04"
WORKBOOK_MAGICS = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")

_CellType: TypeAlias = Literal["string", "boolean", "float"]
_loaded: dict[object, dict[str, pl.DataFrame]] = {}
_KEPT_BYTES = 256 * 1024 * 1024

_COMMA_NUMBER = r"^[-+\u2212(\s]*(?:\d{1,3}(?:[.\s]\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?[-)\s]*$"
# A time of day alone comes with the day from which workbooks count, and a date alone with midnight.
_DAY_ZERO = r"^(?:1899-12-3[01]|1904-01-01)[ T]"
_DURATION = r"^PT(\d+)H(\d+)M([\d.]+)S$"
_STARTS_OF_TIMES = ("1899-", "1904-", "PT")


class Worksheet:
    place = "row"

    def __init__(self, file: RecordingFile, name: str, options: RecordingOptions) -> None:
        self.file = file
        self._name = name
        self._options = options
        first = sheets_of(file)[name].head(OPENING_ROWS).fill_null("").rows()
        self._opening = _opening_of(str(file), tuple(first))
        self.headings = self._opening.headings

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """Numbers that are stored as text are given a point as they are read."""
        return "."

    def rounds_times(self, column: int) -> bool:
        return self._opening.rounds_times(column)

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        sheet = self._with_decimal_points(sheets_of(self.file)[self._name], columns)
        run_rows = max(CHUNK_BYTES // (16 * sheet.width), 1)
        for first in range(self._opening.rows_before_data, len(sheet), run_rows):
            run = sheet.slice(first, run_rows).with_row_index("number", first + 1)
            blank = _rows_where_all(run, lambda cell: ~cell.str.contains(r"\S"))
            if len(blank):
                run = run.filter(~pl.col("number").is_in(blank["number"].implode()))
            self._check_later_headings(run)
            self.file.bytes_done = self.file.size * first // len(sheet)
            if len(run):
                cells = _as_in_text(run.drop("number"), columns)
                yield Cells(run["number"].to_numpy(), cells, np.zeros(len(run), np.bool_))

    def _with_decimal_points(self, sheet: pl.DataFrame, columns: Sequence[int]) -> pl.DataFrame:
        """Beside 204,5 as text, the text 204.000 is in thousands, but the number 204.125 is not."""
        commas = [cell for cell in self._opening.cells_in(columns) if "," in cell]
        if (self._options.decimal_mark or decimal_mark_of(str(self.file), commas)) != ",":
            return sheet
        # Only a true number can be read as true or false.
        numbers = sheets_of(self.file, "boolean")[self._name]
        repaired = []
        for column in columns:
            cells = sheet.to_series(column)
            is_text = numbers.to_series(column).is_null() & cells.str.contains(_COMMA_NUMBER)
            with_point = cells.str.replace_all(".", "", literal=True).str.replace(",", ".")
            repaired.append(with_point.zip_with(is_text.fill_null(False), cells))
        return sheet.with_columns(repaired)

    def _check_later_headings(self, run: pl.DataFrame) -> None:
        wordy = _rows_where_all(run, starts_with_a_word)
        for number, *row in wordy.head(OPENING_ROWS).fill_null("").iter_rows():
            self._opening.check_later_row(number, row)


@lru_cache(maxsize=64)
def _opening_of(file_name: str, rows: tuple[tuple[str, ...], ...]) -> OpeningRows:
    return OpeningRows(file_name, Worksheet.place, [list(map(str.strip, row)) for row in rows])


def _rows_where_all(run: pl.DataFrame, test: Callable[[pl.Expr], pl.Expr]) -> pl.DataFrame:
    """Column by column, since the first one rules out nearly every row."""
    for column in range(1, run.width):
        if run.is_empty():
            break
        run = run.filter(test(pl.nth(column).fill_null("")))
    return run


def _as_in_text(run: pl.DataFrame, columns: Sequence[int]) -> dict[int, pl.Series]:
    cells = {column: run.to_series(column) for column in columns}
    whole = pl.concat(cells.values())
    if not any(whole.str.starts_with(start).any() for start in _STARTS_OF_TIMES):
        return cells
    return {
        column: own.str.replace(_DAY_ZERO, "").str.replace(_DURATION, "${1}:${2}:${3}")
        for column, own in cells.items()
    }


def sheets_of(file: RecordingFile, cell_type: _CellType = "string") -> dict[str, pl.DataFrame]:
    """A recording's start is looked at several times, and a workbook loads only whole."""
    key = (file.path.absolute(), file.version, cell_type)
    if key not in _loaded:
        sizes = (sheet.estimated_size() for book in _loaded.values() for sheet in book.values())
        if sum(sizes) > _KEPT_BYTES:
            _loaded.clear()
        with RecordingFile(file.path).open() as stored:
            content = stored.read(MAX_UNPACKED_BYTES + 1)
        _loaded[key] = load_sheets(str(file.path), content, cell_type)
    return _loaded[key]


def load_sheets(name: str, content: bytes, cell_type: _CellType) -> dict[str, pl.DataFrame]:
    """By sheet. Hidden sheets count only if no other has anything in it."""
    if len(content) > MAX_UNPACKED_BYTES:
        raise unpacks_too_far(name)
    if content.startswith(ZIP_MAGIC):
        check_archive(name, io.BytesIO(content))
    try:
        book = fastexcel.read_excel(content)
        sheets = [
            book.load_sheet(title, header_row=None, skip_rows=0, dtypes=cell_type)
            for title in book.sheet_names
        ]
        filled = [sheet for sheet in sheets if sheet.height and sheet.width]
        shown = [sheet for sheet in filled if sheet.visible == "visible"]
        return {sheet.name: sheet.to_polars() for sheet in shown or filled}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library is no Exception
        raise unreadable_workbook(name) from error
