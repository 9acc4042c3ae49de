"""Turns faults and everyday unbalance into sets of phasors, each with how far it can be trusted.

Every figure here is the deviation of a real or an imaginary part, and is assumed.
"""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import I_FROM, V_FROM, Complexes
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE, ZERO, Terms
from tlpe_stream.estimation.sequences.earth_faults import EarthFault
from tlpe_stream.estimation.sequences.unbalance import Unbalance

_GAIN_IN_A_FAULT = 0.006
"""Of each end's V / I, against its everyday value: remanence, and a voltage far from rated."""

_ALIASING = 0.07
"""Of each end's V / I in a fault seen in one frame, at less than a frame a cycle."""

_FILTERS_AT_FULL_RATE, _FILTERS_AT_LOWER_RATES = 0.01, 0.3
"""Of the logarithm of the factor between the two ends' sums."""

_CURRENT_LINEARITY = 0.0015
"""Of the balance of a line's currents, as a share of them."""

_CAPACITIVE_COUPLING = 0.06
"""Between two sequences, as a share of the charging."""

_UNEVEN_CORONA = 0.005
"""As a share of the charging current."""

_NEIGHBOUR_CURRENT = 0.01
"""Of the voltage that a coupled circuit induces, as a share of z0 times its currents."""

_INDUCTION = 0.025
"""Of z0 from everyday unbalance: lines nearby induce voltages as small as those that it uses."""

# Everyday unbalance tells z0 only where it is clear, lasting, and like an overhead line's. On real
# lines a minute of it can be coherent to 0.9, and yet give r0 < 0.
_LEAST_COHERENCE = 0.75
_LEAST_CHANGES = 24
_SHORTEST_SPAN_S = 30.0
_OVERHEAD_Z0_OVER_Z1 = (1.5, 7.0)
_OVERHEAD_ANGLE_DEG = (55.0, 87.0)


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


def of_fault(fault: EarthFault, z0_ohm: complex, tells_charging: bool) -> Observation:
    terms = Terms.of(fault.change)
    end_volts = float(np.linalg.norm(fault.change[ZERO, V_FROM::2]))
    aliasing = 0.0 if fault.is_at_full_rate else _ALIASING / fault.frames
    drop_error = math.hypot(
        fault.drop_noise_v,
        abs(z0_ohm) * fault.current_noise_a / 2,
        math.hypot(_GAIN_IN_A_FAULT, aliasing) * end_volts,
        _NEIGHBOUR_CURRENT * abs(z0_ohm) * float(np.linalg.norm(fault.neighbours)),
    )
    amperes = float(np.linalg.norm(terms.series_current))
    charging_a = abs(fault.b_siemens) * float(np.linalg.norm(terms.mean_voltage))
    shunt_error = math.hypot(
        fault.current_noise_a, _CURRENT_LINEARITY * amperes, aliasing * charging_a
    )
    return Observation(
        fault.change,
        drop_error,
        shunt_error if tells_charging else math.inf,
        math.hypot(shunt_error, _CAPACITIVE_COUPLING * charging_a),
        _FILTERS_AT_FULL_RATE if fault.is_at_full_rate else _FILTERS_AT_LOWER_RATES,
        fault.b_siemens,
        fault.neighbours[:, 0],
    )


def of_steady_state(phasors: Complexes) -> Observation:
    """The level of the unbalance, which shows how the capacitances couple the sequences."""
    load_a = float(np.abs(phasors[POSITIVE, I_FROM::2]).max())
    charging_a = abs(Terms.of(phasors).shunt_current[POSITIVE])
    shunt_error = math.hypot(_CURRENT_LINEARITY * load_a, _UNEVEN_CORONA * charging_a)
    return Observation(phasors, math.inf, shunt_error)


def of_unbalance(unbalance: Unbalance, z0_ohm: complex, z1_ohm: complex) -> list[Observation]:
    """What the other sequences do to the zero sequence, and z0 itself where that is told."""
    noise = unbalance.drop_noise(ZERO, z0_ohm)
    load, negative, zero = (unbalance.patterns[..., k] for k in (POSITIVE, NEGATIVE, ZERO))
    load_a = abs(Terms.of(load).series_current[POSITIVE])
    linearity_a = _CURRENT_LINEARITY * load_a / 3
    observations = [
        Observation(
            load,
            math.hypot(noise, abs(z0_ohm) * linearity_a),
            math.hypot(unbalance.shunt_noise, linearity_a),
        ),
        Observation(negative, noise),
    ]
    if tells_impedance(unbalance, z1_ohm):
        # Noise in the current makes the slope too small by up to the coherence (Frisch's bounds),
        # and so does an induced voltage. The middle is taken, and either bound is allowed for.
        zero, coherence = zero.copy(), unbalance.coherence
        zero[:, I_FROM::2] *= math.sqrt(coherence)
        share = math.hypot((1 - coherence) / coherence / 3, _INDUCTION)
        error = math.hypot(noise, share * abs(Terms.of(zero).drop[ZERO]))
        observations.append(Observation(zero, error))
    return observations


def tells_impedance(unbalance: Unbalance, z1_ohm: complex) -> bool:
    z0_ohm = unbalance.apparent_ohm(ZERO)
    least, most = _OVERHEAD_Z0_OVER_Z1
    return bool(
        unbalance.coherence >= _LEAST_COHERENCE
        and unbalance.changes >= _LEAST_CHANGES
        and unbalance.span_s >= _SHORTEST_SPAN_S
        and least * abs(z1_ohm) < abs(z0_ohm) < most * abs(z1_ohm)
        and _OVERHEAD_ANGLE_DEG[0] < np.angle(z0_ohm, deg=True) < _OVERHEAD_ANGLE_DEG[1]
    )
