"""The one notion of a step: the instant from which a line reads differently, and by how much.

Readings are stored as they came. The accepted steps turn them into those of the bare line: with
the instruments as they were at first, and without the reactors that are switched. So a step that
is withdrawn leaves nothing behind.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.assumptions import REACTOR_REPEATS
from tlpe_stream.estimation.line_model import Complexes, Floats, Phase, with_gains, with_shunts
from tlpe_stream.estimation.stored_form import StoredForm

_ROUNDING_SIEMENS = 1e-12
_MOST_KNOWN = 8


@dataclass(frozen=True, eq=False)
class Step:
    time_s: float
    """The samples from here on are of the new state."""
    uncertainty_s: float = 0.0
    """Those of this long before may be of either."""
    is_sudden: bool = True
    """False if it came during a gap, or little by little."""
    gains: Complexes = field(default_factory=lambda: np.ones(4, complex))
    """By how much each of CHANNELS now reads high against before, as measured."""
    voltage_uncertainty: float = 0.0
    current_uncertainty: float = 0.0
    """By how much each mismatch may have moved besides."""
    scale_uncertainty: complex = 0j
    """By how much the error that both ends share may have, if the gains are at the wrong end."""
    of_line: bool = False
    """The line itself is another, as when a series capacitor or a coupled circuit is switched."""
    phase: Phase | None = None
    """Where one phase alone has stepped, by three times what `gains` say."""
    shunts_siemens: Complexes = field(default_factory=lambda: np.zeros(2, complex))
    """The admittance that was switched in at each end. A reactor's imaginary part is negative."""
    series_ohm: float = 0.0
    series_uncertainty: float = math.inf
    """By how much x has changed, if the line is another."""

    @property
    def moves_gains(self) -> bool:
        return bool((self.gains != 1).any() or self.voltage_uncertainty or self.current_uncertainty)

    @property
    def is_switching(self) -> bool:
        return self.of_line or bool(self.shunts_siemens.any())


STORED_STEP = StoredForm(
    Step,
    "time_s uncertainty_s is_sudden gains voltage_uncertainty current_uncertainty "
    "scale_uncertainty of_line phase shunts_siemens series_ohm series_uncertainty",
)


@dataclass(frozen=True)
class KnownSteps:
    """All that the gains have stepped by since they were taken to be within their class."""

    log_gains: Complexes = field(default_factory=lambda: np.zeros(4, complex))
    voltage_variance: float = 0.0
    current_variance: float = 0.0
    """Of the mismatches' steps."""
    scale_variance: complex = 0j
    """Of the common error's, in ratio and in angle."""

    def plus(self, step: Step, sign: int = 1) -> "KnownSteps":
        scale = step.scale_uncertainty
        variance = self.scale_variance + sign * complex(scale.real**2, scale.imag**2)
        return KnownSteps(
            self.log_gains + sign * np.log(step.gains),
            max(self.voltage_variance + sign * step.voltage_uncertainty**2, 0.0),
            max(self.current_variance + sign * step.current_uncertainty**2, 0.0),
            complex(max(variance.real, 0.0), max(variance.imag, 0.0)),
        )


STORED_KNOWN_STEPS = StoredForm(
    KnownSteps, "log_gains voltage_variance current_variance scale_variance"
)


class Correction(NamedTuple):
    """How a line reads at one time, against the bare line."""

    gains: Complexes
    shunts_siemens: Complexes

    @property
    def is_nothing(self) -> bool:
        return not (self.shunts_siemens.any() or (self.gains != 1).any())

    def applied(self, terms: Complexes, frequency_offset: Floats | float = 0.0) -> Complexes:
        """The bare line's (3, ...) terms, from those that were read."""
        if (self.gains != 1).any():
            terms = with_gains(terms, 1 / self.gains)
        return with_shunts(terms, -self.shunts_siemens, frequency_offset)


@dataclass(frozen=True)
class Steps:
    """Those that have been accepted, in time order."""

    all: tuple[Step, ...] = ()
    known: KnownSteps = field(default_factory=KnownSteps)
    """It includes the steps that are older than any row, and so are no longer listed."""

    def replacing(self, old: Step | None, new: Step | None) -> "Steps":
        """Without `old` it adds a step, and without `new` it withdraws one."""
        known = self.known.plus(old, -1) if old else self.known
        steps = [step for step in (*self.all, new) if step and step is not old]
        steps.sort(key=lambda step: step.time_s)
        return Steps(tuple(steps), known.plus(new) if new else known)

    def before(self, step: Step) -> "Steps":
        """As far as the reactors go."""
        return self.listing([each for each in self.all if each.time_s < step.time_s])

    def listing(self, steps: list[Step]) -> "Steps":
        return replace(self, all=tuple(steps))

    @cached_property
    def corrections(self) -> list[Correction]:
        """For the time before each step, and last for the present."""
        gains, shunts = [np.exp(self.known.log_gains)], [np.zeros(2, complex)]
        for step in reversed(self.all):
            gains.append(gains[-1] / step.gains)
            shunts.append(shunts[-1] - step.shunts_siemens)
        levels = np.array(shunts)
        levels -= levels[levels.imag.argmax(axis=0), [0, 1]]  # each end with the fewest reactors
        levels[np.abs(levels) < _ROUNDING_SIEMENS] = 0
        return [Correction(*pair) for pair in zip(gains[::-1], levels[::-1], strict=True)]

    @property
    def now(self) -> Correction:
        return self.corrections[-1]

    @property
    def switched_siemens(self) -> Floats:
        """(2,) the most that has been in service at each end of the reactors that are switched."""
        return -np.array([each.shunts_siemens.imag for each in self.corrections]).min(axis=0)

    @cached_property
    def known_switchings(self) -> list[Complexes]:
        """Steps in the ends' admittances that repeat or undo an earlier one, or lead back to an
        earlier state. The latest come first."""
        found: list[Complexes] = []
        back = [each.shunts_siemens - self.now.shunts_siemens for each in self.corrections]
        again = [sign * step.shunts_siemens for step in self.all for sign in (1, -1)]
        for step in (*back[::-1], *again[::-1]):
            apart = (np.abs(step - other).sum() for other in (0 * step, *found))
            if min(apart) > REACTOR_REPEATS * np.abs(step).sum():
                found.append(step)
        return found[:_MOST_KNOWN]

    @property
    def capacitor_ohm(self) -> float:
        """How far x lies below the most that it has been."""
        return -float(np.cumsum([0.0, *(step.series_ohm for step in self.all[::-1])]).min())

    @property
    def line_changed_s(self) -> float:
        return max((step.time_s for step in self.all if step.of_line), default=-np.inf)

    @property
    def switched_s(self) -> float:
        return max((step.time_s for step in self.all if step.is_switching), default=-np.inf)
