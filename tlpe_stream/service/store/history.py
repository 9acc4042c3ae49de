"""Past estimates and alerts, bounded for each line, and their export as CSV."""

import csv
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO, TypeVar

from tlpe_stream.service.store.file import visit
from tlpe_stream.service.store.lines import CURRENT_LINE, chosen_lines
from tlpe_stream.text import spreadsheet_cell
from tlpe_stream.views.drift import DRIFT_COLUMNS
from tlpe_stream.views.quantities import Form, columns

ESTIMATE_SPACING_S = 60.0
ESTIMATES_A_DAY = 1440
THINNING = 10
"""Past the latest day's worth of estimates, one in this many is kept."""

ALERTS_KEPT = 1000


class PastEstimate(SimpleNamespace):
    """`time_s`, and a number for each of the history's columns. None where it is undetermined."""


@dataclass(frozen=True)
class PastAlert:
    time_s: float
    state: str
    kind: str
    quantity: str | None
    end: str | None
    message: str
    phase: str | None = None
    channel: str | None = None
    bus: str | None = None


Past = TypeVar("Past", PastEstimate, PastAlert)

_TABLES = {PastEstimate: "estimates", PastAlert: "alerts"}


def columns_of(kind: type[Past]) -> list[str]:
    if kind is PastEstimate:
        return ["time_s", *columns(Form.HISTORY), *DRIFT_COLUMNS]
    return [field.name for field in fields(PastAlert)]


def add_missing_columns(connection: sqlite3.Connection) -> None:
    """A part of saving, not of opening, so that a store on a full disk still opens."""
    for table, wanted, sql_type in (
        ("estimates", columns_of(PastEstimate), "REAL"),
        ("alerts", columns_of(PastAlert), "TEXT"),
    ):
        present = _present_columns(connection, table)
        for column in wanted:
            if column not in present:
                connection.execute(f'ALTER TABLE {table} ADD COLUMN "{column}" {sql_type}')


def _present_columns(connection: sqlite3.Connection, table: str) -> set[str]:
    return {name for _, name, *_ in connection.execute(f"PRAGMA table_info({table})")}


def append(
    connection: sqlite3.Connection, name: str, row: PastEstimate | PastAlert, days_kept: int
) -> None:
    table = _TABLES[type(row)]
    (line,) = connection.execute(f"SELECT {CURRENT_LINE}", (name,)).fetchone()
    (serial,) = connection.execute(
        f"SELECT coalesce(max(serial) + 1, 0) FROM {table} WHERE line = ?", (line,)
    ).fetchone()
    cells = {"line": line, "serial": serial, **vars(row)}
    names, marks = ", ".join(f'"{column}"' for column in cells), ", ".join("?" * len(cells))
    connection.execute(f"INSERT INTO {table} ({names}) VALUES ({marks})", list(cells.values()))
    kept = days_kept * ESTIMATES_A_DAY if isinstance(row, PastEstimate) else ALERTS_KEPT
    connection.execute(f"DELETE FROM {table} WHERE line = ? AND serial <= ?", (line, serial - kept))
    day_old = serial - ESTIMATES_A_DAY
    if isinstance(row, PastEstimate) and day_old % THINNING:
        connection.execute("DELETE FROM estimates WHERE line = ? AND serial = ?", (line, day_old))


def read(connection: sqlite3.Connection, name: str, kind: type[Past]) -> list[Past]:
    """A current line's past, oldest first. A column that the store still lacks reads as None."""
    wanted, present = columns_of(kind), _present_columns(connection, _TABLES[kind])
    names = ", ".join(f'"{column}"' if column in present else "NULL" for column in wanted)
    query = f"SELECT {names} FROM {_TABLES[kind]} WHERE line = {CURRENT_LINE} ORDER BY serial"
    return [
        kind(**dict(zip(wanted, row, strict=True))) for row in connection.execute(query, (name,))
    ]


def export_csv(folder: Path, names: Sequence[str], kind: type[Any], output: TextIO) -> None:
    """Write the PastEstimate or PastAlert rows of the named lines, or of all."""
    writer = csv.writer(output, lineterminator="\n")
    with visit(folder) as connection:
        names = chosen_lines(connection, names)
        exported = [column for column in columns_of(kind) if column not in DRIFT_COLUMNS]
        writer.writerow(["line", "time", *exported[1:]])
        for name in names:
            # A line is read whole before it is written: a stalled pipe must not lock the store.
            for row in read(connection, name, kind):
                time_s, *values = (getattr(row, column) for column in exported)
                date = datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
                writer.writerow(map(_cell, [name, date, *values]))


def _cell(value: object) -> object:
    return spreadsheet_cell(value) if isinstance(value, str) else value
