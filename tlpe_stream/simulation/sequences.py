"""Symmetrical components."""

import numpy as np

from tlpe_stream.estimation.line_model import Complexes

ZERO, POSITIVE, NEGATIVE = range(3)
SETS = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))
"""[sequence] is phases A, B and C of a unit set."""


def component(phases: Complexes, sequence: int = POSITIVE) -> Complexes:
    """Of phases along the first axis. One alone is the positive sequence already."""
    if len(phases) == 1:
        return phases[0]
    return np.tensordot(SETS[sequence].conj() / 3, phases, 1)


def own_term(matrix: Complexes, sequence: int = POSITIVE) -> complex:
    """What a 3 x 3 impedance or admittance is to one sequence alone."""
    return complex(component(matrix @ SETS[sequence], sequence))


def transformed(matrix: Complexes, phasors: Complexes) -> Complexes:
    """A matrix applied along the first axis."""
    return np.tensordot(matrix, phasors, 1)
