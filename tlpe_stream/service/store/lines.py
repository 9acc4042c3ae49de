"""The lines that the store knows, and the state from which each resumes."""

import json
import sqlite3
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.calibration.history import same_width
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.paging import paged_zeros
from tlpe_stream.monitoring.migration import upgraded_rows
from tlpe_stream.service.store.file import DamagedStoreError

CURRENT_LINE = "(SELECT id FROM lines WHERE name = ? AND retired_s IS NULL)"


@dataclass(frozen=True)
class Checkpoint:
    state: dict[str, Any]
    blocks: Floats
    """Calibration blocks in time order, time first. They replace all from their first hour on."""
    oldest_block_s: float
    """Blocks before this are no longer wanted."""
    hours_s: Sequence[float] | None = None
    """Nor are those outside these hours, if they are given."""


def former_names(connection: sqlite3.Connection, channels: Mapping[str, str]) -> dict[str, str]:
    """A line that the store does not know goes on from one with its channels, if that has gone."""
    query = "SELECT name, channels FROM lines ORDER BY retired_s NULLS LAST"
    known = dict.fromkeys(connection.execute(query))
    gone = {own: name for name, own in known if channels.get(name) != own}
    new = ((name, own) for name, own in channels.items() if (name, own) not in known)
    return {name: gone.pop(own) for name, own in new if own in gone}


def adopt(
    connection: sqlite3.Connection, channels: Mapping[str, str], now_s: float, keep_retired_s: float
) -> None:
    """Make these lines, given as name and channels, the current ones. Retire all others."""
    for name, former in former_names(connection, channels).items():
        renaming = "UPDATE lines SET name = ? WHERE name = ? AND channels = ?"
        connection.execute(renaming, (name, former, channels[name]))
    connection.execute("UPDATE lines SET retired_s = ? WHERE retired_s IS NULL", (now_s,))
    connection.executemany(
        "INSERT INTO lines (name, channels) VALUES (?, ?) "
        "ON CONFLICT (name, channels) DO UPDATE SET retired_s = NULL",
        channels.items(),
    )
    connection.execute("DELETE FROM lines WHERE retired_s < ?", (now_s - keep_retired_s,))


def hour_start_s(time_s: Floats | float) -> Floats:
    return np.floor(np.divide(time_s, 3600)) * 3600


def save(connection: sqlite3.Connection, name: str, checkpoint: Checkpoint) -> None:
    (line,) = connection.execute(f"SELECT {CURRENT_LINE}", (name,)).fetchone()
    blocks, oldest_s = checkpoint.blocks, checkpoint.oldest_block_s
    state = _checksummed(json.dumps(checkpoint.state, separators=(",", ":")).encode())
    connection.execute("INSERT OR REPLACE INTO states VALUES (?, ?, ?)", (line, oldest_s, state))
    hours_s = hour_start_s(blocks[:, 0])
    connection.execute(
        "DELETE FROM blocks WHERE line = ? AND (hour_s < ? OR hour_s >= ?)",
        (line, hour_start_s(oldest_s), hours_s.min(initial=np.inf)),
    )
    if checkpoint.hours_s is not None:
        connection.execute(
            "DELETE FROM blocks WHERE line = ? AND hour_s NOT IN (SELECT value FROM json_each(?))",
            (line, json.dumps(checkpoint.hours_s)),
        )
    for hour_s in dict.fromkeys(hours_s.tolist()):
        packed = _checksummed(blocks[hours_s == hour_s].astype("<f8").tobytes())
        connection.execute(
            "INSERT INTO blocks VALUES (?, ?, ?, ?)", (line, hour_s, blocks.shape[1], packed)
        )


def _checksummed(content: bytes) -> bytes:
    """Under zlib, but not deflated, which would cost more than the rest of a save or a start."""
    packer = zlib.compressobj(level=0, wbits=9, memLevel=1)
    return packer.compress(content) + packer.flush()


def load(connection: sqlite3.Connection, name: str, channels: str) -> Checkpoint | None:
    found = connection.execute(
        "SELECT id, oldest_block_s, state FROM lines JOIN states ON line = id "
        "WHERE name = ? AND channels = ?",
        (name, channels),
    ).fetchone()
    if found is None:
        return None
    line, oldest_s, state = found
    query = "SELECT width, blocks FROM blocks WHERE line = ? ORDER BY hour_s"
    try:
        hours = [
            upgraded_rows(np.frombuffer(zlib.decompress(packed), "<f8").reshape(-1, width))
            for width, packed in connection.execute(query, (line,))
        ]
        blocks = _joined(same_width(hours)) if hours else np.empty((0, 1))
        wanted = blocks[np.searchsorted(blocks[:, 0], oldest_s) :]
        return Checkpoint(json.loads(zlib.decompress(state)), wanted, oldest_s)
    except (zlib.error, ValueError, TypeError) as error:
        raise DamagedStoreError(f"the state of line {name} is unreadable: {error}") from None


def _joined(hours: Sequence[Floats]) -> Floats:
    """Off the heap, since a whole fleet's are held at once."""
    shape = sum(map(len, hours)), hours[0].shape[1]
    return np.concatenate(hours, out=paged_zeros(shape, float))


def chosen_lines(connection: sqlite3.Connection, names: Sequence[str]) -> Sequence[str]:
    """The names, if all are of current lines. No names stand for every current line."""
    query = "SELECT name FROM lines WHERE retired_s IS NULL ORDER BY name"
    current = [name for (name,) in connection.execute(query)]
    for name in names:
        if name not in current:
            close = get_close_matches(name, current, n=1)
            hint = f'Did you mean "{close[0]}"?' if close else "Is it on another shard?"
            raise InputError(f'The store has no line named "{name}". {hint}')
    return names or current


def request_reset(connection: sqlite3.Connection, name: str) -> None:
    """Leave word for the daemon to reset a line's baseline."""
    connection.execute(f"UPDATE lines SET reset_requested = 1 WHERE id = {CURRENT_LINE}", (name,))


def take_reset_requests(connection: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM lines WHERE reset_requested AND retired_s IS NULL"
    names = [name for (name,) in connection.execute(query)]
    if names:
        connection.execute("UPDATE lines SET reset_requested = 0")
    return names
