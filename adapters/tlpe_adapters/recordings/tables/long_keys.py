"""Decides whether a table is a long one, by the columns that say whose values each row holds."""

from collections.abc import Sequence

import polars as pl

from tlpe_adapters.recordings.tables.companions import is_filled_mark, is_frequency
from tlpe_adapters.recordings.tables.headings import Headings, letters, without_remark
from tlpe_adapters.recordings.tables.numbers import MISSING_MARKERS
from tlpe_adapters.recordings.tables.opening_rows import OPENING_ROWS
from tlpe_adapters.recordings.tables.phasor_headings import phasor_pairs
from tlpe_adapters.recordings.tables.point_tags import point_tag
from tlpe_adapters.recordings.tables.sheet import Sheet

VALUE_HEADINGS = ("value", "val", "reading", "valor", "valeur", "wert")
UNIT_HEADINGS = ("unit", "units", "uom")
QUALITY_HEADINGS = ("quality", "status", "flags", "qualityflags", "stateflags")

_KEY_WORDS = (
    *("id", "idcode", "tag", "name", "key", "point", "signal", "measurement", "channel", "phasor"),
    *("station", "terminal", "pmu", "device", "site", "end", "line", "phase", "variable"),
    *("quantity", "type", "reference"),
)
_MAX_WIDTH = 64
# A key that parts the rows of each time in two doubles the count of distinct ones.
_PARTING = 1.4


def key_columns(sheet: Sheet, times: Sequence[int]) -> list[int]:
    """Columns of names, by their headings or because they distinguish the rows of one time."""
    headings = sheet.headings
    if headings.width > _MAX_WIDTH:
        return []
    remarks = headed(headings, (*UNIT_HEADINGS, *QUALITY_HEADINGS, *VALUE_HEADINGS))
    parts = [part for pair in phasor_pairs(headings) for part in (pair.first, pair.second)]
    others = [
        column
        for column in range(headings.width)
        if column not in (*times, *remarks, *parts)
        and not (is_frequency(headings, column) or is_filled_mark(headings, column))
    ]
    cells = next(sheet.read(sorted([*times, *others])), None) if others else None
    if cells is None:
        return []
    rows = pl.DataFrame({str(column): series for column, series in cells.columns.items()})
    shares = rows.head(OPENING_ROWS).select(_is_a_name(c).mean() for c in others).row(0)
    is_wordy = {column: share > 0.5 for column, share in zip(others, shares, strict=True)}
    is_headed = {c: any(letters(r[c]).endswith(_KEY_WORDS) for r in headings.rows) for c in others}
    for column in others:
        # A point tag says everything, whatever else stands beside it.
        if is_wordy[column] and any(
            map(point_tag, rows.head(20).select(text_in(column)).to_series())
        ):
            return [column]
    keys: list[int] = []
    # Names come before numbers that stand for the same points, and headed ones before the rest.
    for column in sorted(others, key=lambda column: (not is_wordy[column], not is_headed[column])):
        distinct = rows[str(column)].n_unique()
        is_label = is_headed[column] and 2 * distinct <= len(rows)
        if is_wordy[column] or is_label:
            known = [str(c) for c in (*times, *keys)]
            parts_rows = rows.n_unique([*known, str(column)]) > _PARTING * rows.n_unique(known)
            # The first rows of a table that is sorted by name may all have the same one.
            may_part_rows = is_label and distinct == 1 and (is_wordy[column] or not keys)
            if parts_rows or may_part_rows:
                keys.append(column)
    return sorted(keys)


def headed(headings: Headings, names: Sequence[str]) -> list[int]:
    columns = range(headings.width)
    return [c for c in columns if any(without_remark(row[c]) in names for row in headings.rows)]


def text_in(column: int) -> pl.Expr:
    return pl.col(str(column)).cast(pl.String).fill_null("").str.strip_chars()


def _is_a_name(column: int) -> pl.Expr:
    """It has a letter other than an exponent's, and does not mark a missing number."""
    text = text_in(column).str.to_lowercase()
    return text.str.contains(r"[\p{L}--e]") & ~text.is_in(MISSING_MARKERS)
