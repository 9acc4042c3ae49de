"""Looks for a step in a line's balance, by comparing the latest blocks with those before them."""

from dataclasses import dataclass, replace

import numpy as np

from tlpe_stream.estimation.line_model import I_FROM, I_TO, Complexes
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.drift.balance import Balance, Difference
from tlpe_stream.monitoring.drift.blocks import BLOCK_S
from tlpe_stream.monitoring.drift.causes import SIGNIFICANT, InstrumentChange, LineChange, explain
from tlpe_stream.monitoring.drift.history import History
from tlpe_stream.monitoring.drift.instants import step_instant, to_end_log_odds

SMALLEST_STEP = 0.0012
"""Of gain, or in radians: 3 microseconds at 60 Hz. Healthy instruments move by less."""

_LARGE_STEP = 0.005

_SPANS = (3, 6, 12, 24, 48)
"""Blocks on either side of the one that holds the step. The first is for large steps only."""

_MIN_BLOCKS_BEFORE = 2
_CONTEXT_BLOCKS = 7

_AMPLE_LOG_ODDS = 5.0
_PATIENCE_BLOCKS = 24
"""How long to gather evidence on the end of a current's step, before alerting without it."""


@dataclass(frozen=True)
class Step:
    cause: InstrumentChange | LineChange
    time_s: float
    """The samples from here on are of the new state."""
    blocks_after: int
    sudden: bool
    """False if it came during a gap, or little by little."""


class StepScan:
    def __init__(self) -> None:
        self._undecided: Step | None = None
        self.suspect_since_s: float | None = None
        """When the readings began to look very different, until that is settled."""

    @property
    def is_settled(self) -> bool:
        return self._undecided is None and self.suspect_since_s is None

    def find(
        self, history: History, residuals: Complexes, balance: Balance, window: Samples
    ) -> Step | None:
        """Call once for each new block."""
        phasors, _ = history.block(-1)
        lesser, greater = sorted((abs(phasors[I_FROM]), abs(phasors[I_TO])))
        ages = residuals[::-1] / (1.0, max(lesser, greater / 4, 1e-12))
        self.suspect_since_s = _suspect_since(history, ages, balance)
        if undecided := self._undecided:
            span = undecided.blocks_after + 1
            step = _examine(history, residuals, balance, window, span)
            return self._decided(step or replace(undecided, blocks_after=span), can_wait=bool(step))
        for span in _spans_worth_a_look(ages):
            if step := _examine(history, residuals, balance, window, span):
                return self._decided(step, can_wait=True)
        return None

    def _decided(self, step: Step, can_wait: bool) -> Step | None:
        if can_wait and _needs_more_evidence(step):
            self._undecided = step
            return None
        self._undecided = self.suspect_since_s = None
        return step


def _spans_worth_a_look(ages: Complexes) -> list[int]:
    """A quick test on the residuals, newest first, that nearly all healthy blocks fail."""
    totals = ages.cumsum(axis=0).tolist()
    spans = []
    for span in _SPANS:
        before = min(span, len(totals) - span - 1)
        if before < max(_MIN_BLOCKS_BEFORE, span // 4):
            break
        smallest = _LARGE_STEP if span == _SPANS[0] else 0.7 * SMALLEST_STEP
        for new, pivot, old in zip(
            totals[span - 1], totals[span], totals[span + before], strict=True
        ):
            if abs(new / span - (old - pivot) / before) > smallest:
                spans.append(span)
                break
    return spans


def _suspect_since(history: History, ages: Complexes, balance: Balance) -> float | None:
    lookback = min(_SPANS[0] + 2, len(history) - 1)
    distances = np.abs(ages[:lookback] - ages[lookback]).max(axis=1, initial=0).tolist()
    if not distances or distances[0] < _LARGE_STEP:
        return None
    which = slice(-lookback - 1, None)
    difference = balance.difference(
        history.stretch(slice(-lookback - 1, -lookback), balance),
        history.stretch(slice(-1, None), balance),
        history.is_unbroken(which),
    )
    if difference.chi_square < SIGNIFICANT:
        return None
    odd_blocks = sum(distance > distances[0] / 20 for distance in distances)
    return float(history.time_s[-odd_blocks])


def _examine(
    history: History, residuals: Complexes, balance: Balance, window: Samples, span: int
) -> Step | None:
    both = slice(-2 * span - 1, None)
    earlier = history.stretch(slice(both.start, -span - 1), balance)
    later = history.stretch(slice(-span, None), balance)
    difference = balance.difference(earlier, later, history.is_unbroken(both))
    if difference.chi_square < SIGNIFICANT or not _is_a_step(residuals[both], difference, span):
        return None
    cause = explain(difference, balance, across_gap=not _is_in_plain_view(history, span))
    if cause is None or (isinstance(cause, InstrumentChange) and cause.size < SMALLEST_STEP):
        return None

    return _pinpointed(cause, difference, history, balance, window, span)


def _is_in_plain_view(history: History, span: int) -> bool:
    """Whether there is no gap beside the block that holds the step."""
    return history.is_unbroken(slice(-span - 2, -span + 1))


def _pinpointed(
    cause: InstrumentChange | LineChange,
    difference: Difference,
    history: History,
    balance: Balance,
    window: Samples,
    span: int,
) -> Step | None:
    """Look at the frames themselves, if the window still holds them."""
    time_s = history.time_s[-2 * span - _CONTEXT_BLOCKS :]
    sudden = _is_in_plain_view(history, span)
    samples = window.between(time_s[0], time_s[-1] + BLOCK_S)
    if not sudden or not len(samples) or samples.time_s[0] > time_s[-span - 1]:
        return Step(cause, float(time_s[-span]), span, sudden)
    samples = Samples(samples.time_s, samples.phasors / history.gains[:, None])
    instant, doubt = step_instant(samples, difference, balance)
    earliest_s, latest_s = samples.time_s.take([instant - doubt, instant + doubt], mode="clip")
    if earliest_s > time_s[-span]:  # the later blocks are not all after it yet
        return None
    if isinstance(cause, InstrumentChange):
        log_odds = cause.to_end_log_odds + to_end_log_odds(samples, instant, doubt, cause)
        cause = replace(cause, to_end_log_odds=log_odds)
    return Step(cause, float(latest_s), span, sudden)


def _is_a_step(residuals: Complexes, difference: Difference, span: int) -> bool:
    """Whether the change is a step at the middle block, and not a slope or a step elsewhere."""
    step = difference.whitener @ difference.residuals.view(float)
    progress = residuals.view(float) @ (difference.whitener.T @ step)
    progress = progress - progress.mean()
    count = len(progress)
    earlier = np.arange(1, count)
    explained = progress.cumsum()[:-1] ** 2 * count / (earlier * (count - earlier))
    blocks_after = count - 1 - int(explained.argmax())
    slope = np.arange(count) - (count - 1) / 2
    by_slope = (slope @ progress) ** 2 / (slope @ slope)
    return blocks_after in (span, span + 1) and bool(explained.max() > by_slope)


def _needs_more_evidence(step: Step) -> bool:
    """A current's end shows faintly in the drop, and more clearly with every block."""
    cause = step.cause
    return (
        isinstance(cause, InstrumentChange)
        and cause.part == "current"
        and abs(cause.to_end_log_odds) < _AMPLE_LOG_ODDS
        and cause.size < _LARGE_STEP
        and step.blocks_after < _PATIENCE_BLOCKS
    )
