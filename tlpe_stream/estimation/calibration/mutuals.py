"""What is believed of a line's coupling to other circuits, and how that is remembered."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import MUTUAL_SCALE, MUTUAL_SLOPE, Spread
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.results import Impedance, with_uncertainty

R, X, B = range(3)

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

    def updated(self, series: Gaussian, shunt: Gaussian) -> "Mutuals":
        """By what the two equations have found, as departures from these values."""
        changes = np.column_stack([series.mean.reshape(-1, 2), shunt.mean])
        variances = [series.covariance.diagonal().reshape(-1, 2), shunt.covariance.diagonal()]
        return Mutuals(self.values + changes, np.sqrt(np.column_stack(variances)))

    def quantities(self, scale: complex, allowance_ohm: Spread) -> tuple[Impedance, ...]:
        """The allowance is for the other sequences, which differ with each circuit's state."""
        return tuple(
            Impedance(
                with_uncertainty(ohm.real, r, allowance_ohm.angle, MUTUAL_SCALE * abs(ohm)),
                with_uncertainty(ohm.imag, x, allowance_ohm.ratio, MUTUAL_SCALE * abs(ohm)),
            )
            for ohm, (r, x, _) in zip(self.impedances_ohm * scale, self.deviations, strict=True)
        )

    def slopes(
        self, ratios: Complexes, share: complex
    ) -> tuple[Complexes, tuple[float, ...], Complexes]:
        """The last three fields of `Slopes`."""
        is_unseen, ohm = np.isnan(ratios), self.impedances_ohm * share
        by_unbalance = np.where(is_unseen, 1, MUTUAL_SLOPE) * np.abs(ohm)
        deviations = np.hypot(self.deviations[:, X], by_unbalance)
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
        is_unknown, values, deviations = np.isnan(are_live), self.values.T[B], self.deviations.T[B]
        variance = deviations**2 @ (are_live != 0) + values**2 @ is_unknown
        variance += np.sum((assumptions.FLOATING_NEIGHBOUR * values) ** 2)
        return float(values @ (are_live == 1)), float(variance**0.5)


class MutualMemory:
    """Outages are rare, so what one has told is kept when its rows expire."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.named_after_s = -math.inf
        """Earlier rows hold the currents of other circuits than these."""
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
        better = Mutuals(told.values, np.where(is_better, told.deviations, np.inf))
        self._best = better.or_else(best)
        return False

    def saved_state(self, newest_s: float) -> dict[str, Any]:
        beliefs = {"prior": self.prior, "best": self._best}
        return {
            "names": self.names,
            "times_s": [self.named_after_s, newest_s],
            **{key: [b.values.tolist(), b.deviations.tolist()] for key, b in beliefs.items() if b},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        named_after_s, newest_s = state.get("times_s", (-math.inf, -math.inf))
        if list(state.get("names", ())) != self.names:
            self.named_after_s = newest_s
            return
        self.named_after_s = named_after_s
        self.prior, self._best = (
            Mutuals(*np.array(state[key])) if key in state else None for key in ("prior", "best")
        )
