"""Numbers as spreadsheets and locales write them."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.options import how_to_set
from tlpe_adapters.recordings.tables.table import Floats

MISSING_MARKERS = (
    *("", ".", "-", "--", "---", "?", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil"),
    *("missing", "bad", "nodata", "inf", "-inf", "infinity", "-infinity", "∞", "-∞"),
    *("#value!", "#n/a", "#div/0!", "#num!", "#ref!", "#name?", "#null!", "#nv", "#wert!"),
    *("n.def.", "neun", "nonnumérique", "nonunnumeroreale", "1.#qnan", "-1.#ind"),
)
# In place of a value, a historian writes its point's state, such as "I/O Timeout", or an error
# such as "[-11059] No Good Data". Sites add and translate states, so no list would do.
_STATE = r"^(?:\[-?\d+\])?[^\d]*\p{L}[^\d]*$"
# Historians write these for a lost value. A real reading seldom equals one, and costs one frame.
_MISSING_NUMBERS = (-99999.0, -9999.0, -999.0, 9999.0, 99999.0)
_LARGEST_READING = 1e15
_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d[\d\s.,'\u2019]*([eE][-+]?\d+)?[-)]?")
INVALID_STAT = 0x8000


def _pattern(decimal_mark: str) -> str:
    mark, thousands = (r"\.", ",") if decimal_mark == "." else (",", r"\.")
    whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{thousands}[0-9]{{3}})+)"
    return rf"^[+-]?{whole}(?:{mark}[0-9]*)?(?:e[+-]?[0-9]+)?$"


def _tidied(cells: pl.Series) -> pl.Series:
    """Without spaces, and with every way to write a negative turned into a leading minus."""
    return (
        cells.fill_null("")
        .str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all(r"[\s'\u2019]", "")
        .str.replace_all(r"[\u2212\u2013\u2014]", "-")
        .str.replace(r"^\((.+)\)$|^(.*[0-9])-$", "-${1}${2}")
    )


def looks_like_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def decimal_mark_of(file_name: str, sample: Iterable[str]) -> str:
    """The mark that the sample's cells bear out. 1,234 alone could be written with either."""
    texts = list(sample)
    if all(cell.isascii() and "," not in cell and cell.count(".") < 2 for cell in texts):
        return "."
    cells = _tidied(pl.Series(texts, dtype=pl.String))
    cells = cells.filter(cells.str.contains("[0-9]"))
    fits_point, fits_comma = (cells.str.contains(_pattern(mark)) for mark in ".,")
    points, commas = cells.filter(fits_point & ~fits_comma), cells.filter(fits_comma & ~fits_point)
    undecided = cells.filter(cells.str.contains(",") & fits_point & fits_comma)
    if len(points) and len(commas):
        problem = f"it has both {points[0]!r} and {commas[0]!r}"
    elif len(undecided) and not len(points) and not len(commas):
        problem = f"the comma in {undecided[0]!r} could mark decimals or thousands"
    else:
        return "," if len(commas) else "."
    remedy = how_to_set('decimal_mark = ","', '"."')
    raise InputError(
        f"{file_name}: the decimal mark is unclear: {problem}. To settle it, {remedy}."
    )


def parse_numbers(cells: pl.Series, decimal_mark: str) -> tuple[Floats, NDArray[np.bool_]]:
    """The values with NaN for none, and which cells were neither a number nor marked missing."""
    unreadable = np.zeros(len(cells), np.bool_)
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64).to_numpy(writable=True), unreadable
    if decimal_mark == ".":
        quick = cells.cast(pl.Float64, strict=False)
    else:
        with_point = cells.str.replace(".", "x", literal=True).str.replace(",", ".", literal=True)
        quick = with_point.cast(pl.Float64, strict=False)
    values = quick.to_numpy(writable=True)
    failed = quick.is_null().arg_true()
    if len(failed):
        odd = _tidied(cells.gather(failed))
        plain = odd.str.replace_all("," if decimal_mark == "." else ".", "", literal=True)
        repaired = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        readable = odd.str.contains(_pattern(decimal_mark)) & repaired.is_not_null()
        values[failed] = np.where(readable.to_numpy(), repaired.to_numpy(), np.nan)
        is_missing = odd.is_in(MISSING_MARKERS) | odd.str.contains(_STATE)
        unreadable[failed] = (~readable & ~is_missing).to_numpy()
    return values, unreadable


def readings(values: Floats) -> Floats:
    """NaN for infinities, and for the numbers that stand for a lost value."""
    lost = np.isin(values, _MISSING_NUMBERS) | (np.abs(values) > _LARGEST_READING)
    return np.where(lost, np.nan, values)


def parse_status(cells: pl.Series) -> NDArray[np.uint16]:
    """STAT words, in hexadecimal if they are text, or "good". Anything else means invalid data."""
    if cells.dtype == pl.String:
        digits = cells.str.strip_chars().str.to_lowercase().str.strip_prefix("0x")
        digits = digits.str.replace("^(ok|good|valid|normal)$", "0").str.strip_suffix(".0")
        cells = digits.str.to_integer(base=16, strict=False)
    words = cells.cast(pl.Int64, strict=False).fill_null(INVALID_STAT).to_numpy()
    return (words & 0xFFFF).astype(np.uint16)
