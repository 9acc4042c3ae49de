"""Adds what a stretch of a recording has taught to all that is known of its line.

The stretch becomes rows between two gaps, which the calibrator treats as it does any others. What
is known already comes first: rows that disagree with it by more than a reactor are left out. No
baseline is learnt and no alert raised, for a historian's data need not be as noisy as the feed.
"""

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.calibration.history import Rows
from tlpe_stream.estimation.calibration.observations import of_the_bare_line
from tlpe_stream.estimation.calibration.state import LineState
from tlpe_stream.estimation.steps import Step, Steps
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.detectors.line.explanation import Explanation
from tlpe_stream.monitoring.detectors.line.gap import ROWS_AT_A_GAP, change_between
from tlpe_stream.monitoring.scheduling.coverage import Stamps
from tlpe_stream.monitoring.scheduling.refit import Workspace

_GROSS = assumptions.LARGEST_MISMATCH * 0.6
_VAGUEST_RATIO = 0.003
"""The half-width of the voltage mismatch beyond which a load was too steady to teach anything."""
_HARMLESS = 1.1
"""By this factor a recording may widen the intervals, since its gaps loosen the rows around it."""
_EDGE_S = 0.01


class Verdict(Enum):
    ADDED = auto()
    REPLACES = auto()
    """It differs from older recordings, which were all that the line had."""
    TOO_STEADY = auto()
    NO_BETTER = auto()
    UNSOUND = auto()
    DIFFERS = auto()


@dataclass(frozen=True)
class Part:
    """Of a stretch. The instruments and the line stayed the same in it, but for reactors."""

    rows: Rows
    steps: list[Step]
    state: LineState | None
    """From these rows alone."""
    follows_a_fault: bool

    @property
    def is_sound(self) -> bool:
        if not self.state or self.state.check.exceeds_corona or self.state.check.unsteady_voltage:
            return False
        return all(
            abs(ratio.value) < _GROSS.ratio and abs(angle.value) < _GROSS.angle
            for ratio, angle in (self.state.voltage_mismatch, self.state.current_mismatch)
        )

    @property
    def teaches(self) -> bool:
        return bool(self.steps) or _half_width(self.state) < _VAGUEST_RATIO


@dataclass
class Outcome:
    verdict: Verdict
    start_s: float
    """By the stamps."""
    span_s: float
    change: Explanation | None = None
    """How it differs from what was known."""
    switchings: int = 0
    earth_faults: int = 0

    @property
    def is_added(self) -> bool:
        return self.verdict in (Verdict.ADDED, Verdict.REPLACES)


def merged(known: Workspace, past: LineAnalysis, stamps: Stamps) -> tuple[Workspace, list[Outcome]]:
    """`past` has been shown these stamps, in the line's own time. `known` is of no further use."""
    outcomes = []
    for part in _parts(past):
        start_s, end_s = part.rows.time_s.item(0), part.rows.end_s.item(-1)
        trial = copy.deepcopy(known)
        verdict, change = _merge(trial, part)
        outcome = Outcome(verdict, start_s - stamps.offset_s, end_s - start_s, change)
        if outcome.is_added:
            known, outcome.switchings = trial, len(part.steps)
        if verdict not in (Verdict.UNSOUND, Verdict.DIFFERS):
            faults = (f for f in past.watch.zero.faults if start_s <= f.time_s <= end_s)
            outcome.earth_faults = sum(map(known.analysis.watch.zero.keep, faults))
        outcomes.append(outcome)
    if any(each.is_added for each in outcomes):
        known.coverage.insert(stamps)
        known.timeline.pass_to(stamps.end_s + stamps.offset_s)
    return known, outcomes


def _parts(past: LineAnalysis) -> Iterator[Part]:
    watch = past.watch
    suspect_s = math.inf if watch.suspect_since_s is None else watch.suspect_since_s
    watch.finish()
    steps = watch.calibrator.steps
    rows, _ = of_the_bare_line(watch.calibrator.history.between(-math.inf, suspect_s), steps)
    cuts = [step for step in steps.all if step.moves_gains or step.of_line]
    for start_s, end_s in itertools.pairwise([-math.inf, *(c.time_s for c in cuts), math.inf]):
        if len(some := rows.between(start_s, end_s)):
            own = [step for step in steps.all if some.time_s[0] < step.time_s <= some.time_s[-1]]
            # Without the stated class, only the load can have narrowed the mismatches.
            alone = Calibrator(None, past.line.equipment, coupled_with=past.line.coupled_with)
            alone.restore_blocks(some.stored())
            alone.steps = Steps(tuple(own))
            alone.solve()
            follows_a_fault = any(cut.moves_gains and cut.time_s <= start_s for cut in cuts)
            yield Part(some, own, alone.state, follows_a_fault)


def _merge(workspace: Workspace, part: Part) -> tuple[Verdict, Explanation | None]:
    analysis = workspace.analysis
    before = workspace.solved()
    if not part.state or part.state.check.unsteady_voltage:
        return Verdict.UNSOUND, None
    if not (before or part.is_sound):
        return Verdict.UNSOUND, None
    change = _change(analysis, before, part) if before else None
    is_latest = not len(analysis.calibrator.history.between(part.rows.time_s.item(0)))
    verdict = Verdict.ADDED
    if change and (change.fault or change.switched != "reactor"):
        may_replace = is_latest and not (analysis.watch.has_had_samples or part.follows_a_fault)
        if not (may_replace and part.is_sound and part.teaches):
            return Verdict.DIFFERS, change
        analysis.reset_baseline()
        verdict = Verdict.REPLACES
    elif not (part.teaches or change):
        return Verdict.TOO_STEADY, None
    _insert(workspace, part, change if verdict is Verdict.ADDED else None, is_latest)
    after = workspace.solved()
    is_kept = len(analysis.calibrator.history.between(*part.rows.time_s[[0, -1]] + [0, _EDGE_S]))
    is_worse = before and not is_latest and _half_width(after) > _HARMLESS * _half_width(before)
    return (verdict if after and is_kept and not is_worse else Verdict.NO_BETTER), change


def _change(analysis: LineAnalysis, known: LineState, part: Part) -> Explanation | None:
    """Of the part's first rows, against the nearest that are known."""
    calibrator = analysis.calibrator
    earlier, later = calibrator.history.between().split(part.rows.time_s.item(0))
    nearest = earlier[-ROWS_AT_A_GAP:] if len(earlier) else later[:ROWS_AT_A_GAP]
    first = part.rows.between(-math.inf, part.steps[0].time_s if part.steps else math.inf)
    both = (state.slopes for state in (known, part.state) if state)
    slopes = min(both, key=lambda slopes: slopes.impedance_uncertainty)
    background = analysis.watch.gains.background(slopes)
    found = change_between(calibrator, nearest, first[:ROWS_AT_A_GAP], background)
    return found and found.explanation


def _insert(workspace: Workspace, part: Part, change: Explanation | None, is_latest: bool) -> None:
    """Its last step switches the reactors back, so that the later rows stay as they were."""
    calibrator, gains = workspace.analysis.calibrator, workspace.analysis.watch.gains
    start_s, end_s = part.rows.time_s.item(0), part.rows.time_s.item(-1) + _EDGE_S
    earlier, later = calibrator.history.between().split(start_s)
    calibrator.restore_blocks((earlier + part.rows + later).stored())
    workspace.timeline.set_apart(start_s - _EDGE_S, end_s, calibrator.history.time_s)
    steps = [change.step(start_s, 0.0, False), *part.steps] if change else list(part.steps)
    left = sum((step.shunts_siemens for step in steps), np.zeros(2, complex))
    if left.any() and not is_latest:
        steps.append(Step(part.rows.end_s.item(-1) + _EDGE_S, 0.0, False, shunts_siemens=-left))
    for step in steps:
        gains.take(step)


def _half_width(state: LineState | None) -> float:
    return state.voltage_mismatch[0].half_width if state else math.inf
