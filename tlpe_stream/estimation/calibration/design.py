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
    """Columns are (2, n), by each row's halves. Only one that holds no noise may be (n,)."""

    def __init__(self, observed: Complexes) -> None:
        self._columns: list[NDArray[Any]] = [observed]
        self._uncertainties: list[float] = []
        self._alternatives: list[list[tuple[float, dict[int, float]]]] = []

    def __len__(self) -> int:
        return len(self._uncertainties)

    def add(self, column: NDArray[Any], uncertainty: float) -> int:
        """A real coefficient about zero. Return its index."""
        self._columns.append(column)
        self._uncertainties.append(uncertainty)
        return len(self) - 1

    def add_gain(self, column: NDArray[Any], spread: Spread) -> list[int]:
        """A complex one, as its ratio and its angle."""
        return [self.add(column, spread.ratio), self.add(1j * column, spread.angle)]

    def vary(self, cases: list[tuple[float, dict[int, float]]]) -> None:
        """One of these holds: each is a chance, and the uncertainties that then apply instead."""
        self._alternatives.append(cases)

    def vary_size(self, shares: Mapping[int, float], chances: Mapping[float, float]) -> None:
        """Some coefficients' uncertainties are these shares of one size. Each size has a chance."""
        self.vary(
            [
                (chance, {index: share * size for index, share in shares.items()})
                for size, chance in chances.items()
            ]
        )

    def hypotheses(self) -> Hypotheses:
        combinations = list(itertools.product(*self._alternatives))
        uncertainties = np.tile(self._uncertainties, (len(combinations), 1))
        for row, cases in zip(uncertainties, combinations, strict=True):
            for _, changed in cases:
                row[list(changed)] = list(changed.values())
        chances = [math.prod(chance for chance, _ in cases) for cases in combinations]
        return Hypotheses(np.array(chances), uncertainties)

    def halves(self) -> Complexes:
        """(2, 1 + coefficients, n) the observed value, then the regressors."""
        table = np.empty((2, len(self._columns), self._columns[0].shape[1]), complex)
        for index, column in enumerate(self._columns):
            table[:, index] = column
        return table
