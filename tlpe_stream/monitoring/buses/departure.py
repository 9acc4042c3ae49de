"""Tells a transformer's step from switching, by how two voltages behave after they have parted.

A failed capacitor element changes a ratio, a clock changes an angle, and either then stays put.
Two halves of a split bus differ in both, mostly in angle, and follow the load. The more a
departure looks like a split, the longer it must hold still before it counts as a fault.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tlpe_stream.monitoring.buses.parts import within

Jumped: TypeAlias = Literal["reference", "other", "both"]

QUICK_S, CLOCK_S, DOUBTFUL_S, LIKE_A_SPLIT_S = 25.0, 60.0, 1800.0, 6 * 3600.0
"""How long a departure must hold still, in the order of its likeness to a split."""

RESTLESS_RATIO_S = 300.0
"""How long a ratio alone may be off without holding still."""

FEWEST_BLOCKS = 3

# Up to these, the other part of a change counts as not having moved.
_ANGLE_PER_RATIO, _RATIO_PER_ANGLE = 0.25, 0.02
_ANGLE_PER_RATIO_OF_A_SPLIT = 1.5
# These may hold samples from before the change, and its transient.
_UNSETTLED_BLOCKS = 2


@dataclass
class Mean:
    """Of consecutive blocks."""

    value: complex = 0j
    blocks: int = 0
    duration_s: float = 0.0

    def add(self, change: complex, duration_s: float) -> None:
        self.blocks += 1
        self.value += (change - self.value) / self.blocks
        self.duration_s += duration_s


class Departure:
    """Changes are measured from the level that the pair had before."""

    def __init__(self, follows_gap: bool) -> None:
        self.overall = Mean()
        self.still = Mean()
        """The latest blocks that agree with one another."""
        self.began_abruptly = True
        """Whether `still` did. If not, the difference wanders, and is only resting."""
        self.is_disturbed = follows_gap
        """Whether something else happened on the bus as it began, or may have."""
        self.jumped: Jumped | None = None
        self._latest = complex(math.inf)
        self._angle_has_moved = self._ratio_has_moved = False

    def add(self, change: complex, duration_s: float, tolerance: complex, is_rough: bool) -> None:
        """A rough block's samples scatter far more than usual, so it does not hold still."""
        self.overall.add(change, duration_s)
        if self.overall.blocks > _UNSETTLED_BLOCKS:
            ratio, angle = abs(change.real), abs(change.imag)
            self._angle_has_moved |= angle > _ANGLE_PER_RATIO * ratio + tolerance.imag
            self._ratio_has_moved |= ratio > _RATIO_PER_ANGLE * angle + tolerance.real
        if is_rough or (self.still.blocks and not within(change - self.still.value, tolerance)):
            is_onset = self.overall.blocks <= _UNSETTLED_BLOCKS + 1
            is_jump = not within(change - self._latest, tolerance)
            self.still, self.began_abruptly = Mean(), is_rough or is_onset or is_jump
        if not is_rough:
            self.still.add(change, duration_s)
        self._latest = change

    def interrupt(self) -> None:
        """The pair could not be compared for a while."""
        self.still, self.began_abruptly, self.is_disturbed = Mean(), True, True

    @property
    def size(self) -> Mean:
        """The best measure of how far the pair has moved."""
        return self.still if self.still.blocks >= FEWEST_BLOCKS else self.overall

    def is_fault(self, is_in_one_phase: bool) -> bool:
        is_calm = not self.is_disturbed and self.jumped != "both"
        if self.still.blocks >= FEWEST_BLOCKS and self.began_abruptly:
            needed_s = QUICK_S if is_in_one_phase else self._stillness_needed_s(is_calm)
            if self.still.duration_s >= needed_s:
                return True
        is_no_split = is_in_one_phase or (is_calm and not self._angle_has_moved)
        return is_no_split and self.overall.duration_s >= RESTLESS_RATIO_S

    def _stillness_needed_s(self, is_calm: bool) -> float:
        if not self._angle_has_moved:
            return QUICK_S if is_calm else DOUBTFUL_S
        if not self._ratio_has_moved:
            return CLOCK_S if is_calm else DOUBTFUL_S
        change = self.still.value
        is_mostly_ratio = abs(change.imag) < _ANGLE_PER_RATIO_OF_A_SPLIT * abs(change.real)
        return DOUBTFUL_S if is_calm and is_mostly_ratio else LIKE_A_SPLIT_S
