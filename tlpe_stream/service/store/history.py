"""Past estimates and alerts, bounded for each line."""

import sqlite3
from typing import NamedTuple, TypeVar

from tlpe_stream.service.store.lines import CURRENT_LINE

ESTIMATE_SPACING_S = 60.0
ESTIMATES_A_DAY = 1440
THINNING = 10
"""Past the latest day's worth of estimates, one in this many is kept."""

ALERTS_KEPT = 1000


class PastEstimate(NamedTuple):
    """The best estimate with its 95 % interval. None where the data could not tell."""

    time_s: float
    r_ohm: float | None
    r_low_ohm: float | None
    r_high_ohm: float | None
    x_ohm: float | None
    x_low_ohm: float | None
    x_high_ohm: float | None
    b_siemens: float | None
    b_low_siemens: float | None
    b_high_siemens: float | None
    voltage_ratio: float | None
    voltage_angle_deg: float | None
    current_ratio: float | None
    current_angle_deg: float | None
    temperature_c: float | None


class PastAlert(NamedTuple):
    time_s: float
    state: str
    kind: str
    quantity: str | None
    end: str | None
    message: str


Past = TypeVar("Past", PastEstimate, PastAlert)

_TABLES = {PastEstimate: "estimates", PastAlert: "alerts"}


def append(
    connection: sqlite3.Connection, name: str, row: PastEstimate | PastAlert, days_kept: int
) -> None:
    table = _TABLES[type(row)]
    (line,) = connection.execute(f"SELECT {CURRENT_LINE}", (name,)).fetchone()
    (serial,) = connection.execute(
        f"SELECT coalesce(max(serial) + 1, 0) FROM {table} WHERE line = ?", (line,)
    ).fetchone()
    connection.execute(f"INSERT INTO {table} VALUES (?, ?{', ?' * len(row)})", (line, serial, *row))
    kept = days_kept * ESTIMATES_A_DAY if isinstance(row, PastEstimate) else ALERTS_KEPT
    connection.execute(f"DELETE FROM {table} WHERE line = ? AND serial <= ?", (line, serial - kept))
    day_old = serial - ESTIMATES_A_DAY
    if isinstance(row, PastEstimate) and day_old % THINNING:
        connection.execute("DELETE FROM estimates WHERE line = ? AND serial = ?", (line, day_old))


def read(connection: sqlite3.Connection, name: str, kind: type[Past]) -> list[Past]:
    """A current line's past, oldest first."""
    query = f"SELECT * FROM {_TABLES[kind]} WHERE line = {CURRENT_LINE} ORDER BY serial"
    return [kind._make(row[2:]) for row in connection.execute(query, (name,))]
