"""What coupled circuits add to a line's equations. With ' for each of them:

    drop  = z series + zm series'
    shunt = y - j bm                  while the other circuit is live

Circuits between the same two buses carry the same current, and so show only z + zm. The equations
are therefore fitted for the line as it is operated now, with series' = ratio * series, and zm and
bm multiply what departs from that. Where nothing departs, they keep their priors.
"""

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Complexes, Floats

_LOCKED = 0.01
"""A current that follows the line's own to within this share differs by instruments' errors, which
would pass for a sign that z and zm are equal."""

_NOISY_CHANGE = 0.002
"""Of the current from row to row. With smaller changes, the ratio is that of the levels."""

_LATEST = 10
_UNSEEN_S = 600.0
"""After so long without a circuit's currents, its state counts as unknown."""


def usable_rows(
    time_s: Floats, currents: Complexes, line_changed_s: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows to fit, and which circuits are seen, from (circuits, 2 ends, 2 halves, n).

    Left out are the rows in which a circuit was switched, and those that lack a circuit that is
    seen. For one that is not, the line is taken as it has been since the last known switching.
    """
    is_used, are_seen = np.ones(len(time_s), bool), np.zeros(len(currents), bool)
    for circuit, own in enumerate(currents):
        known = np.flatnonzero(np.isfinite(own).all(axis=(0, 1)))
        are_live = (own[..., known] != 0).any(axis=0).T.ravel()
        switched = np.flatnonzero(are_live[1:] != are_live[:-1])
        is_usable = np.zeros(len(time_s), bool)
        is_usable[known] = True
        is_usable[known[switched // 2]] = is_usable[known[(switched + 1) // 2]] = False
        since_s = max(line_changed_s, time_s[-1] - _UNSEEN_S)
        are_seen[circuit] = (is_used & is_usable & (time_s >= since_s)).any()
        if are_seen[circuit]:
            is_used &= is_usable
        elif len(switched):
            is_used[: min(known[(switched[-1] + 1) // 2] + 1, np.flatnonzero(is_used)[-1])] = False
    return is_used, are_seen


class Neighbours:
    """The coupled circuits in some `usable_rows`, as regressors."""

    def __init__(self, series: Complexes, currents: Complexes, are_seen: NDArray[np.bool_]) -> None:
        """`series` is the line's own, (2 halves, n)."""
        self.ratios = np.full(len(currents), np.nan, complex)
        """Of each one's series current to the line's own, as operated now. NaN if unseen."""
        self.are_live = np.full(len(currents), np.nan)
        self.excursions = np.zeros((len(currents), *series.shape), complex)
        """Each one's series current, less that in its ratio."""
        self.switchings = np.zeros((len(currents), *series.shape))
        """1 where it was live and is now open, and -1 for the reverse."""
        self.imbalances = np.zeros_like(self.excursions)
        """What a change in one of its CTs would have added to `excursions`."""
        self.flow_apart = False
        """Whether any has had a flow of its own for most of the time that it was live."""
        for circuit in np.flatnonzero(are_seen):
            at_from, at_to = currents[circuit]
            is_live = (currents[circuit] != 0).any(axis=(0, 1))
            ratio, through = 0j, (at_from - at_to) / 2
            if is_live.any():
                ratio, through[:, is_live] = _followed(series[:, is_live], through[:, is_live])
                apart = np.abs(through - ratio * series)[:, is_live]
                self.flow_apart |= bool(np.median(apart) > _LOCKED * np.median(np.abs(series)))
                imbalance = (at_from + at_to)[:, is_live] / 2
                self.imbalances[circuit][:, is_live] = imbalance - imbalance[:, -_LATEST:].mean()
            self.ratios[circuit], self.are_live[circuit] = ratio * is_live[-1], is_live[-1]
            self.excursions[circuit] = through - self.ratios[circuit] * series
            self.switchings[circuit] = is_live - self.are_live[circuit]

    def forget_rows(self) -> None:
        self.excursions = self.imbalances = self.excursions[..., :0].copy()
        self.switchings = self.switchings[..., :0].copy()


def _followed(own: Complexes, other: Complexes) -> tuple[complex, Complexes]:
    """The ratio in which one current follows another, and it without any errors of instruments."""
    mine, theirs = own.mean(axis=0), other.mean(axis=0)
    power = np.vdot(mine, mine).real + 1e-300
    changes, floor = np.diff(mine), _NOISY_CHANGE**2
    shared = np.vdot(changes, np.diff(theirs)) + floor * np.vdot(mine, theirs)
    ratio = complex(shared / (np.vdot(changes, changes).real + floor * power))

    rest, size = theirs - ratio * mine, (power / len(mine)) ** 0.5
    design = np.column_stack([mine, np.full(len(mine), size)])
    slope, level = np.linalg.lstsq(design, rest, rcond=_LOCKED)[0]
    if np.linalg.norm(rest - design @ [slope, level]) > _LOCKED * power**0.5:
        return ratio, other
    return ratio, (ratio + slope) * own + level * size
