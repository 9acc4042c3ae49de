"""Keeps two streams paired when the clock of one steps, as at a mishandled leap second.

After such a step, equal stamps no longer mean equal instants, and one frame's difference can move
x by percent. The stamps only hint at it: a step back repeats some, and a step forward looks like
loss. So after a hole in the pairs, new pairs must obey the line's equations as those before it
did. If they do so only with one stream shifted, the shift is kept. Pairs that obey them in no way
are withheld for a while, then passed on, for the line or an instrument may really have changed.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.monitoring.alignment.grid import Grid
from tlpe_stream.monitoring.alignment.slots import CAPACITY

Phasors: TypeAlias = NDArray[np.complex64]

_SUSPICIOUS_HOLE_S = 0.4
# A shift shows only while the frequency is off nominal, which it is within this time.
_WATCH_S = 30.0
_REFERENCE_SAMPLES = 300
_FEWEST_SAMPLES = 5
# Misfits are mean squares, in units of the reference's own.
_BAD_MISFIT = 9.0
_GOOD_MISFIT = 3.0
_DECISIVE_GAIN = 25.0
# Noise-free data still get this much room, relative to the signal.
_LEAST_NOISE = 1e-4
# Steps of a few seconds may leave no hole of their own length, so they are always tried.
_USUAL_STEPS_S = (1, 2, 3, 4, 5)
# Lost frames next to a hole make it look longer than the step.
_HOLE_UNCERTAINTY_SLOTS = 3
_REMEMBERED_STEPS = 4


@dataclass(frozen=True)
class _Relation:
    """Voltage drop as a multiple of through current, and charging current of voltage."""

    factors: Complexes
    variances: Floats

    @classmethod
    def learnt_from(cls, pairs: Phasors) -> "_Relation":
        effects, causes = _effects_and_causes(pairs)
        powers = np.mean(np.abs(causes) ** 2, axis=1, keepdims=True)
        factors = np.mean(effects * causes.conj(), axis=1, keepdims=True) / powers
        variances = np.mean(np.abs(effects - factors * causes) ** 2, axis=1, keepdims=True)
        return cls(factors, variances + _LEAST_NOISE**2 * powers[::-1])

    def misfits(self, pairs: Phasors) -> Floats:
        """NaN where a pair is incomplete."""
        effects, causes = _effects_and_causes(pairs)
        return np.mean(np.abs(effects - self.factors * causes) ** 2 / self.variances, axis=0)


def _effects_and_causes(pairs: Phasors) -> tuple[Complexes, Complexes]:
    v_from, i_from, v_to, i_to = pairs.astype(np.complex128)
    effects = np.array([v_from - v_to, i_from + i_to])
    return effects, np.array([(i_from - i_to) / 2, (v_from + v_to) / 2])


def _are_complete(pairs: Phasors) -> NDArray[np.bool_]:
    return ~np.isnan(pairs.sum(axis=0))


class Realigner:
    def __init__(self, grid: Grid, other_stream: NDArray[np.bool_]) -> None:
        """`other_stream` marks the channels that do not come with the from end's voltage."""
        self.shift_slots = 0
        """How far the other stream's stamps are ahead."""
        self._grid = grid
        self._other_stream = other_stream
        self._trusted: Phasors = np.empty((4, 0), np.complex64)
        self._history: Phasors = np.empty((4, 0), np.complex64)
        self._open_hole = 0
        self._steps: list[int] = []
        self._relation: _Relation | None = None
        self._pairs_to_watch = 0
        self._is_withholding = False

    def suspect(self, step_slots: int) -> None:
        """Watch the coming pairs, because one clock may have stepped by about this much."""
        if step_slots > CAPACITY:  # ends so far apart are never paired at all
            step_slots = 0
        self._steps = [*self._steps[-_REMEMBERED_STEPS:], step_slots]
        if self._trusted.shape[1] >= _FEWEST_SAMPLES and not self._is_withholding:
            self._relation = _Relation.learnt_from(self._trusted)
            watch = max(self._grid.slots_in(_WATCH_S), 4 * _FEWEST_SAMPLES) + step_slots
            self._pairs_to_watch = max(self._pairs_to_watch, watch)

    def review(self, stamped: Phasors, had_conflict: bool) -> tuple[Phasors, int]:
        """The next slots paired by instant rather than by stamp, and how many were withheld."""
        hole = self._longest_closed_hole(_are_complete(stamped))
        if had_conflict or hole >= self._grid.slots_in(_SUSPICIOUS_HOLE_S):
            self.suspect(hole)
        slots = stamped.shape[1]
        needs_history = self._relation or self.shift_slots or self._open_hole
        earlier = self._history[:, -CAPACITY:] if needs_history else stamped[:, :0]
        self._history = np.concatenate([earlier, stamped], axis=1)

        pairs, withheld = self._paired(self.shift_slots, slots), 0
        if self._relation:
            pairs, withheld = self._vetted(self._relation, pairs)
        fresh = pairs[:, _are_complete(pairs)]
        self._trusted = np.concatenate([self._trusted, fresh], axis=1)[:, -_REFERENCE_SAMPLES:]
        return pairs, withheld

    def _longest_closed_hole(self, complete: NDArray[np.bool_]) -> int:
        places = np.flatnonzero(complete)
        if not len(places):
            self._open_hole += len(complete)
            return 0
        longest = int(np.diff(places, prepend=-1 - self._open_hole).max()) - 1
        self._open_hole = len(complete) - 1 - int(places[-1])
        return longest

    def _paired(self, shift_slots: int, slots: int) -> Phasors:
        """The newest slots, with the stream whose stamps are behind delayed to match the other."""
        pairs = self._history[:, max(0, self._history.shape[1] - slots) :].copy()
        if shift_slots:
            behind = self._other_stream if shift_slots < 0 else ~self._other_stream
            delayed = self._history[behind, : -abs(shift_slots)][:, -slots:]
            pairs[behind] = np.nan
            pairs[behind, pairs.shape[1] - delayed.shape[1] :] = delayed
        return pairs

    def _vetted(self, relation: _Relation, pairs: Phasors) -> tuple[Phasors, int]:
        self._pairs_to_watch -= int(_are_complete(pairs).sum())
        misfit = self._latest_misfit(relation, self.shift_slots)
        if misfit > _BAD_MISFIT:
            tried = {shift: self._latest_misfit(relation, shift) for shift in self._candidates()}
            best = min(tried, key=lambda shift: np.nan_to_num(tried[shift], nan=np.inf))
            if tried[best] < max(_GOOD_MISFIT, misfit / _DECISIVE_GAIN):
                self.shift_slots, misfit = best, tried[best]
                pairs = self._paired(best, pairs.shape[1])
        self._is_withholding = misfit > _BAD_MISFIT
        if self._is_withholding and self._pairs_to_watch <= 0:
            self._trusted, self._is_withholding = pairs[:, :0], False
            withheld = np.zeros(pairs.shape[1], np.bool_)
        elif self._is_withholding:
            withheld = _are_complete(pairs)
        else:
            withheld = relation.misfits(pairs) > _BAD_MISFIT
        if self._pairs_to_watch <= 0:
            self._relation, self._steps, self._pairs_to_watch = None, [], 0
        pairs[:, withheld] = np.nan
        return pairs, int(withheld.sum())

    def _latest_misfit(self, relation: _Relation, shift_slots: int) -> float:
        """Over the last second or so; NaN if that holds too few pairs."""
        slots = max(self._grid.slots_in(1.0), 2 * _FEWEST_SAMPLES)
        misfits = relation.misfits(self._paired(shift_slots, slots))
        misfits = misfits[~np.isnan(misfits)]
        return float(np.median(misfits)) if len(misfits) >= _FEWEST_SAMPLES else np.nan

    def _candidates(self) -> list[int]:
        """Shifts that the stamps give a reason to try. Of equally good ones, the first wins."""
        seconds = {*_USUAL_STEPS_S, *(round(step / self._grid.rate_fps) for step in self._steps)}
        sizes = [self._grid.slots_in(whole) for whole in sorted(seconds) if whole]
        for step in self._steps:
            # Clocks step by whole seconds, as a rule. Next to one, noise must not pick a neighbour.
            if min(abs(step - size) for size in sizes) > _HOLE_UNCERTAINTY_SLOTS:
                sizes += range(max(1, step - _HOLE_UNCERTAINTY_SLOTS), step + 2)
        return [0, *(self.shift_slots + sign * size for size in sizes for sign in (1, -1))]
