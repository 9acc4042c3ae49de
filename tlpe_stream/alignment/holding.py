"""Distinguishes values that a device or an exporter has held from those that happen to repeat.

A held value is an exact repeat, but so is a sound one where the resolution is coarse, or where
there is no noise. An end is therefore held when its voltage and its current both repeat, and
either the other end moves or this one has been noisy. Where the two have lately repeated singly,
chance can make them repeat together, and it takes a longer or a plainer standstill.
"""

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.assumptions import QUIETEST_NOISE

# All assumed. ISO New England's ends, which are coarse, repeat for at most two frames.
_NOISY_AFTER_FRAMES = 10
_COARSE_FOR_FRAMES = 3000
_LONGEST_CHANCE_FRAMES = 30
_PLAIN_MOVE = 2e-3
_LONGEST_LONE_REPEAT_FRAMES = 150

_REPEATS, _ROUGH_STEPS, _COARSE_FRAMES, _IS_HELD = range(4)
_LAST, _LAST_STEP, _FAR_VOLTAGE = range(3)


class HoldScreen:
    """For rows in the order of `line_model.CHANNELS`, and any phases after them."""

    def __init__(self, rows: int) -> None:
        self._values = np.zeros((rows, 3), np.complex64)
        self._counts = np.zeros((rows, 4), np.int64)

    def drop_held(self, phasors: NDArray[np.complex64], usable: NDArray[np.bool_]) -> int:
        """Clear `usable` where anything is held, and say in how many slots."""
        return _drop_held(phasors, usable, self._values, self._counts, QUIETEST_NOISE)

    @property
    def held_rows(self) -> list[int]:
        """As of the latest usable slot."""
        return np.flatnonzero(self._counts[:, _IS_HELD]).tolist()


@in_place_kernel
def _drop_held(
    phasors: NDArray[np.complex64],
    usable: NDArray[np.bool_],
    values: NDArray[np.complex64],
    counts: NDArray[np.int64],
    noise: float,
) -> int:
    dropped = 0
    for slot in range(len(usable)):
        if not usable[slot]:
            continue
        for row in range(len(values)):
            _follow(phasors[row, slot], row, values, counts, noise)
        _judge_end(0, 2, values, counts)
        _judge_end(2, 0, values, counts)
        held_frames = 0
        for row in range(len(values)):
            if counts[row, _IS_HELD]:
                held_frames = max(held_frames, counts[row, _REPEATS])
        # A standstill may show only after a while, and was one from its start.
        for earlier in range(slot, max(slot - held_frames, -1), -1):
            if not usable[earlier]:
                break
            usable[earlier] = False
            dropped += 1
    return dropped


@inner_kernel
def _follow(
    value: complex, row: int, values: NDArray[np.complex64], counts: NDArray[np.int64], noise: float
) -> None:
    step = value - values[row, _LAST]
    is_noisy = counts[row, _ROUGH_STEPS] >= _NOISY_AFTER_FRAMES
    if step == 0 and value != 0:
        counts[row, _REPEATS] += 1
        if is_noisy and counts[row, _REPEATS] >= _LONGEST_LONE_REPEAT_FRAMES:
            counts[row, _IS_HELD] = True
    else:
        counts[row, _REPEATS] = counts[row, _IS_HELD] = 0
    if not is_noisy:
        is_rough = step != 0 and abs(step - values[row, _LAST_STEP]) > noise * abs(value)
        counts[row, _ROUGH_STEPS] = counts[row, _ROUGH_STEPS] + 1 if is_rough else 0
    values[row, _LAST], values[row, _LAST_STEP] = value, step


@inner_kernel
def _judge_end(
    voltage: int, far_voltage: int, values: NDArray[np.complex64], counts: NDArray[np.int64]
) -> None:
    """Each end's current is the row after its voltage, which keeps the end's own state."""
    current, far_v = voltage + 1, values[far_voltage, _LAST]
    repeats = min(counts[voltage, _REPEATS], counts[current, _REPEATS])
    if not repeats:
        repeats_singly = counts[voltage, _REPEATS] + counts[current, _REPEATS] > 0
        coarse_frames = max(0, counts[voltage, _COARSE_FRAMES] - 1)
        counts[voltage, _COARSE_FRAMES] = _COARSE_FOR_FRAMES if repeats_singly else coarse_frames
        values[voltage, _FAR_VOLTAGE] = far_v
        return
    far_end_moves = counts[far_voltage, _REPEATS] + counts[far_voltage + 1, _REPEATS] == 0
    should_move = far_end_moves or counts[current, _ROUGH_STEPS] >= _NOISY_AFTER_FRAMES
    is_beyond_chance = (
        counts[voltage, _COARSE_FRAMES] == 0
        or repeats >= _LONGEST_CHANCE_FRAMES
        or abs(far_v - values[voltage, _FAR_VOLTAGE]) > _PLAIN_MOVE * abs(far_v)
    )
    if should_move and is_beyond_chance:
        counts[voltage, _REPEATS] = counts[current, _REPEATS] = repeats
        counts[voltage, _IS_HELD] = counts[current, _IS_HELD] = True
