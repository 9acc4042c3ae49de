"""Gaussian likelihoods and posteriors, which a line and the network exchange about its gains.

A gain is the reading over the truth. Its logarithm has two parts, the ratio error and the angle
error in radians, so a line has eight: [2 * channel + (0 ratio, 1 angle)] in the order of CHANNELS.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tlpe_stream.estimation.line_model import Floats


@dataclass(frozen=True)
class Likelihood:
    """A log-likelihood of unknowns c, as gradient.c - c.information.c / 2. It holds no prior."""

    information: Floats
    gradient: Floats

    def down_weighted(self, variances: Floats) -> "Likelihood":
        """On unknowns that may each differ this much from those it was gathered on.

        `variances` may be a whole covariance.
        """
        product = np.matmul if variances.ndim == 2 else np.multiply
        widening = np.eye(len(variances)) + product(self.information, variances)
        both: Any = np.linalg.solve(widening, np.column_stack([self.information, self.gradient]))
        return Likelihood((both[:, :-1] + both[:, :-1].T) / 2, both[:, -1])

    def __add__(self, other: "Likelihood") -> "Likelihood":
        return Likelihood(self.information + other.information, self.gradient + other.gradient)

    def of(self, matrix: Floats, offset: Floats) -> "Likelihood":
        """The same of other unknowns u, where c = matrix u + offset."""
        gradient = self.gradient - self.information @ offset
        return Likelihood(matrix.T @ self.information @ matrix, matrix.T @ gradient)


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian prior or posterior."""

    mean: Floats
    covariance: Floats

    def uncertainty(self, index: int) -> float:
        return float(self.covariance[index, index]) ** 0.5

    def mapped(self, matrix: Floats, offset: Floats | float = 0.0) -> "Gaussian":
        """That of matrix c + offset."""
        return Gaussian(matrix @ self.mean + offset, matrix @ self.covariance @ matrix.T)

    def with_zero(self, indices: list[int]) -> "Gaussian":
        """Given that these unknowns are zero."""
        shared = self.covariance[indices]
        follows = np.linalg.solve(shared[:, indices], shared).T
        return Gaussian(
            self.mean - follows @ self.mean[indices], self.covariance - follows @ shared
        )

    def without_prior(self, uncertainties: Floats) -> Likelihood:
        """What is left when a prior about zero is taken out. Infinite uncertainties are none."""
        root = np.linalg.cholesky(self.covariance)
        shares, directions = np.linalg.eigh(np.eye(len(root)) - (root.T / uncertainties**2) @ root)
        axes = np.linalg.solve(root.T, directions[:, shares > 1e-6])
        return Likelihood(axes * shares[shares > 1e-6] @ axes.T, axes @ (axes.T @ self.mean))
