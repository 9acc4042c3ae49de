"""Diagnoses a live line's wiring as seldom as is safe."""

import math

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.wiring.diagnosis import WiringFault, diagnose, looks_sound
from tlpe_stream.monitoring.findings import Finding

SPAN_S = 20.0
"""Shorter than a step takes to confirm, so that a reversed current is never taken for a gain."""

_ROUTINE_S = 600.0
"""How often a line that looks sound is diagnosed all the same."""


class WiringWatch:
    def __init__(self, line: LineConfig) -> None:
        self.fault: WiringFault | None = None
        self._line = line
        self._diagnosed_s = -math.inf

    def check(self, window: Samples, has_tap: bool, of_phases: Finding | None = None) -> bool:
        """Whether the last SPAN_S held a fault, which may have ended by now.

        A fault that the phases show explains whatever the positive sequence does.
        """
        if of_phases:
            self.fault = WiringFault(of_phases)
            return True
        known, now_s = self.fault, float(window.time_s[-1])
        is_due = not 0 <= now_s - self._diagnosed_s < _ROUTINE_S
        if not (known or is_due) and looks_sound(self._line, window.phasors[:, -1], has_tap):
            return False
        if now_s - window.time_s[0] >= SPAN_S:
            self._diagnosed_s = now_s
        self.fault = diagnose(self._line, window.since(now_s - SPAN_S).phasors, known, has_tap)
        return bool(self.fault or known)
