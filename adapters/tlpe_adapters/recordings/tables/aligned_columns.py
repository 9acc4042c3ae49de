"""Columns that are set apart by spaces alone, where a heading or a time may hold a space too."""

import re
from collections import Counter

import polars as pl

from tlpe_adapters.recordings.tables.numbers import looks_like_number
from tlpe_adapters.recordings.tables.opening_rows import data_test

SPACE = " "

# A date and the time after it are one cell, as are a time and its AM, PM or zone.
_DATE_THEN_CLOCK = r"(\d[-/.]\w{1,3}[-/.]\d{1,4}) +(\d{1,2}:\d\d)"
_CLOCK_THEN_WORD = r"(?i)(:\d\d(?:[.,]\d+)?) +([ap]m|utc|gmt)\b"
_DATE_AND_TIME_HEADINGS = re.compile(
    r"\b(date|data|fecha|datum) +(time|hora|heure|\w*zeit)\b", re.I
)


def are_aligned(lines: list[str]) -> bool:
    """Whether most of these lines are numbers with only spaces between them."""
    rows = [line.split() for line in lines]
    return 2 * sum(
        len(row) >= 3
        and any(map(looks_like_number, row))
        and not any(word[0] == "," or word[-1] == "," or word.count(",") > 1 for word in row)
        for row in rows
    ) > len(rows)


def aligned_cells(lines: pl.Series) -> pl.Series:
    """A list of cells for each line."""
    return (
        lines.str.replace(_DATE_THEN_CLOCK, "${1}T${2}")
        .str.replace(_CLOCK_THEN_WORD, "${1}${2}")
        .str.extract_all(r"[^\s\x1a\x00]+")
    )


def aligned_opening_rows(lines: list[str]) -> list[list[str]]:
    rows: list[list[str]] = aligned_cells(pl.Series(lines, dtype=pl.String)).to_list()
    data = list(filter(data_test(rows), rows))
    if not data:
        return rows
    first = rows.index(data[0])
    width = Counter(map(len, data)).most_common(1)[0][0]
    has_dates = bool(re.search(_DATE_THEN_CLOCK, lines[first]))
    return [_heading_cells(line, width, has_dates) for line in lines[:first]] + rows[first:]


def _heading_cells(line: str, width: int, has_dates: bool) -> list[str]:
    """A heading for each column and perhaps one for a closing mark; or else the line is a title."""
    line = line.strip().lstrip("#%").strip()
    if has_dates:
        line = _DATE_AND_TIME_HEADINGS.sub("Timestamp", line)
    splits = (
        re.split(r" {2,}", line),
        re.findall(r'"[^"]*"|\S+', line),
        re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", line),
    )
    fitting = (cells for spare in (0, 1) for cells in splits if len(cells) == width + spare)
    return [cell.strip('"') for cell in next(fitting, [line])]
