"""The lines that the store knows, and the state from which each resumes."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.service.store.file import DamagedStoreError

CURRENT_LINE = "(SELECT id FROM lines WHERE name = ? AND retired_s IS NULL)"


@dataclass(frozen=True)
class Checkpoint:
    state: dict[str, Any]
    blocks: Floats
    """Calibration blocks, a row each, with time first. They replace all from their first on."""
    oldest_block_s: float
    """Blocks before this are no longer wanted."""


def adopt(
    connection: sqlite3.Connection, channels: Mapping[str, str], now_s: float, keep_retired_s: float
) -> None:
    """Make these lines, given as name and channels, the current ones. Retire all others."""
    connection.execute("UPDATE lines SET retired_s = ? WHERE retired_s IS NULL", (now_s,))
    connection.executemany(
        "INSERT INTO lines (name, channels) VALUES (?, ?) "
        "ON CONFLICT (name, channels) DO UPDATE SET retired_s = NULL",
        channels.items(),
    )
    connection.execute("DELETE FROM lines WHERE retired_s < ?", (now_s - keep_retired_s,))


def save(connection: sqlite3.Connection, name: str, checkpoint: Checkpoint) -> None:
    (line,) = connection.execute(f"SELECT {CURRENT_LINE}", (name,)).fetchone()
    state = zlib.compress(json.dumps(checkpoint.state, separators=(",", ":")).encode(), 1)
    connection.execute("INSERT OR REPLACE INTO states VALUES (?, ?)", (line, state))
    connection.execute(
        "DELETE FROM blocks WHERE line = ? AND time_s < ?", (line, checkpoint.oldest_block_s)
    )
    if len(checkpoint.blocks):
        times_s = checkpoint.blocks[:, 0].tolist()
        connection.execute("DELETE FROM blocks WHERE line = ? AND time_s >= ?", (line, times_s[0]))
        connection.executemany(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?)",
            ((line, *row) for row in zip(times_s, _sealed(checkpoint.blocks), strict=True)),
        )


def load(connection: sqlite3.Connection, name: str, channels: str) -> Checkpoint | None:
    found = connection.execute(
        "SELECT id, state FROM lines JOIN states ON line = id WHERE name = ? AND channels = ?",
        (name, channels),
    ).fetchone()
    if found is None:
        return None
    line, state = found
    rows = connection.execute("SELECT block FROM blocks WHERE line = ? ORDER BY time_s", (line,))
    try:
        blocks = _unsealed([block for (block,) in rows])
        oldest_s = blocks[0, 0] if len(blocks) else np.inf
        return Checkpoint(json.loads(zlib.decompress(state)), blocks, oldest_s)
    except (zlib.error, ValueError, TypeError) as error:
        raise DamagedStoreError(f"the state of line {name} is unreadable: {error}") from None


def _sealed(blocks: Floats) -> Iterable[bytes]:
    words = np.ascontiguousarray(blocks, "<f8").view("<u8")
    return map(bytes, np.column_stack([words, np.bitwise_xor.reduce(words, axis=1)]))


def _unsealed(rows: list[bytes]) -> Floats:
    if not rows:
        return np.empty((0, 1))
    words = np.frombuffer(b"".join(rows), "<u8").reshape(len(rows), -1)
    if np.bitwise_xor.reduce(words, axis=1).any():
        raise ValueError("a calibration block fails its checksum")
    return words.view("<f8")[:, :-1].astype(np.float64)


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
