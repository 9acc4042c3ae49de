"""Gathers what is to be saved, and has a thread write it, so that no disk delays the feed."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.service.logs import ALWAYS
from tlpe_stream.service.store import history, instruments
from tlpe_stream.service.store.database import STORE_ERRORS, Database, Transaction
from tlpe_stream.service.store.file import is_damage
from tlpe_stream.service.store.history import Past, PastAlert, PastEstimate
from tlpe_stream.service.store.instruments import PastInstrument
from tlpe_stream.service.store.lines import Checkpoint, hour_start_s

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_NO_SPAN = (math.inf, math.inf)

_UNSETTLED_S = 240.0
"""For so long, blocks may still be merged or withdrawn."""


class Store:
    def __init__(self, folder: Path, history_days: int) -> None:
        self.folder = folder
        self.problem: str | None = None
        """Why the last write failed, if it did."""
        self.errors = 0
        self._database = Database(folder, history_days)
        self._thread = ThreadPoolExecutor(1, "store")
        self._writing = asyncio.Lock()
        self._channels: Mapping[str, str] = {}
        self._unsaved = Transaction()
        self._saved_span_s: dict[str, tuple[float, float]] = {}
        """For each line, the times of its oldest and newest block on disk."""

    async def follow(self, channels: Mapping[str, str]) -> dict[str, Checkpoint]:
        """Keep state for these lines, given as name and channels. Return that of the new ones."""
        async with self._writing:
            kept = {name for name in channels if self._channels.get(name) == channels[name]}
            loaded = await self._load(channels, [name for name in channels if name not in kept])
            self._channels = dict(channels)
            unsaved, self._unsaved = self._unsaved, Transaction()
            self._unsaved.checkpoints |= {n: c for n, c in unsaved.checkpoints.items() if n in kept}
            self._unsaved.past.extend(entry for entry in unsaved.past if entry[0] in kept)
            self._saved_span_s = {n: span for n, span in self._saved_span_s.items() if n in kept}
            self._note_saved(loaded)
            return loaded

    async def latest(self, names: Iterable[str]) -> dict[str, Checkpoint]:
        """What a restart would find of these lines. Any that are not followed are left out."""
        async with self._writing:
            return await self._load(self._channels, [n for n in names if n in self._channels])

    async def _load(self, channels: Mapping[str, str], names: list[str]) -> dict[str, Checkpoint]:
        set_aside_before = self._database.files_set_aside
        loaded = await self._in_thread(self._database.load, channels, names)
        if self._database.files_set_aside > set_aside_before:
            self._begin_new_file()
        return loaded

    def unsaved_since_s(self, name: str) -> float:
        """From when the disk lacks a line's blocks, if its history has only grown."""
        saved_newest_s = self._saved_span_s.get(name, _NO_SPAN)[1]
        is_saved = math.isfinite(saved_newest_s)
        return float(hour_start_s(saved_newest_s - _UNSETTLED_S)) if is_saved else -math.inf

    def checkpoint(
        self, name: str, state: dict[str, Any], blocks: Floats, times_s: Floats | None = None
    ) -> bool:
        """Queue a line's state, and those of all its calibration blocks that the disk lacks.

        Given the times of all, the latest blocks may do. Returns whether they did.
        """
        times_s = blocks[:, 0] if times_s is None else times_s
        oldest_s, newest_s = (times_s.item(0), times_s.item(-1)) if len(times_s) else _NO_SPAN
        saved_oldest_s, saved_newest_s = self._saved_span_s.get(name, _NO_SPAN)
        continues = saved_oldest_s <= oldest_s and saved_newest_s <= newest_s
        from_s = self.unsaved_since_s(name) if continues else -math.inf
        first = len(blocks) - len(times_s) + int(times_s.searchsorted(from_s))
        if first >= 0:
            # Rows that age out between kept ones are looked for as each hour begins.
            is_same_hour = continues and hour_start_s(saved_newest_s) == hour_start_s(newest_s)
            hours_s = None if is_same_hour else np.unique(hour_start_s(times_s)).tolist()
            unsaved = blocks[first:].copy()
            self._unsaved.checkpoints[name] = Checkpoint(state, unsaved, oldest_s, hours_s)
        return first >= 0

    def record(self, name: str, row: PastEstimate | PastAlert) -> None:
        self._unsaved.past.append((name, row))

    def record_instruments(self, rows: Sequence[tuple[str, PastInstrument]]) -> None:
        self._unsaved.instruments = rows

    async def flush(self) -> list[str]:
        """Write what is queued. Return the lines that `tlpe reset-baseline` has named."""
        async with self._writing:
            changes, self._unsaved = self._unsaved, Transaction()
            if self.problem and not changes.checkpoints and not changes.past:
                return []  # writing nothing would succeed, and prove nothing
            try:
                resets = await self._in_thread(self._database.write, self._channels, changes)
            except (*STORE_ERRORS, InputError) as error:
                self._put_back(changes, error)
                return []
            self._note_saved(changes.checkpoints)
            if self.problem:
                log.info("Saving to %s works again.", self.folder, extra=ALWAYS)
            self.problem = None
            return resets

    async def history(self, name: str, kind: type[Past]) -> list[Past]:
        """A line's saved estimates or alerts, oldest first. Empty if the store is unreadable."""
        return await self._read(history.read, name, kind)

    async def instrument_history(self, channel: str) -> list[PastInstrument]:
        return await self._read(instruments.read, channel)

    async def _read(self, read: Callable[..., list[Result]], *arguments: object) -> list[Result]:
        try:
            return await self._in_thread(lambda: read(self._database.connected(), *arguments))
        except (*STORE_ERRORS, InputError) as error:
            log.error("Cannot read the history in %s: %s", self.folder, error)
            return []

    async def close(self) -> None:
        await self._in_thread(self._database.close)
        self._thread.shutdown()

    def _note_saved(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        for name, checkpoint in checkpoints.items():
            newest_s = checkpoint.blocks[-1, 0] if len(checkpoint.blocks) else math.inf
            self._saved_span_s[name] = (checkpoint.oldest_block_s, newest_s)

    def _put_back(self, changes: Transaction, error: Exception) -> None:
        self.problem = str(error)
        self.errors += 1
        log.error("Cannot save to %s: %s. Estimating goes on.", self.folder, error)
        changes.checkpoints |= self._unsaved.checkpoints
        changes.past.extend(self._unsaved.past)
        changes.instruments = self._unsaved.instruments or changes.instruments
        self._unsaved = changes
        if is_damage(error):
            self._begin_new_file()

    def _begin_new_file(self) -> None:
        """It needs every block, and the queued checkpoints hold only what the old one lacked."""
        self._unsaved.checkpoints.clear()
        self._saved_span_s.clear()

    async def _in_thread(self, function: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)
