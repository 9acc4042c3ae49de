"""Watches a line's balance for steps, and for a drift away from where it stood at the baseline."""

from collections.abc import Mapping
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from tlpe_stream.estimation.line_model import Complexes
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.drift.balance import Balance, Difference, Stretch
from tlpe_stream.monitoring.drift.blocks import BLOCK_S, Block
from tlpe_stream.monitoring.drift.causes import InstrumentChange, LineChange, explain
from tlpe_stream.monitoring.drift.history import History, divided
from tlpe_stream.monitoring.drift.ledger import Entry, Ledger
from tlpe_stream.monitoring.drift.steps import Step, StepScan

SMALLEST_DRIFT = 0.002
"""Of gain, or in radians. Slow movements up to this are left to the calibrator to judge."""

_MINUTE_BLOCKS = 6
_SETTLING_BLOCKS = 8
"""A block is learnt from only when it is too old to be part of a step that is not yet found."""

_DRIFT_MINUTES = 5
"""Long enough for the step scan to speak first, since only that can name a voltage's end."""

_CLEARLY_BETTER = 9.0
_HEALTHY = 16.0


class GainWatch:
    """Blocks come with the ledger's errors divided out, so the baseline stays valid for good."""

    def __init__(self, accuracy_class: float, baseline_blocks: int) -> None:
        self.ledger = Ledger()
        self.history = History()
        self.scan = StepScan()
        self._accuracy_class = accuracy_class
        self._baseline_blocks = baseline_blocks
        self._forget_line()

    def _forget_line(self) -> None:
        self.balance = Balance(self._accuracy_class)
        self._anchor: Stretch | None = None
        self._anchor_blocks = 0
        self._blocks = 0
        self._minutes_adrift = 0

    def add(self, block: Block, window: Samples) -> Step | None:
        history = self.history
        history.append(block)
        self._blocks += 1
        if not self.balance.blocks:
            self.balance.learn(*history.block(-1))
        residuals = history.residuals(self.balance)
        step = self.scan.find(history, residuals, self.balance, window)
        if not step and self.scan.is_settled:
            self._learn(residuals)
            if self._blocks % _MINUTE_BLOCKS == 0:
                step = self._drift()
        if step:
            self._act_on(step)
        return step

    def book(self, change: InstrumentChange, sudden: bool = False) -> None:
        self.ledger.book(change, sudden)
        self.history.correct_by(self.ledger.gains)

    def _act_on(self, step: Step) -> None:
        self.history.keep(slice(-step.blocks_after, None))
        self._minutes_adrift = 0
        if isinstance(step.cause, LineChange):
            self._forget_line()
            self.balance.learn(*self.history.block(-1))
        else:
            self.book(step.cause, step.sudden)

    def _learn(self, residuals: Complexes) -> None:
        history = self.history
        history.learn_noise(residuals)
        if len(history) < _SETTLING_BLOCKS:
            return
        self.balance.learn(*history.block(-_SETTLING_BLOCKS))
        if self._anchor_blocks < self._baseline_blocks:
            new = history.stretch(slice(-_SETTLING_BLOCKS, 1 - _SETTLING_BLOCKS), self.balance)
            self._anchor = _joined(self._anchor or new, self._anchor_blocks, new)
            self._anchor_blocks += 1

    def _drift(self) -> Step | None:
        """Compare the last minute with the baseline."""
        if not self._anchor or min(self._anchor_blocks, len(self.history)) < _MINUTE_BLOCKS:
            return None
        now = self.history.stretch(slice(-_MINUTE_BLOCKS, None), self.balance)
        difference = self.balance.difference(self._anchor, now, unbroken=False)
        self._strike_mended(difference)
        cause = explain(difference, self.balance)
        is_adrift = isinstance(cause, LineChange) or bool(cause and cause.size > SMALLEST_DRIFT)
        self._minutes_adrift = self._minutes_adrift + 1 if is_adrift else 0
        if not cause or self._minutes_adrift < _DRIFT_MINUTES:
            return None
        since_s = float(self.history.time_s[-1]) - BLOCK_S * (_MINUTE_BLOCKS - 1)
        return Step(cause, since_s, _MINUTE_BLOCKS, sudden=False)

    def _strike_mended(self, difference: Difference) -> None:
        """Drop an error without which the line is clearly back where it was."""
        for entry in self.ledger.entries:
            undone = divided(difference.after.phasors, 1 / entry.gains)
            without = self.balance.difference(
                difference.before, difference.after._replace(phasors=undone), unbroken=False
            )
            limit = min(_HEALTHY, difference.chi_square - _CLEARLY_BETTER)
            # Warming could excuse a whole error, so the readings must also have come back.
            row = int(entry.part == "current")
            has_returned = abs(without.residuals[row]) < abs(difference.residuals[row])
            if has_returned and without.chi_square < limit:
                self.ledger.entries.remove(entry)
                self.history.keep(slice(-1, None))
                self.history.correct_by(self.ledger.gains)
                self._minutes_adrift = 0
                return

    def saved_state(self) -> dict[str, Any]:
        settled = self.history.rows[-_MINUTE_BLOCKS - _SETTLING_BLOCKS :][:_MINUTE_BLOCKS]
        return {
            "ledger": [astuple(entry) for entry in self.ledger.entries],
            "balance": asdict(self.balance),
            "anchor": self._anchor,
            "anchor_blocks": self._anchor_blocks,
            "history": [settled, self.history.persistence, self.history.lessons],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.ledger = Ledger([Entry(*entry) for entry in state["ledger"]])
        self.history.gains = self.ledger.gains
        self.balance = Balance(**{**state["balance"], "accuracy_class": self._accuracy_class})
        self._anchor = state["anchor"] and Stretch(*state["anchor"])
        self._anchor_blocks = state["anchor_blocks"]
        self.history.rows, self.history.persistence, self.history.lessons = state["history"]


def _joined(mean: Stretch, blocks: int, new: Stretch) -> Stretch:
    """The mean of some blocks and one more."""
    share = 1 / (blocks + 1)
    return Stretch(
        mean.time_s + share * (new.time_s - mean.time_s),
        mean.phasors + share * (new.phasors - mean.phasors),
        mean.turn + share * (new.turn - mean.turn),
        np.asarray((1 - share) ** 2 * mean.variances + share**2 * new.variances),
    )
