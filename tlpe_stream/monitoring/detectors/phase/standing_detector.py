"""Looks for faults that stand in the samples themselves, and so need no baseline."""

import math
from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.line_model import V_FROM, V_TO, Complexes
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import TO_SEQUENCES
from tlpe_stream.monitoring.detectors.common import Debounce, Detector
from tlpe_stream.monitoring.detectors.phase.miswiring import (
    dead_voltage,
    may_have_dead_voltage,
    miswired_phases,
)
from tlpe_stream.monitoring.detectors.phase.settings import StandingSettings
from tlpe_stream.monitoring.detectors.phase.snapshots import FEWEST, Snapshots, typical
from tlpe_stream.monitoring.detectors.phase.standing import standing_errors
from tlpe_stream.monitoring.findings import AlertKind, Finding


class StandingDetector(Detector[Samples]):
    def __init__(
        self,
        accuracy_class: float | None,
        rotation: str = "abc",
        settings: StandingSettings = StandingSettings(),
    ) -> None:
        self.settings: StandingSettings = settings
        self.fault: Finding | None = None
        """One that leaves no estimate: a dead voltage, or a phase that is miswired or far off.
        Unlike `errors`, it has the grid's own letters for its phases."""
        self.errors: list[Finding] = []
        """Those that the calibration takes in its stride."""
        self.gains: Complexes = np.ones((3, 4), complex)
        """(3 phases, 4 channels) the likeliest behind `errors`."""
        self._accuracy_class, self._rotation = accuracy_class, rotation
        self._snapshots = Snapshots()
        self._routine_s = math.nan
        self._margin = 1.0
        self._looks = Debounce(2, 2)
        """After the first look, it takes two in a row to find errors or to clear them."""

    def findings(self) -> list[Finding]:
        return [self.fault, *self.errors] if self.fault else self.errors

    def update(self, fresh: Samples) -> None:
        if not len(fresh):
            return
        v_from, v_to = fresh.phasors[[V_FROM, V_TO], -1].tolist()
        is_urgent = bool(self.fault) or may_have_dead_voltage(v_from, v_to, self.settings)
        if is_delta := fresh.delta_phases is not None:
            fresh = replace(fresh, phases=fresh.delta_phases)
        if fresh.phases is None:
            if is_urgent and len(kept := self._snapshots.add(fresh)) >= FEWEST:
                self.fault = dead_voltage(kept.phasors, None, self.settings)
            return
        kept, now_s = self._snapshots.add(fresh), float(fresh.time_s[-1])
        is_routine = not 0 <= now_s - self._routine_s < self.settings.routine_s
        if kept.phases is None or len(kept) < FEWEST:
            return
        if is_urgent or is_routine or _is_grossly_unbalanced(fresh.phases[..., -1], self.settings):
            self._examine(kept.phasors, kept.phases, is_routine, is_delta)
            self._routine_s = now_s if is_routine else self._routine_s

    def _examine(
        self, phasors: Complexes, phases: Complexes, is_routine: bool, is_delta: bool
    ) -> None:
        means, noise = typical(phases)
        fault = dead_voltage(phasors, means, self.settings) or miswired_phases(
            means, self.settings, is_delta
        )
        if fault:
            self.fault = fault.in_rotation(self._rotation)
            return
        margin = self.settings.known_margin if self.errors or self.fault else self._margin
        found, gains = standing_errors(
            means, noise, self._accuracy_class, margin, self.settings, is_delta
        )
        faults = (f.in_rotation(self._rotation) for f in found if f.kind is AlertKind.WIRING)
        self.fault = next(faults, None)
        if is_routine and not self.fault:
            is_first = not self._looks.streak
            self._looks.update(bool(found))
            if is_first or self._looks.is_settled:
                self.errors, self.gains = found, gains
            self._margin = self._margin if found else self.settings.late_margin


def _is_grossly_unbalanced(phases: Complexes, settings: StandingSettings) -> bool:
    zero, positive, negative = np.abs(TO_SEQUENCES @ phases)
    return bool((zero + negative > settings.urgent_unbalance * positive).any())
