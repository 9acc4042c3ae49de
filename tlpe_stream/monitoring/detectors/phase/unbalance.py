"""How one phase's error shows in the other two sequences.

A gain error e in one phase of a channel adds a third of that phase's error to each of the
channel's sequences. Turned by that phase's own angle, it is the same in the zero and the negative
sequence, so each gives its own measure of e. The grid's unbalance cancels in the line's equations,
as do clocks, warming and corona, which are alike in all phases. What is left besides e is an
untransposed line's coupling to the positive sequence, and the error of the impedances assumed.
"""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, TO_PHASES, ZERO

BALANCED = TO_PHASES[:, POSITIVE]
UNBALANCED = [ZERO, NEGATIVE]

IMPEDANCE_RATIOS = np.array([assumptions.Z0_OVER_Z1, 1.0])
"""Each of UNBALANCED's series impedance over the positive sequence's."""
IMPEDANCE_RATIO_DEVIATIONS = np.array(
    [assumptions.Z0_OVER_Z1_DEVIATION, assumptions.NEGATIVE_SLOPE_ERROR]
)

PATTERNS = TO_PHASES[:, UNBALANCED].conj() * BALANCED[:, None] / 3
"""(phases, 2) what an error of 1 in a phase adds to UNBALANCED, for a positive sequence of 1."""


class PhaseError(NamedTuple):
    phase: int
    measures: Complexes
    """(2,) the error by each of UNBALANCED."""

    @classmethod
    def of(cls, unbalance: Complexes, phase: int) -> "PhaseError":
        return cls(phase, unbalance / PATTERNS[phase])

    @classmethod
    def behind(cls, unbalance: Complexes) -> "PhaseError":
        """That of the phase which explains it best."""
        measures = unbalance / PATTERNS
        phase = int(np.abs(measures.sum(axis=1)).argmax())
        return cls(phase, measures[phase])

    @classmethod
    def in_delta(cls, positive: complex, negative: complex) -> "PhaseError":
        """The same where there is no zero sequence. The positive gains a third of any phase's."""
        phase = int(np.abs(3 * positive - negative / PATTERNS[:, 1]).argmin())
        return cls(phase, np.array([3 * positive, negative / PATTERNS[phase, 1]]))

    @property
    def size(self) -> complex:
        return complex(self.measures.mean())

    @property
    def disagreement(self) -> float:
        return abs(self.measures[0] - self.measures[1])
