"""What other currents induce in a line: its own other sequences, and any coupled circuits."""

import math
from dataclasses import replace

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Spread
from tlpe_stream.estimation.block_rows import TERM_COUNT
from tlpe_stream.estimation.blocks import UNBALANCE
from tlpe_stream.estimation.calibration.history import Rows
from tlpe_stream.estimation.calibration.mutuals import B, MutualMemory, Mutuals
from tlpe_stream.estimation.calibration.neighbours import Neighbours, usable_rows
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.line_model import DROP, SERIES, TERMS, Complexes, channels_of
from tlpe_stream.estimation.sequences.coupling import Coupling, coupling_of
from tlpe_stream.estimation.sequences.unbalance import Unbalance, unbalance_in

_NEIGHBOURS = TERM_COUNT + UNBALANCE
_MISWIRED = 0.2
"""A circuit that seems to lose this share of its current between its ends is not measured right."""
_EARTHED = 0.1
"""An open circuit with this share of the line's zero-sequence current is earthed at both ends."""


def coupled_currents(halves: Complexes, circuits: int) -> Complexes:
    """(positive and zero sequence, circuits, 2 ends, 2 halves, n), with NaN where unknown."""
    shape = (2, circuits, 2, *halves.shape[1:])
    if len(halves) != _NEIGHBOURS + 4 * circuits:
        return np.full(shape, np.nan, complex)
    currents = halves[_NEIGHBOURS:].reshape(shape)
    lost = np.abs(currents[0].sum(axis=1).real)
    limit = np.maximum(np.abs(currents[0]).max(axis=1, initial=0), np.abs(halves[SERIES]) / 4)
    return np.where((lost > _MISWIRED * limit)[:, None], np.nan, currents)


def beside_known_circuits(
    rows: Rows, halves: Complexes, memory: MutualMemory, line_changed_s: float
) -> tuple[Rows, Complexes, np.ndarray]:
    """The rows that can be fitted, their halves, and which of the coupled circuits are seen."""
    if not (circuits := len(memory.names)):
        return rows, halves, np.zeros(0, bool)
    halves[_NEIGHBOURS:, :, rows.time_s <= memory.named_after_s] = np.nan
    is_used, are_seen = usable_rows(
        rows.time_s, coupled_currents(halves, circuits)[0], line_changed_s
    )
    return rows[is_used], halves[..., is_used], are_seen


class Induction:
    """Making one takes all that is known of it out of the observations' drop and shunt."""

    def __init__(
        self,
        seen: Observations,
        halves: Complexes,
        are_seen: np.ndarray,
        prior: Mutuals | None,
        capacitor_ohm: float,
    ) -> None:
        self.circuits = len(are_seen)
        currents = coupled_currents(halves, self.circuits)
        self.unbalance = self._unbalance(seen, halves, currents, seen.present)
        """Of the line as it is now, while no coupled circuit carries any current."""
        self.coupling = self._coupling(seen, halves, currents)
        self.free(halves)

        self.neighbours = Neighbours(seen.series, currents[0], are_seen)
        size_ohm = abs(seen.apparent_impedance) + capacitor_ohm
        self.usual = Mutuals.usual(self.circuits, size_ohm, seen.rough_charging)
        self.prior = prior.or_else(self.usual) if prior else self.usual
        if prior:
            seen.drop -= np.tensordot(self.prior.impedances_ohm, self.neighbours.excursions, 1)
            seen.shunt += 1j * np.tensordot(self.prior.values[:, B], self.neighbours.switchings, 1)

    def without_rows(self) -> "Induction":
        """Once the rows are fitted, nothing that grows with them need be kept."""
        self.neighbours.forget_rows()
        return self

    @property
    def slope_ohm(self) -> complex:
        return self.coupling.slope_ohm if self.coupling else 0j

    @property
    def allowance(self) -> Spread:
        """What the other sequences may still add to x and to r, as shares of |z|."""
        if self.neighbours.flow_apart:
            return assumptions.UNTRANSPOSED_APART
        if self.circuits and not self.coupling:
            return assumptions.UNTRANSPOSED_DOUBLE
        if self.circuits or not self.coupling:  # a neighbour's other sequences are not taken out
            return assumptions.UNTRANSPOSED
        uncertainty = self.coupling.uncertainty
        return Spread(uncertainty, min(uncertainty, assumptions.UNTRANSPOSED.angle))

    def free(self, halves: Complexes) -> None:
        """Take the other sequences out of these rows' drop."""
        if self.coupling and len(halves) >= _NEIGHBOURS:
            zero, negative = (halves[k + 1] - halves[k + 3] for k in (TERM_COUNT, TERM_COUNT + 4))
            halves[DROP] -= self.coupling.drop(zero / 2, halves[SERIES], negative / 2)

    def ratios(self, halves: Complexes, weights: Complexes) -> Complexes:
        """Each coupled circuit's series current over some rows, in a weighted sum."""
        currents = coupled_currents(halves, self.circuits)[0]
        through = (currents[:, 0] - currents[:, 1]) / 2
        usual = self.neighbours.ratios[:, None, None] * halves[SERIES]
        return (np.where(np.isnan(through), usual, through) * weights).sum(axis=(1, 2))

    def _coupling(
        self, seen: Observations, halves: Complexes, currents: Complexes
    ) -> Coupling | None:
        z_ohm = seen.apparent_impedance
        if self.unbalance and (coupling := coupling_of(self.unbalance, z_ohm)):
            return coupling
        # The line has only just changed, perhaps because a parallel circuit was switched.
        earlier = seen.line_changes and self._unbalance(seen, halves, currents, slice(None))
        if earlier and (coupling := coupling_of(earlier, z_ohm)):
            uncertainty = math.hypot(coupling.uncertainty, abs(coupling.slope_ohm / z_ohm) / 2)
            return replace(coupling, uncertainty=uncertainty)
        return None

    @staticmethod
    def _unbalance(
        seen: Observations, halves: Complexes, currents: Complexes, which: slice
    ) -> Unbalance | None:
        if len(halves) < _NEIGHBOURS:
            return None
        means, currents = halves[..., which].mean(axis=1), currents[..., which]
        zero, negative = means[TERM_COUNT:_NEIGHBOURS].reshape(2, 4, -1)
        is_earthed = np.abs(currents[1].mean(axis=2)) > _EARTHED * np.abs(TERMS[SERIES] @ zero)
        is_alone = (currents[0] == 0).all(axis=(0, 1, 2)) & ~is_earthed.any(axis=(0, 1))
        is_used = is_alone & np.isfinite(zero + negative).all(axis=0)
        sequences = np.array([zero, channels_of(means[:3]), negative])[..., is_used]
        rows = seen.rows[which][is_used]
        return unbalance_in(rows.time_s, rows.counts, sequences)
