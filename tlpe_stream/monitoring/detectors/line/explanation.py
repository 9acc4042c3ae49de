"""Lets the causes of a change compete, by Bayes' rule, on all the evidence there is.

The evidence is a chain of means: the last before the change, the first after it, and later ones
at other loads. A reactor's current does not follow the load and a CT's error does, so causes that
fit one operating point alike part as the load moves.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import SERIES, Complexes, End, Floats, Phase
from tlpe_stream.estimation.steps import Step, Steps
from tlpe_stream.monitoring.detectors.line import causes, unmetered
from tlpe_stream.monitoring.detectors.line.causes import CHANNELS_OF, Cause, Part, Switched
from tlpe_stream.monitoring.detectors.line.difference import Difference
from tlpe_stream.monitoring.detectors.line.settings import GainSettings

_DECISIVE_LOG_ODDS = 2.5
"""Twelve to one, after every allowance for what a healthy line does."""
_MISPLACED = 0.1
"""The root of the chance that a step is at the other end than the one named."""
_LARGE_DROP, _VAGUEST_IMPEDANCE = 0.15, 0.15


@dataclass(frozen=True)
class InstrumentChange:
    part: Part
    mismatch: complex
    """The factor by which the to end's gain changed against the from end's."""
    to_end_log_odds: float = 0.0
    uncertainty: float = 0.0
    """Of the mismatch, in ratio and in angle."""
    phase: Phase | None = None
    """Where it is one phase's doing. The mismatch is still that of the positive sequence."""

    @property
    def size(self) -> float:
        return abs(cmath.log(self.mismatch))

    @property
    def end(self) -> End | None:
        if abs(self.to_end_log_odds) < _DECISIVE_LOG_ODDS:
            return None
        return "to" if self.to_end_log_odds > 0 else "from"

    @property
    def gains(self) -> Complexes:
        """(4,) An error of unknown end is shared between the two."""
        at_to = {"from": 0.0, "to": 1.0, None: 0.5}[self.end]
        powers = np.outer([at_to - 1, at_to], CHANNELS_OF[self.part]).ravel()
        return self.mismatch**powers


@dataclass(frozen=True)
class Explanation:
    """A fault, a switching, or both at once."""

    fault: InstrumentChange | None = None
    switched: Switched | None = None
    shunts_siemens: Complexes = field(default_factory=lambda: np.zeros(2, complex))
    series_ohm: float = 0.0
    series_uncertainty: float = math.inf
    chance: float = 1.0
    """That it is right about whether an instrument is at fault."""
    misfit: float = 0.0
    """The chi-square that it leaves."""
    log_odds: float = 0.0
    """Its likelihood times its yearly rate."""

    def explains(self, difference: Difference, settings: GainSettings) -> bool:
        """Whether it leaves much less of the difference than there was."""
        is_better = difference.chi_square - self.misfit > settings.chi2_to_explain
        return is_better and self.switched != "weather"

    def differs_from(self, other: "Explanation") -> bool:
        kinds = [(each.switched, each.fault and each.fault.part) for each in (self, other)]
        return kinds[0] != kinds[1]

    def step(self, time_s: float, uncertainty_s: float, is_sudden: bool) -> Step:
        switching = {
            "of_line": self.switched in ("line", "unknown"),
            "shunts_siemens": self.shunts_siemens,
            "series_ohm": self.series_ohm,
            "series_uncertainty": self.series_uncertainty,
        }
        if not (fault := self.fault):
            return Step(time_s, uncertainty_s, is_sudden, **switching)  # type: ignore[arg-type]
        has_voltage, has_current = CHANNELS_OF[fault.part]
        # At the wrong end, a gain that only one of the two has would scale the line.
        misplaced = cmath.log(fault.mismatch) * (has_voltage != has_current)
        misplaced *= _MISPLACED if fault.end else 0.5
        of_voltage = fault.uncertainty if has_voltage else _LARGE_DROP * abs(misplaced)
        gains = fault.gains, of_voltage, fault.uncertainty * has_current, misplaced
        return Step(time_s, uncertainty_s, is_sudden, *gains, phase=fault.phase, **switching)  # type: ignore[arg-type]


class FlowJump(NamedTuple):
    """A fault moves one end's current at most. Switching moves both."""

    least: float = 0.0
    """The smaller of the two ends' jumps, in siemens. On a line with one current, the part of its
    jump that would make the residual's step."""
    usual: float = math.inf
    """By how much they move in as long a time."""
    was_seen: bool = True
    """False if the readings show no step at all, as switching would have made."""
    suddenness: float = 0.0
    """The log odds that the loss came in a step, and not over minutes as a shower's does."""
    gap_s: float = 0.0
    """For how long nobody watched, so that a fault and a switching may have come each by itself."""


class Background(NamedTuple):
    """What is known of the line before a change is explained."""

    slopes: Slopes
    steps: Steps
    rated_siemens: Floats
    has_capacitor: bool
    """Whether one is configured."""
    settings: GainSettings


class _Scores(NamedTuple):
    log_odds: Floats
    misfits: Floats
    unknowns: Floats
    """(causes, UNKNOWNS) posterior means."""
    variances: Floats


def explain(chain: Sequence[Difference], jump: FlowJump, known: Background) -> Explanation:
    """The likeliest cause of the first difference. The others are between the later means."""
    design, target = _whitened(chain, known)
    charging, current = known.slopes.charging_siemens, abs(complex(chain[0].after.means[SERIES]))
    least_ohm = assumptions.SMALLEST_SWITCHING * abs(known.slopes.impedance_ohm)
    has_capacitor = known.has_capacitor or any(
        abs(s.series_ohm) > least_ohm for s in known.steps.all
    )
    switchings = causes.switchings(
        known.steps.known_switchings, known.rated_siemens, charging, current, has_capacitor
    )
    candidates = [*causes.faults(), *switchings]
    scores = _scored(candidates, design, target)
    is_single = np.array([cause.switched != "unknown" for cause in candidates])
    if scores.misfits[is_single][scores.log_odds[is_single].argmax()] > 2 * len(target):
        candidates += _two_at_once(switchings, jump.gap_s)
        scores = _scored(candidates, design, target)
    log_odds = scores.log_odds + _by_the_flow(candidates, jump, chain[0], known.slopes)
    # Conductors dry slowly, so only a rise in the loss can be a shower, except across a gap.
    is_weather = [cause.switched == "weather" for cause in candidates]
    is_rise = known.slopes.as_shunt(chain[0].residuals).real > 0
    log_odds[is_weather] -= jump.suddenness if is_rise or jump.gap_s else np.inf
    if end := known.slopes.unmetered_end:
        log_odds[[not unmetered.can_be_seen(cause, end) for cause in candidates]] = -np.inf
    if not is_large(chain[0], known):
        log_odds[[cause.switched == "unknown" for cause in candidates]] = -np.inf
    kinds = [(cause.switched, cause.part) for cause in candidates]
    totals = {kind: logsumexp(log_odds[[k == kind for k in kinds]]) for kind in set(kinds)}
    kind = max(totals, key=totals.__getitem__)
    total = logsumexp(list(totals.values()))
    if totals["weather", None] - total > math.log(1 - known.settings.sure):
        kind = "weather", None  # a longer look will tell
    log_odds[[k != kind for k in kinds]] = -np.inf
    alike = [total for (_, part), total in totals.items() if bool(part) == bool(kind[1])]
    chance = math.exp(logsumexp(alike) - total)
    return _explanation(candidates, scores._replace(log_odds=log_odds), chance, known)


def is_large(difference: Difference, known: Background) -> bool:
    """More than an instrument that is merely out of class, or the weather, would do."""
    drop, shunt = np.abs(difference.residuals)
    current = max(abs(complex(difference.after.means[SERIES])), known.slopes.charging_siemens)
    return bool(max(drop, shunt / current) > known.settings.large_step)


def _whitened(chain: Sequence[Difference], known: Background) -> tuple[Floats, Floats]:
    designs, targets, earlier = [], [], 0.0
    for link in chain:
        later = causes.signatures(link.after, known.slopes, chain[0].before)
        whitener = link.allowing_for(known.settings.model_error).whitener
        designs.append(whitener @ (later - earlier).view(float).T)
        targets.append(whitener @ link.residuals.view(float))
        earlier = later  # type: ignore[assignment]
    return np.vstack(designs), np.concatenate(targets)


def _scored(candidates: Sequence[Cause], design: Floats, target: Floats) -> _Scores:
    """Each one's marginal likelihood times its rate, and its posterior."""
    means, spreads = (np.array([cause[n] for cause in candidates]) for n in (1, 2))
    reach = design * spreads[:, None, :]
    covariances = reach @ reach.mT + np.eye(len(target))
    surprises = target - means @ design.T
    solved = np.linalg.solve(covariances, np.dstack([surprises[..., None], reach]))
    left = solved[..., 0]
    unknowns = means + spreads * (left[:, None, :] @ reach)[:, 0]
    log_odds = np.log([cause.rate for cause in candidates])
    log_odds -= ((surprises * left).sum(axis=1) + np.linalg.slogdet(covariances)[1]) / 2
    sizes = np.abs(unknowns[:, causes.SHUNTS.start : causes.REACTANCES.stop]).sum(axis=1)
    log_odds[sizes < [cause.least for cause in candidates]] = -np.inf
    highest = unknowns[:, : causes.SHUNTS.start : 2].max(axis=1)
    log_odds[highest > 1 - 1 / assumptions.LARGEST_STEP_UP] = -np.inf
    variances = spreads**2 * (1 - (reach * solved[..., 1:]).sum(axis=1))
    return _Scores(log_odds, (left**2).sum(axis=1), unknowns, np.maximum(variances, 0))


def _two_at_once(switchings: Sequence[Cause], gap_s: float) -> list[Cause]:
    share = assumptions.FAULT_AT_SWITCHING / sum(fault.rate for fault in causes.faults())
    share += min(gap_s / assumptions.YEAR_S, 1.0)
    return [
        switching.together_with(fault, switching.rate * fault.rate * share)
        for switching in switchings
        if switching.switched == "reactor"
        for fault in causes.faults()
    ]


def _by_the_flow(
    candidates: Sequence[Cause], jump: FlowJump, first: Difference, slopes: Slopes
) -> Floats:
    """The log-likelihood of the jump, by Student's t: the grid has jumps of its own."""
    if not 0 < jump.usual < math.inf:
        missed = 0.0 if jump.was_seen else math.log(assumptions.SWITCHING_MISSED)
        return np.array([missed * cause.is_switching for cause in candidates])

    def density(moved: float, stiff: float) -> float:
        variances = np.array([0.0, moved**2]) + jump.usual**2
        each = (1 + jump.least**2 / (3 * variances)) ** -2.5 / variances
        return math.log(each @ (stiff, 1 - stiff))

    drop, shunt = np.abs(first.residuals)
    if slopes.unmetered_end:
        whole = drop / abs(slopes.impedance_ohm)
        along = (slopes.impedance_ohm * first.after.means[SERIES]).real
        return unmetered.by_the_current(candidates, jump.least / whole, jump.usual / whole, along)
    moved = assumptions.FLOW_BY_SWITCHING * max(shunt, drop / abs(slopes.impedance_ohm))
    of_a_fault, of_switching = density(0.0, 1.0), density(moved, assumptions.STIFF_GRID)
    of_a_circuit = density(assumptions.PARALLEL_FLOW * abs(first.after.means[SERIES]), 0.02)
    return -of_a_fault + np.array(
        [
            of_a_circuit if cause.moves_flow else of_switching if cause.is_switching else of_a_fault
            for cause in candidates
        ]
    )


def _explanation(
    candidates: Sequence[Cause], scores: _Scores, chance: float, known: Background
) -> Explanation:
    """Only the candidates of the likeliest kind still have odds."""
    best = int(scores.log_odds.argmax())
    cause, unknowns, fault = candidates[best], scores.unknowns[best], None
    if cause.part:
        at_to = np.array([each.end for each in candidates], bool)
        to_end = float(logsumexp(scores.log_odds[at_to]) - logsumexp(scores.log_odds[~at_to]))
        gain = cause.gain(unknowns)
        uncertainty = abs(gain) * math.sqrt(scores.variances[best, cause.gain_places].max())
        fault = InstrumentChange(cause.part, gain if cause.end else 1 / gain, to_end, uncertainty)
    shunts: Any = (cause.means if cause.is_exact else unknowns)[causes.SHUNTS].copy().view(complex)
    # The drop shows a reactor's end only as well as z is known. At the wrong end it would spoil z.
    size_ohm, switched = abs(known.slopes.impedance_ohm), cause.switched
    x_ohm = size_ohm if known.has_capacitor else known.slopes.impedance_ohm.imag
    is_placed = known.slopes.impedance_uncertainty < _VAGUEST_IMPEDANCE * x_ohm
    switched = "line" if switched == "reactor" and not (is_placed or cause.is_exact) else switched
    shunts *= known.slopes.charging_siemens * (switched == "reactor")
    series_ohm = unknowns[causes.REACTANCES].sum() * size_ohm * (switched == "line")
    spread = math.sqrt(scores.variances[best, causes.REACTANCES].sum()) + assumptions.MUTUAL_SCALE
    return Explanation(
        fault,
        switched,
        shunts,
        series_ohm,
        spread * size_ohm if is_placed and switched == "line" else math.inf,
        chance,
        scores.misfits[best],
        scores.log_odds[best],
    )
