"""Measures a zipped workbook before it is loaded, since a small file can unpack to any size.

The library that loads a sheet holds every cell from the first filled one to the last.
"""

import re
import zipfile
import zlib
from typing import IO
from xml.parsers import expat

import polars as pl

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.tables.table import MAX_UNPACKED_BYTES

MAX_CELLS = 20_000_000

_REFERENCE = r"""(?-u:\b)r=["'](?<column>[A-Za-z]+)(?<row>[0-9]{1,12})"""
_FILLED_CELL = rf"<(?:\w+:)?c\s[^<>]*?{_REFERENCE}(?:[^<>]*[^<>/])?>"
_SHARED_TEXT = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,12})<""")
_TEXT_START = re.compile(rb"<(?:\w+:)?si[\s/>]")
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, ValueError)


def too_large(file_name: str, what: str) -> InputError:
    return InputError(f"{file_name}: {what}. Save its data as CSV, which may be of any size.")


def unpacks_too_far(file_name: str) -> InputError:
    limit = f"{MAX_UNPACKED_BYTES >> 20} MiB"
    return too_large(file_name, f"the workbook unpacks to more than the limit of {limit}")


def unreadable_workbook(file_name: str) -> InputError:
    return InputError(
        f"{file_name}: the Excel or OpenDocument workbook is damaged, cut short or protected by "
        "a password. Open it, and save it again without one."
    )


def check_archive(file_name: str, content: IO[bytes]) -> None:
    try:
        with zipfile.ZipFile(content) as archive:
            # Reading a part fails if it is larger than is declared here.
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise unpacks_too_far(file_name)
            if archive.testzip():
                raise unreadable_workbook(file_name)
            cells, text_bytes = _measure(file_name, archive)
    except (*_DAMAGE, NotImplementedError, RuntimeError) as error:
        raise unreadable_workbook(file_name) from error
    if text_bytes > MAX_UNPACKED_BYTES:
        raise unpacks_too_far(file_name)
    if cells > MAX_CELLS:
        raise too_large(file_name, f"its sheets span more than the limit of {MAX_CELLS:,} cells")


def _measure(file_name: str, archive: zipfile.ZipFile) -> tuple[int, int]:
    """The cells that the sheets span, and the text in them with every repeat counted."""
    names = archive.namelist()
    if "content.xml" in names:
        with archive.open("content.xml") as content:
            return _OpenDocumentSize().of(content)
    if not any(name.lower().endswith("workbook.xml") for name in names):
        raise InputError(
            f"{file_name}: this is a zip archive, or a workbook of a kind that tlpe does not "
            "read. Unpack it, or save it as xlsx."
        )
    shared = (archive.read(name) for name in names if name.lower().endswith("sharedstrings.xml"))
    lengths = dict(enumerate(map(len, _TEXT_START.split(next(shared, b""))[1:])))
    cells = text_bytes = 0
    for part in map(archive.read, names):
        cells += _cells_spanned(part)
        if lengths:
            text_bytes += sum(lengths.get(int(use[1]), 0) for use in _SHARED_TEXT.finditer(part))
    return cells, text_bytes


def _cells_spanned(sheet: bytes) -> int:
    cells = pl.Series([sheet.decode("latin-1")]).str.extract_all(_FILLED_CELL)[0]
    if cells.is_empty():
        return 0
    places = cells.str.extract_groups(_REFERENCE).struct.unnest()
    rows = max(map(int, places["row"].unique()))
    columns = places["column"].unique()
    last = max(columns, key=lambda letters: (len(letters), letters.upper())).upper()[:8].encode()
    return rows * sum((letter - ord("@")) * 26**power for power, letter in enumerate(last[::-1]))


class _OpenDocumentSize:
    """A row or a cell may stand for any number of like ones."""

    def __init__(self) -> None:
        self._sheets = [[0, 0]]
        self._text_bytes = self._row = self._column = 0
        self._row_repeats = self._copies = 1

    def of(self, content: IO[bytes]) -> tuple[int, int]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.CharacterDataHandler = lambda text: self._count_text(len(text))
        parser.ParseFile(content)
        return sum(rows * columns for rows, columns in self._sheets), self._text_bytes

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            self._sheets.append([0, 0])
            self._row = 0
        elif name == "table:table-row":
            self._row_repeats = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._row, self._column = self._row + self._row_repeats, 0
        elif name.endswith("table-cell"):
            repeats = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self._column += repeats
            self._copies = repeats * self._row_repeats
            if any(key.startswith("office:") for key in attributes):
                self._sheets[-1] = [self._row, max(self._sheets[-1][1], self._column)]
                self._count_text(len(attributes.get("office:string-value", "")))
        elif name == "text:s":
            self._count_text(abs(int(attributes.get("text:c", 1))))

    def _count_text(self, length: int) -> None:
        self._text_bytes += length * self._copies
