"""Diagnoses a live line's wiring as seldom as is safe."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.common import Detector
from tlpe_stream.monitoring.detectors.wiring.diagnosis import (
    WiringFault,
    WiringSettings,
    diagnose,
    looks_sound,
)
from tlpe_stream.monitoring.findings import Cause, Finding
from tlpe_stream.monitoring.operation import is_idle


class Learnt(NamedTuple):
    """What the line has shown so far. With it, the drop tells at which end a CT is wrong."""

    has_tap: bool = False
    drop_offset: complex = 0j
    """What the VTs' mismatch and unequal reactors take from the drop, over the voltage."""
    impedance_ohm: complex | None = None


class WiringInput(NamedTuple):
    window: Samples
    learnt: Learnt
    of_phases: Finding | None
    """A fault that the phases show explains whatever the positive sequence does."""


class WiringDetector(Detector[WiringInput]):
    def __init__(self, line: LineConfig, settings: WiringSettings = WiringSettings()) -> None:
        self.settings: WiringSettings = settings
        self.was_miswired = False
        """Whether the last span held a fault, which may have ended by now."""
        self._line, self._diagnosed_s = line, -math.inf
        self._fault: WiringFault | None = None

    def update(self, new: WiringInput) -> None:
        (window, learnt, of_phases), known, settings = new, self._fault, self.settings
        line, has_tap = self._line, learnt.has_tap
        now_s = float(window.time_s[-1])
        is_due = not 0 <= now_s - self._diagnosed_s < settings.routine_s
        if of_phases:
            self._fault = WiringFault(of_phases)
        elif known or is_due or not looks_sound(line, window.phasors[:, -1], has_tap):
            if now_s - window.time_s[0] >= settings.span_s:
                self._diagnosed_s = now_s
            phasors = window.since(now_s - settings.span_s).phasors
            phasors = phasors * np.exp(learnt.drop_offset * np.array([[0.5], [0], [-0.5], [0]]))
            if z_ohm := learnt.impedance_ohm:
                line = line.model_copy(update={"r_ohm": z_ohm.real, "x_ohm": z_ohm.imag})
            self._fault = diagnose(line, phasors, known, has_tap, settings)
            if known and self._fault is known and _lacks_its_end(known):
                anew = diagnose(line, phasors, None, has_tap, settings)
                is_named = anew and anew.finding.cause is Cause.WRONG_RATIO and anew.finding.end
                self._fault = anew if is_named else known
            if _needs_a_load(self._fault or known) and is_idle(phasors[:, -1]):
                self._fault = known
        self.was_miswired = bool(self._fault or known)

    def findings(self) -> list[Finding]:
        return [self._fault.finding] if self._fault else []


def _lacks_its_end(fault: WiringFault) -> bool:
    """A heavier load may yet show it."""
    return fault.finding.cause is Cause.WRONG_RATIO and not fault.finding.end


def _needs_a_load(fault: WiringFault | None) -> bool:
    """Reactors and corona can give an idle line any currents, so those neither raise nor clear."""
    found = fault and fault.finding
    return bool(found and (found.quantity == "current" or found.cause is Cause.NOT_ONE_LINE))
