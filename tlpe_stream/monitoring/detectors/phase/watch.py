"""Looks for faults that stand in the samples themselves, and so need no baseline."""

import math

import numpy as np

from tlpe_stream.estimation.line_model import V_FROM, V_TO, Complexes
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import TO_SEQUENCES
from tlpe_stream.monitoring.detectors.phase.miswiring import (
    dead_voltage,
    may_have_dead_voltage,
    miswired_phases,
)
from tlpe_stream.monitoring.detectors.phase.snapshots import Snapshots, are_enough, typical
from tlpe_stream.monitoring.detectors.phase.standing import standing_errors
from tlpe_stream.monitoring.findings import AlertKind, Finding

_ROUTINE_S = 60.0
"""Longer than a step takes to confirm, so that a step is never taken for a standing error."""
_GROSS_UNBALANCE = 0.05
"""Of the positive sequence. It calls for a look at once."""
_KNOWN_MARGIN = 0.8
_LATE_MARGIN = 1.4
"""On a line that has looked sound. What comes with a heavy load is likelier its coupling."""


class StandingWatch:
    def __init__(self, accuracy_class: float | None) -> None:
        self.fault: Finding | None = None
        """One that leaves no estimate: a dead voltage, or a phase that is miswired or far off."""
        self.errors: list[Finding] = []
        """Those that the calibration takes in its stride."""
        self.gains: Complexes = np.ones((3, 4), complex)
        """(3 phases, 4 channels) the likeliest behind `errors`."""
        self._accuracy_class = accuracy_class
        self._snapshots = Snapshots()
        self._routine_s = math.nan
        self._margin = 1.0
        self._found_last: bool | None = None
        """After the first look, it takes two in a row to find errors or to clear them."""

    def check(self, fresh: Samples) -> None:
        if not len(fresh):
            return
        v_from, v_to = fresh.phasors[[V_FROM, V_TO], -1].tolist()
        is_urgent = bool(self.fault) or may_have_dead_voltage(v_from, v_to)
        if fresh.phases is None:
            if is_urgent and are_enough(kept := self._snapshots.add(fresh)):
                self.fault = dead_voltage(kept.phasors, None)
            return
        kept, now_s = self._snapshots.add(fresh), float(fresh.time_s[-1])
        is_routine = not 0 <= now_s - self._routine_s < _ROUTINE_S
        if kept.phases is None or not are_enough(kept):
            return
        if is_urgent or is_routine or _is_grossly_unbalanced(fresh.phases[..., -1]):
            self._examine(kept.phasors, kept.phases, is_routine)
            self._routine_s = now_s if is_routine else self._routine_s

    def _examine(self, phasors: Complexes, phases: Complexes, is_routine: bool) -> None:
        means, noise = typical(phases)
        fault = dead_voltage(phasors, means) or miswired_phases(means)
        if fault:
            self.fault = fault
            return
        margin = _KNOWN_MARGIN if self.errors or self.fault else self._margin
        found, gains = standing_errors(means, noise, self._accuracy_class, margin)
        self.fault = next((f for f in found if f.kind is AlertKind.WIRING), None)
        if is_routine and not self.fault:
            if self._found_last in (None, bool(found)):
                self.errors, self.gains = found, gains
            self._found_last = bool(found)
            self._margin = self._margin if found else _LATE_MARGIN


def _is_grossly_unbalanced(phases: Complexes) -> bool:
    zero, positive, negative = np.abs(TO_SEQUENCES @ phases)
    return bool((zero + negative > _GROSS_UNBALANCE * positive).any())
