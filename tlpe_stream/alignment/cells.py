"""The slot table's arrays, and the kernels that put frames into its cells and take them out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.alignment.grid import STAMP_TOLERANCE_S
from tlpe_stream.estimation.line_model import Floats

# Bounds the wait for a late end: about two minutes at 30 frames/s, for up to 37 kB a lane.
CAPACITY = 4096
NEVER = -(1 << 60)

WAIT_NOT, WAIT_A_WHILE, WAIT_ALWAYS = range(3)

# A cell's states, from the best to the worst after EMPTY. 1 and 5 to 7 are `screening.Flag`.
EMPTY, _GOOD, _ZERO, _ABSENT, _PHASE_IS_ZERO, _CONFLICT = 0, 1, 2, 3, 4, 8
FAULTS = (
    *("", "unpaired", "unpaired", "absent", "zero"),
    *("held", "unsynchronised", "invalid", "conflict"),
)
"""Why a slot is incomplete, by the worst state among its cells."""
_DUPLICATE, _LATE, _OFF_GRID = range(3)
REFUSALS = ("duplicate", "late", "off_grid")

_LARGEST_READING = 1e9
# Copies of one frame differ at most by the rounding of an integer format. Copies that came by
# different streams are given more room, since concentrators may filter.
_SAME_IN_ONE_STREAM = 2e-4
_SAME_ACROSS_STREAMS = 2e-2


class SlotArrays(NamedTuple):
    """One row a track, each with a range of lanes."""

    first_lane: NDArray[np.int64]
    """(rows + 1,)"""
    values: NDArray[np.complex64]
    """(lanes, CAPACITY)"""
    states: NDArray[np.uint8]
    """(lanes, CAPACITY)"""
    waits: NDArray[np.uint8]
    """(lanes,) how long its row waits for each: one of the `WAIT_` constants."""
    is_strict: NDArray[np.bool_]
    """(lanes,) whether stamps must lie on the grid. Within one frame, lanes agree in any case."""
    newest_slot: NDArray[np.int64]
    """(lanes,) how far each has come."""
    good_values: NDArray[np.int64]
    """(lanes,) a running count."""
    frequency_hz: NDArray[np.float32]
    """(rows, CAPACITY) 0 where none is reported. Rows that never get one take up no memory."""
    frequency_ranks: NDArray[np.int64]
    """Of the station whose frequency each row takes; 0 while none has left its nominal one."""
    rate_fps: Floats
    origin_s: Floats
    first_slot: NDArray[np.int64]
    """The oldest slot not yet taken."""
    cells_used: NDArray[np.int64]
    """All cells after so many are empty."""
    grace_slots: NDArray[np.int64]
    """How far a lane of `WAIT_A_WHILE` may lag and still be waited for."""
    reached_slot: NDArray[np.int64]
    """How far all the lanes that are waited for have come."""
    ready_slot: NDArray[np.int64]
    """Once `reached_slot` is this far, a segment can be taken."""
    full_at_s: Floats
    """A frame of this time or later does not fit until a segment is taken."""
    refusals: NDArray[np.int64]
    """(rows, 3) frames turned away since the last `collect_refusals`."""


class Bindings(NamedTuple):
    """All that a stream feeds, as arrays."""

    row: NDArray[np.int64]
    place: NDArray[np.int64]
    is_own: NDArray[np.bool_]
    must_agree: NDArray[np.bool_]
    frequency_rank: NDArray[np.int64]
    nominal_hz: Floats
    first_term: NDArray[np.int64]
    """(bindings + 1,) where each binding's part of the next three arrays begins."""
    station: NDArray[np.int64]
    column: NDArray[np.int64]
    weight: NDArray[np.complex128]


@in_place_kernel
def file_frames(
    table: SlotArrays,
    bindings: Bindings,
    time_s: Floats,
    repeats: NDArray[np.bool_],
    phasors: NDArray[np.complex128],
    flags: NDArray[np.uint8],
    frequency_hz: Floats,
) -> None:
    """Put frames into their cells. `frequency_hz` has no rows if the stream has no frequency.

    All frames must be earlier than `full_at_s` of the rows whose own lanes they feed.
    """
    for binding in range(len(bindings.row)):
        row = bindings.row[binding]
        lane = table.first_lane[row] + bindings.place[binding]
        values, states = table.values[lane], table.states[lane]
        rate_fps, origin_s = table.rate_fps[row], table.origin_s[row]
        first_slot, newest_slot = table.first_slot[row], table.newest_slot[lane]
        cells_used = table.cells_used[row]
        leeway = min(STAMP_TOLERANCE_S * rate_fps, 0.25) if table.is_strict[lane] else 1.0
        terms = slice(bindings.first_term[binding], bindings.first_term[binding + 1])
        stations, columns, weights = (
            bindings.station[terms],
            bindings.column[terms],
            bindings.weight[terms],
        )
        is_own, must_agree = bindings.is_own[binding], bindings.must_agree[binding]
        once_a_frame = is_own and (binding == 0 or bindings.row[binding - 1] != row)
        rank = bindings.frequency_rank[binding] if len(frequency_hz) else 0
        for frame in range(len(time_s)):
            position = (time_s[frame] - origin_s) * rate_fps
            slot = int(np.floor(position + 0.5))
            if slot >= first_slot + CAPACITY:
                continue
            newest_slot = max(newest_slot, slot)
            if abs(position - slot) > leeway:
                table.refusals[row, _OFF_GRID] += once_a_frame
                continue
            if slot < first_slot:
                table.refusals[row, _LATE] += once_a_frame
                continue
            cell = slot - first_slot
            cells_used = max(cells_used, cell + 1)
            value, state = _read(phasors, flags, frame, stations, columns, weights)
            if states[cell] != _GOOD and states[cell] != _CONFLICT:
                values[cell], states[cell] = value, state
                table.good_values[lane] += state == _GOOD
                if rank and rank >= table.frequency_ranks[row] and state == _GOOD:
                    hertz = frequency_hz[frame, stations[0]]
                    # Senders that do not measure the frequency put the nominal one in its place.
                    if hertz > 0 and hertz != bindings.nominal_hz[binding]:
                        table.frequency_ranks[row] = rank
                    if rank == table.frequency_ranks[row]:
                        table.frequency_hz[row, cell] = hertz
            elif state == _GOOD and must_agree and _differ(value, values[cell], repeats[frame]):
                states[cell] = _CONFLICT
            else:
                table.refusals[row, _DUPLICATE] += once_a_frame
        table.newest_slot[lane], table.cells_used[row] = newest_slot, cells_used
        if binding + 1 == len(bindings.row) or bindings.row[binding + 1] != row:
            lanes = slice(table.first_lane[row], table.first_lane[row + 1])
            table.reached_slot[row] = _reached_slot(
                table.newest_slot[lanes], table.waits[lanes], table.grace_slots[row]
            )


@inner_kernel
def _reached_slot(newest_slot: NDArray[np.int64], waits: NDArray[np.uint8], grace: int) -> int:
    needed, hindmost, foremost = -NEVER, -NEVER, NEVER
    for lane in range(len(waits)):
        if waits[lane] == WAIT_ALWAYS:
            needed = min(needed, newest_slot[lane])
        elif waits[lane] == WAIT_A_WHILE:
            hindmost, foremost = min(hindmost, newest_slot[lane]), max(foremost, newest_slot[lane])
    pace = foremost if needed == -NEVER else needed
    return min(pace, max(hindmost, pace - grace))


@inner_kernel
def _read(
    phasors: NDArray[np.complex128],
    flags: NDArray[np.uint8],
    frame: int,
    stations: NDArray[np.int64],
    columns: NDArray[np.int64],
    weights: NDArray[np.complex128],
) -> tuple[complex, int]:
    """One binding's value in one frame, and the worst state among its phasors."""
    value, state, zeros = 0j, _GOOD, 0
    for term in range(len(columns)):
        phasor = phasors[frame, columns[term]]
        size = abs(phasor.real) + abs(phasor.imag)
        if not size < _LARGEST_READING:  # also true of NaN
            state = max(state, _ABSENT)
        zeros += size == 0
        state = max(state, flags[frame, stations[term]])
        value += weights[term] * phasor
    if zeros:
        state = max(state, _ZERO if zeros == len(columns) else _PHASE_IS_ZERO)
    return value, state


@inner_kernel
def _differ(value: complex, earlier: complex, in_one_stream: bool) -> bool:
    tolerance = _SAME_IN_ONE_STREAM if in_one_stream else _SAME_ACROSS_STREAMS
    return abs(value - earlier) > tolerance * abs(earlier)


@in_place_kernel
def read_cells(
    values: NDArray[np.complex64],
    states: NDArray[np.uint8],
    own_lanes: int,
    phasors: NDArray[np.complex64],
    by_state: NDArray[np.int64],
) -> None:
    """Copy the first cells to `phasors`, and count each incomplete slot under its worst state."""
    for cell in range(phasors.shape[1]):
        worst, present = EMPTY, 0
        for lane in range(len(states)):
            state = states[lane, cell]
            has_value = _GOOD <= state <= _ZERO
            phasors[lane, cell] = values[lane, cell] if has_value else np.nan
            if lane < own_lanes:
                worst, present = max(worst, state), present + has_value
        by_state[worst] += present < own_lanes
