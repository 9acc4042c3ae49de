"""Long tables, in which a row holds one value, one phasor or one terminal, turned into columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.names import Spellings
from tlpe_adapters.recordings.files import NotARecordingError
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.tables.columns import time_columns
from tlpe_adapters.recordings.tables.dates import Calendar
from tlpe_adapters.recordings.tables.headings import PHASOR_UNITS, Headings
from tlpe_adapters.recordings.tables.long_keys import (
    QUALITY_HEADINGS,
    UNIT_HEADINGS,
    VALUE_HEADINGS,
    headed,
    key_columns,
    text_in,
)
from tlpe_adapters.recordings.tables.sheet import Cells, Sheet, joined_times, time_reader
from tlpe_adapters.recordings.tables.table import MAX_COLUMNS

MAX_UNSORTED_VALUES = 20_000_000
"""A table that is not in order of time has to be kept whole."""

_BAD_QUALITY = r"(?i)bad|invalid|suspect|error|questionable"
# Devices round the same instant to different milliseconds, and frames are at least 4 ms apart.
_SAME_INSTANT_NS = 1_500_000


@dataclass(frozen=True)
class _Contents:
    units: dict[str, str]
    """By key, in order of appearance."""
    is_in_order: bool
    repeats_times: bool


_known_contents: dict[object, _Contents] = {}
_CONTENTS_KEPT = 16


def as_wide(sheet: Sheet, options: RecordingOptions) -> Sheet:
    """The sheet itself, unless a column of names says whose values each row holds."""
    try:
        times = time_columns(sheet.headings, options)
    except NotARecordingError:
        return sheet  # It is refused once its phasors have been looked for.
    keys = key_columns(sheet, times)
    if not keys:
        return sheet
    long = LongSheet(sheet, options, times, keys)
    return long if long.is_long else sheet


class LongSheet:
    """A column for each key and value, headed KEY or KEY:VALUE, and a row for each time."""

    def __init__(
        self, sheet: Sheet, options: RecordingOptions, times: list[int], keys: list[int]
    ) -> None:
        self.file, self.place = sheet.file, sheet.place
        self._sheet, self._options, self._times, self._keys = sheet, options, times, keys
        source = sheet.headings
        values = headed(source, VALUE_HEADINGS)[:1]
        self._quality = headed(source, QUALITY_HEADINGS)[:1] if values else []
        self._unit = headed(source, UNIT_HEADINGS)[:1]
        others = [c for c in range(source.width) if c not in (*times, *keys, *self._unit)]
        self._values = values or others
        self._spellings = Spellings()
        self._contents = self._remembered_contents()
        self.is_long = len(self._contents.units) > 1 and self._contents.repeats_times
        self._columns = [(key, value) for key in self._contents.units for value in self._values]
        self.headings = self._headings(source)

    def decimal_mark(self, columns: Sequence[int]) -> str:
        return self._sheet.decimal_mark([*self._times, *self._values])

    def rounds_times(self, column: int) -> bool:
        return self._sheet.rounds_times(self._times[-1])

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        waiting: list[pl.DataFrame] = []
        for run in self._runs(self._values):
            waiting.append(run)
            if self._contents.is_in_order and (latest_ns := run["time"].max()) is not None:
                rows = pl.concat(waiting)
                is_open = (rows["time"] + _SAME_INSTANT_NS >= latest_ns).fill_null(False)
                waiting = [rows.filter(is_open)]
                if not is_open.all():
                    yield self._widened(rows.filter(~is_open), columns)
            elif sum(map(len, waiting)) * len(self._values) > MAX_UNSORTED_VALUES:
                raise InputError(
                    f"{self.file}: this long table is not in order of time, and has more than the "
                    f"limit of {MAX_UNSORTED_VALUES:,} values for such a table. Sort it by time."
                )
        if sum(map(len, waiting)):
            yield self._widened(pl.concat(waiting), columns)

    def _headings(self, source: Headings) -> Headings:
        is_one_value = len(self._values) == 1
        names, units = ["time"], [""]
        for key, value in self._columns:
            heading = next((row[value] for row in source.rows if row[value]), "")
            names.append(key if is_one_value else f"{key}:{heading}")
            stated = source.unit(value, PHASOR_UNITS)
            units.append(stated or self._contents.units[key])
        return Headings(source.file_name, [names, units], starts_with_time=True)

    def _runs(self, values: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Rows with their number, time and key. One that cannot be read has no time."""
        calendar = Calendar(self._options.date_order)
        clock = time_reader(
            self._sheet, self._times, self._options, calendar, self.decimal_mark([])
        )
        wanted = sorted({*self._times, *self._keys, *self._unit, *self._quality, *values})
        for cells in self._sheet.read(wanted):
            run = pl.DataFrame({str(column): cells.columns[column] for column in wanted})
            time_ns = clock.read(joined_times([cells.columns[column] for column in self._times]))
            is_bad = pl.any_horizontal(
                False, *(text_in(c).str.contains(_BAD_QUALITY) for c in self._quality)
            )
            key = pl.concat_str(map(text_in, self._keys), separator=":").str.normalize("NFKC")
            spelt = {
                name: self._spellings[name]
                for name in run.select(key).to_series().unique(maintain_order=True)
            }
            yield run.select(
                *(pl.when(~is_bad).then(pl.col(str(value))) for value in values),
                number=cells.row_numbers,
                time=time_ns.scatter(np.flatnonzero(cells.misshapen), None),
                key=key.replace(spelt),
                unit=text_in(self._unit[0]) if self._unit else pl.lit(""),
            )

    def _remembered_contents(self) -> _Contents:
        """Finding the keys takes a pass over the file, which is opened several times."""
        options = self._options.model_dump_json(exclude={"channels", "angle_unit"})
        identity = (self.file.location, self.file.version, options)
        if identity not in _known_contents:
            if len(_known_contents) == _CONTENTS_KEPT:
                _known_contents.clear()
            _known_contents[identity] = self._find_contents()
        return _known_contents[identity]

    def _find_contents(self) -> _Contents:
        units: dict[str, str] = {}
        spans_ns: dict[str, tuple[int, int]] = {}
        is_in_order, latest_ns = True, np.iinfo(np.int64).min
        for run in self._runs([]):
            run = run.drop_nulls("time")
            reached_ns = np.maximum.accumulate(np.r_[latest_ns, run["time"].to_numpy()])
            is_in_order &= bool((run["time"].to_numpy() + _SAME_INSTANT_NS >= reached_ns[1:]).all())
            latest_ns = reached_ns[-1]
            by_key = run.group_by("key", maintain_order=True)
            found = by_key.agg(pl.first("unit"), pl.min("time"), last=pl.max("time"))
            for key, unit, first_ns, last_ns in found.iter_rows():
                units.setdefault(key, unit)
                known = spans_ns.get(key, (first_ns, last_ns))
                spans_ns[key] = min(known[0], first_ns), max(known[1], last_ns)
            if len(units) * len(self._values) > MAX_COLUMNS:
                raise InputError(
                    f"{self.file}: its points would make more than the limit of {MAX_COLUMNS:,} "
                    "columns. Export fewer channels to a file."
                )
        # Names that follow one another in time are remarks on one signal, not several signals.
        firsts_ns, lasts_ns = np.sort(np.reshape(list(spans_ns.values()), (-1, 2)), axis=0).T
        return _Contents(units, is_in_order, bool((firsts_ns[1:] < lasts_ns[:-1]).any()))

    def _widened(self, rows: pl.DataFrame, columns: Sequence[int]) -> Cells:
        untimed = rows.filter(pl.col("time").is_null())["number"]
        rows = _numbered_by_frame(rows.drop_nulls("time"), [str(value) for value in self._values])
        frames = rows.unique("frame", keep="first", maintain_order=True)
        frames = pl.concat([frames, untimed.to_frame()], how="diagonal")
        by_key = rows.partition_by("key", as_dict=True)
        cells = {0: frames["time"].cast(pl.Duration("ns"))}
        for column in set(columns) - {0}:
            key, value = self._columns[column - 1]
            own = by_key.get((key,), rows.clear())
            places = np.full(len(frames), len(own))
            places[own["frame"].to_numpy()] = np.arange(len(own))
            cells[column] = own[str(value)].extend_constant(None, 1).gather(places)
        is_misshapen = frames["is_uneven"].fill_null(False).to_numpy()
        return Cells(frames["number"].to_numpy(), {c: cells[c] for c in columns}, is_misshapen)


def _numbered_by_frame(rows: pl.DataFrame, values: list[str]) -> pl.DataFrame:
    """Where times are coarse, a key's second row of a time belongs to that time's second frame.

    That holds only if every key has as many. Otherwise, `is_uneven` is set.
    """
    instant = (pl.col("time").diff() > _SAME_INSTANT_NS).fill_null(False).cum_sum()
    rows = rows.sort("time", maintain_order=True).with_columns(instant=instant)
    turn = pl.int_range(pl.len()).over("instant", "key")
    if rows.select(pl.struct("instant", "key").is_unique().all()).item():
        return rows.with_columns(frame=pl.col("instant"), is_uneven=False)
    is_uneven = pl.col("count").n_unique().over("instant") > 1
    count = pl.len().over("instant", "key").alias("count")
    is_copy = ~pl.struct("instant", "key", *values).is_first_distinct()
    rows = rows.with_columns(count).filter(~(is_uneven & is_copy)).with_columns(count, turn=turn)
    rows = rows.with_columns(is_uneven=is_uneven, time=pl.first("time").over("instant"))
    return rows.sort("instant", "turn").with_columns(frame=pl.struct("instant", "turn").rle_id())
