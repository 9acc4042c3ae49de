"""A voltage that has been off all along, on a line with VTs in delta.

There is no zero sequence to go by. A phase's error shows in the negative sequence alone, whose
angle names the phase only if the error is one of ratio. Means are in delta form.
"""

import cmath
import math

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import PHASES, PLACES, V_FROM, V_TO, Complexes, Floats
from tlpe_stream.estimation.sequences.components import (
    NEGATIVE,
    POSITIVE,
    ZERO,
    Terms,
    sequences_of,
)
from tlpe_stream.estimation.sequences.delta import TO_SIDES
from tlpe_stream.monitoring.detectors.phase.settings import StandingSettings
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED, PATTERNS
from tlpe_stream.monitoring.findings import Cause, Finding


def of_delta_voltages(
    means: Complexes, noise: Floats, by_class: float, margin: float, settings: StandingSettings
) -> Finding | None:
    """Takes a phase's error out of `means`, if it finds one."""
    sequences = sequences_of(means)
    terms = Terms.of(sequences)
    volts = abs(terms.mean_voltage[POSITIVE])
    limit_v = max(assumptions.SOUND_PHASE_VOLTAGE, by_class) * volts
    limit_v += settings.noise_deviations * math.hypot(*noise[[V_FROM, V_TO]])
    for channel in (V_FROM, V_TO):
        if math.sqrt(3) * abs(sequences[ZERO, channel]) > margin * limit_v:
            return _one_side(means, channel, settings)

    drop = terms.drop[POSITIVE]
    own_drop = drop * terms.series_current[NEGATIVE] / terms.series_current[POSITIVE]
    coupling_v = assumptions.NEGATIVE_DROP_UNBALANCE * abs(drop)
    limit_v = math.hypot(limit_v, coupling_v, 3 * assumptions.NEGATIVE_SLOPE_ERROR * abs(own_drop))
    suspect = max((V_FROM, V_TO), key=lambda channel: abs(sequences[NEGATIVE, channel]))
    # One is free of the grid's unbalance, and the other of the line's and the far end's.
    across = (terms.drop[NEGATIVE] - own_drop) * (1 if suspect == V_FROM else -1)
    own = sequences[NEGATIVE, suspect]
    grid_v = assumptions.GRID_VOLTAGE_UNBALANCE * volts
    is_plain = 3 * abs(own) > margin * grid_v
    is_alike = abs(own - across) < settings.own_disagreement * abs(own)
    if not (is_plain and is_alike and 3 * abs(across) > margin * limit_v):
        return None

    excesses = np.average([own, across], weights=[grid_v**-2, limit_v**-2]) / PATTERNS[:, 1]
    errors = excesses / (sequences[POSITIVE, suspect] - excesses / 3)
    phase = int(np.abs(errors.imag).argmin())
    if abs(errors[phase].imag) > settings.delta_angle_rad * abs(errors[phase]):
        return Finding.at(Cause.PHASES_DISAGREE, *PLACES[suspect], size=3 * abs(own) / volts)
    means[phase, suspect] -= excesses[phase] * BALANCED[phase]
    size = cmath.log(1 + errors[phase].real)
    return Finding.at(_cause(size, settings), *PLACES[suspect], phase=PHASES[phase], size=size)


def _one_side(means: Complexes, channel: int, settings: StandingSettings) -> Finding:
    """AB, BC and CA do not close, so one of those three is at fault."""
    ratios = (TO_SIDES @ means[:, channel]) / (TO_SIDES @ means[:, channel ^ 2])
    side = int(np.abs(ratios - ratios.mean()).argmax())
    size = cmath.log(ratios[side] / np.delete(ratios, side).mean())
    figures = {"phases": [phase for phase in PHASES if phase != PHASES[side]]}
    return Finding.at(_cause(size, settings), *PLACES[channel], size=size, figures=figures)


def _cause(size: complex, settings: StandingSettings) -> Cause:
    return Cause.OFFSET if abs(size) < settings.largest_estimable else Cause.GROSS_ERROR
