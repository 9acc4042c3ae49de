"""What one line has lately said of its instruments, and what the network has told it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import End, Measurand
from tlpe_stream.monitoring.findings import AlertKind, Finding

_KEEP_EVIDENCE_S = 3600.0
"""How long a line that has no estimate goes on speaking for its instruments."""
_SILENCE_S = 120.0
_OF_GAINS = (AlertKind.GAIN_SHIFT, AlertKind.CLOCK_ERROR, AlertKind.WIRING)


@dataclass
class LineLink:
    config: LineConfig
    prior: Gaussian | None = None
    faults: tuple[Finding, ...] = ()
    _evidence: Likelihood | None = None
    _evidence_s: float = math.nan
    _watched_s: float = math.nan
    _has_changed: bool = False
    """Since the last solve began, so that its prior would be of other gains."""

    def note(
        self,
        time_s: float,
        evidence: Likelihood | None,
        findings: Iterable[Finding],
        is_watching: bool,
    ) -> bool:
        """Take a refit's results. Say whether a fault has come or gone."""
        faults = tuple(finding for finding in findings if finding.kind in _OF_GAINS)
        if has_changed := len(faults) != len(self.faults):
            self.forget()
        self.faults, self._watched_s = faults, time_s if is_watching else math.nan
        if evidence:
            self._evidence, self._evidence_s = evidence, time_s
        return has_changed

    def forget(self) -> None:
        self._evidence = None
        self.withdraw_prior()

    def withdraw_prior(self) -> None:
        self.prior, self._has_changed = None, True

    def begin_solve(self, now_s: float) -> Likelihood | None:
        self._has_changed = False
        return self._evidence if now_s - self._evidence_s < _KEEP_EVIDENCE_S else None

    def end_solve(self, prior: Gaussian | None) -> None:
        self.prior = None if self.faults or self._has_changed else prior

    def is_watching(self, now_s: float) -> bool:
        """Whether it has data and a baseline, so that its silence speaks for its instruments."""
        return abs(now_s - self._watched_s) < _SILENCE_S

    def blames(self, kind: AlertKind, quantity: Measurand, end: End) -> bool:
        return any(
            are_alike(fault.kind, kind)
            and (fault.quantity or "voltage") == quantity
            and fault.end in (end, None)
            for fault in self.faults
        )


def are_alike(one: AlertKind, other: AlertKind) -> bool:
    """A bus sees no currents turn, and so cannot always tell a clock from a transformer."""
    return one is other or {one, other} == {AlertKind.GAIN_SHIFT, AlertKind.CLOCK_ERROR}
