"""Keeps two streams paired when the clock of one steps, as at a mishandled leap second.

After such a step, equal stamps no longer mean equal instants, and one frame's difference can move
x by percent. The stamps only hint at it: a step back repeats some, and a step forward looks like
loss. So after a hole in the pairs, new pairs must obey the line's equations as those before it
did. If they do so only with one stream shifted, the shift is kept. Pairs that obey them in no way
are withheld for a while, then passed on, for the line or an instrument may really have changed.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.alignment.cells import CAPACITY
from tlpe_stream.alignment.grid import Grid
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import I_FROM, V_FROM, Complexes, Floats

Phasors: TypeAlias = NDArray[np.complex64]

CHANNEL_ROWS = slice(1, 5)
"""Of the rows that are realigned, the line's four channels. The others only go along."""

_SUSPICIOUS_HOLE_S = 0.4
# A shift shows only while the frequency is off nominal, which it is within this time.
_WATCH_S = 20.0
_REFERENCE_SAMPLES = 300
_FEWEST_SAMPLES = 5
# Misfits are mean squares, in units of the reference's own.
_BAD_MISFIT = 9.0
_GOOD_MISFIT = 3.0
_DECISIVE_GAIN = 25.0
# Noise-free data still get this much room, relative to the signal.
_LEAST_NOISE = 1e-4
# By what share each effect may move for each hertz.
_BY_FREQUENCY = np.array([[1.0], [assumptions.SHUNT_FREQUENCY_EXPONENT]]) / 50
# Steps of a few seconds may leave no hole of their own length, so they are always tried.
_USUAL_STEPS_S = (1, 2, 3, 4, 5)
_LOST_SLOTS = 3
_REMEMBERED_STEPS = 8


@dataclass(frozen=True)
class _Relation:
    """Voltage drop as a multiple of through current, and charging current of voltage."""

    factors: Complexes
    variances: Floats
    signal_powers: Floats
    """Of voltage and current: the sizes against which each effect is measured."""
    load_siemens: complex
    rate_fps: float
    offset_hz: float

    @classmethod
    def learnt_from(cls, pairs: Phasors, rate_fps: float) -> "_Relation":
        effects, causes = _effects_and_causes(pairs)
        powers = np.mean(np.abs(causes) ** 2, axis=1, keepdims=True)
        factors = np.mean(effects * causes.conj(), axis=1, keepdims=True) / powers
        variances = np.mean(np.abs(effects - factors * causes) ** 2, axis=1, keepdims=True)
        offset_hz = float(np.median(_offsets_hz(pairs, rate_fps)))
        return cls(factors, variances, powers[::-1], _loads(pairs).mean(), rate_fps, offset_hz)

    def misfits(self, pairs: Phasors) -> Floats:
        """NaN where a pair is incomplete."""
        effects, causes = _effects_and_causes(pairs)
        # The factors hold the instruments' mismatch too, and so are exact only at their own load
        # and frequency. Far from the nominal one, a shift shows all the more.
        load_change = np.abs(_loads(pairs) - self.load_siemens) / (abs(self.load_siemens) + 1e-12)
        room = _LEAST_NOISE**2 + (assumptions.USUAL_MISMATCH / 2 * load_change) ** 2
        retuned = np.nan_to_num(_offsets_hz(pairs, self.rate_fps) - self.offset_hz)
        expected = self.factors * causes
        variances = self.variances + room * self.signal_powers
        variances += np.abs(_BY_FREQUENCY * retuned * expected) ** 2
        return np.mean(np.abs(effects - expected) ** 2 / variances, axis=0)


def _loads(pairs: Phasors) -> Complexes:
    """By the from end alone, which no shift can change."""
    with np.errstate(invalid="ignore"):
        return pairs[I_FROM] / pairs[V_FROM]


def _offsets_hz(pairs: Phasors, rate_fps: float) -> Floats:
    """From the nominal frequency, by the turn to either neighbour. NaN without one."""
    turns = np.pad(
        np.angle(pairs[V_FROM, 1:] * pairs[V_FROM, :-1].conj()), 1, constant_values=np.nan
    )
    return np.where(np.isnan(turns[:-1]), turns[1:], turns[:-1]) * (rate_fps / math.tau)


def _effects_and_causes(pairs: Phasors) -> tuple[Complexes, Complexes]:
    v_from, i_from, v_to, i_to = pairs.astype(np.complex128)
    effects = np.array([v_from - v_to, i_from + i_to])
    return effects, np.array([(i_from - i_to) / 2, (v_from + v_to) / 2])


def _are_complete(pairs: Phasors) -> NDArray[np.bool_]:
    return ~np.isnan(pairs.sum(axis=0))


@dataclass
class _Watch:
    """From a hole in the pairs until enough new ones have been checked."""

    relation: _Relation
    shift_before: int
    pairs_to_check: int
    steps: deque[int] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_STEPS))
    """The sizes of the holes and jumps seen, in slots."""
    conflicts: int = 0
    is_withholding: bool = False

    def whole_second_steps(self, grid: Grid) -> list[int]:
        seconds = {*_USUAL_STEPS_S, *(round(step / grid.rate_fps) for step in self.steps)}
        return [grid.slots_in(whole) for whole in sorted(seconds) if whole]

    def odd_steps(self, grid: Grid) -> list[int]:
        """Lost frames make a hole look longer than its step, and conflicts fewer."""
        sizes = {step + 1 - lost for step in self.steps for lost in range(_LOST_SLOTS + 2) if step}
        if 0 < self.conflicts <= grid.slots_in(max(_USUAL_STEPS_S)):
            sizes.update(range(self.conflicts, self.conflicts * 3 // 2 + _LOST_SLOTS))
        return sorted(size for size in sizes if size > 0)


class Realigner:
    def __init__(self, grid: Grid, other_stream: NDArray[np.bool_]) -> None:
        """`other_stream` marks the rows that do not come with the from end's voltage."""
        self.shift_slots = 0
        """How far the other stream's stamps are ahead."""
        self._grid = grid
        self._other_stream = other_stream
        self._trusted: Phasors = np.empty((4, 0), np.complex64)
        self._history: Phasors = np.empty((len(other_stream), 0), np.complex64)
        self._open_hole = 0
        self._watch: _Watch | None = None

    def suspect(self, step_slots: int, conflicts: int = 0) -> None:
        """Watch the coming pairs, because one clock may have stepped by about this much."""
        if self._trusted.shape[1] < _FEWEST_SAMPLES:
            return
        if step_slots > CAPACITY:  # ends so far apart are never paired at all
            step_slots = 0
        watch = self._watch
        if not (watch and watch.is_withholding):
            pairs = max(self._grid.slots_in(_WATCH_S), 4 * _FEWEST_SAMPLES) + step_slots
            relation = _Relation.learnt_from(self._trusted, self._grid.rate_fps)
            watch = watch or _Watch(relation, self.shift_slots, pairs)
            watch.relation, watch.pairs_to_check = relation, max(pairs, watch.pairs_to_check)
        watch.steps.append(step_slots)
        watch.conflicts += conflicts
        self._watch = watch

    def review(self, stamped: Phasors, conflicts: int) -> tuple[Phasors, int]:
        """The next slots paired by instant rather than by stamp, and how many were withheld."""
        hole = self._longest_closed_hole(_are_complete(stamped[CHANNEL_ROWS]))
        if conflicts or hole >= self._grid.slots_in(_SUSPICIOUS_HOLE_S):
            self.suspect(hole, conflicts)
        needs_history = self._watch or self.shift_slots or self._open_hole
        earlier = self._history[:, -CAPACITY:] if needs_history else stamped[:, :0]
        self._history = np.concatenate([earlier, stamped], axis=1)

        pairs, withheld = self._paired(self.shift_slots, stamped.shape[1]), 0
        if self._watch:
            pairs, withheld = self._vetted(self._watch, pairs)
        fresh = pairs[CHANNEL_ROWS, _are_complete(pairs[CHANNEL_ROWS])]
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
            delayed = self._history[behind, : -abs(shift_slots)]
            delayed = delayed[:, max(0, delayed.shape[1] - slots) :]
            pairs[behind] = np.nan
            pairs[behind, pairs.shape[1] - delayed.shape[1] :] = delayed
        return pairs

    def _vetted(self, watch: _Watch, pairs: Phasors) -> tuple[Phasors, int]:
        misfit = self._latest_misfit(watch, self.shift_slots)
        if misfit > _BAD_MISFIT:
            shift_slots, shifted_misfit = self._best_shift(watch)
            if shifted_misfit < np.clip(misfit / _DECISIVE_GAIN, _GOOD_MISFIT, _BAD_MISFIT):
                self.shift_slots, misfit = shift_slots, shifted_misfit
                pairs = self._paired(shift_slots, pairs.shape[1])
        channels = pairs[CHANNEL_ROWS]
        complete = _are_complete(channels)
        watch.pairs_to_check -= int(complete.sum())
        if not np.isnan(misfit):
            watch.is_withholding = misfit > _BAD_MISFIT
        withheld = (
            complete if watch.is_withholding else watch.relation.misfits(channels) > _BAD_MISFIT
        )
        if watch.pairs_to_check <= 0:
            self._watch = None
            if watch.is_withholding:  # no clock explains it: start afresh from what comes now
                self.shift_slots, self._trusted = watch.shift_before, channels[:, :0]
        pairs[:, withheld] = np.nan
        return pairs, int(withheld.sum())

    def _best_shift(self, watch: _Watch) -> tuple[int, float]:
        """Among those that the stamps give a reason to try, with its misfit."""
        bases, misfits = (watch.shift_before, self.shift_slots), {}
        # Clocks step by whole seconds, as a rule. If one fits, noise must not pick its neighbour.
        for sizes in (watch.whole_second_steps(self._grid), watch.odd_steps(self._grid)):
            shifts = (base + way * size for base in bases for size in sizes for way in (1, -1))
            for shift in dict.fromkeys((0, *bases, *shifts)):
                misfits[shift] = np.nan_to_num(self._latest_misfit(watch, shift), nan=np.inf)
            best = min(misfits, key=misfits.__getitem__)
            if misfits[best] < _GOOD_MISFIT:
                break
        return best, misfits[best]

    def _latest_misfit(self, watch: _Watch, shift_slots: int) -> float:
        """Over the last second or so; NaN if that holds too few pairs."""
        slots = max(self._grid.slots_in(1.0), 2 * _FEWEST_SAMPLES)
        misfits = watch.relation.misfits(self._paired(shift_slots, slots)[CHANNEL_ROWS])
        misfits = misfits[~np.isnan(misfits)]
        return float(np.median(misfits)) if len(misfits) >= _FEWEST_SAMPLES else np.nan
