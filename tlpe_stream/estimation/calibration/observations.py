"""Rows, unpacked into the series that the calibrator's equations are written in."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.block_rows import FREQUENCY, TERM_COUNT
from tlpe_stream.estimation.blocks import QUICKEST_S, UNBALANCE
from tlpe_stream.estimation.calibration.design import Design
from tlpe_stream.estimation.calibration.gaps import gaps_in
from tlpe_stream.estimation.calibration.history import (
    MINUTE_S,
    Rows,
    Skipped,
    loaded_current,
    real_time_s,
)
from tlpe_stream.estimation.calibration.regression import Equation
from tlpe_stream.estimation.line_model import (
    PHASES,
    Complexes,
    End,
    Floats,
    channels_of,
    unequal_shunts_mismatch,
    with_stand_in,
)
from tlpe_stream.estimation.sequences.components import of_one_phase
from tlpe_stream.estimation.steady_fit import SteadyFit, fit_steady_line
from tlpe_stream.estimation.steps import Step, Steps

_DAY_S = 86400.0
_CREEP_BEGINNINGS = np.array([1, 2, 3]) / 3
_LONGEST_CREEP_DAYS = 2.0
_NOISE_SPAN_ROWS = 121
_OSCILLATION_ROWS = 15
_ROWS_TO_SEE_A_WALK = 40
_FEW_ROWS = 10
"""The noise that so few rows show is doubled, since they may well have been lucky."""
_NEXT_TO_NO_CURRENT_SIEMENS = 1e-9

_LOADED = 0.7
_IDLE = 0.2
"""Shares of the `loaded_current`."""

MAX_LINE_CHANGES = 4
_MAX_ARRANGEMENTS = 5
_MAX_GAIN_STEPS = 3
"""Earlier ones are corrected as they were measured, and not refined."""


def of_the_bare_line(
    rows: Rows, steps: Steps, unmetered_end: End | None = None
) -> tuple[Rows, Complexes]:
    """The rows that no step cuts through, and their halves with the steps taken out."""
    later = [step for step in steps.all if len(rows) and step.time_s > rows.time_s[0]]
    for step in later:
        rows = rows[(rows.end_s <= step.time_s - step.uncertainty_s) | (rows.time_s >= step.time_s)]
    halves = rows.halves if len(rows) else np.empty((TERM_COUNT, 2, 0), complex)
    edges = [0, *rows.time_s.searchsorted([step.time_s for step in later]).tolist(), len(rows)]
    corrections = steps.corrections[-len(later) - 1 :]
    for (first, stop), correction in zip(itertools.pairwise(edges), corrections, strict=True):
        if stop > first and not correction.is_nothing:
            some = halves[..., first:stop]
            corrected = correction.applied(some[:3], some[FREQUENCY].real)
            some[:3] = with_stand_in(corrected, unmetered_end)
    for step, first in zip(later, edges[1:], strict=False):
        if step.phase and len(halves) > TERM_COUNT:  # only the unbalance's changes count
            errors = 3 * (step.gains - 1)[:, None, None] * channels_of(halves[:3, :, :first])
            zero, _, negative = of_one_phase(PHASES.index(step.phase))
            unbalance = halves[TERM_COUNT : TERM_COUNT + UNBALANCE, :, :first]
            unbalance += np.concatenate([zero * errors, negative * errors])
    return rows, halves


class Observations:
    """The terms are (2, n): each half of each row."""

    unmetered_end: End | None = None

    @cached_property
    def unseen_mismatch(self) -> float:
        """The size of what the charging adds to e_v, where no shunt current shows it."""
        return 0.0

    def __init__(self, rows: Rows, halves: Complexes, steps: Steps, skipped: Skipped = ()) -> None:
        self.rows, self.terms, self.extras = rows, halves[:3], halves[TERM_COUNT:]
        self.drop, self.series, self.shunt = self.terms
        self.frequency, self.series_change, self.rotation = halves[3:TERM_COUNT]
        time_s = real_time_s((rows.time_s + rows.end_s) / 2, skipped)
        self._apart_minutes = np.maximum(np.diff(time_s, append=time_s[-1]), 0) / MINUTE_S
        self.age_days = (time_s[-1] - time_s) / _DAY_S
        self.gaps = gaps_in(rows, skipped, steps)
        self.step_minutes = self._apart_minutes.copy()
        """From each row to the next. Gaps count for nothing, since they have terms of their own."""
        self.step_minutes[[gap.row - 1 for gap in self.gaps]] = 0
        self.watched_days = self.step_minutes[::-1].cumsum()[::-1] * (MINUTE_S / _DAY_S)
        """Each row's age without the gaps."""
        self.current = np.abs(self.series).mean(axis=0) + _NEXT_TO_NO_CURRENT_SIEMENS
        self.rms_current = math.sqrt(np.mean(self.current**2))
        self._steps, later = steps, [step for step in steps.all if step.time_s > rows.time_s[0]]
        self.line_changes = [step for step in later if step.of_line]
        self.gain_steps = [step for step in later if step.moves_gains][-_MAX_GAIN_STEPS:]
        changed_s = self.line_changes[-1].time_s if self.line_changes else -math.inf
        self.present = slice(int(rows.time_s.searchsorted(changed_s)), None)
        """The rows since the line last changed."""

    def __len__(self) -> int:
        return len(self.rows)

    def before(self, step: Step) -> Floats:
        return (self.rows.time_s < step.time_s).astype(float)

    @cached_property
    def other_reactors(self) -> list[tuple[Floats, float]]:
        """For each other way in which reactors have been switched: 1 in its rows, and by how many
        siemens it differs from the present one."""
        levels = np.array([each.shunts_siemens for each in self._steps.corrections])
        times_s = [step.time_s for step in self._steps.all]
        periods = np.searchsorted(times_s, self.rows.time_s, "right")
        tolerance, found = assumptions.REACTOR_RATING * np.abs(levels).max(), []
        is_left = np.isin(np.arange(len(levels)), periods)
        for level in levels[::-1]:
            is_alike = is_left & (np.abs(levels - level).max(axis=1) <= tolerance)
            is_left &= ~is_alike
            if is_alike.any() and (apart := np.abs(level - levels[-1]).sum()) > tolerance:
                found.append((is_alike[periods].astype(float), float(apart)))
        return found[:_MAX_ARRANGEMENTS]

    @cached_property
    def apparent_impedance(self) -> complex:
        """At face value, from the more heavily loaded of the present line's rows.

        If those are all idle, the line before its last change is the better guess. With next to no
        current the VTs' mismatch would read as thousands of ohms, so the charging stands in.
        """
        least = _LOADED * loaded_current(self.current)
        which = self.present if self.current[self.present].max() > least / 4 else slice(None)
        current, drop, series = (v[which] for v in (self.current, self.drop[0], self.series[0]))
        loaded = current >= min(max(_median(current), least), current.max())
        surge_ohm, power = assumptions.USUAL_SURGE_IMPEDANCE_OHM, np.abs(series[loaded]) ** 2
        guess_ohm = 1j * abs(self.apparent_susceptance) * surge_ohm**2
        idle = np.maximum(assumptions.IDLE_SIEMENS**2 - power, 0)
        ratios = (drop[loaded] * series[loaded].conj() + guess_ohm * idle) / (power + idle)
        return complex(_median(ratios.real), _median(ratios.imag)) or 1e-6j

    @property
    def rough_resistance(self) -> float:
        """The size of R, even where the instruments' errors hide it."""
        apparent = self.apparent_impedance
        return max(abs(apparent.real), assumptions.LEAST_R_OVER_Z * abs(apparent))

    @cached_property
    def steady_fit(self) -> SteadyFit:
        """Of the longest time in which the line did not change."""
        changes = [int(self.rows.time_s.searchsorted(c.time_s)) for c in self.line_changes]
        edges = [0, *changes, len(self)]
        first, stop = max(itertools.pairwise(edges), key=lambda span: span[1] - span[0])
        return fit_steady_line(self.terms[..., first:stop].mean(axis=1))

    @cached_property
    def unequal_shunts(self) -> complex:
        """The direction in which a reactor at one end moves e_v."""
        z = complex(self.steady_fit.impedance_ohm)
        r_ohm = min(max(z.real, assumptions.LEAST_R_OVER_Z * abs(z)), abs(z.imag))
        mismatch = unequal_shunts_mismatch(complex(r_ohm, z.imag or 1), -1j)
        return mismatch / abs(mismatch)

    def switched_mismatch(self, change: Step) -> complex:
        """The direction in which a change moved e_v. A capacitor moves only its ratio."""
        after = int(self.rows.time_s.searchsorted(change.time_s))
        if not 0 < after < len(self):
            return 1.0
        drop, series, shunt = self.terms[:, 0, after - 1 : after + 1]
        by_capacitor = np.diff(drop / series)[0].imag * self.rough_charging
        by_reactor = np.diff(shunt)[0].imag * abs(self.apparent_impedance)
        return self.unequal_shunts if abs(by_reactor) > abs(by_capacitor) else 1.0

    @cached_property
    def apparent_susceptance(self) -> float:
        return _median(self.shunt[0, self.present].imag)

    @cached_property
    def rough_charging(self) -> float:
        """The size of the line's own charging, even where reactors hide it."""
        least = abs(self.apparent_impedance) / assumptions.SURGE_IMPEDANCE_OHM[1] ** 2
        return max(abs(self.apparent_susceptance), least)

    @cached_property
    def days_of_creep(self) -> Floats:
        """For creeps that began at a few past times, how long each has run since each row."""
        beginnings = min(self.watched_days[0], _LONGEST_CREEP_DAYS) * _CREEP_BEGINNINGS
        return np.minimum(self.watched_days, beginnings[:, None])

    @cached_property
    def oscillation(self) -> Complexes | None:
        """The part of the series term that is quick enough for the PMUs' filters to show in it."""
        rows = self.rows
        is_quick = (rows.swings > 0) & (rows.end_s - rows.time_s < QUICKEST_S)
        if not is_quick.any():
            return None
        slow = moving_mean(self.series.mean(axis=0), _OSCILLATION_ROWS)
        return np.asarray((self.series - slow) * is_quick)

    @property
    def seasons(self) -> Floats:
        """How far each row lies back beyond any creep, as a random walk of a month does."""
        return np.sqrt(np.maximum(self.watched_days - _LONGEST_CREEP_DAYS, 0) / 30)

    @property
    def unseen_clock_walk(self) -> float:
        """Radians per square root of a minute: the clocks' wander, until the rows could show it."""
        walk = assumptions.CLOCK_WANDER_RAD * math.sqrt(2 * MINUTE_S / assumptions.CLOCK_WANDER_S)
        return walk * min(1.0, _ROWS_TO_SEE_A_WALK / len(self)) ** 2

    @property
    def idle_wander_variance(self) -> Floats:
        """What the VTs' wander adds to the drop of each idle row, as if it were noise.

        Under load that wander passes for a slight change in r. With next to no current it would
        take an absurd one, so hours of idling count only as one look at the mismatch.
        """
        is_idle = 1 / (1 + (self.current / (_IDLE * loaded_current(self.current))) ** 8)
        rows_alike = min(assumptions.WANDER_S / 2, self.span_s) / MINUTE_S
        return is_idle * rows_alike * assumptions.voltage_wander(self.span_s).ratio ** 2

    @property
    def span_s(self) -> float:
        """From the first row to the last, without the gaps."""
        gaps_s = sum(self.rows.time_s[gap.row] - self.rows.end_s[gap.row - 1] for gap in self.gaps)
        return float(self.rows.end_s[-1] - self.rows.time_s[0] - gaps_s)

    def heats(self, lags_minutes: Sequence[float]) -> Floats:
        """(lags, 2, n) the squared current over its mean, as conductors with these lags feel it.

        Each half has its own, or the current's noise would seem to be shared by the two.
        """
        heating = np.abs(self.series * self.rows.volts) ** 2 + 1e-30
        heats = np.empty((len(lags_minutes), *heating.shape))
        _lag(heating / heating.mean(), self._apart_minutes, np.array(lags_minutes, float), heats)
        return heats

    def equations(
        self,
        design: Design,
        reaches: list[Floats],
        walks: list[tuple[float, float]],
        full_scale: float,
        more_variance: Floats | float = 0.0,
    ) -> Callable[[Floats], list[Equation]]:
        """The real and the imaginary part, with the noise that some coefficients leave in them."""
        first, second = design.halves()
        parts = [
            Equation(
                (part(first) + part(second)) / 2,
                (part(first) - part(second)) / 2,
                reach,
                reach,
                self.step_minutes,
                *walk,
            )
            for part, reach, walk in zip((np.real, np.imag), reaches, walks, strict=True)
        ]
        return lambda coefficients: [
            replace(
                part,
                noise_variance=self._noise_variance(part.disagreement(coefficients), full_scale)
                + more_variance,
            )
            for part in parts
        ]

    def _noise_variance(self, disagreement: Floats, full_scale: float) -> Floats:
        """The variance of each row's mean, from how the halves of nearby like rows disagree."""
        variance, is_steady = np.empty(len(self)), self.rows.swings == 0
        for like in (is_steady, ~is_steady):
            if len(counts := self.rows.counts[like]):
                # A short row has more noise, but with correlated samples not in full proportion.
                shortness = np.maximum(1.0, _median(counts) / counts)
                squares = disagreement[like] ** 2 / shortness
                ordinary = np.minimum(squares, 30 * moving_mean(np.sqrt(squares)) ** 2)
                usual = moving_mean(ordinary) * (1 + _FEW_ROWS / len(counts))
                variance[like] = np.maximum(usual, squares - ordinary) * shortness
        return variance + (assumptions.RESOLUTION * full_scale) ** 2


def moving_mean(values: NDArray[Any], span: int = _NOISE_SPAN_ROWS) -> NDArray[Any]:
    span = min(span, len(values))
    sums = np.concatenate([[0], values.cumsum()])
    firsts = np.clip(np.arange(len(values)) - span // 2, 0, len(values) - span)
    return (sums[firsts + span] - sums[firsts]) / span


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


@in_place_kernel
def _lag(heating: Floats, step_minutes: Floats, lags_minutes: Floats, heats: Floats) -> None:
    """Each lag's response to ramps from row to row."""
    for lag in range(len(heats)):
        for half in range(2):
            heats[lag, half, 0] = heating[half, 0]
        for row in range(1, len(step_minutes)):
            step = step_minutes[row - 1] / lags_minutes[lag] + 1e-9
            memory = math.exp(-step)
            for half in range(2):
                now, before = heating[half, row], heating[half, row - 1]
                left = memory * (heats[lag, half, row - 1] - before)
                heats[lag, half, row] = now - (now - before) * (1 - memory) / step + left
