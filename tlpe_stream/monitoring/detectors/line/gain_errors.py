"""The gain and clock errors that have come about on a line since its baseline."""

import cmath
import math
from dataclasses import replace
from typing import Any

from tlpe_stream.estimation.line_model import End, Measurand, Phase
from tlpe_stream.monitoring.detectors.common import AcceptedSteps
from tlpe_stream.monitoring.detectors.line.causes import CHANNELS_OF, Part
from tlpe_stream.monitoring.detectors.line.explanation import InstrumentChange
from tlpe_stream.monitoring.findings import AlertKind, Cause, Finding

_CERTAIN = {"from": -math.inf, "to": math.inf, None: 0.0}


class GainErrors:
    def __init__(self, left_after_repair: float) -> None:
        self.steps = AcceptedSteps()
        """Their sizes are in the positive sequence, in which one phase counts for a third."""
        self._left_after_repair = left_after_repair

    def findings(self) -> list[Finding]:
        return [
            replace(step, size=cmath.log(3 * cmath.exp(step.size) - 2)) if step.phase else step
            for step in self.steps
        ]

    def add(self, change: InstrumentChange, is_sudden: bool) -> InstrumentChange:
        """Return the change, at the end of the error that it undoes if there is one."""
        if old := self.withdraw_if_undone_by(change):
            return replace(change, to_end_log_odds=_CERTAIN[old.end])

        def is_same(old: Finding) -> bool:
            is_elsewhere = change.end not in (old.end, None) and old.end and is_sudden
            return (part_of(old), old.phase) == (change.part, change.phase) and not is_elsewhere

        old = self.steps.find(is_same)
        end, is_sudden = (old.end, old.is_sudden) if old else (change.end, is_sudden)
        self.steps.accept(
            _step(change.part, end, change.mismatch, is_sudden, change.phase), is_same
        )
        return change

    def withdraw_if_undone_by(self, change: InstrumentChange) -> Finding | None:
        def is_undone(old: Finding) -> bool:
            left = abs(cmath.log(mismatch_of(old) * change.mismatch))
            limit = max(self._left_after_repair, change.size / 100)
            if old.phase and change.phase:
                limit = max(self._left_after_repair / 3, change.size / 5)
                limit *= old.phase == change.phase
            return part_of(old) == change.part and left < min(change.size, limit)

        return self.steps.withdraw(is_undone)

    @property
    def total(self) -> float:
        """How far they have moved the mismatches: a share, or radians."""
        return sum(abs(step.size) for step in self.steps)

    def is_lessened_by(self, change: InstrumentChange) -> bool:
        same = (step for step in self.steps if part_of(step) == change.part)
        return any(abs(cmath.log(mismatch_of(s) * change.mismatch)) < abs(s.size) for s in same)

    def mismatch(self, quantity: Measurand) -> complex:
        hits = (step for step in self.steps if CHANNELS_OF[part_of(step)][quantity == "current"])
        return math.prod(map(mismatch_of, hits), start=1 + 0j)

    def saved_state(self) -> list[Any]:
        return [[part_of(s), s.end, mismatch_of(s), s.is_sudden, s.phase] for s in self.steps]

    def restore(self, state: list[Any]) -> None:
        self.steps = AcceptedSteps(_step(*error) for error in state)


def undoing(step: Finding) -> InstrumentChange:
    mismatch = 1 / mismatch_of(step)
    return InstrumentChange(part_of(step), mismatch, _CERTAIN[step.end], phase=step.phase)


def part_of(step: Finding) -> Part:
    return step.quantity or ("clock" if step.kind is AlertKind.CLOCK_ERROR else "both")


def mismatch_of(step: Finding) -> complex:
    return cmath.exp(-step.size if step.end == "from" else step.size)


def _step(
    part: Part, end: End | None, mismatch: complex, is_sudden: bool, phase: Phase | None = None
) -> Finding:
    causes = (Cause.CLOCK_CREEP, Cause.CLOCK_STEP) if part == "clock" else (Cause.CREEP, Cause.STEP)
    size = cmath.log(1 / mismatch if end == "from" else mismatch)
    quantity = part if part in ("voltage", "current") else None
    return Finding.at(causes[is_sudden], quantity, end, phase=phase, size=size)
