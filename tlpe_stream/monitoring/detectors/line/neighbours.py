"""Follows the circuits that are coupled with a line, so that what they do raises no alert."""

import numpy as np

from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.calibration.induction import coupled_currents
from tlpe_stream.estimation.line_model import SERIES, Complexes

_UNSEEN_CHANGE = 0.05
"""Of the line's own current. If a circuit's has moved by more while it was not seen, so has the
drop, at a time that is not known."""


class CoupledCircuits:
    def __init__(self, circuits: int) -> None:
        self.currents: Complexes = np.zeros(circuits, complex)
        """Each one's series term in the latest block. An unseen one keeps its share of the flow."""
        self._ratios = np.zeros(circuits, complex)
        self._were_seen = np.zeros(circuits, bool)
        self._were_open = np.zeros(circuits, bool)

    def has_switched(self, block: Block) -> bool:
        """Call once for each new block."""
        if not len(self.currents):
            return False
        means = np.concatenate([block.means, block.extras()[0]])
        at_from, at_to = coupled_currents(means[:, None, None], len(self.currents))[0, ..., 0, 0].T
        are_seen, are_open = np.isfinite(at_from + at_to), (at_from == 0) & (at_to == 0)
        series = complex(block.means[SERIES]) or 1e-12
        expected = self._ratios * series
        self.currents = np.where(are_seen, (at_from - at_to) / 2, expected)
        has_moved = np.abs(self.currents - expected) > _UNSEEN_CHANGE * abs(series)
        switched = are_seen & np.where(self._were_seen, are_open != self._were_open, has_moved)
        if (frames := block.source.neighbours) is not None and len(frames) == len(switched):
            switched |= ~are_open & (frames == 0).all(axis=1).any(axis=1)
        self._ratios, self._were_seen, self._were_open = self.currents / series, are_seen, are_open
        return bool(switched.any())
