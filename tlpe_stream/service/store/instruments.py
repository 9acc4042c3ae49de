"""Each instrument's past errors and drift."""

import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

SPACING_S = 900.0
_A_DAY = 96
_THINNING = 4
"""Past the latest day's worth of rows, one in this many is kept."""

# Made when first needed, so that a store of any format can take it.
_SCHEMA = (
    """CREATE TABLE IF NOT EXISTS instruments (
        channel TEXT NOT NULL,
        serial INTEGER NOT NULL,
        time_s REAL NOT NULL,
        log_ratio REAL,
        angle_rad REAL,
        log_ratio_deviation REAL,
        angle_deviation_rad REAL,
        drift_log_ratio REAL,
        drift_angle_rad REAL,
        PRIMARY KEY (channel, serial)
    ) WITHOUT ROWID""",
    "CREATE INDEX IF NOT EXISTS instruments_by_serial ON instruments (serial)",
)


class PastInstrument(NamedTuple):
    """None where it is undetermined."""

    time_s: float
    log_ratio: float | None
    angle_rad: float | None
    log_ratio_deviation: float | None
    angle_deviation_rad: float | None
    drift_log_ratio: float | None
    drift_angle_rad: float | None


def append(
    connection: sqlite3.Connection, rows: Iterable[tuple[str, PastInstrument]], days_kept: int
) -> None:
    """One solve's rows, by channel. They share a serial, so those of a retired channel age too."""
    for statement in _SCHEMA:
        connection.execute(statement)
    (serial,) = connection.execute(
        "SELECT coalesce(max(serial) + 1, 0) FROM instruments"
    ).fetchone()
    connection.executemany(
        f"INSERT OR REPLACE INTO instruments VALUES (?, ?{', ?' * len(PastInstrument._fields)})",
        ((channel, serial, *row) for channel, row in rows),
    )
    connection.execute("DELETE FROM instruments WHERE serial <= ?", (serial - days_kept * _A_DAY,))
    if (serial - _A_DAY) % _THINNING:
        connection.execute("DELETE FROM instruments WHERE serial = ?", (serial - _A_DAY,))


def read(connection: sqlite3.Connection, channel: str) -> list[PastInstrument]:
    """Oldest first."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'instruments'").fetchone():
        return []
    query = "SELECT * FROM instruments WHERE channel = ? ORDER BY serial"
    return [PastInstrument._make(row[2:]) for row in connection.execute(query, (channel,))]
