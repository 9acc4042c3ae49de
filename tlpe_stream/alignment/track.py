"""One line's way through the slot table: when its slots are taken, and why they may be empty."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Drops
from tlpe_stream.alignment.grid import Grid, Segment, common_rate
from tlpe_stream.alignment.realignment import Realigner
from tlpe_stream.alignment.screening import EXPLANATIONS, OutageScreen
from tlpe_stream.alignment.slots import CAPACITY, NEVER, SlotTable
from tlpe_stream.alignment.stream_clock import reordering_s
from tlpe_stream.config import ChannelConfig, LineConfig
from tlpe_stream.estimation.line_model import PLACES, V_FROM

# Leaves most of the table to the wait for a late end.
_LONGEST_SEGMENT = CAPACITY // 8
# How long a second source of the same channels has to fill the first one's gaps.
_WAIT_FOR_SPARE_S = 5.0


class Feed(Protocol):
    """A stream, as a line sees it."""

    grid: Grid
    newest_s: float


class Sink(Protocol):
    """Whoever uses a line's samples."""

    def next_cut_s(self, earliest_s: float) -> float:
        """The first time, from `earliest_s` on, at which a segment should end."""

    def receive(self, segment: Segment, is_cut: bool) -> None:
        """`is_cut` if the segment ends where asked, or where the feed has paused."""


class Track:
    def __init__(self, line: LineConfig, sink: Sink, why_not_found: Callable[[ChannelConfig], str]):
        self.line = line
        self.drops: Drops = Counter()
        self.usable_samples = 0
        self.first_s = self.last_s = math.nan
        """The times of the first and the latest usable sample."""
        self.grid: Grid | None = None
        self._sink = sink
        self._why_not_found = why_not_found
        self._table, self.row = SlotTable.empty(0), 0
        self._feeds: Sequence[Sequence[Feed]] = [()] * 4
        self._outages = OutageScreen()
        self._realigner: Realigner | None = None
        self._drops_since_usable: Drops = Counter()
        self._stop_slot, self._stop_is_cut = NEVER, False

    def move_to(self, table: SlotTable, row: int) -> None:
        if self.grid:
            table.copy_row(row, self._table, self.row)
        self._table, self.row = table, row

    def connect(self, feeds: Sequence[Sequence[Feed]]) -> None:
        """Say which streams carry each of the four channels."""
        was_split = self._split_channels()
        self._feeds = feeds
        streams = list({id(feed): feed for channel in feeds for feed in channel}.values())
        if not streams:
            return
        self._table.is_strict[self.row] = len(streams) > 1
        origin_s = min((stream.grid.origin_s for stream in streams), key=abs)
        grid = Grid(common_rate(stream.grid.rate_fps for stream in streams), origin_s)
        if grid != self.grid or self._split_channels() != was_split:
            split = np.array(self._split_channels())
            self._realigner = Realigner(grid, split) if split.any() else None
        if grid != self.grid:
            self._change_grid(grid)

    def _split_channels(self) -> list[bool]:
        """Whether each channel comes only by streams that lack the from end's voltage."""
        leading = {id(feed) for feed in self._feeds[V_FROM]}
        return [bool(feeds) and leading.isdisjoint(map(id, feeds)) for feeds in self._feeds]

    def _change_grid(self, grid: Grid) -> None:
        old = self.grid or grid
        step = old.rate_fps / grid.rate_fps if old.origin_s == grid.origin_s else 0.0
        keeps_waiting_cells = self._has_started and step > 1 and step.is_integer()
        if keeps_waiting_cells:
            self._table.keep_every(self.row, int(step))
        else:
            self._start_over()
        self.grid = grid
        self._table.rate_fps[self.row] = grid.rate_fps
        self._table.origin_s[self.row] = grid.origin_s
        if keeps_waiting_cells:
            self._plan(grid)

    @property
    def _has_started(self) -> bool:
        return self._first_slot != NEVER

    @property
    def _first_slot(self) -> int:
        return int(self._table.first_slot[self.row])

    @property
    def _newest_slots(self) -> list[int]:
        return self._table.newest_slot[self.row].tolist()

    def take_ready(self) -> None:
        """Pass on every segment for which no frame can still come."""
        while self.grid and min(self._newest_slots) >= self._table.ready_slot[self.row]:
            self._take(self.grid, self._stop_slot, self._stop_is_cut)

    def make_room(self, time_s: float) -> None:
        """Stop waiting for slots that a frame of this time would overwrite."""
        while self.grid and time_s >= self._table.full_at_s[self.row]:
            if self._has_started and max(self._newest_slots) >= self._first_slot:
                self._take(self.grid, self._stop_slot, self._stop_is_cut)
            else:
                self._skip_to(self.grid, time_s)

    def flush(self, is_final: bool = False) -> None:
        """Pass on what there is, for the feed has paused; if for good, unpaired slots too."""
        for reach in (min, max) if is_final else (min,):
            while self.grid and self._has_started:
                stop_slot = reach(self._newest_slots) + 1
                if stop_slot <= self._first_slot:
                    break
                is_last = stop_slot <= self._stop_slot
                self._take(self.grid, min(stop_slot, self._stop_slot), is_last or self._stop_is_cut)
        self._count(self._table.collect_refusals(self.row))

    def pause(self) -> None:
        """Once flushed, slots can no longer show the conflicts that betray a clock's step back."""
        self.flush()
        if self._realigner:
            self._realigner.suspect(0)

    def start_over_if_late(self) -> None:
        """A stream that has since stopped may have set the line's time ahead of all the others."""
        self._count(self._table.collect_refusals(self.row))
        if self._drops_since_usable.pop("late", 0):
            self._start_over()

    def _start_over(self) -> None:
        """Let the next frame set the line's time, whatever it is."""
        self.flush()
        self._table.clear_row(self.row)

    def follow_clock_back(self, step_s: float) -> None:
        """One of the streams has gone back by this much, and its `newest_s` shows it."""
        if not (self.grid and self._has_started):
            return
        reached = [
            max((self.grid.nearest_slot(feed.newest_s) for feed in feeds), default=NEVER)
            for feeds in self._feeds
        ]
        if any(slot < self._first_slot for slot in reached):
            self.flush()
        self._table.newest_slot[self.row] = np.minimum(reached, self._newest_slots)
        if max(self._newest_slots) < self._first_slot:
            self._table.clear_row(self.row)
        if self._realigner:
            self._realigner.suspect(self.grid.slots_in(step_s))

    def _skip_to(self, grid: Grid, time_s: float) -> None:
        first_slot = grid.nearest_slot(time_s - reordering_s(grid.rate_fps))
        if self._realigner:
            self._realigner.suspect(0)
        self._table.first_slot[self.row] = first_slot
        self._take(grid, first_slot, is_cut=False)

    def _take(self, grid: Grid, stop_slot: int, is_cut: bool) -> None:
        first_slot = self._first_slot
        phasors, drops = self._table.take(self.row, stop_slot)
        drops.update(self._table.collect_refusals(self.row))
        if self._realigner:
            phasors, drops["misaligned"] = self._realigner.review(phasors, drops["conflict"])
        usable = self._outages.is_live(self.line, phasors, grid.time_s(stop_slot))
        outage_stop_slot = None
        if not usable.all():
            dead = np.flatnonzero(~usable & ~np.isnan(phasors.sum(axis=0)))
            drops["de_energised"] = len(dead)
            if len(dead) >= grid.slots_in(1.0):
                outage_stop_slot = first_slot + int(dead[-1]) + 1
        self._count(+drops)
        self._note_usable(grid, first_slot + np.flatnonzero(usable))
        self._sink.receive(Segment(grid, first_slot, phasors, usable, outage_stop_slot), is_cut)
        self._plan(grid)

    def _note_usable(self, grid: Grid, slots: NDArray[np.intp]) -> None:
        if not len(slots):
            return
        if not self.usable_samples:
            self.first_s = grid.time_s(int(slots[0]))
        self.last_s = grid.time_s(int(slots[-1]))
        self.usable_samples += len(slots)
        self._drops_since_usable.clear()

    def _count(self, drops: dict[str, int]) -> None:
        if drops:
            self.drops.update(drops)
            self._drops_since_usable.update(drops)

    def _plan(self, grid: Grid) -> None:
        first_slot = self._first_slot
        cut_slot = grid.slot_after(self._sink.next_cut_s(grid.time_s(first_slot)))
        self._stop_slot = min(max(cut_slot, first_slot + 1), first_slot + _LONGEST_SEGMENT)
        self._stop_is_cut = self._stop_slot >= cut_slot
        has_spare = any(len(feeds) > 1 for feeds in self._feeds)
        wait_s = reordering_s(grid.rate_fps) + has_spare * _WAIT_FOR_SPARE_S
        self._table.ready_slot[self.row] = self._stop_slot + grid.slots_in(wait_s) + 1
        self._table.full_at_s[self.row] = grid.time_s(first_slot + CAPACITY - 1)

    @property
    def is_routed(self) -> bool:
        """Whether all four channels have been found."""
        return all(self._feeds)

    def why_no_samples(self) -> str:
        """The likeliest reason why nothing usable has come lately, with what to check."""
        channels = self.line.channels
        lacking = [c for c, feeds in zip(channels, self._feeds, strict=True) if not feeds]
        if lacking:
            return "; ".join(dict.fromkeys(map(self._why_not_found, lacking)))
        self._count(self._table.collect_refusals(self.row))
        drops = self._drops_since_usable
        faults = [r for r, _ in drops.most_common() if r not in ("late", "duplicate", "off_grid")]
        if faults and faults[0] != "unpaired":
            return EXPLANATIONS[faults[0]]
        return self._why_apart() or (
            EXPLANATIONS[drops.most_common(1)[0][0]]
            if drops
            else "no frames are coming. Check the source and the network"
        )

    def _why_apart(self) -> str | None:
        reached_s = [max(feed.newest_s for feed in feeds) for feeds in self._feeds]
        lag_s = max(reached_s) - min(reached_s)
        if not self.grid or not lag_s > 2 * reordering_s(self.grid.rate_fps):
            return None
        last = reached_s.index(min(reached_s))
        (quantity, end), label = PLACES[last], self.line.channels[last].label
        return (
            f'the {end} end\'s {quantity} "{label}" has stopped, or its stamps are far behind '
            "the other channels'. Check its feed, and both PMUs' clocks"
        )
