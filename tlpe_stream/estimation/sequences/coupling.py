"""What the negative- and zero-sequence currents of an untransposed line add to its positive drop.

    V1_from - V1_to = z1 I1 + z12 I2 + z10 I0

I2 and I0 mostly follow I1, so z12 and z10 cannot be separated from z1 here. But the load's
changes show z21 and z01 in the other two. A line's impedance matrix is symmetric and its
unevenness is mostly reactive, so z12 = -conj(z21) and z10 = -conj(z01), nearly.
"""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, ZERO, Terms
from tlpe_stream.estimation.sequences.unbalance import Unbalance


@dataclass(frozen=True)
class Coupling:
    z12_ohm: complex
    z10_ohm: complex
    slope_ohm: complex
    """What both usually add to z1, as I2 and I0 follow I1."""
    uncertainty: float
    """The uncertainty of what the correction leaves in r and in x, as a share of |z1|."""

    def drop(self, zero: Complexes, positive: Complexes, negative: Complexes) -> Complexes:
        """From each sequence's series current. The usual share stands in where phases are NaN."""
        drop = self.z12_ohm * negative + self.z10_ohm * zero
        return np.where(np.isnan(drop), self.slope_ohm * positive, drop)


def coupling_of(unbalance: Unbalance, z1_ohm: complex) -> Coupling | None:
    """None where the load has not moved. A rough z1 will do."""
    load = Terms.of(unbalance.patterns[..., POSITIVE])
    load_a, size_ohm = complex(load.series_current[POSITIVE]), abs(z1_ohm)
    if not (load_a and size_ohm):
        return None
    z0_error, z2_error = assumptions.Z0_OVER_Z1_DEVIATION, assumptions.Z2_OVER_Z1_DEVIATION
    z0_ohm = assumptions.Z0_OVER_Z1 * z1_ohm
    sequences = (
        (NEGATIVE, z1_ohm, z2_error, assumptions.NEGATIVE_COUPLING, assumptions.UNEVEN_R1),
        (ZERO, z0_ohm, z0_error, assumptions.ZERO_COUPLING, assumptions.UNEVEN_R0),
    )
    mirrored, variance = [], 0.0
    for sequence, own_ohm, own_error, usual, uneven in sequences:
        share = complex(load.series_current[sequence]) / load_a
        lost = abs(load.shunt_current[sequence] / load_a)
        unequal = math.hypot(assumptions.STANDING_UNBALANCE, lost / 2)
        seen_ohm = complex(load.drop[sequence]) / load_a - own_ohm * share
        error_ohm = math.hypot(
            unbalance.drop_noise(sequence, own_ohm) / abs(load_a),
            own_error * size_ohm * abs(share),
            unequal * abs(own_ohm),
        )
        weight = 1 / (1 + (error_ohm / (usual * abs(own_ohm))) ** 2)
        mirrored.append(-weight * seen_ohm.conjugate())
        left_ohm = math.hypot(math.sqrt(weight) * error_ohm, uneven * abs(own_ohm))
        variance += (left_ohm * abs(share)) ** 2 + (unequal * abs(mirrored[-1])) ** 2
    if not (uncertainty := math.sqrt(variance) / size_ohm) < assumptions.UNTRANSPOSED.ratio:
        return None
    z12, z10 = mirrored
    slope = complex(z12 * load.series_current[NEGATIVE] + z10 * load.series_current[ZERO]) / load_a
    return Coupling(z12, z10, slope, uncertainty)
