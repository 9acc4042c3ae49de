"""A set of channels on its way through the slot table: when its slots are taken."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Drops
from tlpe_adapters.squeezed_stamps import SqueezeWatch
from tlpe_stream.alignment.cells import CAPACITY, NEVER, WAIT_A_WHILE, WAIT_ALWAYS, WAIT_NOT
from tlpe_stream.alignment.grid import Grid, Segment, common_rate
from tlpe_stream.alignment.lanes import Lane
from tlpe_stream.alignment.slots import SlotTable
from tlpe_stream.alignment.stream_clock import reordering_s
from tlpe_stream.config import ChannelConfig

# Leaves most of the table to the wait for a late end.
_LONGEST_SEGMENT = CAPACITY // 8
# How long a second source of the same channels has to fill the first one's gaps.
_WAIT_FOR_SPARE_S = 5.0
# How far a lane that the track can do without may lag and still be waited for.
_GRACE_S = 10.0

Explain = Callable[[ChannelConfig], str]


class Feed(Protocol):
    """A stream, as a track sees it."""

    grid: Grid
    newest_s: float
    stamps: SqueezeWatch


class Sink(Protocol):
    """Whoever uses a track's samples."""

    def next_cut_s(self, earliest_s: float) -> float:
        """The first time, from `earliest_s` on, at which a segment should end."""

    def receive(self, segment: Segment, is_cut: bool) -> None:
        """`is_cut` if the segment ends where asked, or where the feed has paused."""


class Track:
    """Passes on whatever its lanes have, as a bus needs it. `LineTrack` needs them all."""

    needs_all_lanes = False

    def __init__(self, lanes: Sequence[Lane], sink: Sink, why_not_found: Explain) -> None:
        self.lanes = list(lanes)
        self.own_lanes = len(lanes)
        """Any after these are only looked at: they set neither the track's rate nor its time."""
        self.drops: Drops = Counter()
        self.usable_samples = 0
        self.first_s = self.last_s = math.nan
        """The times of the first and the latest usable sample."""
        self.grid: Grid | None = None
        self.station_nominal_hz = 60.0
        self.why_not_found = why_not_found
        self._sink = sink
        self._table, self.row = SlotTable.empty([]), 0
        self._feeds: Sequence[Sequence[Feed]] = [()] * len(lanes)
        self._drops_since_usable: Drops = Counter()
        self._stop_slot, self._stop_is_cut = NEVER, False
        self._has_spare = False

    def move_to(self, table: SlotTable, row: int) -> None:
        if self.grid:
            table.copy_row(row, self._table, self.row, self.own_lanes)
        self._table, self.row = table, row

    def connect(self, feeds: Sequence[Sequence[Feed]]) -> None:
        """Say which streams carry each lane."""
        self._feeds = feeds
        streams = {id(feed): feed for lane in self._own_feeds for feed in lane}
        lanes = self._table.lanes(self.row)
        self._table.waits[lanes] = [WAIT_A_WHILE if lane else WAIT_NOT for lane in feeds]
        if self.needs_all_lanes:
            self._table.waits[self._table.lanes(self.row, self.own_lanes)] = WAIT_ALWAYS
        self._table.is_strict[lanes] = [len({*streams, *map(id, lane)}) > 1 for lane in feeds]
        self._has_spare = any(len(lane) > 1 for lane in self._own_feeds)
        if not streams:
            return
        origin_s = min((stream.grid.origin_s for stream in streams.values()), key=abs)
        grid = Grid(common_rate(stream.grid.rate_fps for stream in streams.values()), origin_s)
        if grid != self.grid:
            self._change_grid(grid)

    def channel_of(self, lane: int) -> int:
        """The place of an own lane's channel among the line's or the bus's."""
        channels = list(dict.fromkeys(own.channel.key for own in self.lanes))
        return channels.index(self.lanes[lane].channel.key)

    def missing(self) -> list[int]:
        """The own lanes that no stream carries."""
        return [lane for lane, feeds in enumerate(self._own_feeds) if not feeds]

    @property
    def is_routed(self) -> bool:
        return all(self._own_feeds)

    @property
    def _own_feeds(self) -> Sequence[Sequence[Feed]]:
        return self._feeds[: self.own_lanes]

    def _change_grid(self, grid: Grid) -> None:
        old = self.grid or grid
        step = old.rate_fps / grid.rate_fps if old.origin_s == grid.origin_s else 0.0
        keeps_waiting_cells = self._has_started and step > 1 and step.is_integer()
        if keeps_waiting_cells:
            self._table.keep_every(self.row, int(step))
        else:
            self.start_over()
        self.grid = grid
        self._table.rate_fps[self.row] = grid.rate_fps
        self._table.origin_s[self.row] = grid.origin_s
        self._table.grace_slots[self.row] = grid.slots_in(_GRACE_S)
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
        return self._table.newest_slot[self._table.lanes(self.row, self.own_lanes)].tolist()

    def take_ready(self) -> None:
        """Pass on every segment for which no frame can still come."""
        table, row = self._table, self.row
        while self.grid and table.reached_slot[row] >= table.ready_slot[row]:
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
        complete = min if self.needs_all_lanes else max
        for reach in (complete, max) if is_final else (complete,):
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
        self._suspect_clock(0)

    def start_over_if_late(self) -> None:
        """A stream that has since stopped may have set the track's time ahead of all the others."""
        self._count(self._table.collect_refusals(self.row))
        if self._drops_since_usable.pop("late", 0):
            self.start_over()

    def start_over(self) -> None:
        """Let the next frame set the track's time, whatever it is."""
        self.flush()
        self._table.clear_row(self.row)

    def follow_clock_back(self, step_s: float) -> None:
        """One of the streams has gone back by this much, and its `newest_s` shows it."""
        if not (self.grid and self._has_started):
            return
        reached = [
            max((self.grid.nearest_slot(feed.newest_s) for feed in feeds), default=NEVER)
            for feeds in self._own_feeds
        ]
        if any(slot < self._first_slot for slot in reached):
            self.flush()
        lanes = self._table.lanes(self.row, self.own_lanes)
        self._table.newest_slot[lanes] = np.minimum(reached, self._newest_slots)
        if max(self._newest_slots) < self._first_slot:
            self._table.clear_row(self.row)
        self._suspect_clock(self.grid.slots_in(step_s))

    def _suspect_clock(self, step_slots: int) -> None:
        """A stream's clock may have stepped. Only a line has the means to check."""

    def _skip_to(self, grid: Grid, time_s: float) -> None:
        first_slot = grid.nearest_slot(time_s - reordering_s(grid.rate_fps))
        self._suspect_clock(0)
        self._table.skip_to(self.row, first_slot)
        self._take(grid, first_slot, is_cut=False)

    def _take(self, grid: Grid, stop_slot: int, is_cut: bool) -> None:
        first_slot = self._first_slot
        segment = self._segment(grid, first_slot, stop_slot - first_slot)
        self._note_usable(grid, first_slot + np.flatnonzero(segment.usable))
        self._sink.receive(segment, is_cut)
        self._plan(grid)

    def _segment(self, grid: Grid, first_slot: int, slots: int) -> Segment:
        """Take these slots from the table, and count what is left out."""
        phasors = np.empty((len(self.lanes), slots), np.complex64)
        self._table.take(self.row, self.own_lanes, phasors)
        self._count(self._table.collect_refusals(self.row))
        return Segment(grid, first_slot, phasors, np.isfinite(phasors).sum(axis=0) > 0)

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
        wait_s = reordering_s(grid.rate_fps) + self._has_spare * _WAIT_FOR_SPARE_S
        self._table.ready_slot[self.row] = self._stop_slot + grid.slots_in(wait_s) + 1
        self._table.full_at_s[self.row] = grid.time_s(first_slot + CAPACITY - 1)
