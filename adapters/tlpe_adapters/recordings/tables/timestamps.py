"""Turns a column of times, however they are written, into nanoseconds."""

from typing import NamedTuple

import numpy as np
import polars as pl

from tlpe_adapters.batch import SECOND_NS
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.options import RecordingOptions, how_to_set
from tlpe_adapters.recordings.tables.dates import Calendar
from tlpe_adapters.recordings.tables.numbers import parse_numbers
from tlpe_adapters.recordings.tables.table import Floats

HOUR_S = 3600
DAY_S = 86_400


class Counting(NamedTuple):
    """How a number counts time."""

    unit_ns: float
    unix_epoch: float = 0.0


_UNITS = {"s": Counting(1e9), "ms": Counting(1e6), "us": Counting(1e3), "ns": Counting(1.0)}
_DOTNET_TICKS = Counting(100.0, 621_355_968e9)
_EXCEL_DAYS = Counting(DAY_S * 1e9, 25_569)
_MATLAB_DAYS = Counting(DAY_S * 1e9, 719_529)
_LARGEST_NS = 9e18

_ZONE = r"\s*(?<utc>z|utc|gmt)?\s*(?:(?<sign>[+-])(?<zone_h>[0-9]{1,2}):?(?<zone_m>[0-9]{2})?)?$"
_FRACTION = r"(?:[.,:](?<fraction>[0-9]+))?"
_DATE_AND_CLOCK = (
    r"^(?:(?<date>.{5,40}?)[t_ ,]+)?(?<h>[0-9]{1,2}):(?<m>[0-9]{2})(?::(?<s>[0-9]{2})"
    rf"{_FRACTION})?\s*(?:(?<half>[ap])\.?m\.?)?{_ZONE}"
)
_COMPACT = r"^([0-9]{8})[t_ ]([0-9]{2})([0-9]{2})([0-9]{2})"
# Excel shows a time with a fraction as mm:ss.0, and saves what it shows.
_MINUTES_ONLY = r"^\s*([0-9]{1,2}:[0-9]{2}[.,][0-9]+)\s*$"


def are_minutes_only(cells: pl.Series) -> bool:
    return bool(2 * cells.str.contains(_MINUTES_ONLY).sum() > len(cells))


class TimeReader:
    """Reads one file's times, chunk after chunk. The first chunk settles how they are written."""

    def __init__(
        self,
        file_name: str,
        options: RecordingOptions,
        calendar: Calendar,
        stated_unit: str | None,
        decimal_mark: str,
    ) -> None:
        self._file_name = file_name
        self._zone = options.time_zone
        self._calendar = calendar
        self._decimal_mark = decimal_mark
        unit = options.time_unit or stated_unit
        self._counting = _UNITS[unit] if unit else None
        self._is_clock: bool | None = None
        self._last_of_day_ns: int | None = None

    def read(self, cells: pl.Series) -> pl.Series:
        """Nanoseconds, or null where a cell holds no time."""
        if isinstance(cells.dtype, pl.Datetime):
            time_ns = cells.dt.epoch("ns")
            return time_ns if cells.dtype.time_zone else self._from_local(time_ns)
        if isinstance(cells.dtype, pl.Duration):
            return cells.dt.total_nanoseconds()
        if cells.dtype.is_numeric():
            return self._from_numbers(cells)
        cells = cells.cast(pl.String).str.strip_chars()
        if self._is_clock is None:
            self._is_clock = 2 * cells.str.contains(":|[0-9]{8}[tT_ ][0-9]{6}").sum() > len(cells)
        return self._from_text(cells) if self._is_clock else self._from_numbers(cells)

    def _from_numbers(self, cells: pl.Series) -> pl.Series:
        values, _ = parse_numbers(cells, self._decimal_mark)
        if not np.isfinite(values).any():
            return pl.Series([None] * len(cells), dtype=pl.Int64)
        self._counting = self._counting or self._guess_counting(values[np.isfinite(values)])
        values[
            np.abs(values - self._counting.unix_epoch) > _LARGEST_NS / self._counting.unit_ns
        ] = np.nan
        time_ns = np.round((values - self._counting.unix_epoch) * self._counting.unit_ns)
        return pl.Series(time_ns).cast(pl.Int64, strict=False)

    def _guess_counting(self, values: Floats) -> Counting:
        """Dates in each way of counting differ from the others' by orders of magnitude."""
        typical = float(np.median(values))
        steps = np.diff(np.unique(values))
        step = float(np.median(steps)) if len(steps) else 1.0
        if 6.2e17 < typical < 6.6e17:
            return _DOTNET_TICKS
        for unit, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11)):
            if typical >= least:
                return _UNITS[unit]
        for days in (_EXCEL_DAYS, _MATLAB_DAYS):
            if step < 1e-3 and 0 < typical - days.unix_epoch < 50_000:
                return days
        if typical < 1e8 and step >= 8 and step not in (10, 15, 30, 60, 300, 600, 900):
            remedy = how_to_set('time_unit = "ms"', '"us"', '"ns"', '"s"')
            raise InputError(
                f"{self._file_name}: the times step by {step:g}, which is unlikely to be seconds. "
                f"To settle it, {remedy}."
            )
        return _UNITS["s"]

    def _from_text(self, cells: pl.Series) -> pl.Series:
        fields = (
            cells.str.to_lowercase()
            .str.replace(_COMPACT, "${1} ${2}:${3}:${4}")
            .str.replace(_MINUTES_ONLY, "00:${1}")
            .str.extract_groups(_DATE_AND_CLOCK)
            .struct.unnest()
        )
        of_day_ns = fields.select(_time_of_day_ns()).to_series()
        dates = fields["date"]
        if 2 * dates.null_count() > len(dates):
            return self._unwrapped(of_day_ns, HOUR_S if are_minutes_only(cells) else DAY_S)
        days = self._calendar.days_since_epoch(self._file_name, dates.drop_nulls().unique())
        day = dates.replace_strict(days, default=None, return_dtype=pl.Int64)
        written_ns = day * (DAY_S * SECOND_NS) + of_day_ns
        offset_ns = fields.select(_zone_offset_ns()).to_series()
        return (written_ns - offset_ns).zip_with(
            offset_ns.is_not_null(), self._from_local(written_ns)
        )

    def _from_local(self, local_ns: pl.Series) -> pl.Series:
        """Times in the hour that daylight saving repeats or skips cannot be placed."""
        if self._zone is None:
            return local_ns
        local = local_ns.cast(pl.Datetime("ns"))
        placed = local.dt.replace_time_zone(self._zone, ambiguous="null", non_existent="null")
        return placed.dt.epoch("ns")

    def _unwrapped(self, of_day_ns: pl.Series, period_s: int) -> pl.Series:
        """Without dates, a fall of more than half a day is the next day; likewise for hours."""
        known = of_day_ns.is_not_null().arg_true()
        if not len(known):
            return of_day_ns
        values = of_day_ns.drop_nulls().to_numpy()
        start = values[0] if self._last_of_day_ns is None else self._last_of_day_ns
        values = np.unwrap(np.r_[start, values], period=period_s * SECOND_NS)[1:]
        self._last_of_day_ns = int(values[-1])
        return of_day_ns.scatter(known, values)


def _number(field: str) -> pl.Expr:
    return pl.col(field).cast(pl.Int64)


def _time_of_day_ns() -> pl.Expr:
    """Null for a leap second, which has no Unix time of its own."""
    afternoon = (pl.col("half") == "p").cast(pl.Int64)
    hour = (_number("h") % 12 + 12 * afternoon).fill_null(_number("h"))
    second = _number("s").fill_null(0)
    fraction = pl.col("fraction").fill_null("").str.pad_end(9, "0").str.head(9).cast(pl.Int64)
    valid = (hour < 24) & (_number("m") < 60) & (second < 60)
    return pl.when(valid).then(((hour * 60 + _number("m")) * 60 + second) * SECOND_NS + fraction)


def _zone_offset_ns() -> pl.Expr:
    """Null where the text names no zone."""
    size_ns = (_number("zone_h") * 60 + _number("zone_m").fill_null(0)) * 60 * SECOND_NS
    signed_ns = pl.when(pl.col("sign") == "-").then(-size_ns).otherwise(size_ns)
    return signed_ns.fill_null(pl.when(pl.col("utc").is_not_null()).then(0))
