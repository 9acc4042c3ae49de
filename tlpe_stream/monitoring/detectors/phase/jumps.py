"""Tests whether the change between two stretches of blocks is a step in one phase's gain.

Rows are blocks' means, (3 sequences, 4 channels), over the mean positive-sequence voltage.
"""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO, Complexes, Floats
from tlpe_stream.estimation.sequences.components import (
    NEGATIVE,
    POSITIVE,
    TO_PHASES,
    TO_SEQUENCES,
    ZERO,
    Terms,
)
from tlpe_stream.monitoring.detectors.phase.settings import PhaseStepSettings
from tlpe_stream.monitoring.detectors.phase.unbalance import (
    BALANCED,
    IMPEDANCE_RATIO_DEVIATIONS,
    IMPEDANCE_RATIOS,
    PATTERNS,
    UNBALANCED,
    PhaseError,
)

VOLTAGE, CURRENT = range(2)
CHANNELS_OF = ((V_FROM, V_TO), (I_FROM, I_TO))

_MISJUDGED_COUPLING = 0.35
"""A phase that has been off all along is taken for coupling, and must not make a step of it."""
_LEAST_DEVIATION = 1e-5
_CORRELATION = 1.5
"""By how much blocks' errors average out more slowly than independent ones."""
_CORRELATION_IN_A_SLOPE, _FEWEST_TO_LEARN = 4.0, 8

_MODEL_ERROR = np.array([0.15, 0.35, 0.15])
"""How far each sequence may be from a pure step, as a share of it."""
_TAILS = 6.0
"""Degrees of freedom of the grid's own jumps in unbalance."""


class BlockSeries(NamedTuple):
    time_s: Floats
    rows: Complexes
    """(blocks, 3, 4)"""
    neighbours: Complexes
    """(blocks, 2, circuits) their positive- and zero-sequence series currents; NaN if unknown."""
    frequency_offset: Floats

    def part(self, which: slice) -> "BlockSeries":
        return BlockSeries._make(array[which] for array in self)

    def divided(self, gains: Complexes) -> "BlockSeries":
        """As it reads when (3 phases, 4 channels) gains are divided out."""
        rows = TO_SEQUENCES @ (TO_PHASES @ self.rows / gains)
        voltage = (rows[:, POSITIVE, V_FROM] + rows[:, POSITIVE, V_TO])[:, None, None] / 2
        return self._replace(rows=rows / voltage, neighbours=self.neighbours / voltage)

    @property
    def terms(self) -> Terms:
        """Each (3, blocks)."""
        return Terms.of(self.rows.transpose(1, 2, 0))


class Jump(NamedTuple):
    quantity: int
    phase: int
    gains: tuple[complex, complex]
    """By how much the phase would now read high at each end, if that were the one at fault."""
    end: int | None
    uncertainty: float
    """Of the gains."""


class SequenceEquations:
    """The line's equations in each sequence, with what `before` tells of their coefficients."""

    def __init__(
        self,
        before: BlockSeries,
        impedance_ohm: complex,
        noise: Floats | float = 0.0,
        is_delta: bool = False,
    ) -> None:
        """`noise` is the least variance of a block's residuals, where more blocks have shown it.

        With voltages in delta form, the positive sequence is the second measure of their steps.
        """
        self._is_delta = is_delta
        self.before, self._impedance_ohm, self._noise = before, impedance_ohm, noise
        self._terms = terms = Terms(*(term.mean(axis=1) for term in before.terms))
        self._series, self._shunt = terms.series_current[POSITIVE], terms.shunt_current[POSITIVE]
        self.current_siemens = float(np.abs(before.rows[:, POSITIVE, [I_FROM, I_TO]]).mean())
        self._impedances_ohm = np.insert(IMPEDANCE_RATIOS, POSITIVE, 1) * impedance_ohm
        self._impedances_ohm[ZERO] *= not is_delta
        # What is left of each drop is coupling, which follows the load, or the phases' own errors.
        left = terms.drop - self._impedances_ohm * terms.series_current
        prior_ohm = assumptions.NEGATIVE_COUPLING * abs(impedance_ohm)
        spread = math.hypot(prior_ohm * abs(self._series), assumptions.STANDING_UNBALANCE)
        self._coupling_ohm = left * self._series.conjugate() * (prior_ohm / spread) ** 2
        self._coupling_deviation_ohm = np.hypot(
            prior_ohm * assumptions.STANDING_UNBALANCE / spread,
            _MISJUDGED_COUPLING * abs(self._coupling_ohm),
        )
        self._coupling_ohm[POSITIVE] = 0
        self._coupling_deviation_ohm[POSITIVE] = assumptions.USUAL_MISMATCH / self.current_siemens

    def having_learnt(self, stretch: BlockSeries) -> "SequenceEquations":
        """A load that has moved shows the coupling, so that a ramp need not hide a step."""
        if (count := len(stretch.time_s)) < _FEWEST_TO_LEARN:
            return self
        flow, left = stretch.terms.series_current[POSITIVE], self.residuals(stretch)[VOLTAGE]
        flow, left = flow - flow.mean(), left - left.mean(axis=1, keepdims=True)
        leverage = np.vdot(flow, flow).real + 1e-30
        slopes_ohm = left @ flow.conj() / leverage
        scatter = (np.abs(left - slopes_ohm[:, None] * flow) ** 2).sum(axis=1) / (count - 2)
        # Wander over the stretch reads as a slope, and no number of blocks averages it out.
        hours = (stretch.time_s[-1] - stretch.time_s[0]) / 3600
        wander = count * assumptions.PHASE_WANDER_PER_ROOT_HOUR**2 * hours
        variances = (_CORRELATION_IN_A_SLOPE * scatter + wander) / leverage
        shares = 1 / (1 + variances / self._coupling_deviation_ohm**2)
        shares[POSITIVE] = 0
        self._coupling_ohm += shares * slopes_ohm
        self._coupling_deviation_ohm *= np.sqrt(1 - shares)
        return self

    def residuals(self, stretch: BlockSeries) -> Complexes:
        """(2 quantities, 3 sequences, blocks) as shares, which a sound line keeps steady."""
        drop, series, voltage, shunt = stretch.terms
        drop = drop - self._impedances_ohm[:, None] * series
        drop -= self._coupling_ohm[:, None] * series[POSITIVE]
        return np.array([drop, (shunt - self._shunt * voltage) / self.current_siemens])

    def change(self, after: BlockSeries) -> Complexes:
        return self.residuals(after).mean(axis=2) - self.residuals(self.before).mean(axis=2)

    def deviations(self, after: BlockSeries) -> Floats:
        """(2, 3) the rms `change` that needs no fault to explain it."""
        sides = [self.residuals(stretch) for stretch in (self.before, after)]
        counts = [side.shape[2] for side in sides]
        scatter = sum(side.var(axis=2) * side.shape[2] for side in sides) / max(sum(counts) - 2, 1)
        noise = _CORRELATION * np.maximum(scatter, self._noise) * (1 / counts[0] + 1 / counts[1])
        apart_s = abs(after.time_s.mean() - self.before.time_s.mean())
        wander = min(
            assumptions.PHASE_WANDER_PER_ROOT_HOUR * math.sqrt(apart_s / 3600),
            assumptions.LARGEST_PHASE_WANDER,
        )
        variances = noise + self._by_coefficients(after) ** 2 + wander**2 + _LEAST_DEVIATION**2
        # Each phase's CVT follows the frequency in its own way.
        swing = after.frequency_offset.mean() - self.before.frequency_offset.mean()
        variances[VOLTAGE] += (assumptions.MISMATCH_BY_FREQUENCY.angle * swing) ** 2
        variances[:, POSITIVE] += assumptions.POSITIVE_WANDER_PER_ROOT_MINUTE**2 * apart_s / 60
        corona = assumptions.CORONA_IN_RAIN * abs(self._shunt)
        corona *= min(apart_s / assumptions.RAIN_ONSET_S, 1)
        variances[CURRENT, POSITIVE] += (corona / self.current_siemens) ** 2
        return np.sqrt(variances)

    def _by_coefficients(self, after: BlockSeries) -> Floats:
        """What is not known of the coefficients, times the change in what they multiply."""
        terms = after.terms
        series = np.abs(terms.series_current.mean(axis=1) - self._terms.series_current)
        voltage = np.abs(terms.mean_voltage.mean(axis=1) - self._terms.mean_voltage)
        theirs = after.neighbours.mean(axis=0) - self.before.neighbours.mean(axis=0)
        their_flow, their_zero = np.nansum(np.abs(theirs), axis=1)
        unknown_ohm = np.insert(IMPEDANCE_RATIO_DEVIATIONS, POSITIVE, 0) * abs(self._impedance_ohm)
        drop = np.hypot(self._coupling_deviation_ohm * series[POSITIVE], unknown_ohm * series)
        others = series[UNBALANCED].sum() + their_flow
        drop = np.hypot(drop, assumptions.NEGATIVE_COUPLING * abs(self._impedance_ohm) * others)
        drop[ZERO] += assumptions.ZERO_MUTUAL_OVER_Z1 * abs(self._impedance_ohm) * their_zero
        mismatches = (
            assumptions.STANDING_UNBALANCE
            + abs(self._terms.shunt_current) / self.current_siemens / 2
        )
        mismatches[POSITIVE] = assumptions.USUAL_MISMATCH
        shunt = (
            mismatches * series[POSITIVE]
            + assumptions.USUAL_MISMATCH * series
            + abs(self._shunt) * voltage
        )
        return np.array([drop, shunt / self.current_siemens])

    def jump(self, after: BlockSeries, quantity: int, settings: PhaseStepSettings) -> Jump | None:
        """None unless one phase of this quantity explains all that has changed."""
        change, deviations = self.change(after), self.deviations(after)
        if self._is_delta and quantity == VOLTAGE:
            error = PhaseError.in_delta(*change[quantity, [POSITIVE, NEGATIVE]])
            spreads = 3 * deviations[quantity, [POSITIVE, NEGATIVE]]
        else:
            error = PhaseError.behind(change[quantity, UNBALANCED])
            spreads = 3 * deviations[quantity, UNBALANCED]
        scores = np.abs(error.measures) / spreads
        if not (
            scores.min() > settings.deviations_in_each
            and math.hypot(*scores) > settings.deviations_in_all
        ):
            return None
        size = complex(np.average(error.measures, weights=spreads**-2))
        if abs(size) < settings.smallest_steps[quantity]:
            return None
        deviations[quantity] = np.hypot(deviations[quantity], _MODEL_ERROR * abs(size) / 3)
        # A current's error reaches the drop through z, and a voltage's the shunt through y.
        deviations[1 - quantity] = np.hypot(deviations[1 - quantity], 0.05 * abs(size) / 3)
        gains, misfits, own_misfits = zip(
            *(self._tried(after, quantity, error.phase, size, end, deviations) for end in (0, 1)),
            strict=True,
        )
        costs = np.add(
            misfits, (_TAILS + 2) / 2 * np.log1p(2 * np.array(own_misfits) / _TAILS).sum(1)
        )
        end = int(costs.argmin())
        if (
            misfits[end] > settings.chi2_worst_fit
            or min(own_misfits[end]) > settings.chi2_worst_fit
        ):
            return None
        is_named = costs[1 - end] - costs[end] > math.log(settings.odds_to_name_an_end)
        deviation = float((spreads**-2).sum() ** -0.5) * abs(gains[end] - 1) / abs(size)
        return Jump(quantity, error.phase, gains, end if is_named else None, deviation)

    def _tried(
        self,
        after: BlockSeries,
        quantity: int,
        phase: int,
        size: complex,
        end: int,
        deviations: Floats,
    ) -> tuple[complex, float, Floats]:
        """The gain at one end, with the misfit that it leaves in the equations and in the grid."""
        channel = CHANNELS_OF[quantity][end]
        excess = size * BALANCED[phase] * (self.current_siemens if quantity else 1 - 2 * end)
        gains = np.ones((3, 4), complex)
        gains[phase, channel] = 1 / (
            1 - excess / (TO_PHASES[phase] @ after.rows.mean(0)[:, channel])
        )
        corrected = after.divided(gains)
        if self._is_delta:  # a phase's error leaves the delta closed
            corrected.rows[:, ZERO, CHANNELS_OF[VOLTAGE]] = after.rows[
                :, ZERO, CHANNELS_OF[VOLTAGE]
            ]
        misfit = float(((np.abs(self.change(corrected)) / deviations) ** 2).sum())
        return (
            complex(gains[phase, channel]),
            misfit,
            self._grid_jump(corrected, quantity, abs(size)),
        )

    def _grid_jump(self, after: BlockSeries, quantity: int, size: float) -> Floats:
        """How each sequence of the grid's unbalance must have jumped, in its usual mean squares."""

        def unbalance(terms: Terms) -> Complexes:
            if quantity == VOLTAGE:
                return terms.mean_voltage[[NEGATIVE] if self._is_delta else UNBALANCED]
            following = self._terms.series_current[UNBALANCED, None] * self._series.conjugate()
            following = following * terms.series_current[POSITIVE] / self.current_siemens**2
            return (terms.series_current[UNBALANCED] - following) / self.current_siemens

        earlier, later = unbalance(self.before.terms), unbalance(after.terms)
        moves = np.abs(np.hstack([np.diff(earlier), np.diff(later)])) ** 2
        spacing_s = np.median(np.diff(self.before.time_s))
        blocks_apart = (after.time_s[0] - self.before.time_s[-1]) / spacing_s
        least = _LEAST_DEVIATION + 0.1 * size * abs(PATTERNS[0, 0]) / 2
        return np.abs(later[:, 0] - earlier[:, -1]) ** 2 / (moves.mean(1) * blocks_apart + least**2)
