"""Phases that are dead, reversed or swapped: what no grid does to a channel's three phasors."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.assumptions import CHARGING_UNBALANCE, HIGHEST_GRID_A, LARGEST_UNBALANCE
from tlpe_stream.estimation.line_model import (
    PHASES,
    PLACES,
    V_FROM,
    V_TO,
    Complexes,
    complex_median,
)
from tlpe_stream.estimation.sequences.delta import TO_SIDES
from tlpe_stream.monitoring.detectors.phase.settings import StandingSettings
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects

_SCALED_SCATTER = 0.01
_SCALED_ANGLE_RAD = 0.8
# In a delta, a blown fuse turns a voltage by up to 60 degrees, and a reversed phase by 90 or 180.
_REVERSED_COSINE = 0.25


class _Error(NamedTuple):
    cause: Cause
    phases: tuple[int, ...]


def miswired_phases(
    means: Complexes, settings: StandingSettings, is_delta: bool = False
) -> Finding | None:
    """The first fault in (3 phases, 4 channels) phasors, with every channel that shares it."""
    errors = {channel: error for channel in range(4) if (error := _error(means, channel, settings))}
    for channel in (V_FROM, V_TO) if is_delta else ():
        is_swapped = _is_balanced(means[::-1, channel])
        if not is_swapped:
            errors.pop(channel, None)
        if not is_swapped and (error := _error_in_delta(means[:, channel], means[:, channel ^ 2])):
            errors[channel] = error
    if not errors:
        return None
    if len(errors) == 4 and {error.cause for error in errors.values()} == {Cause.PHASES_SWAPPED}:
        return Finding(Cause.PHASE_ORDER)
    error = errors[min(errors)]
    channels = tuple(channel for channel in errors if errors[channel] == error)
    quantities, phases = {PLACES[k][0] for k in channels}, [PHASES[p] for p in error.phases]
    found = Finding(
        error.cause, quantities.pop() if len(quantities) == 1 else None, Suspects(channels)
    )
    if len(phases) > 1:
        return replace(found, figures={"phases": phases})
    return replace(found, phase=phases[0])


def _error(means: Complexes, channel: int, settings: StandingSettings) -> _Error | None:
    own, far = means[:, channel], means[:, channel ^ 2]
    sizes = np.abs(own)
    if channel in (V_FROM, V_TO):
        least, expected = settings.dead_voltage * np.abs(far).max(), far
    else:
        volts = np.abs(means[:, [V_FROM, V_TO]]).max()
        least, expected = (
            max(settings.idle_current * np.abs(far).max(), settings.least_siemens * volts),
            -far,
        )
        shunt = own + far
        usual_a = LARGEST_UNBALANCE * sizes.max() + CHARGING_UNBALANCE * np.abs(shunt).mean()
        if _unbalance(shunt) < usual_a:  # the other end bears it out
            least = settings.loaded_siemens * volts
    if sizes.max() <= least or _is_balanced(own):
        return None
    if len(dead := np.flatnonzero(sizes < settings.dead_phase * sizes.max())):
        return _Error(Cause.DEAD, tuple(dead.tolist()))
    repaired = {error: phasors for error, phasors in _undone(own) if _is_balanced(phasors)}
    if not repaired:
        return None
    # Errors that differ by a shift of the whole channel are distinguished by the other end. If that
    # has the same error, only the swap of B and C leaves phase A as everyone names it.
    if not _is_balanced(far):
        return min(repaired, key=lambda error: (len(error.phases), 0 in error.phases))
    return max(repaired, key=lambda error: np.vdot(expected, repaired[error]).real)


def _error_in_delta(own: Complexes, far: Complexes) -> _Error | None:
    """A phase's fault leaves the voltage between the other two as the far end has it."""
    if _is_balanced(own):
        return None
    sides = TO_SIDES @ own
    if _is_balanced(far):
        ratios = sides / (TO_SIDES @ far)
        sound = int(np.abs(ratios - 1).argmin())
    else:
        ratios, sound = sides / BALANCED, int(np.abs(sides).argmax())
    ratios /= ratios[sound]
    off = np.flatnonzero(np.abs(ratios - 1) > LARGEST_UNBALANCE).tolist()
    phases = (sound,) if len(off) == 2 else tuple(phase for phase in range(3) if phase not in off)
    if any(ratio.real < _REVERSED_COSINE * abs(ratio) and abs(ratio) > 0.5 for ratio in ratios):
        return _Error(Cause.REVERSED, phases)
    return _Error(Cause.DEAD, phases) if np.abs(ratios).min() < 1 - LARGEST_UNBALANCE else None


def _undone(phasors: Complexes) -> Iterator[tuple[_Error, Complexes]]:
    for count in (1, 2):
        for phases in combinations(range(3), count):
            signs = np.array([-1 if phase in phases else 1 for phase in range(3)])
            yield _Error(Cause.REVERSED, phases), phasors * signs
    for pair in combinations(range(3), 2):
        swapped = phasors.copy()
        swapped[list(pair)] = phasors[list(pair[::-1])]
        yield _Error(Cause.PHASES_SWAPPED, pair), swapped


def _unbalance(phasors: Complexes) -> float:
    aligned = phasors / BALANCED
    return float(np.abs(aligned - aligned.mean()).max())


def _is_balanced(phasors: Complexes) -> bool:
    return _unbalance(phasors) < LARGEST_UNBALANCE * abs(complex((phasors / BALANCED).mean()))


def may_have_dead_voltage(v_from: complex, v_to: complex, settings: StandingSettings) -> bool:
    return min(abs(v_from), abs(v_to)) < settings.dead_voltage * max(abs(v_from), abs(v_to))


def dead_voltage(
    phasors: Complexes, means: Complexes | None, settings: StandingSettings
) -> Finding | None:
    """From (4, n) phasors, and the phases' means if there are any.

    A voltage in the wrong unit is as small, but follows the other end's and is balanced.
    """
    sizes = np.median(np.abs(phasors), axis=1)
    if means is not None:  # swapped phases have no positive sequence either
        sizes = np.abs(means).max(axis=0)
    if not may_have_dead_voltage(sizes[V_FROM], sizes[V_TO], settings):
        return None
    low = V_FROM if sizes[V_FROM] < sizes[V_TO] else V_TO
    if sizes[low + 1] > HIGHEST_GRID_A:  # the voltage is in the current's place
        return None
    with np.errstate(all="ignore"):
        ratios = phasors[low] / phasors[low ^ 2]
    ratio = complex(complex_median(ratios))
    follows = np.median(np.abs(ratios - ratio)) < _SCALED_SCATTER * abs(ratio)
    is_balanced = means is None or _is_balanced(means[:, low])
    if follows and is_balanced and abs(np.angle(ratio)) < _SCALED_ANGLE_RAD:
        return None
    figures = {"own_v": sizes[low], "far_v": sizes[low ^ 2], "current_a": sizes[1::2].max()}
    return Finding.at(Cause.DEAD, *PLACES[low], figures=figures)
