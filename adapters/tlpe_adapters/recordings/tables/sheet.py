"""Makes a table of a file with headed columns, and accounts for the cells it cannot read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tlpe_adapters.batch import Drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import RecordingFile
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.tables.columns import is_jsis, phasor_columns, time_columns
from tlpe_adapters.recordings.tables.companions import parse_filled
from tlpe_adapters.recordings.tables.dates import Calendar
from tlpe_adapters.recordings.tables.headings import Headings
from tlpe_adapters.recordings.tables.numbers import parse_numbers, parse_status, readings
from tlpe_adapters.recordings.tables.table import Rows, Table, warn_once
from tlpe_adapters.recordings.tables.timestamps import TimeReader, are_minutes_only

# A few bad rows are damage, and are skipped. Many mean that the file is being misunderstood.
_TOLERATED_ROWS = 10
_TOLERATED_SHARE = 0.2


@dataclass(frozen=True)
class Cells:
    """A run of rows, as text or typed, by column index."""

    row_numbers: NDArray[np.uint32]
    columns: Mapping[int, pl.Series]
    misshapen: NDArray[np.bool_]


class Sheet(Protocol):
    file: RecordingFile
    headings: Headings
    place: str
    """What the file's row numbers count, for messages."""

    def decimal_mark(self, columns: Sequence[int]) -> str: ...

    def rounds_times(self, column: int) -> bool:
        """Whether the times are known to be rounded to the nearest, as Excel's mm:ss.0 are."""

    def read(self, columns: Sequence[int]) -> Iterator[Cells]: ...


def table_of(sheet: Sheet, options: RecordingOptions, calendar: Calendar) -> Table:
    file, headings = sheet.file, sheet.headings
    phasors = phasor_columns(file, headings, options)
    times = time_columns(headings, options)
    parts = sorted({part for phasor in phasors for part in phasor.parts})
    statuses = sorted({phasor.status for phasor in phasors if phasor.status is not None})
    frequencies = {phasor.frequency for phasor in phasors if phasor.frequency is not None}
    marks = {phasor.filled for phasor in phasors if phasor.filled is not None}
    decimal_mark = sheet.decimal_mark([*times, *parts])
    if is_jsis(headings):
        calendar = calendar.preferring("mdy")

    def rows(drops: Drops) -> Iterator[Rows]:
        clock = time_reader(sheet, times, options, calendar, decimal_mark)
        audit = _Audit(sheet, drops)
        for cells in sheet.read(sorted({*times, *parts, *statuses, *frequencies, *marks})):
            audit.begin(cells)
            time_cells = joined_times([cells.columns[column] for column in times])
            time_ns = clock.read(time_cells)
            audit.skip(time_ns.is_null().to_numpy(), "unreadable_time", times[-1], time_cells)
            values = {}
            for part in parts:
                values[part], unreadable = parse_numbers(cells.columns[part], decimal_mark)
                audit.skip(unreadable, "unreadable_number", part, cells.columns[part])
            for column in frequencies:
                values[column], _ = parse_numbers(cells.columns[column], decimal_mark)
            kept = audit.kept
            yield Rows(
                time_ns.fill_null(0).to_numpy()[kept],
                {column: readings(values[column][kept]) for column in values},
                {column: parse_status(cells.columns[column])[kept] for column in statuses},
                filled={column: parse_filled(cells.columns[column])[kept] for column in marks},
            )

    return Table(
        file,
        phasors,
        rows,
        names_are_given=bool(options.channels),
        times_are_rounded=sheet.rounds_times(times[-1]),
    )


def time_reader(
    sheet: Sheet, times: list[int], options: RecordingOptions, calendar: Calendar, decimal_mark: str
) -> TimeReader:
    unit = sheet.headings.unit(times[-1], ("s", "ms", "us", "ns"))
    return TimeReader(str(sheet.file), options, calendar, unit, decimal_mark)


def joined_times(date_and_time: list[pl.Series]) -> pl.Series:
    *date, time = date_and_time
    if not date or time.dtype.is_numeric() or isinstance(time.dtype, pl.Datetime):
        return time
    if time.dtype == pl.Time:
        time = time.dt.to_string("%T%.f")
    if not time.str.contains(r"^\s*[0-9]{1,2}:").any() or are_minutes_only(time):
        return time
    # A workbook's date comes with a time of its own, midnight.
    day = date[0].cast(pl.String).str.strip_chars().str.replace(r"[ T]00:00:00(\.0*)?$", "")
    return day + " " + time.str.strip_chars()


class _Audit:
    """Counts skipped rows, names the first of each kind, and stops if there are too many."""

    def __init__(self, sheet: Sheet, drops: Drops) -> None:
        self._sheet = sheet
        self._drops = drops
        self._reported: set[str] = set()
        self._rows_seen = 0
        self._rows_skipped = 0

    def begin(self, cells: Cells) -> None:
        self._row_numbers = cells.row_numbers
        self._rows_seen += len(cells.row_numbers)
        self.kept = ~cells.misshapen
        if cells.misshapen.any():
            self._report(cells.misshapen, "misshapen_row", "it has too few or too many cells")

    def skip(self, bad: NDArray[np.bool_], reason: str, column: int, cells: pl.Series) -> None:
        bad = bad & self.kept
        if bad.any():
            self.kept &= ~bad
            cell = str(cells[int(bad.argmax())] or "")[:40]
            expected = _EXPECTED[reason]
            fault = f"{cell!r} in column {self._sheet.headings.name(column)} is not {expected}"
            self._report(bad, reason, fault)

    def _report(self, bad: NDArray[np.bool_], reason: str, fault: str) -> None:
        count = int(bad.sum())
        self._drops[reason] += count
        self._rows_skipped += count
        sheet = self._sheet
        where = f"{sheet.headings.file_name}, {sheet.place} {self._row_numbers[bad.argmax()]}"
        tolerated = max(_TOLERATED_ROWS, _TOLERATED_SHARE * self._rows_seen)
        if self._rows_skipped > tolerated or self._rows_skipped == self._rows_seen:
            raise InputError(
                f"{where}: {fault}, and {self._rows_skipped:,} of the first {self._rows_seen:,} "
                "rows cannot be read. Repair or remove them, or export the file again."
            )
        if reason not in self._reported:
            self._reported.add(reason)
            warn_once(f"{where}: {fault}. Such rows are skipped.")


_EXPECTED = {
    "unreadable_time": "a time such as 12.5 or 2024-03-05T14:00:00.033Z",
    "unreadable_number": "a number",
}
