"""What one line has lately given the network solve, and the prior that it got back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.instruments.blame import Blame, Share

_KEEP_LIKELIHOOD_S = 3600.0
"""How long a line that has no estimate goes on speaking for its instruments."""


@dataclass
class LineLink:
    config: LineConfig
    prior: Gaussian | None = None
    faults: Sequence[Finding] = ()
    """Those of its gains that it has found itself."""
    shares: Sequence[Share] = ()
    blames: Sequence[Blame] = ()
    blamed_prior: Gaussian | None = None
    """It stands in for `prior` while there are `blames`."""
    unblamed_s: float = -math.inf
    _likelihood: Likelihood | None = None
    _likelihood_s: float = math.nan
    _has_changed: bool = False
    """Since the last solve began, so that its prior would be of other gains."""

    def note(self, time_s: float, likelihood: Likelihood | None, faults: Sequence[Finding]) -> bool:
        """Take a refit's results. Say whether a fault has come or gone."""
        if has_changed := len(faults) != len(self.faults):
            self.forget()
        self.faults = faults
        if likelihood:
            self._likelihood, self._likelihood_s = likelihood, time_s
        return has_changed

    def forget(self) -> None:
        self._likelihood = None
        self.withdraw_prior()

    def withdraw_prior(self) -> None:
        self.prior, self._has_changed = None, True

    def begin_solve(self, now_s: float) -> Likelihood | None:
        self._has_changed = False
        return self._likelihood if now_s - self._likelihood_s < _KEEP_LIKELIHOOD_S else None

    def end_solve(self, prior: Gaussian | None) -> None:
        self.prior = None if self.faults or self._has_changed else prior
