"""The table in which each track's lanes wait for one another, slot by slot.

A cell is addressed by its slot, so order of arrival does not matter, and a second copy of a frame
finds its cell taken. One compiled call files a batch for all the tracks that it feeds.

A row's first cell is always its oldest slot. Unless an end is late only the first few hundred are
ever written, and the others take up no memory.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.alignment import cells
from tlpe_stream.alignment.cells import CAPACITY, NEVER
from tlpe_stream.alignment.lanes import Lane
from tlpe_stream.alignment.routing import Position
from tlpe_stream.estimation.paging import paged_zeros

# Side by side, so that the cells of one refit interval fit one page.
_CELL = np.dtype([("value", np.complex64), ("state", np.uint8)])
_OF_LANES = ("newest_slot", "good_values")
_OF_ROWS = (
    *("rate_fps", "origin_s", "first_slot", "ready_slot", "reached_slot", "full_at_s"),
    *("grace_slots", "refusals", "frequency_ranks", "cells_used"),
)


class SlotTable(cells.SlotArrays):
    @classmethod
    def empty(cls, lanes_by_row: Sequence[int]) -> "SlotTable":
        rows, lanes = len(lanes_by_row), sum(lanes_by_row)
        all_cells = paged_zeros((lanes, CAPACITY), _CELL)
        return cls(
            first_lane=np.cumsum([0, *lanes_by_row], dtype=np.int64),
            values=all_cells["value"],
            states=all_cells["state"],
            waits=np.zeros(lanes, np.uint8),
            is_strict=np.zeros(lanes, np.bool_),
            newest_slot=np.full(lanes, NEVER),
            good_values=np.zeros(lanes, np.int64),
            frequency_hz=paged_zeros((rows, CAPACITY), np.float32),
            frequency_ranks=np.zeros(rows, np.int64),
            rate_fps=np.ones(rows),
            origin_s=np.zeros(rows),
            first_slot=np.full(rows, NEVER),
            cells_used=np.zeros(rows, np.int64),
            grace_slots=np.zeros(rows, np.int64),
            reached_slot=np.full(rows, NEVER),
            ready_slot=np.full(rows, -NEVER),
            full_at_s=np.full(rows, -np.inf),
            refusals=np.zeros((rows, len(cells.REFUSALS)), np.int64),
        )

    def lanes(self, row: int, count: int | None = None) -> slice:
        """All of a row's, or its first few."""
        first = int(self.first_lane[row])
        return slice(first, int(self.first_lane[row + 1]) if count is None else first + count)

    def copy_row(self, row: int, source: "SlotTable", source_row: int, lanes: int) -> None:
        here, there = self.lanes(row, lanes), source.lanes(source_row, lanes)
        for field in _OF_LANES:
            getattr(self, field)[here] = getattr(source, field)[there]
        for field in _OF_ROWS:
            getattr(self, field)[row] = getattr(source, field)[source_row]
        for ours, theirs in zip(
            self._used(row, lanes), source._used(source_row, lanes), strict=True
        ):
            ours[:] = theirs

    def _used(self, row: int, count: int | None = None) -> list[NDArray[Any]]:
        """Views of a row's cells that may hold something, in all its lanes or the first few."""
        lanes, used = self.lanes(row, count), int(self.cells_used[row])
        views: list[NDArray[Any]] = [self.values[lanes, :used], self.states[lanes, :used]]
        return [*views, self.frequency_hz[row, None, :used]] if self.frequency_ranks[row] else views

    def _keep_cells(self, row: int, first: int, step: int = 1) -> None:
        """Move these cells to the front, and empty the others."""
        for view in self._used(row):
            kept = view[:, first::step].copy()
            view[:, kept.shape[1] :] = 0
            view[:, : kept.shape[1]] = kept
        self.cells_used[row] = kept.shape[1]

    def skip_to(self, row: int, first_slot: int) -> None:
        """Forget all that is older."""
        self._keep_cells(row, min(first_slot - int(self.first_slot[row]), CAPACITY))
        self.first_slot[row] = first_slot

    def clear_row(self, row: int) -> None:
        self._keep_cells(row, CAPACITY)
        self.first_slot[row] = self.reached_slot[row] = self.newest_slot[self.lanes(row)] = NEVER
        self.ready_slot[row], self.full_at_s[row] = -NEVER, -np.inf

    def keep_every(self, row: int, step: int) -> None:
        """Renumber a row's waiting cells for a grid that is `step` times coarser."""
        first, lanes = -(-int(self.first_slot[row]) // step), self.lanes(row)
        self._keep_cells(row, first * step - int(self.first_slot[row]), step)
        self.first_slot[row] = first
        self.newest_slot[lanes] //= step
        self.reached_slot[row] //= step

    def take(self, row: int, own_lanes: int, phasors: NDArray[np.complex64]) -> Counter[str]:
        """Move a row's oldest slots into (lanes, slots), with NaN for no value.

        Returns how many slots lack one of the first `own_lanes`, by reason. A zero is a value.
        """
        first, lanes = int(self.first_slot[row]), self.lanes(row)
        by_state = np.zeros(len(cells.FAULTS), np.int64)
        cells.read_cells(self.values[lanes], self.states[lanes], own_lanes, phasors, by_state)
        self.skip_to(row, first + phasors.shape[1])
        faults: Counter[str] = Counter()
        for reason, count in zip(cells.FAULTS, by_state.tolist(), strict=True):
            if reason and count:
                faults[reason] += count
        return faults

    def read_frequency(self, row: int, hertz: NDArray[np.complex64]) -> bool:
        """Copy that of a row's oldest slots, if any of its stations reports one, before `take`."""
        hertz[:] = np.nan
        if self.frequency_ranks[row]:
            reported = self.frequency_hz[row, : len(hertz)]
            np.copyto(hertz, reported, where=reported > 0)
        return bool(self.frequency_ranks[row])

    def collect_refusals(self, row: int) -> dict[str, int]:
        counts = zip(cells.REFUSALS, self.refusals[row].tolist(), strict=True)
        self.refusals[row] = 0
        return {reason: count for reason, count in counts if count}


class Binding(NamedTuple):
    """Where a stream carries one lane of one row."""

    row: int
    place: int
    """Among the row's lanes."""
    lane: Lane
    is_own: bool
    positions: Sequence[Position]
    """Of all the channel's phasors."""


def as_arrays(bindings: Sequence[Binding]) -> cells.Bindings:
    bindings = sorted(bindings, key=lambda binding: (binding.row, binding.place))
    terms = [
        (binding.positions[k], weight) for binding in bindings for k, weight in binding.lane.terms
    ]
    return cells.Bindings(
        np.array([binding.row for binding in bindings], np.int64),
        np.array([binding.place for binding in bindings], np.int64),
        np.array([binding.is_own for binding in bindings], np.bool_),
        np.array([binding.lane.must_agree for binding in bindings], np.bool_),
        np.array([binding.lane.frequency_rank for binding in bindings], np.int64),
        np.array([binding.positions[0].nominal_hz for binding in bindings], np.float64),
        np.cumsum([0, *(len(binding.lane.terms) for binding in bindings)], dtype=np.int64),
        np.array([position.station for position, _ in terms], np.int64),
        np.array([position.column for position, _ in terms], np.int64),
        np.array([weight for _, weight in terms], np.complex128),
    )
