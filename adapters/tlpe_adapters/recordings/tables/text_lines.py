"""Reads a text file in bounded runs of whole lines, and cuts lines into cells."""

import csv
import io
from collections.abc import Iterator
from typing import BinaryIO

import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.tables.table import CHUNK_BYTES

MAX_ROW_CHARACTERS = 1_000_000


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
