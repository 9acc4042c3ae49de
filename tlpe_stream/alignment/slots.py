"""The table in which each line's four channels wait for one another, slot by slot.

A cell is addressed by its slot, so order of arrival does not matter, and a second copy of a frame
finds its cell taken. One compiled call files a batch for all the lines that it feeds.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import kernel
from tlpe_stream.alignment.grid import STAMP_TOLERANCE_S
from tlpe_stream.alignment.routing import Position
from tlpe_stream.estimation.line_model import Floats

# Bounds the wait for a late end: about two minutes at 30 frames/s, for 147 kB a line.
CAPACITY = 4096
NEVER = -(1 << 60)

# A cell's states. 1, 4 and 5 are `screening.Flag`.
_EMPTY, _GOOD, _ABSENT, _ZERO, _CONFLICT = 0, 1, 2, 3, 6
_FAULTS = ("absent", "zero", "unsynchronised", "invalid", "conflict")
_DUPLICATE, _LATE, _OFF_GRID = range(3)
_REFUSALS = ("duplicate", "late", "off_grid")

_LARGEST_READING = 1e9
# Copies of one frame differ at most by the rounding of an integer format. Copies that came by
# different streams are given more room, since concentrators may filter.
_SAME_IN_ONE_STREAM = 2e-4
_SAME_ACROSS_STREAMS = 2e-2


class SlotTable(NamedTuple):
    """One row a line."""

    values: NDArray[np.complex64]
    """(rows, 4, CAPACITY)"""
    states: NDArray[np.uint8]
    """(rows, 4, CAPACITY)"""
    rate_fps: Floats
    origin_s: Floats
    is_strict: NDArray[np.bool_]
    """Whether stamps must lie on the grid. Within one frame, the ends agree in any case."""
    first_slot: NDArray[np.int64]
    """The oldest slot not yet taken."""
    newest_slot: NDArray[np.int64]
    """(rows, 4) how far each channel has come."""
    good_values: NDArray[np.int64]
    """(rows, 4) a running count."""
    refusals: NDArray[np.int64]
    """(rows, 3) frames turned away since the last `collect_refusals`."""
    ready_slot: NDArray[np.int64]
    """Once every channel has come this far, a segment can be taken."""
    full_at_s: Floats
    """A frame of this time or later does not fit until a segment is taken."""

    @classmethod
    def empty(cls, rows: int) -> "SlotTable":
        return cls(
            values=np.zeros((rows, 4, CAPACITY), np.complex64),
            states=np.zeros((rows, 4, CAPACITY), np.uint8),
            rate_fps=np.ones(rows),
            origin_s=np.zeros(rows),
            is_strict=np.zeros(rows, np.bool_),
            first_slot=np.full(rows, NEVER),
            newest_slot=np.full((rows, 4), NEVER),
            good_values=np.zeros((rows, 4), np.int64),
            refusals=np.zeros((rows, len(_REFUSALS)), np.int64),
            ready_slot=np.full(rows, -NEVER),
            full_at_s=np.full(rows, -np.inf),
        )

    def copy_row(self, row: int, source: "SlotTable", source_row: int) -> None:
        for field in self._fields:
            getattr(self, field)[row] = getattr(source, field)[source_row]

    def clear_row(self, row: int) -> None:
        self.states[row] = _EMPTY
        self.first_slot[row] = self.newest_slot[row] = NEVER
        self.ready_slot[row], self.full_at_s[row] = -NEVER, -np.inf

    def keep_every(self, row: int, step: int) -> None:
        """Renumber a row's waiting cells for a grid that is `step` times coarser."""
        first = -(-int(self.first_slot[row]) // step)
        kept = np.arange(first * step, self.first_slot[row] + CAPACITY, step)
        for cells in (self.values[row], self.states[row]):
            waiting = cells[:, kept % CAPACITY]
            cells[:] = 0
            cells[:, kept // step % CAPACITY] = waiting
        self.first_slot[row] = first
        self.newest_slot[row] //= step

    def take(self, row: int, stop_slot: int) -> tuple[NDArray[np.complex64], Counter[str]]:
        """Empty the slots before `stop_slot`: (4, slots) with NaN for no value, and the faults."""
        first = int(self.first_slot[row])
        phasors = np.empty((4, stop_slot - first), np.complex64)
        tally = np.zeros(_CONFLICT + 1, np.int64)
        _take(self.values[row], self.states[row], first, phasors, tally)
        self.first_slot[row] = stop_slot
        counts = zip(("unpaired", *_FAULTS), tally[_GOOD:].tolist(), strict=True)
        return phasors, Counter({reason: count for reason, count in counts if count})

    def collect_refusals(self, row: int) -> dict[str, int]:
        counts = zip(_REFUSALS, self.refusals[row].tolist(), strict=True)
        self.refusals[row] = 0
        return {reason: count for reason, count in counts if count}


class Tap(NamedTuple):
    """One channel of one line, as a weighted sum of a stream's phasors."""

    row: int
    channel: int
    positions: Sequence[Position]
    weights: Sequence[complex]


class Taps(NamedTuple):
    """All that a stream feeds, as arrays."""

    row: NDArray[np.int64]
    channel: NDArray[np.int64]
    first_term: NDArray[np.int64]
    """(taps + 1,) where each tap's part of the next three arrays begins."""
    station: NDArray[np.int64]
    column: NDArray[np.int64]
    weight: NDArray[np.complex128]

    @classmethod
    def of(cls, taps: Sequence[Tap]) -> "Taps":
        taps = sorted(taps, key=lambda tap: (tap.row, tap.channel))
        return cls(
            np.array([tap.row for tap in taps], np.int64),
            np.array([tap.channel for tap in taps], np.int64),
            np.cumsum([0, *(len(tap.positions) for tap in taps)], dtype=np.int64),
            np.array([p.station for tap in taps for p in tap.positions], np.int64),
            np.array([p.column for tap in taps for p in tap.positions], np.int64),
            np.array([weight for tap in taps for weight in tap.weights], np.complex128),
        )


@kernel
def file_frames(
    table: SlotTable,
    taps: Taps,
    time_s: Floats,
    repeats: NDArray[np.bool_],
    phasors: NDArray[np.complex128],
    flags: NDArray[np.uint8],
) -> None:
    """Put frames into their cells. All must be earlier than `full_at_s` of the rows they feed."""
    for tap in range(len(taps.row)):
        row, channel = taps.row[tap], taps.channel[tap]
        values, states = table.values[row, channel], table.states[row, channel]
        rate_fps, origin_s = table.rate_fps[row], table.origin_s[row]
        leeway = min(STAMP_TOLERANCE_S * rate_fps, 0.25) if table.is_strict[row] else 1.0
        terms = slice(taps.first_term[tap], taps.first_term[tap + 1])
        stations, columns, weights = taps.station[terms], taps.column[terms], taps.weight[terms]
        once_a_frame = tap == 0 or taps.row[tap - 1] != row
        is_voltage = channel % 2 == 0
        for frame in range(len(time_s)):
            position = (time_s[frame] - origin_s) * rate_fps
            slot = int(np.floor(position + 0.5))
            table.newest_slot[row, channel] = max(table.newest_slot[row, channel], slot)
            cell = slot % CAPACITY
            if abs(position - slot) > leeway:
                table.refusals[row, _OFF_GRID] += once_a_frame
            elif slot < table.first_slot[row]:
                table.refusals[row, _LATE] += once_a_frame
            else:
                value, state = _read(phasors, flags, frame, stations, columns, weights)
                if states[cell] != _GOOD and states[cell] != _CONFLICT:
                    values[cell], states[cell] = value, state
                    table.good_values[row, channel] += state == _GOOD
                elif state == _GOOD and is_voltage and _differ(value, values[cell], repeats[frame]):
                    states[cell] = _CONFLICT
                else:
                    table.refusals[row, _DUPLICATE] += once_a_frame


@kernel
def _read(
    phasors: NDArray[np.complex128],
    flags: NDArray[np.uint8],
    frame: int,
    stations: NDArray[np.int64],
    columns: NDArray[np.int64],
    weights: NDArray[np.complex128],
) -> tuple[complex, int]:
    """One tap's value in one frame, and the worst state among its phasors."""
    value, state = 0j, _GOOD
    for term in range(len(columns)):
        phasor = phasors[frame, columns[term]]
        size = abs(phasor.real) + abs(phasor.imag)
        if not size < _LARGEST_READING:  # also true of NaN
            state = max(state, _ABSENT)
        elif size == 0:
            state = max(state, _ZERO)
        state = max(state, flags[frame, stations[term]])
        value += weights[term] * phasor
    return value, state


@kernel
def _differ(value: complex, earlier: complex, in_one_stream: bool) -> bool:
    tolerance = _SAME_IN_ONE_STREAM if in_one_stream else _SAME_ACROSS_STREAMS
    return abs(value - earlier) > tolerance * abs(earlier)


@kernel
def _take(
    values: NDArray[np.complex64],
    states: NDArray[np.uint8],
    first_slot: int,
    phasors: NDArray[np.complex64],
    tally: NDArray[np.int64],
) -> None:
    """Move cells into `phasors`, and tally each incomplete slot under its worst state."""
    for place in range(phasors.shape[1]):
        cell = (first_slot + place) % CAPACITY
        worst, good = _EMPTY, 0
        for channel in range(4):
            state = states[channel, cell]
            phasors[channel, place] = values[channel, cell] if state == _GOOD else np.nan
            worst, good = max(worst, state), good + (state == _GOOD)
            states[channel, cell] = _EMPTY
        tally[worst] += good < 4
