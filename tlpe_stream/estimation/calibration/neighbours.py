"""What coupled circuits add to a line's equations. With ' for each of them:

    drop  = z series + zm series'
    shunt = y - j bm                  while the other circuit is live

Circuits between the same two buses carry the same current, and so show only z + zm. The equations
are therefore fitted for the line as it is operated now, with series' = ratio * series, and zm and
bm multiply what departs from that. Where nothing departs, they keep their priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Spread
from tlpe_stream.estimation.calibration.best_estimate import with_deviation
from tlpe_stream.estimation.gains import Belief
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.results import Impedance

R, X, B = range(3)

_LOCKED = 0.01
"""A current that follows the line's own to within this share differs by instruments' errors, which
would pass for evidence that z and zm are equal."""

_NOISY_CHANGE = 0.002
"""Of the current from row to row. With smaller changes, the ratio is that of the levels."""

_LATEST = 10
_UNSEEN_S = 600.0
"""After so long without a circuit's currents, its state counts as unknown."""

_SCALE, _SLOPE = 0.015, 0.1
"""Of zm, by the instruments' errors; and of the drop that it predicts, by unbalance. Assumed."""

_FLOATING = 0.1
"""Of b, as a share of bm: an open circuit floats, while a database takes it as earthed."""

_FORGOTTEN = 1.5
"""A deviation this many times the least so far means that the telling rows have expired."""

_LEAST_DEVIATION = 0.03
"""Of a remembered value, as a share of its first prior, so that new evidence can still move it."""


@dataclass(frozen=True)
class Mutuals:
    """What is believed of each coupled circuit: (circuits, 3) by R, X and B."""

    values: Floats
    deviations: Floats

    @classmethod
    def usual(cls, circuits: int, impedance_ohm: float, charging_siemens: float) -> "Mutuals":
        sizes = np.multiply(assumptions.MUTUAL, [impedance_ohm, impedance_ohm, charging_siemens])
        return cls(np.zeros((circuits, 3)), np.tile(sizes, (circuits, 1)))

    def or_else(self, other: "Mutuals") -> "Mutuals":
        """With the other's in place of all that have an infinite deviation."""
        is_told = np.isfinite(self.deviations)
        values = np.where(is_told, self.values, other.values)
        return Mutuals(values, np.where(is_told, self.deviations, other.deviations))

    @property
    def impedances_ohm(self) -> Complexes:
        return self.values[:, R] + 1j * self.values[:, X]

    def updated(self, series: Belief, shunt: Belief) -> "Mutuals":
        """By what the two equations have found, as departures from these values."""
        changes = np.column_stack([series.mean.reshape(-1, 2), shunt.mean])
        variances = [series.covariance.diagonal().reshape(-1, 2), shunt.covariance.diagonal()]
        return Mutuals(self.values + changes, np.sqrt(np.column_stack(variances)))

    def quantities(self, scale: complex, allowance_ohm: Spread) -> tuple[Impedance, ...]:
        """The allowance is for the other sequences, which differ with each circuit's state."""
        return tuple(
            Impedance(
                with_deviation(ohm.real, r, allowance_ohm.angle, _SCALE * abs(ohm)),
                with_deviation(ohm.imag, x, allowance_ohm.ratio, _SCALE * abs(ohm)),
            )
            for ohm, (r, x, _) in zip(self.impedances_ohm * scale, self.deviations, strict=True)
        )

    def slopes(
        self, ratios: Complexes, share: complex
    ) -> tuple[Complexes, tuple[float, ...], Complexes]:
        """The last three fields of `Slopes`."""
        is_unseen, ohm = np.isnan(ratios), self.impedances_ohm * share
        deviations = np.hypot(self.deviations[:, X], np.where(is_unseen, 1, _SLOPE) * np.abs(ohm))
        return ohm * ~is_unseen, tuple(deviations.tolist()), np.where(is_unseen, 0, ratios)

    def added(self, ratios: Complexes) -> tuple[complex, complex]:
        """What currents in these ratios to the line's own add to z, and its parts' deviations.

        A NaN stands for a circuit that may be open, or carry as much as the line.
        """
        is_unknown = np.isnan(ratios)
        ratios = np.where(is_unknown, 0, ratios)
        r, x = (self.deviations[:, :B] ** 2).T
        unknown = (np.abs(self.impedances_ohm) ** 2 + r + x) @ is_unknown
        real = r @ ratios.real**2 + x @ ratios.imag**2 + unknown / 9
        imag = x @ ratios.real**2 + r @ ratios.imag**2 + unknown
        return complex(self.impedances_ohm @ ratios), complex(real**0.5, imag**0.5)

    def taken_from_b(self, are_live: Floats) -> tuple[float, float]:
        """The same for b, given 1 for a live circuit and 0 for an open one."""
        is_unknown, (values, deviations) = (
            np.isnan(are_live),
            (self.values.T[B], self.deviations.T[B]),
        )
        variance = deviations**2 @ (are_live != 0) + values**2 @ is_unknown
        variance += np.sum((_FLOATING * values) ** 2)
        return float(values @ (are_live == 1)), float(variance**0.5)


class MutualMemory:
    """Outages are rare, so what one has told is kept when its rows expire."""

    def __init__(self) -> None:
        self.prior: Mutuals | None = None
        self._best: Mutuals | None = None

    def review(self, found: Mutuals, usual: Mutuals) -> bool:
        """Note a solution. Return whether it should be found again, with the new `prior`."""
        is_told = found.deviations < usual.deviations / 2
        told = Mutuals(found.values, np.where(is_told, found.deviations, np.inf))
        best = self._best or told
        if (is_lost := found.deviations > _FORGOTTEN * best.deviations).any():
            # The rows that are left count a second time, which the wider deviation allows for.
            kept = np.hypot(1.3 * best.deviations, _LEAST_DEVIATION * usual.deviations)
            lost = Mutuals(best.values, np.where(is_lost, kept, np.inf))
            self.prior, self._best = lost.or_else(self.prior or lost), lost.or_else(best)
            return True
        is_better = told.deviations <= best.deviations
        self._best = Mutuals(told.values, np.where(is_better, told.deviations, np.inf)).or_else(
            best
        )
        return False

    def saved_state(self) -> dict[str, Any]:
        beliefs = {"prior": self.prior, "best": self._best}
        return {
            name: [b.values.tolist(), b.deviations.tolist()] for name, b in beliefs.items() if b
        }

    def restore(self, state: Mapping[str, Any], circuits: int) -> None:
        self.prior, self._best = (
            Mutuals(*np.array(saved))
            if (saved := state.get(name)) and len(saved[0]) == circuits
            else None
            for name in ("prior", "best")
        )


def telling_rows(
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
        is_telling = np.zeros(len(time_s), bool)
        is_telling[known] = True
        is_telling[known[switched // 2]] = is_telling[known[(switched + 1) // 2]] = False
        since_s = max(line_changed_s, time_s[-1] - _UNSEEN_S)
        are_seen[circuit] = (is_used & is_telling & (time_s >= since_s)).any()
        if are_seen[circuit]:
            is_used &= is_telling
        elif len(switched):
            is_used[: min(known[(switched[-1] + 1) // 2] + 1, np.flatnonzero(is_used)[-1])] = False
    return is_used, are_seen


class Neighbours:
    """The coupled circuits in some `telling_rows`, as regressors."""

    def __init__(self, series: Complexes, currents: Complexes, are_seen: NDArray[np.bool_]) -> None:
        """`series` is the line's own, (2 halves, n)."""
        self.ratios = np.full(len(currents), np.nan, complex)
        """Of each one's series current to the line's own, as operated now. NaN if unseen."""
        self.are_live = np.full(len(currents), np.nan)
        self.departures = np.zeros((len(currents), *series.shape), complex)
        """Each one's series current, less that in its ratio."""
        self.switchings = np.zeros((len(currents), *series.shape))
        """1 where it was live and is now open, and -1 for the reverse."""
        self.imbalances = np.zeros_like(self.departures)
        """What a change in one of its current transformers would have added to `departures`."""
        for circuit in np.flatnonzero(are_seen):
            at_from, at_to = currents[circuit]
            is_live = (currents[circuit] != 0).any(axis=(0, 1))
            ratio, through = 0j, (at_from - at_to) / 2
            if is_live.any():
                ratio, through[:, is_live] = _followed(series[:, is_live], through[:, is_live])
                imbalance = (at_from + at_to)[:, is_live] / 2
                self.imbalances[circuit][:, is_live] = imbalance - imbalance[:, -_LATEST:].mean()
            self.ratios[circuit], self.are_live[circuit] = ratio * is_live[-1], is_live[-1]
            self.departures[circuit] = through - self.ratios[circuit] * series
            self.switchings[circuit] = is_live - self.are_live[circuit]

    def forget_rows(self) -> None:
        self.departures = self.imbalances = self.departures[..., :0].copy()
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
