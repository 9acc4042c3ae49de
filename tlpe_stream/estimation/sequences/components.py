"""Symmetrical components, and the four quantities in which a line's equations are written."""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO, Complexes

ZERO, POSITIVE, NEGATIVE = range(3)

TO_PHASES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))
TO_SEQUENCES = TO_PHASES.conj() / 3


def sequences_of(phases: Complexes) -> Complexes:
    """Along the first axis, phases A, B and C become the zero, positive and negative sequence."""
    return (TO_SEQUENCES @ phases.reshape(3, -1)).reshape(phases.shape)


def of_one_phase(phase: int) -> Complexes:
    """The sequences of that phase alone, out of a positive sequence of 1."""
    return TO_SEQUENCES[:, phase] * TO_PHASES[phase, POSITIVE]


class Terms(NamedTuple):
    """Each by sequence along its first axis."""

    drop: Complexes
    series_current: Complexes
    mean_voltage: Complexes
    shunt_current: Complexes

    @classmethod
    def of(cls, sequences: Complexes) -> "Terms":
        """From (3 sequences, 4 channels, ...)."""
        v_from, i_from, v_to, i_to = (sequences[:, k] for k in (V_FROM, I_FROM, V_TO, I_TO))
        return cls(v_from - v_to, (i_from - i_to) / 2, (v_from + v_to) / 2, i_from + i_to)
