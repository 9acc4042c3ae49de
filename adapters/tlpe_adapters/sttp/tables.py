"""Reads the tables of a publisher's metadata, which is XML and may hold anything.

sttpapi's own reader has no bounds, and fails as a whole over one date that it cannot parse.
"""

import gzip
import io
import zlib
from typing import TypeAlias
from xml.parsers import expat

MAX_BYTES = 128 << 20
MAX_ROWS = 250_000
MAX_FIELD_CHARACTERS = 200

_COLUMNS = {
    "DeviceDetail": {"Acronym", "AccessID", "ProtocolName", "FramesPerSecond"},
    "PhasorDetail": {"DeviceAcronym", "Label", "Phase", "SourceIndex"},
    "MeasurementDetail": {
        "DeviceAcronym", "ID", "SignalID", "SignalReference", "SignalAcronym", "PhasorSourceIndex",
    },
}  # fmt: skip
_ROW_DEPTH, _FIELD_DEPTH, _MAX_DEPTH = 2, 3, 32
_GZIP_MAGIC = b"\x1f\x8b"

Row: TypeAlias = dict[str, str]


class UnusableMetadata(Exception):
    """The message completes "The publisher's metadata ..."."""


def read_tables(metadata: bytes) -> dict[str, list[Row]]:
    """Every row has each of the columns that we use, empty if it was not sent."""
    reader = _Reader()
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = _refuse_entities
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    try:
        if metadata.startswith(_GZIP_MAGIC):
            metadata = gzip.GzipFile(fileobj=io.BytesIO(metadata)).read(MAX_BYTES + 1)
        if len(metadata) > MAX_BYTES:
            raise UnusableMetadata(f"is over {MAX_BYTES >> 20} MiB")
        parser.Parse(metadata, True)
    except (expat.ExpatError, LookupError, ValueError, OSError, EOFError, zlib.error) as error:
        raise UnusableMetadata(f"cannot be read ({error})") from error
    return reader.tables


def _refuse_entities(*_: object) -> None:
    raise UnusableMetadata("has a DOCTYPE, which is not read")


class _Reader:
    def __init__(self) -> None:
        self.tables: dict[str, list[Row]] = {name: [] for name in _COLUMNS}
        self._depth = self._rows = 0
        self._row: Row = {}
        self._column = ""

    def start(self, tag: str, _attributes: object) -> None:
        self._depth += 1
        self._column = tag
        if self._depth == _ROW_DEPTH:
            self._row = dict.fromkeys(_COLUMNS.get(tag, ()), "")
            if self._row:
                self.tables[tag].append(self._row)
                self._rows += 1
        if self._rows > MAX_ROWS or self._depth > _MAX_DEPTH:
            raise UnusableMetadata(f"has over {MAX_ROWS:,} rows, or is not a set of tables")

    def text(self, text: str) -> None:
        if self._depth == _FIELD_DEPTH and self._column in self._row:
            self._row[self._column] = (self._row[self._column] + text)[:MAX_FIELD_CHARACTERS]

    def end(self, _tag: str) -> None:
        if self._depth == _FIELD_DEPTH and self._column in self._row:
            self._row[self._column] = self._row[self._column].strip()
        self._depth -= 1
