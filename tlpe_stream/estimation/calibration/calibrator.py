"""One line's calibration: takes in blocks and steps, and solves for the line's state in time."""

import itertools
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.block_rows import FREQUENCY
from tlpe_stream.estimation.blocks import BLOCK_S, Block
from tlpe_stream.estimation.calibration.anomalies import anomalies
from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.gaps import dullest_stretches
from tlpe_stream.estimation.calibration.history import MINUTE_S, NO_ROWS, History, Rows, Skipped
from tlpe_stream.estimation.calibration.induction import Induction, beside_known_circuits
from tlpe_stream.estimation.calibration.mutuals import MutualMemory
from tlpe_stream.estimation.calibration.observations import (
    MAX_LINE_CHANGES,
    Observations,
    of_the_bare_line,
)
from tlpe_stream.estimation.calibration.remarks import remarks
from tlpe_stream.estimation.calibration.resistance import Span, reference_span
from tlpe_stream.estimation.calibration.state import LineState
from tlpe_stream.estimation.calibration.unmetered import UnmeteredObservations
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import Complexes, Equipment, Floats
from tlpe_stream.estimation.results import FitResult, FitStatus, Quantity
from tlpe_stream.estimation.steps import STORED_KNOWN_STEPS, STORED_STEP, Step, Steps
from tlpe_stream.estimation.through_current import ThroughCurrent

SOLVE_EVERY_S = 1800.0
_GROWTH = 2.0
"""A young line is solved whenever its data have grown by this factor."""
_YOUNG_S, _LARGE_SWING = 120.0, 0.015
"""So young a line is solved at every block, once it has swung so far."""
_RECORD_SWING = 1.5
_DISTURBANCE_S = 60.0
_SPREAD_S_PER_ROW = 0.1
"""A swing that beats all others by this factor is solved when it is over. Lines take turns, since a
disturbance reaches them all at once."""
_NETWORK_EVERY_S = 600.0
"""The network's prior moves slowly, and weighing it costs as much as a refit."""
_LONG_WINDOW_S = 300.0
"""Over so long a window, the means are taken anew once a minute."""
_MAX_STEPS = 48
_DEGENERATE = (np.linalg.LinAlgError, ArithmeticError, ValueError)


class Calibrator:
    """Not thread-safe: a line has one refit at a time."""

    def __init__(
        self,
        accuracy_class: float | None,
        equipment: Equipment = Equipment(),
        name: str = "",
        solve_every_s: float = SOLVE_EVERY_S,
        coupled_with: Sequence[str] = (),
    ) -> None:
        """The name only sets when this line is solved, so that many do not all fall together."""
        self._circuits, self.mutuals = len(coupled_with), MutualMemory(coupled_with)
        self._accuracy_class, self.equipment = accuracy_class, equipment
        self.stagger = zlib.crc32(name.encode(errors="replace")) / 2**32
        """From 0 to 1: the line's turn, for work that a fleet must not do all at once."""
        self._solve_every_s = solve_every_s
        self.through = ThroughCurrent(accuracy_class, can_learn=not equipment.unmetered_end)
        self.history = History()
        self.state: LineState | None = None
        self.steps = Steps()
        self._reference: Span | None = None
        self._network: Gaussian | None = None
        self._latest: tuple[tuple[float, ...], BestEstimate] | None = None
        self._newest_s = self._solved_s = self._network_s = -math.inf
        self._data_s = self._solved_data_s = self._largest_swing = 0.0
        self._due_s = math.inf
        self.skipped: Skipped = ()

    def add(self, block: Block) -> None:
        if self.gap_before(block.time_s) > -math.inf:
            self._solved_s, self._due_s = -math.inf, block.time_s + _YOUNG_S
        self.history.add(block)
        self._newest_s = block.time_s
        self._data_s += BLOCK_S
        if block.swing > _RECORD_SWING * self._largest_swing:
            turn_s = self.stagger * _SPREAD_S_PER_ROW * len(self.history)
            self._due_s = min(self._due_s, block.time_s + _DISTURBANCE_S + turn_s)
        self._largest_swing = max(self._largest_swing, block.swing)

    def take_step(self, step: Step | None, instead_of: Step | None = None) -> None:
        """Earlier rows go on counting, for all that the step has left as it was."""
        self.steps = self.steps.replacing(instead_of, step)
        self._forget_old_steps()
        self._network, self._solved_s, self._latest = None, -math.inf, None

    def withdraw_gains(self, channels: NDArray[np.bool_]) -> None:
        """These channels never stepped. What happened instead is taken for a change in the line."""
        for step in self.steps.all:
            if (step.gains[channels] != 1).any():
                gains = np.where(channels, 1, step.gains)
                self.take_step(
                    Step(step.time_s, step.uncertainty_s, step.is_sudden, gains, of_line=True), step
                )
        unlisted = Step(0.0, gains=np.where(channels, np.exp(self.steps.known.log_gains), 1))
        self.take_step(None, unlisted)

    @property
    def rated_siemens(self) -> Floats:
        return self.state.rated_siemens if self.state else np.zeros(2)

    def _forget_old_steps(self) -> None:
        """Switching that came and went with no row in between goes first, and else the oldest."""
        steps = list(self.steps.all)
        if len(steps) > _MAX_STEPS:
            steps = _without_idle_switching(steps, self.history.time_s)
        changes = [step for step in steps if step.of_line]
        for forgotten in [*changes[:-MAX_LINE_CHANGES], *steps[:-_MAX_STEPS]]:
            self.history.remove(-math.inf, forgotten.time_s)
            steps = [step for step in steps if step.time_s > forgotten.time_s]
        self.steps = self.steps.listing(steps)

    def discard(self, start_s: float, end_s: float) -> None:
        """Forget a stretch of data that has turned out to be wrong."""
        before = len(self.history)
        self.history.remove(start_s, end_s)
        self._latest = None
        if len(self.history) < before and self._solved_s >= start_s:
            self._solved_s = -math.inf

    def use_network(self, prior: Gaussian | None) -> None:
        """Take the gains' prior from the rest of the network, or with None from their class."""
        is_recent = 0 <= self._newest_s - self._network_s < _NETWORK_EVERY_S
        if prior is self._network or (prior and self._network and is_recent):
            return
        self._network, self._network_s, self._latest = prior, self._newest_s, None
        try:
            if self.state:
                with np.errstate(all="ignore"):
                    self.state.use_network(prior)
        except _DEGENERATE:
            self._network, self._solved_s = None, -math.inf

    def allow_for(self, skipped: Skipped) -> None:
        if skipped != self.skipped:
            self.skipped, self._solved_s = skipped, -math.inf
            for span_s in dullest_stretches(self.history.between(), skipped):
                self.history.remove(*span_s)

    def gap_before(self, time_s: float) -> float:
        """A time within the last gap between the newest row and this time, or else -inf."""
        times_s = (within_s for within_s, _ in self.skipped if self._newest_s < within_s < time_s)
        return max(times_s, default=-math.inf)

    def keep_up(self) -> None:
        """Solve, if enough has been added since the last time."""
        has_grown = self._data_s >= _GROWTH * self._solved_data_s
        is_swinging = self._data_s <= _YOUNG_S and self._largest_swing > _LARGE_SWING
        if self._solved_s == -math.inf or self._newest_s >= self._due_s or has_grown or is_swinging:
            self.solve()

    def solve(self, unfinished: Rows = NO_ROWS) -> None:
        rows, halves = self._bare((self.history.between() + unfinished).with_two_halves())
        self._solved_s, self._solved_data_s = self._newest_s, self._data_s
        self._largest_swing = float(rows.swings.max(initial=0))
        turn = math.floor(max(self._newest_s, 0) / self._solve_every_s + self.stagger) + 1
        routine_s = (turn - self.stagger) * self._solve_every_s
        self._due_s = min(self._due_s, routine_s) if self._due_s > self._newest_s else routine_s
        self.state = self._latest = None
        if not len(rows) or self.steps.line_changed_s > rows.time_s[-1]:
            return
        instruments = self.through.instruments
        rows, halves, are_seen = beside_known_circuits(
            rows, halves, self.mutuals, self.steps.line_changed_s
        )
        try:
            with np.errstate(all="ignore"):
                seen = self._observations(rows, halves)
                present = Span(rows[seen.present], halves[..., seen.present])
                self._reference = reference_span(present, seen.rough_resistance)
                induction = Induction(
                    seen, halves, are_seen, self.mutuals.prior, self.equipment.capacitor_ohm
                )
                self.state = LineState(
                    seen, induction, instruments, self.equipment, self.steps, self._network
                )
        except _DEGENERATE:
            return
        if self._circuits and self.mutuals.review(self.state.mutuals, induction.usual):
            self.solve(unfinished)

    def _bare(self, rows: Rows) -> tuple[Rows, Complexes]:
        return of_the_bare_line(rows, self.steps, self.equipment.unmetered_end)

    def _observations(self, rows: Rows, halves: Complexes) -> Observations:
        if self.equipment.unmetered_end:
            return UnmeteredObservations(rows, halves, self.steps, self.skipped, self.equipment)
        return Observations(rows, halves, self.steps, self.skipped)

    def best_estimate(
        self, fit: FitResult, start_s: float, end_s: float, unfinished: Block | None = None
    ) -> BestEstimate:
        """For a window with this fit. r and corona are the means over its span of time."""
        latest = Rows.of_block(unfinished) if unfinished else NO_ROWS
        is_young = self._data_s < 3 * BLOCK_S or self.gap_before(end_s) > -math.inf
        if unfinished and (is_young or not self.state):
            self.solve(latest)
        elif self._solved_s == -math.inf:
            self.solve()
        if not (state := self.state):
            return BestEstimate(warnings=("The readings are too degenerate to calibrate.",))
        if end_s - start_s < _LONG_WINDOW_S or self._accuracy_class == 0:
            return self._over(state, fit, start_s, end_s, latest)
        minutes = start_s // MINUTE_S, end_s // MINUTE_S
        if not self._latest or self._latest[0] != minutes:
            self._latest = minutes, self._over(state, fit, start_s, end_s, latest)
        return self._latest[1]

    def _over(
        self, state: LineState, fit: FitResult, start_s: float, end_s: float, latest: Rows
    ) -> BestEstimate:
        rows = (
            self.history.between(max(start_s - MINUTE_S, self.steps.line_changed_s), end_s) + latest
        )
        rows, halves = self._bare(rows[rows.time_s + rows.end_s >= 2 * start_s])
        if not len(rows):
            return state.without_parameters()
        volts = float(rows.volts.sum()) / len(rows)
        with np.errstate(all="ignore"):
            best = state.over(Span(rows, halves), self._reference)
        is_corrected = (
            self._circuits or state.induction.coupling or self.steps.known.log_gains.any()
        )
        if self._accuracy_class == 0 and not is_corrected and fit.status is FitStatus.OK:
            offset = float(np.average(halves[FREQUENCY].real.mean(axis=0), weights=rows.counts))
            return _at_face_value(best, fit, state, offset, volts)
        found = anomalies(best, state.check, self._accuracy_class, volts)
        return replace(best, warnings=tuple(remarks(best, state)), anomalies=found)

    def saved_blocks(self, since_s: float = -math.inf) -> Floats:
        """Rows to store, time first."""
        return self.history.between(since_s).stored()

    def restore_blocks(self, stored: Floats) -> None:
        """Go on from stored rows. They are solved when they are next needed."""
        self.history.restore(np.asarray(stored, dtype=float))
        self.state = None
        self._take_stock()

    def _take_stock(self) -> None:
        rows, self._solved_s = self.history.between(), -math.inf
        self._newest_s = float(rows.time_s[-1]) if len(rows) else -math.inf
        self._data_s = float(np.sum(rows.end_s - rows.time_s))

    def saved_state(self) -> dict[str, Any]:
        return {
            "steps": [STORED_STEP.as_list(step) for step in self.steps.all],
            "all": STORED_KNOWN_STEPS.as_list(self.steps.known),
            "mutuals": self.mutuals.saved_state(self._newest_s),
            "through": self.through.saved_state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        steps = tuple(map(STORED_STEP.restored, state["steps"]))
        self.steps = Steps(steps, STORED_KNOWN_STEPS.restored(state["all"]))
        self.mutuals.restore(state.get("mutuals", {}))
        self.through.restore(state.get("through"))


def _without_idle_switching(steps: list[Step], rows_s: Floats) -> list[Step]:
    """The oldest two steps of reactors alone that have no row between them become one."""
    rows_before = rows_s.searchsorted([step.time_s for step in steps]).tolist()
    for place, (first, second) in enumerate(itertools.pairwise(steps)):
        is_plain = not any(step.moves_gains or step.of_line for step in (first, second))
        if is_plain and rows_before[place] == rows_before[place + 1]:
            both = replace(second, shunts_siemens=first.shunts_siemens + second.shunts_siemens)
            return [*steps[:place], both, *steps[place + 2 :]]
    return steps


def _at_face_value(
    best: BestEstimate, fit: FitResult, state: LineState, frequency_offset: float, volts: float
) -> BestEstimate:
    """Exact instruments leave the fit as it is, but for the frequency and what is impossible."""
    x_ohm, b_siemens = state.at_nominal_frequency(fit.x_ohm, fit.b_siemens, frequency_offset)
    none = Mismatch.of(*[Quantity(0.0, 0.0, 0.0)] * 2)
    charging = best.charging_siemens.shifted(b_siemens.value - best.b_siemens.value)
    best = replace(
        best, x_ohm=x_ohm, b_siemens=b_siemens, charging_siemens=charging, calibrated=True
    )
    if fit.r_ohm.value <= 0:
        found = anomalies(best, state.check, 0.0, volts)
        return replace(best, warnings=tuple(remarks(best, state)), anomalies=found)
    r_ohm = replace(fit.r_ohm, low=max(fit.r_ohm.low, 0.0))
    return replace(best, r_ohm=r_ohm, voltage_mismatch=none, current_mismatch=none)
