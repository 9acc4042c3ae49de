"""What one line has lately given the network solve, and the prior that it got back."""

import math
from dataclasses import dataclass

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.gains import Gaussian, Likelihood

_KEEP_LIKELIHOOD_S = 3600.0
"""How long a line that has no estimate goes on speaking for its instruments."""


@dataclass
class LineLink:
    config: LineConfig
    prior: Gaussian | None = None
    _faults: int = 0
    _likelihood: Likelihood | None = None
    _likelihood_s: float = math.nan
    _has_changed: bool = False
    """Since the last solve began, so that its prior would be of other gains."""

    def note(self, time_s: float, likelihood: Likelihood | None, faults: int) -> bool:
        """Take a refit's results. Say whether a fault has come or gone."""
        if has_changed := faults != self._faults:
            self.forget()
        self._faults = faults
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
        self.prior = None if self._faults or self._has_changed else prior
