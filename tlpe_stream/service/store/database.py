"""The daemon's own connection to the store. It blocks, and belongs to one thread."""

import logging
import os
import sqlite3
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tlpe_adapters.errors import InputError
from tlpe_stream.service.store import file, history, lines
from tlpe_stream.service.store.history import Past, PastAlert, PastEstimate
from tlpe_stream.service.store.lines import Checkpoint

log = logging.getLogger(__name__)

MOST_UNSAVED_ROWS = 20_000
"""History that waits for the disk: 20 minutes' worth for 1,000 lines. The oldest gives way."""

STORE_ERRORS = (sqlite3.Error, OSError)


@dataclass
class Changes:
    """What one transaction writes."""

    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)
    past: deque[tuple[str, PastEstimate | PastAlert]] = field(
        default_factory=lambda: deque(maxlen=MOST_UNSAVED_ROWS)
    )


class Database:
    def __init__(self, folder: Path, history_days: int) -> None:
        self.files_set_aside = 0
        self._folder = folder
        self._history_days = history_days
        self._lock: int | None = None
        self._connection: sqlite3.Connection | None = None
        self._adopted: Mapping[str, str] | None = None

    def load(self, channels: Mapping[str, str]) -> dict[str, Checkpoint]:
        """The saved state of these lines, given as name and channels."""
        try:
            connection = self._connected()
            found = {name: lines.load(connection, name, channels[name]) for name in channels}
        except STORE_ERRORS as error:
            path = self._folder / file.FILE_NAME
            if file.is_damage(error):
                self._set_aside(error)
            elif path.exists() and path.stat().st_size:
                # Starting afresh would later overwrite baselines that may well be sound.
                raise InputError(
                    f"{path}: cannot read the store: {error}. Mend that, or move the file away."
                ) from None
            return {}
        return {name: checkpoint for name, checkpoint in found.items() if checkpoint}

    def write(self, channels: Mapping[str, str], changes: Changes) -> list[str]:
        """Write all of the changes or none. Return the lines whose baseline is to be reset."""
        try:
            with self._connected() as connection:
                if channels is not self._adopted:
                    lines.adopt(connection, channels, time.time(), self._history_days * 86_400)
                for name, checkpoint in changes.checkpoints.items():
                    lines.save(connection, name, checkpoint)
                for name, row in changes.past:
                    history.append(connection, name, row, self._history_days)
                resets = lines.take_reset_requests(connection)
        except STORE_ERRORS as error:
            if file.is_damage(error):
                self._set_aside(error)
            raise
        self._adopted = channels
        return resets

    def read(self, name: str, kind: type[Past]) -> list[Past]:
        return history.read(self._connected(), name, kind)

    def close(self) -> None:
        self._disconnect()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _connected(self) -> sqlite3.Connection:
        if self._lock is None:
            self._lock = file.lock_folder(self._folder)
        if self._connection is None:
            self._connection = file.open_or_create(self._folder)
            file.check_pages(self._connection)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = self._adopted = None

    def _set_aside(self, error: Exception) -> None:
        self._disconnect()
        aside = file.set_aside(self._folder)
        self.files_set_aside += 1
        log.error("The store is corrupt (%s). It is set aside as %s for a new one.", error, aside)
