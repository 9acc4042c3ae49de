"""The store in the hands of a command that changes lines' state, while no daemon has it."""

import math
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from tlpe_adapters.errors import InputError
from tlpe_stream.monitoring.scheduling.refit import Workspace
from tlpe_stream.service.store import file, history, lines
from tlpe_stream.service.store.lines import Checkpoint


class OfflineStore:
    """It leaves alerts, history and requests for a reset as they are."""

    def __init__(self, connection: sqlite3.Connection, channels: Mapping[str, str]) -> None:
        self._connection, self._channels = connection, channels
        self._is_adopted = False
        self._alerts: dict[str, Any] = {}

    def restore(self, name: str, workspace: Workspace) -> None:
        stored_name = lines.former_names(self._connection, self._channels).get(name, name)
        if not (found := lines.load(self._connection, stored_name, self._channels[name])):
            return
        try:
            workspace.restore(found.state["analysis"], found.blocks)
            self._alerts[name] = found.state["alerts"]
        except (LookupError, TypeError, ValueError) as error:
            raise file.DamagedStoreError(f"the state of line {name} is unusable") from error

    def save(self, name: str, workspace: Workspace) -> None:
        """All of it or nothing."""
        analysis, blocks, times_s = workspace.saved()
        state = {"analysis": analysis, "alerts": self._alerts.get(name, [])}
        hours_s = sorted(set(lines.hour_start_s(times_s).tolist()))
        checkpoint = Checkpoint(state, blocks, times_s.min(initial=math.inf), hours_s)
        with self._connection as connection:
            if not self._is_adopted:
                lines.adopt(connection, self._channels, time.time(), math.inf)
                history.add_missing_columns(connection)
                file.note_version(connection)
            lines.save(connection, name, checkpoint)
        self._is_adopted = True


@contextmanager
def claimed(folder: Path, channels: Mapping[str, str]) -> Iterator[OfflineStore]:
    """Given all that its daemon follows, as name and channels."""
    with ExitStack() as stack:
        stack.callback(os.close, file.lock_folder(folder))
        try:
            yield OfflineStore(stack.enter_context(closing(file.open_or_create(folder))), channels)
        except sqlite3.Error as error:
            raise InputError(f"{folder / file.FILE_NAME}: cannot use the store: {error}.") from None
