"""The daemon's own connection to the store. It blocks, and belongs to one thread."""

import logging
import os
import sqlite3
import time
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from tlpe_adapters.errors import InputError
from tlpe_stream.service.store import file, history, instruments, lines
from tlpe_stream.service.store.history import PastAlert, PastEstimate
from tlpe_stream.service.store.instruments import PastInstrument
from tlpe_stream.service.store.lines import Checkpoint

log = logging.getLogger(__name__)

MOST_UNSAVED_ROWS = 20_000
"""History that waits for the disk: 20 minutes' worth for 1,000 lines. The oldest gives way."""

STORE_ERRORS = (sqlite3.Error, OSError)


@dataclass
class Transaction:
    """What one transaction writes."""

    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)
    past: deque[tuple[str, PastEstimate | PastAlert]] = field(
        default_factory=lambda: deque(maxlen=MOST_UNSAVED_ROWS)
    )
    instruments: Sequence[tuple[str, PastInstrument]] = ()
    """Of the latest solve only, by channel."""


class Database:
    def __init__(self, folder: Path, history_days: int) -> None:
        self.files_set_aside = 0
        self._folder = folder
        self._history_days = history_days
        self._lock: int | None = None
        self._connection: sqlite3.Connection | None = None
        self._has_log = False
        self._adopted: Mapping[str, str] | None = None

    def load(self, channels: Mapping[str, str], names: Collection[str]) -> dict[str, Checkpoint]:
        """The saved state of some of the lines, all of which are given as name and channels."""
        try:
            found = self._load(channels, names)
        except STORE_ERRORS as error:
            path = self._folder / file.FILE_NAME
            if file.is_damage(error):
                self._set_aside(error)
            elif file.is_lock(error):
                raise file.StoreLockedError(
                    f"{path}: the store is locked by another program, such as an sqlite3 shell."
                ) from None
            elif path.exists() and path.stat().st_size:
                # Starting afresh would later overwrite baselines that may well be sound.
                raise InputError(
                    f"{path}: cannot read the store: {error}. Check its disk, and that it has room."
                ) from None
            return {}
        return {name: checkpoint for name, checkpoint in found.items() if checkpoint}

    def write(self, channels: Mapping[str, str], changes: Transaction) -> list[str]:
        """Write all of the changes or none. Return the lines whose baseline is to be reset."""
        try:
            connection = self.connected()
            self._has_log = self._has_log or file.try_journal_mode(connection, "wal")
            with connection:
                if channels is not self._adopted:
                    lines.adopt(connection, channels, time.time(), self._history_days * 86_400)
                    history.add_missing_columns(connection)
                    file.note_version(connection)
                for name, checkpoint in changes.checkpoints.items():
                    lines.save(connection, name, checkpoint)
                for name, row in changes.past:
                    history.append(connection, name, row, self._history_days)
                if changes.instruments:
                    instruments.append(connection, changes.instruments, self._history_days)
                resets = lines.take_reset_requests(connection)
        except STORE_ERRORS as error:
            if file.is_damage(error):
                self._set_aside(error)
            raise
        file.empty_log(connection)
        self._adopted = channels
        return resets

    def close(self) -> None:
        if self._connection is not None:
            file.try_journal_mode(self._connection, "delete")
        self._disconnect()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _load(
        self, channels: Mapping[str, str], names: Collection[str]
    ) -> dict[str, Checkpoint | None]:
        def read(connection: sqlite3.Connection) -> dict[str, Checkpoint | None]:
            former = lines.former_names(connection, channels)
            return {n: lines.load(connection, former.get(n, n), channels[n]) for n in names}

        try:
            return read(self.connected())
        except sqlite3.Error as error:
            if not file.lacks_room_for_log_index(error):
                raise
        self._disconnect()  # a kill has left the log, and the disk has filled since
        with closing(file.open_or_create(self._folder, alone=True)) as connection:
            return read(connection)

    def connected(self) -> sqlite3.Connection:
        if self._lock is None:
            self._lock = file.lock_folder(self._folder)
        if self._connection is None:
            self._connection = file.open_or_create(self._folder)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = self._adopted = None
        self._has_log = False

    def _set_aside(self, error: Exception) -> None:
        self._disconnect()
        aside = file.set_aside(self._folder)
        self.files_set_aside += 1
        log.error("The store is corrupt (%s). It is set aside as %s for a new one.", error, aside)
