"""A branch's complex equation, written down term by term, each with its priors."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.assumptions import Spread
from tlpe_stream.estimation.calibration.regression import Hypotheses
from tlpe_stream.estimation.line_model import Complexes


class Design:
    """Columns are (2, n), by each row's halves, or (n,) where they have no noise to speak of.

    Those with halves come first.
    """

    def __init__(self, observed: Complexes) -> None:
        self._columns: list[NDArray[Any]] = [observed]
        self._deviations: list[float] = []
        self._alternatives: list[list[tuple[float, dict[int, float]]]] = []

    def __len__(self) -> int:
        return len(self._deviations)

    def add(self, column: NDArray[Any], deviation: float) -> int:
        """A real coefficient about zero. Return its index."""
        self._columns.append(column)
        self._deviations.append(deviation)
        return len(self) - 1

    def add_gain(self, column: NDArray[Any], spread: Spread) -> list[int]:
        """A complex one, as its ratio and its angle."""
        return [self.add(column, spread.ratio), self.add(1j * column, spread.angle)]

    def vary(self, cases: list[tuple[float, dict[int, float]]]) -> None:
        """One of these holds: each is a chance, and the deviations that then apply instead."""
        self._alternatives.append(cases)

    def vary_size(self, shares: Mapping[int, float], chances: Mapping[float, float]) -> None:
        """Some coefficients' deviations are these shares of one size. Each size has a chance."""
        self.vary(
            [
                (chance, {index: share * size for index, share in shares.items()})
                for size, chance in chances.items()
            ]
        )

    def hypotheses(self) -> Hypotheses:
        combinations = list(itertools.product(*self._alternatives))
        deviations = np.tile(self._deviations, (len(combinations), 1))
        for row, cases in zip(deviations, combinations, strict=True):
            for _, changed in cases:
                row[list(changed)] = list(changed.values())
        chances = [math.prod(chance for chance, _ in cases) for cases in combinations]
        return Hypotheses(np.array(chances), deviations)

    def table(self) -> tuple[Complexes, Complexes]:
        """Each column's means, and half the difference between the halves of those with halves."""
        noisy = np.array([column for column in self._columns if column.ndim == 2])
        means = np.empty((len(self._columns), noisy.shape[2]), complex)
        disagreements = (noisy[:, 0] - noisy[:, 1]) / 2
        means[: len(noisy)] = noisy[:, 0] - disagreements
        for index in range(len(noisy), len(means)):
            means[index] = self._columns[index]
        return means, disagreements
