"""Turns faults and everyday unbalance into sets of phasors, each with its standard uncertainty."""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import I_FROM, V_FROM, Complexes
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, ZERO, Terms
from tlpe_stream.estimation.sequences.earth_faults import EarthFault
from tlpe_stream.estimation.sequences.unbalance import Unbalance

# Everyday unbalance determines z0 only where it is clear, lasting, and like an overhead line's. On
# real lines a minute of it can be coherent to 0.9, and yet give r0 < 0.
_LEAST_COHERENCE = 0.75
_LEAST_CHANGES = 24
_SHORTEST_SPAN_S = 30.0


@dataclass(frozen=True)
class Observation:
    """Phasors that obey the line's equations. An infinite error leaves its equation out."""

    phasors: Complexes
    """(3 sequences, 4 channels)"""
    drop_error: float
    shunt_error: float = math.inf
    negative_shunt_error: float = math.inf
    filters: float = 0.0
    """How far the factor between the two ends may be from 1. Only a fault has one."""
    b_siemens: float = 0.0
    """The positive-sequence charging at the time."""
    neighbours_a: Complexes | None = None
    """(circuits,) their zero-sequence currents."""


def of_fault(fault: EarthFault, z0_ohm: complex, determines_b0: bool) -> Observation:
    terms = Terms.of(fault.change)
    end_volts = float(np.linalg.norm(fault.change[ZERO, V_FROM::2]))
    aliasing = 0.0 if fault.is_at_full_rate else assumptions.ALIASING / fault.frames
    drop_error = math.hypot(
        fault.drop_noise_v,
        abs(z0_ohm) * fault.current_noise_a / 2,
        math.hypot(assumptions.GAIN_IN_A_FAULT, aliasing) * end_volts,
        assumptions.NEIGHBOUR_CURRENT * abs(z0_ohm) * float(np.linalg.norm(fault.neighbours)),
    )
    amperes = float(np.linalg.norm(terms.series_current))
    charging_a = abs(fault.b_siemens) * float(np.linalg.norm(terms.mean_voltage))
    shunt_error = math.hypot(
        fault.current_noise_a, assumptions.CT_LINEARITY * amperes, aliasing * charging_a
    )
    return Observation(
        fault.change,
        drop_error,
        shunt_error if determines_b0 else math.inf,
        math.hypot(shunt_error, assumptions.CAPACITIVE_COUPLING * charging_a),
        assumptions.FILTERS_AT_FULL_RATE if fault.is_at_full_rate else assumptions.FILTERS_BELOW_IT,
        fault.b_siemens,
        fault.neighbours[:, 0],
    )


def of_steady_state(phasors: Complexes) -> Observation:
    """The level of the unbalance, which shows how the capacitances couple the sequences."""
    load_a = float(np.abs(phasors[POSITIVE, I_FROM::2]).max())
    charging_a = abs(Terms.of(phasors).shunt_current[POSITIVE])
    errors_a = assumptions.CT_LINEARITY * load_a, assumptions.UNEVEN_CORONA * charging_a
    return Observation(phasors, math.inf, math.hypot(*errors_a))


def of_unbalance(unbalance: Unbalance, z0_ohm: complex, z1_ohm: complex) -> list[Observation]:
    """What the other sequences do to the zero sequence, and z0 itself where that is determined."""
    noise = unbalance.drop_noise(ZERO, z0_ohm)
    load, negative, zero = (unbalance.patterns[..., k] for k in (POSITIVE, NEGATIVE, ZERO))
    load_a = abs(Terms.of(load).series_current[POSITIVE])
    linearity_a = assumptions.CT_LINEARITY * load_a / 3
    observations = [
        Observation(
            load,
            math.hypot(noise, abs(z0_ohm) * linearity_a),
            math.hypot(unbalance.shunt_noise, linearity_a),
        ),
        Observation(negative, noise),
    ]
    if determines_z0(unbalance, z1_ohm):
        # Noise in the current makes the slope too small by up to the coherence (Frisch's bounds),
        # and so does an induced voltage. The middle is taken, and either bound is allowed for.
        zero, coherence = zero.copy(), unbalance.coherence
        zero[:, I_FROM::2] *= math.sqrt(coherence)
        share = math.hypot((1 - coherence) / coherence / 3, assumptions.INDUCTION_NEARBY)
        error = math.hypot(noise, share * abs(Terms.of(zero).drop[ZERO]))
        observations.append(Observation(zero, error))
    return observations


def determines_z0(unbalance: Unbalance, z1_ohm: complex) -> bool:
    z0_ohm = unbalance.apparent_ohm(ZERO)
    (least, most), (least_deg, most_deg) = assumptions.Z0_OVER_Z1_RANGE, assumptions.Z0_ANGLE_DEG
    return bool(
        unbalance.coherence >= _LEAST_COHERENCE
        and unbalance.changes >= _LEAST_CHANGES
        and unbalance.span_s >= _SHORTEST_SPAN_S
        and least * abs(z1_ohm) < abs(z0_ohm) < most * abs(z1_ohm)
        and least_deg < np.angle(z0_ohm, deg=True) < most_deg
    )
