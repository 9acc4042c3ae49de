"""The store's file: locking it, opening it, knowing its version, and setting it aside.

While the daemon runs it has a write-ahead log, so that no reader or backup holds up a save. At rest
it is one plain file, which can be read on a full disk.
"""

import errno
import fcntl
import itertools
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from tlpe_adapters.errors import InputError

FILE_NAME = "tlpe.sqlite"
VERSION = 3
APPLICATION_ID = int.from_bytes(b"TLPE")
BUSY_TIMEOUT_S = 10.0
_IDLE_LOG_BYTES = 16 << 20
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class DamagedStoreError(sqlite3.DatabaseError):
    """SQLite can read the file, but what it holds is not what was written."""


class StoreLockedError(InputError):
    """Another program holds the store. That passes, so nothing is to be repaired."""


def is_lock(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def lacks_room_for_log_index(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_IOERR_SHM")


def is_damage(error: Exception) -> bool:
    """Tell a damaged file from passing trouble, such as a full disk."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damage_codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return isinstance(error, DamagedStoreError) or code in damage_codes


def lock_folder(folder: Path) -> int:
    """Claim the state folder until the returned descriptor is closed, or the process ends."""
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        if error.errno in DISK_FULL:
            raise
        raise _unusable(folder, error.strerror) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"{folder}: the store is in use by another daemon or backfill. "
            "Stop that one first, or name another folder with --state-dir."
        ) from None
    for path in (folder, folder / FILE_NAME):
        if path.exists() and not os.access(path, os.R_OK | os.W_OK):
            os.close(descriptor)
            raise _unusable(path, "This user may not write to it")
    return descriptor


def _unusable(path: Path, reason: str | None) -> InputError:
    return InputError(
        f"{path}: cannot keep state here. {reason}. "
        "Name a writable folder in service.state_dir, or with --state-dir."
    )


def open_or_create(folder: Path, *, alone: bool = False) -> sqlite3.Connection:
    """`alone` shuts other programs out, which spares the log's index its file."""
    connection = _connect(folder / FILE_NAME, "rwc")
    try:
        if alone:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        if _has_schema(connection, folder / FILE_NAME):
            _check_pages(connection)
        else:
            connection.executescript(
                f"BEGIN; {files(__package__).joinpath('schema.sql').read_text()}"
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT"
            )
    except Exception:
        connection.close()
        raise
    return connection


def note_version(connection: sqlite3.Connection) -> None:
    """With the first save, for opening writes nothing: the disk may be full."""
    if connection.execute("PRAGMA user_version").fetchone()[0] < VERSION:
        connection.execute(f"PRAGMA user_version = {VERSION}")


def try_journal_mode(connection: sqlite3.Connection, mode: str) -> bool:
    """A change needs the store to itself and room on the disk. It does not wait for either."""
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        with suppress(sqlite3.Error):
            return bool(connection.execute(f"PRAGMA journal_mode = {mode}").fetchone() == (mode,))
        return False
    finally:
        connection.execute(f"PRAGMA busy_timeout = {round(BUSY_TIMEOUT_S * 1000)}")


def empty_log(connection: sqlite3.Connection) -> None:
    """Move what no reader still needs into the main file, and forget the cached pages.

    The next write then reads that file, and so meets any damage while memory can still repair it.
    """
    with suppress(sqlite3.Error):  # what is committed is safe in the log
        connection.execute(f"PRAGMA journal_size_limit = {_IDLE_LOG_BYTES}").fetchall()
        connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        connection.execute("PRAGMA shrink_memory")


@contextmanager
def visit(folder: Path) -> Iterator[sqlite3.Connection]:
    """Open the store from another command, whether or not its daemon is running."""
    path = folder / FILE_NAME
    try:
        if not path.exists():
            raise InputError(
                f"{path}: there is no store here. `tlpe run` makes it; "
                "if that was given --state-dir, give the same here."
            )
        with closing(_connect(path, "rw")) as connection:
            if not _has_schema(connection, path):
                raise DamagedStoreError("it is empty")
            yield connection
    except (sqlite3.Error, PermissionError) as error:
        raise InputError(
            f"{path}: cannot use the store: {error}. Run this as the daemon's user, "
            "and see whether the daemon's log reports the same."
        ) from None


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    connection = sqlite3.connect(address, uri=True, timeout=BUSY_TIMEOUT_S)
    connection.execute("PRAGMA foreign_keys = ON")
    return connection


def _has_schema(connection: sqlite3.Connection, path: Path) -> bool:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    if version > VERSION:
        raise InputError(
            f"{path}: the store was written by a newer version of tlpe-stream (format {version}; "
            f"this one reads up to {VERSION}). Upgrade, or use another state folder."
        )
    if application == APPLICATION_ID:
        return True
    if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise DamagedStoreError("it is some other program's database")
    return False


def _check_pages(connection: sqlite3.Connection) -> None:
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedStoreError(" ".join(verdict.split()))


def set_aside(folder: Path) -> Path:
    """Rename a damaged store, with its journal or log, to a name that is not taken."""
    stem = f"{FILE_NAME}.corrupt-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    candidates = (folder / (f"{stem}-{n}" if n else stem) for n in itertools.count())
    aside = next(path for path in candidates if not path.exists())
    for suffix in ("-journal", "-wal", "-shm"):
        if (companion := folder / f"{FILE_NAME}{suffix}").exists():
            companion.rename(f"{aside}{suffix}")
    (folder / FILE_NAME).rename(aside)
    return aside
