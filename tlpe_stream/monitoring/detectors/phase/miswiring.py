"""Phases that are dead, reversed or swapped: what no grid does to a channel's three phasors."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import PHASES, PLACES, V_FROM, V_TO, Complexes
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED
from tlpe_stream.monitoring.findings import AlertKind, Finding

# All assumed, as shares.
_DEAD = 0.1
"""Of the strongest phase."""
_SOUND_UNBALANCE = 0.3
"""Of the positive sequence, in any phase. Measured: 0.09 in currents of 100 A or more."""
_IDLE_CURRENT = 0.3
"""Of the other end's. Below it, noise or the line's own unbalance may look like anything."""
_LEAST_SIEMENS = 5e-5
"""Likewise, of the voltage."""
_LOADED_SIEMENS = 5e-4
"""Below it, the grid's own unbalance may flow through a line that carries little else."""
_DEAD_VOLTAGE = 0.05
"""Of the other end's."""
_SCALED_SCATTER = 0.01
_SCALED_ANGLE_RAD = 0.8

_DEAD_ADVICE = {
    "voltage": "Check the voltage transformer's fuses, miniature breakers and leads.",
    "current": "Check for a shorted secondary or a test switch left open, and for an open pole.",
}
_ADVICE = {
    "reversed": "Check the polarity of the secondary wiring.",
    "swapped": "Check the secondary wiring, or list the phases as they are wired.",
}


class _Slip(NamedTuple):
    fault: str
    phases: tuple[int, ...]


def miswired_phases(means: Complexes) -> Finding | None:
    """The first fault in (3 phases, 4 channels) phasors, with every channel that shares it."""
    slips = {channel: slip for channel in range(4) if (slip := _slip(means, channel))}
    if not slips:
        return None
    if len(slips) == 4 and {slip.fault for slip in slips.values()} == {"swapped"}:
        symptom = "The phases turn in the order A, C, B in every channel."
        advice = "List them in that order, so that their positive sequence is the grid's."
        return Finding(AlertKind.WIRING, None, None, symptom, advice, at_one_end=False)
    slip = slips[min(slips)]
    places = [PLACES[channel] for channel in slips if slips[channel] == slip]
    quantities, ends = ([*dict.fromkeys(column)] for column in zip(*places, strict=True))
    names, is_one = " and ".join("ABC"[phase] for phase in slip.phases), len(slip.phases) == 1
    symptom = (
        f"{'Phase' if is_one else 'Phases'} {names} of the {' and '.join(quantities)} "
        f"{'is' if is_one else 'are'} {slip.fault}{' at both ends' * (len(ends) > 1)}."
    )
    return Finding(
        AlertKind.WIRING,
        places[0][0] if len(quantities) == 1 else None,
        places[0][1] if len(ends) == 1 else None,
        symptom,
        _DEAD_ADVICE[places[0][0]] if slip.fault == "dead" else _ADVICE[slip.fault],
        at_one_end=len(ends) == 1,
        phase=PHASES[slip.phases[0]] if is_one else None,
    )


def _slip(means: Complexes, channel: int) -> _Slip | None:
    own, far = means[:, channel], means[:, channel ^ 2]
    sizes = np.abs(own)
    if channel in (V_FROM, V_TO):
        least, expected = _DEAD_VOLTAGE * np.abs(far).max(), far
    else:
        volts = np.abs(means[:, [V_FROM, V_TO]]).max()
        least, expected = max(_IDLE_CURRENT * np.abs(far).max(), _LEAST_SIEMENS * volts), -far
        if _unbalance(own + far) < _SOUND_UNBALANCE * sizes.max():  # the other end bears it out
            least = _LOADED_SIEMENS * volts
    if sizes.max() <= least or _is_balanced(own):
        return None
    if len(dead := np.flatnonzero(sizes < _DEAD * sizes.max())):
        return _Slip("dead", tuple(dead.tolist()))
    mended = {slip: phasors for slip, phasors in _undone(own) if _is_balanced(phasors)}
    if not mended:
        return None
    # Slips that differ by a turn of the whole channel are told apart by the other end. If that
    # has the same slip, only the swap of B and C leaves phase A as everyone names it.
    if not _is_balanced(far):
        return min(mended, key=lambda slip: (len(slip.phases), 0 in slip.phases))
    return max(mended, key=lambda slip: np.vdot(expected, mended[slip]).real)


def _undone(phasors: Complexes) -> Iterator[tuple[_Slip, Complexes]]:
    for count in (1, 2):
        for phases in combinations(range(3), count):
            signs = np.array([-1 if phase in phases else 1 for phase in range(3)])
            yield _Slip("reversed", phases), phasors * signs
    for pair in combinations(range(3), 2):
        swapped = phasors.copy()
        swapped[list(pair)] = phasors[list(pair[::-1])]
        yield _Slip("swapped", pair), swapped


def _unbalance(phasors: Complexes) -> float:
    aligned = phasors / BALANCED
    return float(np.abs(aligned - aligned.mean()).max())


def _is_balanced(phasors: Complexes) -> bool:
    return _unbalance(phasors) < _SOUND_UNBALANCE * abs(complex((phasors / BALANCED).mean()))


def may_have_dead_voltage(v_from: complex, v_to: complex) -> bool:
    return min(abs(v_from), abs(v_to)) < _DEAD_VOLTAGE * max(abs(v_from), abs(v_to))


def dead_voltage(phasors: Complexes, means: Complexes | None) -> Finding | None:
    """From (4, n) phasors, and the phases' means if there are any.

    A voltage in the wrong unit is as small, but follows the other end's and is balanced.
    """
    sizes = np.median(np.abs(phasors), axis=1)
    if means is not None:  # swapped phases have no positive sequence either
        sizes = np.abs(means).max(axis=0)
    if not may_have_dead_voltage(sizes[V_FROM], sizes[V_TO]):
        return None
    low = V_FROM if sizes[V_FROM] < sizes[V_TO] else V_TO
    with np.errstate(all="ignore"):
        ratios = phasors[low] / phasors[low ^ 2]
    ratio = complex(np.median(ratios.real), np.median(ratios.imag))
    follows = np.median(np.abs(ratios - ratio)) < _SCALED_SCATTER * abs(ratio)
    is_balanced = means is None or _is_balanced(means[:, low])
    if follows and is_balanced and abs(np.angle(ratio)) < _SCALED_ANGLE_RAD:
        return None
    symptom = (
        f"The voltage is dead: it reads {sizes[low] / 1e3:.2g} kV against the other end's "
        f"{sizes[low ^ 2] / 1e3:.3g} kV, while the line carries {sizes[1::2].max():.0f} A."
    )
    advice = f"{_DEAD_ADVICE['voltage']} Check too that it is on this line's side of the switches."
    return Finding(AlertKind.WIRING, *PLACES[low], symptom, advice)
