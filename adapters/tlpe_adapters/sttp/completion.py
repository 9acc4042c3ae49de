"""Completes a three-phase set of which one magnitude or angle never came.

A line's sample takes 24 values, so the loss of 1 % of them would cost it 21 % of its samples. But
from one frame to the next the three phases move alike, except in an unbalanced fault.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Channel
from tlpe_adapters.sttp.devices import FIRST_PHASOR

_ALIKE = 0.005
"""By how much the phases' moves may differ, as a share of the magnitude and in radians."""


def three_phase_sets(channels: Sequence[Channel]) -> NDArray[np.intp]:
    """(sets, 3) the places of their magnitudes. A set's phasors follow each other in their kind."""
    sets = []
    for kind in ("voltage", "current"):
        run: dict[str, int] = {}
        for index, channel in enumerate(channels):
            if channel.kind == kind and channel.component in ("a", "b", "c"):
                run = {} if channel.component in run else run
                run[channel.component] = FIRST_PHASOR + 2 * index
                if len(run) == 3:
                    sets.append(list(run.values()))
    return np.array(sets, np.intp).reshape(-1, 3)


def complete(
    values: NDArray[np.float64], before: NDArray[np.float64], sets: NDArray[np.intp]
) -> None:
    """Move each NaN on from the frame before, as the other two phases moved. Both tables are
    (frames, places)."""
    places = np.array([sets, sets + 1])
    now, then = values[:, places], before[:, places]
    with np.errstate(all="ignore"):
        turns = np.radians((now[:, 1] - then[:, 1] + 180) % 360 - 180)
        moves = np.stack([np.log(now[:, 0] / then[:, 0]), turns], axis=1)
        is_known = np.isfinite(moves)
        means = np.where(is_known, moves, 0).sum(axis=-1) / is_known.sum(axis=-1)
        spreads = np.fmax.reduce(moves, axis=-1) - np.fmin.reduce(moves, axis=-1)
        are_alike = (spreads < _ALIKE).all(axis=1, keepdims=True) & (is_known.sum(axis=-1) == 2)
        then[:, 0] *= np.exp(means[:, 0, :, None])
        then[:, 1] += np.degrees(means[:, 1, :, None])
    is_gained = np.isnan(now) & np.isfinite(then) & are_alike[..., None]
    values[:, places] = np.where(is_gained, then, now)
