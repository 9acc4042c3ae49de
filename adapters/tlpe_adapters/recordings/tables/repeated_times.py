"""Decides what rows that share a time are: copies, frames with coarse times, or a conflict."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import STANDARD_RATES_FPS, Batch, Drops, count_drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.frame_grid import FrameGrid
from tlpe_adapters.recordings.options import how_to_set
from tlpe_adapters.recordings.tables.table import warn_once

# Up to this share of conflicting rows, such as a leap second's, is skipped without asking.
_TOLERATED_SHARE = 0.02


class RepeatedTimes:
    """Works on sorted runs in which rows of one time keep the file's order."""

    def __init__(
        self, name: str, rule: str | None, is_joined: bool, are_rounded: bool, drops: Drops
    ) -> None:
        """Coarse times are taken as cut short, unless they are known to be rounded."""
        self._name = name
        self._rule = rule
        self._are_rounded = are_rounded
        # A row that holds both ends is right whichever frame it is given. Across files it is not.
        self._is_joined = is_joined
        self._drops = drops
        self._grid: FrameGrid | None = None
        self._next_frame = np.iinfo(np.int64).min

    def resolve(self, rows: Batch) -> Batch:
        """The rows with distinct times."""
        if np.diff(rows.time_ns).all():
            return rows
        rows = self._keep(rows, _first_copies(rows), "duplicate")
        _, first, group, sizes = np.unique(
            rows.time_ns, return_index=True, return_inverse=True, return_counts=True
        )
        rank, size = np.arange(len(rows)) - first[group], sizes[group]
        if self._rule is None and (size > 1).sum() > max(_TOLERATED_SHARE * len(rows), 4):
            self._rule = self._assume_rule(rows, rank)
        if self._rule == "spread" and sizes.max() > 1:
            return self._spread(rows, rank, size)
        return self._keep(rows, rank == 0 if self._rule == "first" else size == 1, "repeated_time")

    def _assume_rule(self, rows: Batch, rank: NDArray[np.intp]) -> str:
        example_s = rows.time_ns[np.argmax(rank > 0)] / 1e9
        fault = f"{self._name}: rows with different values share a time, such as {example_s:.3f} s"
        if _step_s(rows) >= 1:
            fault = f"{self._name}: the times have lost their fractions, so that rows share them"
        can_be_placed = self._are_rounded or not self._is_joined
        if can_be_placed and _rate_fps(rows) and _are_consecutive_frames(rows, rank):
            if self._are_rounded:
                fault = f"{self._name}: times saved as Excel's mm:ss.0 have no hour, and repeat"
            warn_once(f"{fault}. They are taken as consecutive frames whose times were rounded.")
            return "spread"
        spread = how_to_set('repeated_times = "spread"')
        raise InputError(
            f"{fault}. If the timestamps repeat because they were rounded, {spread}; to keep only "
            'the first row of each time, set it to "first". If clocks went back an hour, set '
            "time_zone there. If these are different lines or recordings, give them one at a time."
        )

    def _spread(self, rows: Batch, rank: NDArray[np.intp], size: NDArray[np.intp]) -> Batch:
        rate_fps = self._grid.rate_fps if self._grid else _rate_fps(rows)
        if rate_fps is None:
            raise InputError(
                f"{self._name}: so many rows share a time that they fit no frame rate. "
                "Export the times with more digits."
            )
        self._grid = FrameGrid(rate_fps)
        earliest_s = rows.time_ns / 1e9 - self._are_rounded * _step_s(rows) / 2
        position = earliest_s * rate_fps - 0.01
        first_frame = np.ceil(position).astype(np.int64)
        expected = np.ceil(position + _step_s(rows) * rate_fps) - first_frame
        frames = first_frame + rank
        if self._is_joined:  # where a row is missing, nothing says which frames the others are
            rows = replace(rows, time_ns=self._grid.time_ns(frames))
            return self._keep(rows, size == expected, "repeated_time")
        # A time with a row too many pushes the next time's rows on.
        places = np.arange(len(rows))
        frames = places + np.maximum.accumulate(np.maximum(frames - places, self._next_frame))
        self._next_frame = int(frames[-1]) + 1
        return replace(rows, time_ns=self._grid.time_ns(frames))

    def _keep(self, rows: Batch, kept: NDArray[np.bool_], reason: str) -> Batch:
        count_drops(self._drops, reason, (~kept).sum())
        return rows[kept]


def _first_copies(rows: Batch) -> NDArray[np.bool_]:
    values = np.nan_to_num(rows.phasors)
    order = np.lexsort((values.real.sum(axis=1), rows.time_ns))
    same_time = np.diff(rows.time_ns[order]) == 0
    is_first = np.ones(len(rows), np.bool_)
    is_first[order[1:]] = ~(same_time & (values[order[1:]] == values[order[:-1]]).all(axis=1))
    return is_first


def _step_s(rows: Batch) -> float:
    steps_ns = np.diff(np.unique(rows.time_ns))
    return round(float(np.median(steps_ns)) / 1e9, 5) if len(steps_ns) else 0.0


def _rate_fps(rows: Batch) -> float | None:
    """The slowest standard rate with room for the rows. The outer times may be cut short."""
    sizes = np.unique(rows.time_ns, return_counts=True)[1][1:-1]
    if not len(sizes) or not _step_s(rows):
        return None
    rows_per_s = sizes.mean() / _step_s(rows)
    return next((float(rate) for rate in STANDARD_RATES_FPS if rate >= 0.98 * rows_per_s), None)


def _are_consecutive_frames(rows: Batch, rank: NDArray[np.intp]) -> bool:
    """In two interleaved signals, a row is nearer its own next frame than its neighbour."""
    values = np.nan_to_num(rows.phasors)
    leaders = np.flatnonzero(rank == 0)
    shared = leaders[:-1][np.diff(leaders) > 1]
    following = leaders[1:][np.diff(leaders) > 1]
    if not len(shared):
        return False
    to_neighbour = np.median(np.abs(values[shared + 1] - values[shared]), axis=0)
    to_next_time = np.median(np.abs(values[following] - values[shared]), axis=0)
    return bool((to_neighbour <= 1.3 * to_next_time).all())
