"""Puts a table's rows in time order, one to a frame, in bounded memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tlpe_adapters import squeezed_stamps
from tlpe_adapters.batch import Batch, Drops, count_drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.frame_grid import FrameGrid, frame_grid
from tlpe_adapters.recordings.tables.repeated_times import RepeatedTimes
from tlpe_adapters.recordings.tables.table import warn_once

_TOLERATED_SHARE = 0.02


@dataclass
class OrderedRows:
    """Iterates over long runs of rows with exact frame times. `grid` is set by the first."""

    name: str
    runs: Iterable[Batch]
    repeats: RepeatedTimes
    hold_bytes: int
    drops: Drops
    grid: FrameGrid | None = None
    clock_fault: str | None = None

    def __iter__(self) -> Iterator[Batch]:
        last_frame = np.iinfo(np.int64).min
        for run in self._sorted_runs():
            run = self.repeats.resolve(self._without_squeezed_rows(run))
            if not len(run):
                continue
            self.grid = self.grid or frame_grid(run.time_ns)
            frames, close = self.grid.place(run.time_ns)
            count_drops(self.drops, "off_grid", (~close).sum())
            run, frames = run[close], frames[close]
            fresh = frames > np.maximum.accumulate(np.r_[last_frame, frames])[:-1]
            count_drops(self.drops, "repeated_time", (~fresh).sum())
            if fresh.any():
                last_frame = frames.max()
                yield replace(run[fresh], time_ns=self.grid.time_ns(frames[fresh]))

    def _sorted_runs(self) -> Iterator[Batch]:
        """The latest rows are kept back, so that rows which come late can still go before them."""
        pending: list[Batch] = []
        released_ns = np.iinfo(np.int64).min
        for run in self.runs:
            pending.append(self._without_late_rows(run, released_ns))
            kept_back = max(self.hold_bytes // run.phasors[:1].nbytes, 100)
            if sum(map(len, pending)) >= 2 * kept_back:
                rows = _sorted(pending)
                cut = int(np.searchsorted(rows.time_ns, rows.time_ns[-kept_back], side="right"))
                released_ns = int(rows.time_ns[cut - 1])
                pending = [rows[np.arange(cut, len(rows))]]
                yield rows[:cut]
        if sum(map(len, pending)):
            yield _sorted(pending)

    def _without_late_rows(self, run: Batch, released_ns: int) -> Batch:
        late = run.time_ns <= released_ns
        if late.sum() > max(_TOLERATED_SHARE * len(run), 10):
            raise InputError(
                f"{self.name}: the times go back further than can be sorted in memory. Sort the "
                "rows by time, oldest first, or give recordings that overlap one at a time."
            )
        count_drops(self.drops, "out_of_order", late.sum())
        return run[~late] if late.any() else run

    def _without_squeezed_rows(self, run: Batch) -> Batch:
        squeezed = squeezed_stamps.are_squeezed(run.time_ns)
        if not squeezed.any():
            return run
        self.clock_fault = f"{self.name}: {squeezed_stamps.EXPLANATION}."
        warn_once(f"{self.clock_fault} Such rows are skipped.")
        count_drops(self.drops, "impossible_time", squeezed.sum())
        return run[~squeezed]


def _sorted(runs: Sequence[Batch]) -> Batch:
    rows = Batch.joined(runs)
    in_order = (rows.time_ns[1:] >= rows.time_ns[:-1]).all()
    return rows if in_order else rows[np.argsort(rows.time_ns, kind="stable")]
