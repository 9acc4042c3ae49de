"""Weighted least squares over the logarithms of all gains, which no single link can spoil.

A node is a VT or a CT, with two unknowns: its ratio error and its angle error. A link is a
likelihood of a few nodes, and so is each node's prior. Each is tested against all the others.
The worst of a neighbourhood is down-weighted until it fits, with any that are as suspect.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.network.normal_equations import Indexes, NormalEquations

_FALSE_ALARM_CHANCE = 3e-4
_TIE = 6.0
"""In chi-squared: a link that misfits this little less than the worst is 1 in 20 as likely."""
_NEIGHBOURHOOD_LINKS = 4
_MOST_ROUNDS = 8
_NEGLIGIBLE = 1e-10
_STRONGEST = 1e12
"""No link counts to better than 1 ppm. Beyond that, rounding would swamp the weak ones."""


@dataclass(frozen=True)
class Link:
    nodes: Sequence[int]
    likelihood: Likelihood
    """On [2 * place among the nodes + (0 ratio, 1 angle)]."""
    trust: float = 0.0
    """Twice the logarithm of how much more rarely than a line's such a link is wrong."""


@dataclass(frozen=True)
class Solution:
    mean: Floats
    """(nodes, 2)"""
    uncertainty: Floats
    is_bad_data: Sequence[bool]
    """For each link."""
    without: Sequence[Gaussian]
    """For each link, what is known of its nodes from everything else."""


class _Group:
    """Links of one size, each as rows @ unknowns = targets, with errors of unit variance."""

    def __init__(self, nodes: Indexes, likelihood: Likelihood, trust: Floats) -> None:
        self.nodes = nodes
        self.unknowns = (2 * nodes[:, :, None] + np.arange(2)).reshape(len(nodes), -1)
        strengths, directions = np.linalg.eigh(likelihood.information)
        is_determined = strengths > _NEGLIGIBLE * np.maximum(strengths[:, -1:], 1.0)
        roots = np.sqrt(np.where(is_determined, strengths, 1.0))
        weight = is_determined * np.minimum(1, np.sqrt(_STRONGEST) / roots)
        self.rows = directions.mT * (roots * weight)[:, :, None]
        self.targets = _times(directions.mT, likelihood.gradient) * weight / roots
        self.is_bad_data = np.zeros(len(nodes), bool)
        self._limit = chdtri(np.maximum(is_determined.sum(axis=1), 1), _FALSE_ALARM_CHANCE) + trust

    def test(self, mean: Floats, covariance: Floats) -> Floats:
        """By how much each link's chi-squared against all the others is over its limit."""
        self._mean, self._covariance = mean[self.unknowns], covariance
        leverages, axes = np.linalg.eigh(self.rows @ covariance @ self.rows.mT)
        self._axes = axes.mT @ self.rows
        self._others_share = np.maximum(1 - leverages, _NEGLIGIBLE)
        residuals = _times(axes.mT, self.targets - _times(self.rows, self._mean))
        self._misfits = residuals / self._others_share
        self._chi_squares = residuals * self._misfits
        return self._chi_squares.sum(axis=1) - self._limit

    def down_weight(self, which: NDArray[np.bool_]) -> None:
        misfit = np.linalg.norm((self._misfits * (self._chi_squares > 1))[which], axis=1)
        scale = 1 / np.maximum(misfit, 2.0)
        self.rows[which] *= scale[:, None, None]
        self.targets[which] *= scale[:, None]
        self.is_bad_data |= which

    def without_each(self) -> list[Gaussian]:
        spread = self._covariance @ self._axes.mT
        means = self._mean - _times(spread, self._misfits)
        covariances = self._covariance + (spread / self._others_share[:, None, :]) @ spread.mT
        return [Gaussian(*posterior) for posterior in zip(means, covariances, strict=True)]


def solve_network(prior_uncertainties: Floats, links: Sequence[Link]) -> Solution:
    """`prior_uncertainties` is (nodes, 2), about errors of zero."""
    count = len(prior_uncertainties)
    by_size: dict[int, list[int]] = defaultdict(list)
    for place, link in enumerate(links):
        by_size[len(link.nodes)].append(place)
    priors = Likelihood(np.eye(2) / prior_uncertainties[:, None, :] ** 2, np.zeros((count, 2)))
    groups = [_Group(np.arange(count)[:, None], priors, np.zeros(count))]
    groups += [_group_of([links[place] for place in places]) for places in by_size.values()]
    equations = NormalEquations(2 * count, [group.unknowns for group in groups])
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        mean, covariances = equations.solve(
            [group.rows.mT @ group.rows for group in groups],
            [_times(group.rows.mT, group.targets) for group in groups],
        )
        excesses = [g.test(mean, c) for g, c in zip(groups, covariances, strict=True)]
        if not rounds_left or not any((excess > 0).any() for excess in excesses):
            break
        worst = _worst_nearby(count, groups, excesses)
        for group, excess, nearby in zip(groups, excesses, worst, strict=True):
            group.down_weight((excess > 0) & ((excess > nearby - _TIE) | (rounds_left == 1)))
    found = {
        place: (bool(is_bad_data), posterior)
        for group, places in zip(groups[1:], by_size.values(), strict=True)
        for place, is_bad_data, posterior in zip(
            places, group.is_bad_data, group.without_each(), strict=True
        )
    }
    return Solution(
        mean.reshape(count, 2),
        np.sqrt(covariances[0].diagonal(axis1=1, axis2=2)),
        [found[place][0] for place in range(len(links))],
        [found[place][1] for place in range(len(links))],
    )


def _group_of(links: Sequence[Link]) -> _Group:
    likelihood = Likelihood(
        np.array([link.likelihood.information for link in links]),
        np.array([link.likelihood.gradient for link in links]),
    )
    is_broken = ~(
        np.isfinite(likelihood.information).all(1) & np.isfinite(likelihood.gradient)
    ).all(1)
    likelihood.information[is_broken] = likelihood.gradient[is_broken] = 0
    trust = np.array([link.trust for link in links])
    return _Group(np.array([link.nodes for link in links], np.int64), likelihood, trust)


def _worst_nearby(count: int, groups: Sequence[_Group], excesses: Sequence[Floats]) -> list[Floats]:
    """A bad link makes its neighbours misfit too, but less than itself."""
    worst, at_nodes = list(excesses), np.full(count, -np.inf)
    for _ in range(_NEIGHBOURHOOD_LINKS):
        for group, excess in zip(groups, worst, strict=True):
            np.maximum.at(at_nodes, group.nodes.ravel(), excess.repeat(group.nodes.shape[1]))
        worst = [at_nodes[group.nodes].max(axis=1) for group in groups]
    return worst


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)
