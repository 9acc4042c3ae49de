"""EGLE on a window that slides, at the cost of the samples that come and go.

A full fit leaves the sums over its groups, and what it learnt of the noise. While that holds, a
refit sums only the window's two ends again, and takes one Newton step on all the groups.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.estimation.egle.groups import NoiseLevels, Residuals
from tlpe_stream.estimation.egle.kernels import Edges
from tlpe_stream.estimation.egle.newton import Step
from tlpe_stream.estimation.egle.solver import Learnt, Solution, fit_egle
from tlpe_stream.estimation.egle.warm_start import WarmStart
from tlpe_stream.estimation.fitting import as_phasors, usable_part
from tlpe_stream.estimation.intervals import GROUPS
from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.verdict import MIN_SAMPLES, Phasors, too_few_samples, undetermined

# A full fit is due once any of these is passed, against the last one.
_MOST_REPLACED_SHARE = 0.25
_MOST_VARIANCE_RATIO = 1.2
_MOST_NEW_OUTLIERS_SHARE = 0.005
_MOST_STEP_ERRORS = 6.0

_FEWEST_SAMPLES = 4 * GROUPS


class _Newest(NamedTuple):
    """By which a later window is recognised as holding the same samples."""

    time_s: float
    v_from: complex


class SlidingFit:
    """Gives what `fit` does for each of a line's windows, within a small share of an interval."""

    def __init__(self, start: LineParameters | None = None, stagger: float = 0.0) -> None:
        """Once the window is full, two full fits come early by the share `stagger` of the wait.

        Otherwise all lines that started together would have theirs together for ever.
        """
        self._start, self._stagger, self._is_full = start, stagger, False
        self._warm_start: Mapping[str, Any] | None = None
        self._solution: Solution | None = None
        self._newest = _Newest(np.nan, 0j)
        self._refits = 0
        """Since the last full fit."""
        self._room = 0.0
        """How many more samples may come, or go, before the next."""
        self._group_samples = self._outliers = 0

    def fit(self, window: Samples) -> FitResult:
        """Where windows overlap in time, they must hold the same samples."""
        phasors = as_phasors(*window.phasors)
        with np.errstate(all="ignore"):  # a NaN that arises ends as a status
            result = self._slide(window.time_s, phasors) or self._fit_fully(phasors)
        if self._solution:
            self._newest = _Newest(window.time_s[-1], phasors.v_from[-1])
        return result

    def forget(self) -> None:
        """The line has changed: the next fit starts from nothing."""
        self.restore(None)

    def saved_state(self) -> Mapping[str, Any] | None:
        """What a later run needs for a warm start, in JSON types."""
        return self._warm_start

    def restore(self, state: Mapping[str, Any] | None) -> None:
        self._warm_start, self._solution, self._refits = state, None, 0

    def _fit_fully(self, phasors: Phasors) -> FitResult:
        self._solution, usable = None, usable_part(phasors)
        if (samples := usable.samples) < MIN_SAMPLES:
            return too_few_samples("egle", samples)
        warm = WarmStart.restored(self._warm_start) if self._warm_start else None
        warm = warm and warm._replace(selection=warm.selection.aged(self._refits))
        try:
            result, solution = fit_egle(usable, warm, self._start)
        except ArithmeticError:
            return undetermined("egle", samples)
        if solution:
            self.restore(solution.learnt.warm_start)
            is_in_groups = samples >= _FEWEST_SAMPLES and len(solution.edges) == GROUPS + 1
            self._solution = solution if is_in_groups and usable is phasors else None
            self._room = _MOST_REPLACED_SHARE * samples
            if self._is_full:
                self._room, self._stagger = self._room * (1 - self._stagger), 0.0
            self._outliers = samples - solution.learnt.noise.survivors
            self._group_samples = round(samples / GROUPS)
        return result

    def _slide(self, time_s: Floats, phasors: Phasors) -> FitResult | None:
        """None where only a full fit will do."""
        if not self._solution or (gone := self._samples_gone(time_s, phasors)) is None:
            return None
        learnt, edges, sums = self._solution
        self._room -= max(gone, phasors.samples + gone - int(edges[-1]))
        if gone and not self._is_full:
            self._room, self._is_full = self._room * (1 - self._stagger), True
        if self._room < 0:
            return None
        edges, sums = self._resummed(learnt, phasors, edges - gone, sums)
        try:
            noise = NoiseLevels.of(sums, learnt.resolutions)
            step = Step(learnt.coefficients, sums, noise, learnt.variance_ratios)
            if not self._is_as_learnt(learnt, step, phasors.samples):
                return None
            result = learnt.result(step, phasors.samples, iterations=1)
        except ArithmeticError:
            return None
        self._solution, self._refits = Solution(learnt, edges, sums), self._refits + 1
        return result

    def _samples_gone(self, time_s: Floats, phasors: Phasors) -> int | None:
        """How many of the last window's oldest samples this one lacks, if it has all the others."""
        assert self._solution
        place = int(time_s.searchsorted(self._newest.time_s))
        if place == len(time_s) or (time_s[place], phasors.v_from[place]) != self._newest:
            return None
        gone = int(self._solution.edges[-1]) - 1 - place
        return gone if gone >= 0 else None

    def _resummed(
        self, learnt: Learnt, phasors: Phasors, edges: Edges, sums: Floats
    ) -> tuple[Edges, Floats]:
        """The oldest group that is left and the newest are summed again, with all that follows."""
        oldest, samples = int(edges.searchsorted(0, "right")), phasors.samples
        head_stop, tail_start = int(edges[oldest]), int(edges[-2])
        head_edges = np.array([0, head_stop])
        tail_edges = np.arange(tail_start, samples + self._group_samples, self._group_samples)
        tail_edges[-1] = samples
        head = _sums(learnt, phasors.take(slice(head_stop + 1)), head_edges)
        tail = _sums(learnt, phasors.take(slice(tail_start, None)), tail_edges - tail_start)
        return (
            np.concatenate([head_edges[:1], edges[oldest:-2], tail_edges]),
            np.concatenate([head, sums[:, oldest:-1], tail], axis=1),
        )

    def _is_as_learnt(self, learnt: Learnt, step: Step, samples: int) -> bool:
        new_outliers = abs(samples - step.noise.survivors - self._outliers)
        variances = zip(step.noise.variances, learnt.noise.variances, strict=True)
        return (
            step.size < _MOST_STEP_ERRORS
            and new_outliers <= _MOST_NEW_OUTLIERS_SHARE * samples
            and all(max(pair) < _MOST_VARIANCE_RATIO * min(pair) for pair in variances)
        )


def _sums(learnt: Learnt, phasors: Phasors, edges: Edges) -> Floats:
    residuals = Residuals(phasors, learnt.coefficients, learnt.limits)
    sums = residuals.group_sums(edges)
    residuals.sum_pulls(learnt.pulls, edges, sums)
    return sums
