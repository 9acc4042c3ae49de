"""Reads a text file in bounded runs of whole lines, and cuts lines into cells."""

import csv
import io
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO

import numpy as np
import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.tables.opening_rows import is_mostly_numbers
from tlpe_adapters.recordings.tables.table import CHUNK_BYTES

MAX_ROW_CHARACTERS = 1_000_000
_MAX_LINES_IN_A_CELL = 100


def line_runs(content: BinaryIO, file_name: str, encoding: str) -> Iterator[tuple[int, list[str]]]:
    """Each run comes with the number of its first line. Any kind of line end will do."""
    number = 1
    # A short first run makes it cheap to look at the start of many files.
    characters = CHUNK_BYTES // 16
    with io.TextIOWrapper(content, encoding, errors="replace") as text:
        while run := _read_run(text, file_name, characters):
            # A byte-order mark can also stand inside files that were joined with `cat`.
            lines = run.replace("\ufeff", "").removesuffix("\n").split("\n")
            if max(map(len, lines)) > MAX_ROW_CHARACTERS:
                too_long = number + [len(line) > MAX_ROW_CHARACTERS for line in lines].index(True)
                raise InputError(
                    f"{file_name}, line {too_long}: the row is longer than the limit of "
                    f"{MAX_ROW_CHARACTERS:,} characters. Export fewer channels to a file."
                )
            yield number, lines
            number += len(lines)
            characters = CHUNK_BYTES


def row_runs(runs: Iterator[tuple[int, list[str]]], separator: str) -> Iterator[pl.DataFrame]:
    """Each row's `text` and the `number` of its first line. A quoted line break becomes a space."""
    carried = pl.DataFrame(schema={"number": pl.UInt32, "text": pl.String})
    for number, lines in runs:
        run = pl.concat([carried, pl.DataFrame({"text": lines}).with_row_index("number", number)])
        run, carried = _with_quotes_closed(run, separator)
        yield run
    yield carried


def _with_quotes_closed(run: pl.DataFrame, separator: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The whole rows, and the last lines if the next run may close a quote in them."""
    has_odd_quotes = run["text"].str.count_matches('"', literal=True) % 2 == 1
    if not has_odd_quotes.any():
        return run, run.clear()
    odd, texts = has_odd_quotes.arg_true().to_list(), run["text"].to_list()
    starts_row = np.ones(len(texts), np.bool_)
    for first, last in pairwise(odd):
        if starts_row[first] and _are_one_row(texts[first : last + 1], separator):
            texts[first] = " ".join(texts[first : last + 1])
            starts_row[first + 1 : last + 1] = False
    is_open = starts_row[odd[-1]] and len(texts) - odd[-1] < _MAX_LINES_IN_A_CELL
    cut = odd[-1] if is_open else len(texts)
    return run.with_columns(text=pl.Series(texts))[:cut].filter(starts_row[:cut]), run[cut:]


def _are_one_row(lines: list[str], separator: str) -> bool:
    """Two unpaired quotes must not swallow the rows between them."""
    if len(lines) > _MAX_LINES_IN_A_CELL:
        return False
    try:
        next(csv.reader([" ".join(lines)], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return not any(is_mostly_numbers(line.split(separator)) for line in lines[1:-1])


def _read_run(text: io.TextIOWrapper, file_name: str, characters: int) -> str:
    try:
        return text.read(characters) + text.readline(MAX_ROW_CHARACTERS + 1)
    except UnicodeError as error:
        raise InputError(f"{file_name}: this is not {text.encoding} text: {error}.") from error


def cells_of(line: str, separator: str) -> list[str]:
    """One line's cells. A quote left open ends with its line, and so spoils no other."""
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass  # An absurdly long cell; the row will be found unreadable.
    return line.split(separator)


def cells_of_all(lines: pl.Series, separator: str) -> pl.Series:
    """A list of cells for each line."""
    if lines.str.contains('"', literal=True).any():
        # No cell can hold a newline, so it serves as a separator that needs no quoting.
        lines = pl.Series(["\n".join(cells_of(line, separator)) for line in lines])
        separator = "\n"
    return lines.str.split(separator)
