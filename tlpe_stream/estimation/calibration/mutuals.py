"""What is known of a line's coupling to other circuits, and how that is remembered."""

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
"""An uncertainty this many times the least so far means that an outage's rows have expired."""

_LEAST_UNCERTAINTY = 0.03
"""Of a remembered value, as a share of its first prior, so that new data can still move it."""


@dataclass(frozen=True)
class Mutuals:
    """What is known of each coupled circuit: (circuits, 3) by R, X and B."""

    values: Floats
    uncertainties: Floats

    @classmethod
    def usual(cls, circuits: int, impedance_ohm: float, charging_siemens: float) -> "Mutuals":
        sizes = np.multiply(assumptions.MUTUAL, [impedance_ohm, impedance_ohm, charging_siemens])
        return cls(np.zeros((circuits, 3)), np.tile(sizes, (circuits, 1)))

    def or_else(self, other: "Mutuals") -> "Mutuals":
        """With the other's in place of all that have an infinite uncertainty."""
        is_determined = np.isfinite(self.uncertainties)
        values = np.where(is_determined, self.values, other.values)
        return Mutuals(values, np.where(is_determined, self.uncertainties, other.uncertainties))

    @property
    def impedances_ohm(self) -> Complexes:
        return self.values[:, R] + 1j * self.values[:, X]

    def updated(self, series: Gaussian, shunt: Gaussian) -> "Mutuals":
        """By what the two equations have found, as changes to these values."""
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
            for ohm, (r, x, _) in zip(self.impedances_ohm * scale, self.uncertainties, strict=True)
        )

    def slopes(
        self, ratios: Complexes, share: complex
    ) -> tuple[Complexes, tuple[float, ...], Complexes]:
        """The last three fields of `Slopes`."""
        is_unseen, ohm = np.isnan(ratios), self.impedances_ohm * share
        by_unbalance = np.where(is_unseen, 1, MUTUAL_SLOPE) * np.abs(ohm)
        uncertainties = np.hypot(self.uncertainties[:, X], by_unbalance)
        return ohm * ~is_unseen, tuple(uncertainties.tolist()), np.where(is_unseen, 0, ratios)

    def added(self, ratios: Complexes) -> tuple[complex, complex]:
        """What currents in these ratios to the line's own add to z, and its parts' uncertainties.

        A NaN stands for a circuit that may be open, or carry as much as the line.
        """
        is_unknown = np.isnan(ratios)
        ratios = np.where(is_unknown, 0, ratios)
        r, x = (self.uncertainties[:, :B] ** 2).T
        unknown = (np.abs(self.impedances_ohm) ** 2 + r + x) @ is_unknown
        real = r @ ratios.real**2 + x @ ratios.imag**2 + unknown / 9
        imag = x @ ratios.real**2 + r @ ratios.imag**2 + unknown
        return complex(self.impedances_ohm @ ratios), complex(real**0.5, imag**0.5)

    def taken_from_b(self, are_live: Floats) -> tuple[float, float]:
        """The same for b, given 1 for a live circuit and 0 for an open one."""
        is_unknown, values, uncertainties = (
            np.isnan(are_live),
            self.values.T[B],
            self.uncertainties.T[B],
        )
        variance = uncertainties**2 @ (are_live != 0) + values**2 @ is_unknown
        variance += np.sum((assumptions.FLOATING_NEIGHBOUR * values) ** 2)
        return float(values @ (are_live == 1)), float(variance**0.5)


class MutualMemory:
    """Outages are rare, so what one has shown is kept when its rows expire."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.named_after_s = -math.inf
        """Earlier rows hold the currents of other circuits than these."""
        self.prior: Mutuals | None = None
        self._best: Mutuals | None = None

    def review(self, found: Mutuals, usual: Mutuals) -> bool:
        """Note a solution. Return whether it should be found again, with the new `prior`."""
        is_determined = found.uncertainties < usual.uncertainties / 2
        determined = Mutuals(found.values, np.where(is_determined, found.uncertainties, np.inf))
        best = self._best or determined
        if (is_lost := found.uncertainties > _FORGOTTEN * best.uncertainties).any():
            # The rows that are left count a second time, which the wider uncertainty allows for.
            kept = np.hypot(1.3 * best.uncertainties, _LEAST_UNCERTAINTY * usual.uncertainties)
            lost = Mutuals(best.values, np.where(is_lost, kept, np.inf))
            self.prior, self._best = lost.or_else(self.prior or lost), lost.or_else(best)
            return True
        is_better = determined.uncertainties <= best.uncertainties
        better = Mutuals(determined.values, np.where(is_better, determined.uncertainties, np.inf))
        self._best = better.or_else(best)
        return False

    def saved_state(self, newest_s: float) -> dict[str, Any]:
        estimates = {"prior": self.prior, "best": self._best}
        return {
            "names": self.names,
            "times_s": [self.named_after_s, newest_s],
            **{
                key: [b.values.tolist(), b.uncertainties.tolist()]
                for key, b in estimates.items()
                if b
            },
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
