"""What becomes of a line's exact zeros, and the positive sequence of what is left."""

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.config.channels import TURN_120


@in_place_kernel
def drop_zeros(
    lanes: NDArray[np.complex64], zero_frames: NDArray[np.int64], dead_after_frames: int
) -> int:
    """Put NaN for zero in four channels or twelve phases. Returns the samples that this costs.

    A zero is how many senders mark a lost value. But a phase that stays zero beside a live one is
    dead, and is passed on so that it can be named. `zero_frames` carries each lane's run.
    """
    dropped = 0
    for slot in range(lanes.shape[1]):
        is_complete, is_dropped = True, False
        for channel in range(4):
            is_live = False
            for lane in range(channel, len(lanes), 4):
                value = lanes[lane, slot]
                if np.isnan(value.real):
                    is_complete = False
                else:
                    zero_frames[lane] = zero_frames[lane] + 1 if value == 0 else 0
                    is_live |= value != 0
            for lane in range(channel, len(lanes), 4):
                is_dead = is_live and zero_frames[lane] > dead_after_frames
                if lanes[lane, slot] == 0 and not is_dead:
                    lanes[lane, slot], is_dropped = np.nan, True
        dropped += is_complete and is_dropped
    return dropped


@in_place_kernel
def combine_phases(phases: NDArray[np.complex64], positive: NDArray[np.complex64]) -> None:
    """From (12, slots), phase after phase, into (4, slots)."""
    for channel in range(4):
        for slot in range(phases.shape[1]):
            a, b, c = phases[channel, slot], phases[channel + 4, slot], phases[channel + 8, slot]
            positive[channel, slot] = (a + TURN_120 * (b + TURN_120 * c)) / 3
