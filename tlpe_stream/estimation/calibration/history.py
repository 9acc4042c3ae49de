"""The rows of means that the calibrator remembers: two days, and the largest swings of any age.

A row is a minute of a steady flow, or half a second of a swinging one. It keeps the means of its
two halves apart. They differ by little but noise, which measures that noise and separates it from
real changes in load.
"""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.block_rows import TERM_COUNT, TIME, VOLTS
from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.line_model import SERIES, Complexes, Floats
from tlpe_stream.estimation.paging import paged_zeros

MINUTE_S = 60.0
MAX_STEADY_ROWS = 2880
MAX_SWINGING_ROWS = 480
"""Rows give way to others, and never to age, so no time stamp can erase them."""
_LOADED, _LOADED_PART = 0.5, 4
"""An idle line keeps a part of its rows from when it carried this share of its load."""
_UNMERGED_S = 120.0
"""The latest blocks stay apart, so that a step among them spoils no more than its own."""
_SPARE_ROWS = 100

# A stored row is its time, then these four, then each half of each term as two real numbers.
_COUNT, _VOLTS, _SWING, _DURATION = range(4)
_HEAD = 4
ROW_LENGTH = 1 + _HEAD + 4 * TERM_COUNT

Skipped: TypeAlias = tuple[tuple[float, float], ...]
"""Times within the gaps in which nobody watched the line, each with how much longer its gap really
was than the rows' times show."""


def real_time_s(time_s: Floats, skipped: Skipped) -> Floats:
    return time_s + sum(longer_s * (time_s > within_s) for within_s, longer_s in skipped)


@dataclass(frozen=True)
class Rows:
    time_s: Floats
    """(n,) of each row's start."""
    values: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Rows":
        return Rows(self.time_s[which], self.values[which])

    def __add__(self, later: "Rows") -> "Rows":
        if not len(later) and later.values.shape[1] <= self.values.shape[1]:
            return self
        both = [self.values, later.values]
        if both[0].shape[1] != both[1].shape[1]:
            both = same_width(both)
        return Rows(np.concatenate([self.time_s, later.time_s]), np.concatenate(both))

    @classmethod
    def of(cls, head: Floats, time_s: Floats, halves: Complexes) -> "Rows":
        """From (n, 4) heads and (n, terms, 2) halves."""
        values = np.empty((len(time_s), _HEAD + 4 * halves.shape[1]), np.float32)
        values[:, :_HEAD] = head
        values.view(np.complex64)[:, _HEAD // 2 :] = halves.reshape(len(time_s), -1)
        return cls(time_s, values)

    @classmethod
    def of_block(cls, block: Block) -> "Rows":
        parts, count = block.parts, len(block.parts) // 2
        extras = block.extras(min(len(parts), block.samples))
        values = np.empty((count, _HEAD + 4 * (TERM_COUNT + extras.shape[1])), np.float32)
        halves = values.view(np.complex64)[:, _HEAD // 2 :].reshape(count, -1, 2).swapaxes(1, 2)
        halves[..., :TERM_COUNT] = parts[:, :TERM_COUNT].reshape(count, 2, -1)
        if extras.size:
            halves[..., TERM_COUNT:] = extras.reshape(count, -1, extras.shape[1])
        volts, time_s = parts[:, VOLTS].real.tolist(), parts[:, TIME].real.tolist()
        starts_s = []
        for row, first in enumerate(range(0, len(parts), 2)):
            duration_s = 2 * (time_s[first + 1] - time_s[first])
            mean_volts = (volts[first] + volts[first + 1]) / 2
            values[row, :_HEAD] = block.samples / count, mean_volts, block.swing, duration_s
            starts_s.append(max(time_s[first] - duration_s / 4, block.time_s))
        return cls(np.array(starts_s), values)

    def stored(self) -> Floats:
        return np.column_stack([self.time_s, self.values])

    def between(self, start_s: float, end_s: float = np.inf) -> "Rows":
        return self[self.time_s.searchsorted(start_s) : self.time_s.searchsorted(end_s)]

    def split(self, time_s: float) -> tuple["Rows", "Rows"]:
        return self.between(-np.inf, time_s), self.between(time_s)

    @property
    def counts(self) -> Floats:
        return self.values[:, _COUNT].astype(float)

    @property
    def volts(self) -> Floats:
        return self.values[:, _VOLTS].astype(float)

    @property
    def swings(self) -> NDArray[np.float32]:
        """That of each row's block, and 0 for a steady row."""
        return self.values[:, _SWING]

    @property
    def currents(self) -> Floats:
        """The size of the series term in each row's first half."""
        return np.abs(self.values.view(np.complex64)[:, _HEAD // 2 + 2 * SERIES])

    @property
    def end_s(self) -> Floats:
        return self.time_s + self.values[:, _DURATION]

    @property
    def halves(self) -> Complexes:
        """(terms, 2, n): the columns of `blocks`, then a block's extras."""
        by_row = self.values.view(np.complex64)[:, _HEAD // 2 :].reshape(len(self), -1, 2)
        return np.ascontiguousarray(by_row.transpose(1, 2, 0), dtype=complex)

    def with_two_halves(self) -> "Rows":
        """A row of one sample shows no noise. In a slow feed two make one, and else it goes."""
        is_single = self.counts == 1
        singles = np.flatnonzero(is_single)
        if not len(singles) or len(self) == 1:
            return self
        values, is_kept = self.values.copy(), ~is_single
        if 2 * len(singles) > len(self):
            first, second = singles[-2::-2], singles[:0:-2]
            halves = values.view(np.complex64)[:, _HEAD // 2 :]
            halves[first, 1::2] = halves[second, 1::2]
            values[first, _COUNT] = 2
            values[first, _DURATION] = self.time_s[second] - self.time_s[first]
            is_kept[first] = True
        return Rows(self.time_s, values)[is_kept]

    def merged(self) -> "Rows":
        """All as one steady row."""
        counts, halves = self.counts.repeat(2), self.values.view(np.complex64)[:, _HEAD // 2 :]
        in_time_order = halves.reshape(len(self), -1, 2).swapaxes(1, 2).reshape(len(counts), -1)
        sums = (in_time_order * counts[:, None]).reshape(2, len(self), -1).sum(axis=1)
        early, late = counts.reshape(2, -1).sum(axis=1).tolist()
        volts, duration_s = self.volts.sum() / len(self), self.end_s[-1] - self.time_s[0]
        head = np.array([[(early + late) / 2, volts, 0.0, duration_s]])
        return Rows.of(head, self.time_s[:1], (sums.T / (early, late))[None])


NO_ROWS = Rows(np.empty(0), np.empty((0, ROW_LENGTH - 1), np.float32))


def same_width(tables: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """Rows from a time without phases or coupled circuits have NaN for them."""
    width = max(table.shape[1] for table in tables)
    return [
        np.pad(table, ((0, 0), (0, width - table.shape[1])), constant_values=np.nan)
        if table.shape[1] < width
        else table
        for table in tables
    ]


class History:
    def __init__(self) -> None:
        self._settled = self._recent = self._shelf = NO_ROWS
        self._shelved = 0
        """The settled rows end so far along the shelf, unless they have been copied off it."""

    def __len__(self) -> int:
        return len(self._settled) + len(self._recent)

    @property
    def time_s(self) -> Floats:
        return np.concatenate([self._settled.time_s, self._recent.time_s])

    def between(self, start_s: float = -np.inf, end_s: float = np.inf) -> Rows:
        return self._settled.between(start_s, end_s) + self._recent.between(start_s, end_s)

    def add(self, block: Block) -> None:
        self._recent += Rows.of_block(block)
        settled_s = (block.time_s - _UNMERGED_S) // MINUTE_S * MINUTE_S
        if self._recent.time_s[0] < settled_s:
            old, self._recent = self._recent.split(settled_s)
            self._settle(_by_minutes(old))

    def _settle(self, new: Rows) -> None:
        self._append(new)
        self._settled = _bounded(self._settled)
        self._append(NO_ROWS)  # onto a new shelf, if rows have gone from the middle

    def _append(self, new: Rows) -> None:
        """In place where there is room, which spares copying two days for each minute."""
        shelf, old = self._shelf, self._settled
        first, stop = self._shelved - len(old), self._shelved + len(new)
        fits = stop <= len(shelf) and new.values.shape[1] == shelf.values.shape[1]
        if not (np.may_share_memory(old.time_s, shelf.time_s) and (fits or not len(new))):
            new = old + new
            first, stop, size = 0, len(new), len(new) + _SPARE_ROWS
            values = paged_zeros((size, new.values.shape[1]), np.float32)
            shelf = Rows(paged_zeros((size,), np.float64), values)
        if len(new):
            added = slice(stop - len(new), stop)
            shelf.time_s[added], shelf.values[added] = new.time_s, new.values
        self._shelf, self._shelved, self._settled = shelf, stop, shelf[first:stop]

    def __getstate__(self) -> tuple[Rows, Rows]:
        return self._settled, self._recent

    def __setstate__(self, state: tuple[Rows, Rows]) -> None:
        (self._settled, self._recent), self._shelf, self._shelved = state, NO_ROWS, 0
        self._append(NO_ROWS)

    def remove(self, start_s: float, end_s: float = np.inf) -> None:
        """Drop every row that reaches into this span."""
        self._settled, self._recent = (
            rows[(rows.end_s <= start_s) | (rows.time_s >= end_s)]
            for rows in (self._settled, self._recent)
        )

    def restore(self, stored: Floats) -> None:
        """Take over stored rows. Any that are malformed are left out."""
        self._settled = self._recent = NO_ROWS
        if stored.ndim != 2 or stored.shape[1] < ROW_LENGTH or (stored.shape[1] - ROW_LENGTH) % 4:
            return
        is_sound = np.isfinite(stored[:, :ROW_LENGTH]).all(axis=1) & (stored[:, 1:3] > 0).all(
            axis=1
        )
        stored = stored[is_sound]
        stored = stored[np.unique(stored[:, 0], return_index=True)[1]]
        if len(stored):
            rows = Rows(stored[:, 0].copy(), stored[:, 1:].astype(np.float32))
            settled_s = (rows.time_s[-1] - _UNMERGED_S) // MINUTE_S * MINUTE_S
            old, recent = rows.split(settled_s)
            self._recent += recent  # a copy, which keeps none of the others alive
            self._settle(old)


def _by_minutes(rows: Rows) -> Rows:
    """Merge each minute's steady rows, unless the flow swung in it."""
    merged = NO_ROWS
    for minute in sorted({time_s // MINUTE_S for time_s in rows.time_s.tolist()}):
        some = rows.between(minute * MINUTE_S, (minute + 1) * MINUTE_S)
        merged += some if some.swings.any() else some.merged()
    return merged


def loaded_current(currents: Floats) -> float:
    """What a line carries when it is loaded: the rms, with the square as the weight."""
    squares = currents.astype(float) ** 2
    return math.sqrt(squares @ squares / (squares.sum() or 1.0))


def _bounded(rows: Rows) -> Rows:
    """The oldest steady rows make room, but for the last that had a real load."""
    while np.count_nonzero(rows.swings) > MAX_SWINGING_ROWS:
        rows = _without_least_swing(rows)
    is_steady = rows.swings == 0
    if (surplus := np.count_nonzero(is_steady) - MAX_STEADY_ROWS) <= 0:
        return rows
    currents = rows.currents
    is_loaded = is_steady & (currents > _LOADED * loaded_current(currents))
    is_loaded[np.flatnonzero(is_loaded)[: -MAX_STEADY_ROWS // _LOADED_PART]] = False
    dropped = np.flatnonzero(is_steady & ~is_loaded)[:surplus]
    return (
        rows[surplus:] if dropped[-1] < surplus else rows[np.delete(np.arange(len(rows)), dropped)]
    )


def _without_least_swing(rows: Rows) -> Rows:
    minutes, firsts = np.unique(rows.time_s // MINUTE_S, return_index=True)
    swings = np.maximum.reduceat(rows.swings, firsts)
    start_s = minutes[np.where(swings > 0, swings, np.inf).argmin()] * MINUTE_S
    earlier, rest = rows.split(start_s)
    minute, later = rest.split(start_s + MINUTE_S)
    return earlier + minute.merged() + later
