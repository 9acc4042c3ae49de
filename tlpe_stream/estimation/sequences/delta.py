"""Voltages that are measured between phases, as by delta-connected VTs.

Against the phases, AB, BC and CA are root 3 times as large, with the positive sequence advanced by
30 degrees and the negative retarded by as much. They hold nothing of the zero sequence.

The *delta form* of a voltage is its phases without their zero sequence. In its place stands the
mean of AB, BC and CA, which is nothing unless one of the three is measured wrongly.
"""

import cmath
import math

import numpy as np

from tlpe_stream.estimation.line_model import Complexes
from tlpe_stream.estimation.sequences.components import TO_PHASES, TO_SEQUENCES


def to_delta_form(shift_deg: int | None) -> Complexes:
    """(3, 3) from voltages that were divided by root 3 and shifted so, or with None from phases."""
    if shift_deg is None:
        return TO_PHASES @ np.diag([0, 1, 1]) @ TO_SEQUENCES
    twice = cmath.rect(1, math.radians(2 * shift_deg))
    return TO_PHASES @ np.diag([1j * math.sqrt(3) * twice, 1, 1 / twice]) @ TO_SEQUENCES


TO_SIDES = np.roll(np.eye(3), 1, axis=1) - np.roll(np.eye(3), 2, axis=1) + 1 / 3
"""From the delta form to BC, CA and AB: the side of the triangle that is opposite each phase."""
