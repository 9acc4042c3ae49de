"""The history as CSV."""

import csv
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from tlpe_stream.service.store import history
from tlpe_stream.service.store.file import visit
from tlpe_stream.service.store.lines import chosen_lines
from tlpe_stream.text import spreadsheet_cell


def export_csv(folder: Path, names: Sequence[str], kind: type[Any], output: TextIO) -> None:
    """Write the PastEstimate or PastAlert rows of the named lines, or of all."""
    writer = csv.writer(output, lineterminator="\n")
    with visit(folder) as connection:
        names = chosen_lines(connection, names)
        writer.writerow(["line", "time", *history.columns_of(kind)[1:]])
        for name in names:
            # A line is read whole before it is written: a stalled pipe must not lock the store.
            for row in history.read(connection, name, kind):
                time_s, *values = vars(row).values()
                writer.writerow(map(_cell, [name, _date(time_s), *values]))


def _date(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _cell(value: object) -> object:
    return spreadsheet_cell(value) if isinstance(value, str) else value
