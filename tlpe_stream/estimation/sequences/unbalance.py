"""How a line's unbalance moves from minute to minute.

Steady errors of single phases swamp the level of the unbalance, so only its changes are used.
Those are reduced to three patterns of all twelve phasors: what goes with a change of the
positive-sequence current; with what is left of the negative-sequence current's; and with what is
then left of the zero-sequence current's. Each obeys the line's equations, with independent noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.assumptions import MOST_INDEPENDENT_CHANGES
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, ZERO, Terms

_SPANS = 48
_LONGEST_SPAN_S = 600.0
"""Longer means have less noise, until a VT's drift with the weather shows."""

_LONGEST_MEAN_S = 60.0
_LEAST_CHANGES = 8

_NEIGHBOURING_CHANGES = 1.25
"""Two changes in a row share a mean, which widens errors by up to the root of 3 / 2."""

_OUTLIER = 4.0
"""Times the median residual: a fault's frames, or a step in an instrument."""


@dataclass(frozen=True)
class Unbalance:
    patterns: Complexes
    """(3 sequences, 4 channels, 3): by the sequence of the current that drives each."""
    drop_variances: tuple[float, ...]
    """By sequence: of what the currents leave unexplained in one change's drop."""
    shunt_variance: float
    """The same of its zero-sequence shunt current."""
    changes: int
    span_s: float
    """Of the means between which the changes were taken."""

    def drop_noise(self, sequence: int, impedance_ohm: complex) -> float:
        """The uncertainty of each part of a pattern's drop, less impedance times current."""
        terms = Terms.of(self.patterns[..., sequence])
        # The noise in the current is in its own pattern, along with any true change.
        misfit = terms.drop[sequence] - impedance_ohm * terms.series_current[sequence]
        return self._uncertainty(self.drop_variances[sequence] + abs(misfit) ** 2 / self.changes)

    @property
    def shunt_noise(self) -> float:
        return self._uncertainty(self.shunt_variance)

    def apparent_ohm(self, sequence: int) -> complex:
        terms = Terms.of(self.patterns[..., sequence])
        current = complex(terms.series_current[sequence])
        return complex(terms.drop[sequence]) / current if current else 0j

    def _uncertainty(self, variance: float) -> float:
        surplus = max(1.0, self.changes / MOST_INDEPENDENT_CHANGES)
        return _NEIGHBOURING_CHANGES * math.sqrt(variance / 2 * surplus)

    @property
    def coherence(self) -> float:
        """The share of the zero-sequence drop's own changes that its current's explain."""
        explained = abs(Terms.of(self.patterns).drop[ZERO, ZERO]) ** 2
        return float(explained / (explained + self.drop_variances[ZERO] * self.changes + 1e-300))


def unbalance_in(time_s: Floats, weights: Floats, sequences: Complexes) -> Unbalance | None:
    """From means (3 sequences, 4 channels, n) in the frame of the line's voltage, in time order."""
    if len(time_s) <= _LEAST_CHANGES or time_s[-1] <= time_s[0]:
        return None
    covered_s = float(np.minimum(np.diff(time_s), _LONGEST_MEAN_S).sum())
    span_s = min(covered_s / _SPANS, _LONGEST_SPAN_S)
    starts = np.flatnonzero(np.diff((time_s - time_s[0]) // span_s, prepend=-1))
    totals = np.add.reduceat(weights, starts)
    means = np.add.reduceat(sequences * weights, starts, axis=-1) / totals
    evenness = np.sqrt(2 / np.median(totals) / (1 / totals[1:] + 1 / totals[:-1]))
    changes = np.asarray(np.diff(means) * evenness, complex)

    # A change that stands out would turn a pattern towards itself, so it is judged without it.
    is_kept = np.ones(changes.shape[-1], bool)
    for _ in range(3):
        if is_kept.sum() < _LEAST_CHANGES:
            return None
        terms = Terms.of(changes[..., is_kept])
        basis = _basis(terms.series_current)
        leverage = np.minimum(np.sum(np.abs(basis) ** 2, axis=1), 1 - 1e-9)
        misfit = np.abs(_rest(terms.drop[[ZERO, NEGATIVE]], basis)) / (1 - leverage)
        is_usual = misfit <= _OUTLIER * np.median(misfit, axis=1, keepdims=True) + 1e-12
        is_kept[is_kept] = is_usual.all(axis=0)
    if (count := int(is_kept.sum())) < _LEAST_CHANGES:
        return None

    changes = changes[..., is_kept]
    terms = Terms.of(changes)
    basis = _basis(terms.series_current)
    variances = np.sum(np.abs(_rest(terms.drop, basis)) ** 2, axis=1) / (count - 3)
    shunt = np.sum(np.abs(_rest(terms.shunt_current[ZERO], basis)) ** 2) / (count - 3)
    return Unbalance(changes @ basis.conj(), tuple(variances.tolist()), float(shunt), count, span_s)


def _basis(currents: Complexes) -> Complexes:
    """(changes, 3): orthonormal courses of the currents, by sequence."""
    order = [POSITIVE, NEGATIVE, ZERO]
    return np.linalg.qr(currents[order].T)[0][:, np.argsort(order)]


def _rest(values: Complexes, basis: Complexes) -> Complexes:
    return values - (values @ basis.conj()) @ basis.T
