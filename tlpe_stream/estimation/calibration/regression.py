"""Bayesian regression of one real equation whose error is noise plus a random walk.

    observed(t) = sum of coefficient * regressor(t)  +  reach(t) * walk(t)  +  noise(t)

The walk is zero at the newest block, so the coefficients describe the present. A scalar Kalman
filter, run from the newest block back, whitens every column in one pass.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import Floats

_RATES_TRIED = 14
_RATE_FACTOR = 1.6
# Correlated noise is partly shared between the halves too. So a direction counts for nothing where
# they share less than the first of these parts of its variation, and in full from the second.
_DOUBTFUL_RELIABILITY = (0.4, 0.8)

Hypothesis: TypeAlias = tuple[float, Floats]
"""A probability, and the deviations about zero that the coefficients then have."""


@dataclass(frozen=True)
class Equation:
    halves: Floats
    """(2, n, 1 + coefficients) in each half of each block: the observed value, then regressors."""
    noise_variance: Floats
    reach: Floats
    step_minutes: Floats
    """(n,) from each block to the next, and 0 for the newest."""
    slowest_walk: float
    """Per square root of a minute. The data choose the rate, from this one up."""
    most_walking_blocks: float = math.inf
    """Where the walk outweighs the noise in more blocks than this, the equation counts for less."""


@dataclass(frozen=True)
class Evidence:
    """A log-likelihood of coefficients c, as gradient.c - c.information.c / 2."""

    information: Floats
    gradient: Floats


@dataclass(frozen=True)
class Posterior:
    mean: Floats
    covariance: Floats

    def deviation(self, index: int) -> float:
        return math.sqrt(self.covariance[index, index])


def regress(
    equations: list[Equation], hypotheses: list[Hypothesis], rough: Posterior | None
) -> Posterior:
    """Fit equations that share their coefficients. The errors' sizes come from a rough fit."""
    probabilities, deviations = map(np.array, zip(*hypotheses, strict=True))
    typical = deviations.max(axis=0)
    coefficients = rough.mean if rough else np.zeros(len(typical))
    moments = np.sum([_moments(equation, coefficients) for equation in equations], axis=0)
    return _average(_evidence(moments, typical), probabilities, deviations)


def _evidence(moments: Floats, typical: Floats) -> Evidence:
    """What the moments say of coefficients of about these typical sizes.

    Noise in a regressor looks like a varying load, and would give a confident, wrong answer on a
    line whose load is flat. Only the variation that both halves of the blocks share is real, so
    each direction counts as it would with one half as an instrumental variable for the other.
    """
    scales = np.concatenate([[1.0], typical])
    total, unshared = moments * np.outer(scales, scales)
    shared = total - unshared
    sizes, directions = np.linalg.eigh(total[1:, 1:])
    roots = np.sqrt(np.maximum(sizes, 1e-14 * sizes[-1] + 1e-9))
    to_unit = directions / roots
    reliability, turn = np.linalg.eigh(to_unit.T @ shared[1:, 1:] @ to_unit)
    trust = np.interp(reliability, _DOUBTFUL_RELIABILITY, [0.0, 1.0])
    factor = (directions * roots) @ turn * trust * reliability / typical[:, None]
    return Evidence(factor @ factor.T, factor * trust @ (to_unit @ turn).T @ shared[1:, 0])


def _average(evidence: Evidence, probabilities: Floats, deviations: Floats) -> Posterior:
    """The posterior over all the hypotheses, each weighted by how well it explains the data."""
    outer = deviations[:, :, None] * deviations[:, None, :]
    precisions = evidence.information * outer + np.eye(deviations.shape[1])
    gradients = (evidence.gradient * deviations)[:, :, None]
    means = np.linalg.solve(precisions, gradients)[:, :, 0] * deviations
    log_odds = (means @ evidence.gradient - np.linalg.slogdet(precisions)[1]) / 2
    weights = probabilities * np.exp(log_odds - log_odds.max())
    weights /= weights.sum()
    mean = weights @ means
    within = np.tensordot(weights, np.linalg.inv(precisions) * outer, axes=1)
    return Posterior(mean, within + (weights * (means - mean).T) @ (means - mean))


def _moments(equation: Equation, coefficients: Floats) -> Floats:
    """The whitened second moments of the blocks' means, and of their halves' disagreement."""
    first, second = equation.halves
    means = (first + second) / 2
    rate, misfit = _likeliest_walk(equation, means[:, :1] - means[:, 1:] @ coefficients[:, None])
    signal, log_variances = _whitened(equation, means, rate)
    disagreement, _ = _whitened(equation, first - means, rate)
    walk_share = 1 - math.exp(np.log(equation.noise_variance).mean() - log_variances / len(means))
    weight = 1 / max(1.0, walk_share * len(means) / equation.most_walking_blocks)
    return np.array([signal.T @ signal, disagreement.T @ disagreement]) * weight / misfit


def _likeliest_walk(equation: Equation, errors: Floats) -> tuple[float, float]:
    """The walk's rate, and how much larger all the errors' variances are than they seemed."""
    best = (math.inf, equation.slowest_walk, 1.0)
    for rate in equation.slowest_walk * _RATE_FACTOR ** np.arange(_RATES_TRIED):
        innovations, log_variances = _whitened(equation, errors, rate)
        squares = float(np.vdot(innovations, innovations))
        misfit = max(1.0, squares / len(errors))
        cost = log_variances + len(errors) * math.log(misfit) + squares / misfit
        best = min(best, (cost, rate, misfit))
    return best[1], best[2]


def _whitened(equation: Equation, columns: Floats, rate: float) -> tuple[Floats, float]:
    whitened = np.array(columns, order="C")
    walk_variance = rate**2 * equation.step_minutes
    return whitened, _whiten(whitened, equation.noise_variance, equation.reach, walk_variance)


@kernel
def _whiten(columns: Floats, noise_variance: Floats, reach: Floats, walk_variance: Floats) -> float:
    """Turn each column into its standardised innovations, and sum their log variances."""
    walks = np.zeros(columns.shape[1])
    uncertainty = 0.0
    log_variances = 0.0
    for block in range(columns.shape[0] - 1, -1, -1):
        uncertainty += walk_variance[block]
        variance = noise_variance[block] + reach[block] ** 2 * uncertainty
        gain = uncertainty * reach[block] / variance
        scale = 1 / math.sqrt(variance)
        for column in range(columns.shape[1]):
            innovation = columns[block, column] - reach[block] * walks[column]
            walks[column] += gain * innovation
            columns[block, column] = innovation * scale
        uncertainty *= noise_variance[block] / variance
        log_variances += math.log(variance)
    return log_variances
