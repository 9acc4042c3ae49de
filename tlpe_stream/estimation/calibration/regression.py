"""Bayesian regression of one real equation whose error is noise plus a random walk.

    observed(t) = sum of coefficient * regressor(t)  +  reach(t) * walk(t)  +  noise(t)

The walk is zero at the newest row, so the coefficients describe the present. A scalar Kalman
filter, run from the newest row back, whitens every column in one pass. The data choose the walk's
rate: one for all calm times, and its own for each spell of rain, disturbance or clock trouble.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import Floats

_RATES = 1.7 ** np.arange(20)
"""Over the slowest."""
_SPELL_ROWS = 30
_LIVELY_COST = 12.0
"""Twice the log-likelihood that a spell must gain from a rate of its own."""
_BESIDE_A_LIVELY_SPELL = 0.1
"""The share of its variance that the spells next to it get, since rain has no sharp edges."""

# Correlated noise is partly shared between the halves too. So a direction counts for nothing where
# they share less than the first of these parts of its variation, and in full from the second.
_RELIABILITY_RANGE = (0.4, 0.8)


class Hypotheses(NamedTuple):
    """Priors, each of independent Gaussian coefficients."""

    chances: Floats
    uncertainties: Floats
    """(hypotheses, coefficients)"""
    means: Floats | float = 0.0

    def blended(self, weights: Floats | None = None) -> "Hypotheses":
        """One with the same means and variances, by default before any data."""
        weights = self.chances / self.chances.sum() if weights is None else weights
        means = np.broadcast_to(self.means, self.uncertainties.shape)
        variances = weights @ (self.uncertainties**2 + (means - weights @ means) ** 2)
        return Hypotheses(np.ones(1), np.sqrt(variances)[None], weights @ means)


@dataclass(frozen=True)
class Equation:
    means: Floats
    """(1 + coefficients, n) the observed value, then the regressors."""
    disagreements: Floats
    """Half the difference between each row's halves."""
    noise_variance: Floats
    reach: Floats
    step_minutes: Floats
    """(n,) from each row to the next, and 0 for the newest."""
    slowest_walk: float
    fastest_walk: float = math.inf
    """In calm times. Both are per square root of a minute."""

    def errors(self, coefficients: Floats) -> Floats:
        return self.means[0] - coefficients @ self.means[1:]

    def disagreement(self, coefficients: Floats) -> Floats:
        """Half the difference between the errors of each row's halves."""
        return self.disagreements[0] - coefficients @ self.disagreements[1:]


def regress(
    equations: list[Equation],
    hypotheses: Hypotheses,
    rough: Floats | None,
    most_walking_rows: float = math.inf,
) -> Gaussian:
    """Fit equations that share their coefficients. The errors' sizes come from `rough` ones.

    Without those the walks are the slowest: a poor start would sustain its own errors as a walk.
    Where its walk outweighs its noise in more than so many rows, the first counts for less.
    """
    limits = [most_walking_rows] + [math.inf] * (len(equations) - 1)
    moments = sum(map(_moments, equations, [rough] * len(equations), limits))
    return average(
        _likelihood(np.asarray(moments), hypotheses.uncertainties.max(axis=0)), hypotheses
    )[0]


def average(likelihood: Likelihood, hypotheses: Hypotheses) -> tuple[Gaussian, Floats]:
    """The posterior over all hypotheses, and the weight that each earns by explaining the data."""
    chances, uncertainties, _ = hypotheses
    priors = np.broadcast_to(hypotheses.means, uncertainties.shape)
    outer = uncertainties[:, :, None] * uncertainties[:, None, :]
    precisions = likelihood.information * outer + np.eye(uncertainties.shape[1])
    covariances = np.linalg.inv(precisions) * outer
    gradients = likelihood.gradient - priors @ likelihood.information
    shifts = (covariances @ gradients[:, :, None])[:, :, 0]
    means = priors + shifts
    # About the mean of all, where the sum has no large terms that cancel.
    centre = means.mean(axis=0)
    slope, offsets = likelihood.gradient - likelihood.information @ centre, means - centre
    fits = offsets @ slope - ((offsets @ likelihood.information) * offsets).sum(axis=1) / 2
    surprises = ((shifts / np.where(uncertainties > 0, uncertainties, 1)) ** 2).sum(axis=1)
    log_odds = fits - (surprises + np.linalg.slogdet(precisions)[1]) / 2
    weights = chances * np.exp(log_odds - log_odds.max())
    weights /= weights.sum()
    mean = weights @ means
    within = np.tensordot(weights, covariances, axes=1)
    return Gaussian(mean, within + (weights * (means - mean).T) @ (means - mean)), weights


def _likelihood(moments: Floats, typical: Floats) -> Likelihood:
    """What the moments say of coefficients of about these typical sizes.

    Noise in a regressor looks like a varying load, and would give a confident, wrong answer on a
    line whose load is flat. Only the variation that both halves of the rows share is real, so
    each direction counts as it would with one half as an instrumental variable for the other.
    """
    scales = np.concatenate([[1.0], typical])
    total, unshared = moments * np.outer(scales, scales)
    shared = total - unshared
    sizes, directions = np.linalg.eigh(total[1:, 1:])
    roots = np.sqrt(np.maximum(sizes, 1e-14 * sizes[-1] + 1e-9))
    to_unit = directions / roots
    reliability, axes = np.linalg.eigh(to_unit.T @ shared[1:, 1:] @ to_unit)
    trust = np.interp(reliability, _RELIABILITY_RANGE, [0.0, 1.0])
    factor = (directions * roots) @ axes * trust * reliability / typical[:, None]
    return Likelihood(factor @ factor.T, factor * trust @ (to_unit @ axes).T @ shared[1:, 0])


def _moments(equation: Equation, coefficients: Floats | None, most_walking_rows: float) -> Floats:
    """The whitened second moments of the rows' means, and of their halves' disagreement."""
    walk_variance, misfit = equation.slowest_walk**2 * equation.step_minutes, 1.0
    if coefficients is not None:
        walk_variance, misfit = _likeliest_walk(equation, equation.errors(coefficients))
    gains, scales = np.empty((2, len(walk_variance)))
    _filter_gains(equation.noise_variance, equation.reach, walk_variance, gains, scales)
    moments = np.zeros((2, len(equation.means), len(equation.means)))
    for which, columns in enumerate((equation.means, equation.disagreements)):
        whitened = np.array(columns.T, order="C")
        _whiten(whitened, equation.reach, gains, scales, np.zeros(len(columns)))
        moments[which] = whitened.T @ whitened
    walk_share = 1 - math.exp(np.log(equation.noise_variance * scales**2).mean())
    return moments / misfit / max(1.0, walk_share * len(scales) / most_walking_rows)


def _likeliest_walk(equation: Equation, errors: Floats) -> tuple[Floats, float]:
    """The walk's variance at each row, and how much larger all variances are than they seemed."""
    count = len(errors)
    spells = max(1, count // _SPELL_ROWS)
    spell_of_row = np.arange(count) * spells // count
    rates = (equation.slowest_walk * _RATES) ** 2

    def costs(least_rates: Floats, restart: bool) -> tuple[Floats, Floats]:
        squares, variances = np.zeros((spells, len(rates))), np.ones((spells, len(rates)))
        _try_rates(
            errors,
            equation.noise_variance,
            equation.reach,
            equation.step_minutes,
            spell_of_row,
            np.maximum(rates, least_rates[:, None]),
            restart,
            np.zeros((2, len(rates))),
            squares,
            variances,
        )
        return squares, np.log(variances)

    own_rates = np.zeros(spells)
    if spells > 1:
        alone = np.add(*costs(own_rates, restart=True))
        alone -= alone.min(axis=1, keepdims=True)
        calm = np.minimum(alone, _LIVELY_COST).sum(axis=0).argmin()
        own_rates = np.where(alone[:, calm] > _LIVELY_COST, rates[alone.argmin(axis=1)], 0.0)
        beside = np.pad(own_rates, 1) * _BESIDE_A_LIVELY_SPELL
        own_rates = np.maximum(own_rates, np.maximum(beside[:-2], beside[2:]))
    squares, log_variances = (cost.sum(axis=0) for cost in costs(own_rates, restart=False))
    misfits = np.maximum(1.0, squares / count)
    cost = log_variances + count * np.log(misfits) + squares / misfits
    best = np.argmin(cost[rates <= equation.fastest_walk**2])
    return np.maximum(rates[best], own_rates)[spell_of_row] * equation.step_minutes, misfits[best]


@in_place_kernel
def _try_rates(
    errors: Floats,
    noise_variance: Floats,
    reach: Floats,
    step_minutes: Floats,
    spell_of_row: np.ndarray,
    rates: Floats,
    restart: bool,
    filters: Floats,
    squares: Floats,
    variances: Floats,
) -> None:
    """For each spell and rate, sum the squared innovations and multiply their relative variances.

    Each is a scalar Kalman filter. With `restart`, each spell's walk begins at its own newest row.
    """
    walks, uncertainties = filters[0], filters[1]
    for row in range(len(errors) - 1, -1, -1):
        spell, noise = spell_of_row[row], noise_variance[row]
        is_first = restart and (row == len(errors) - 1 or spell != spell_of_row[row + 1])
        for rate in range(len(walks)):
            if is_first:
                walks[rate], uncertainties[rate] = errors[row] / reach[row], noise / reach[row] ** 2
                continue
            uncertainty = uncertainties[rate] + rates[spell, rate] * step_minutes[row]
            share = noise / (noise + reach[row] ** 2 * uncertainty)
            innovation = errors[row] - reach[row] * walks[rate]
            walks[rate] += (1 - share) * innovation / reach[row]
            uncertainties[rate] = uncertainty * share
            squares[spell, rate] += innovation**2 * share / noise
            variances[spell, rate] = min(variances[spell, rate] / share, 1e280)


@in_place_kernel
def _filter_gains(
    noise_variance: Floats, reach: Floats, walk_variance: Floats, gains: Floats, scales: Floats
) -> None:
    """Each row's Kalman gain, and one over its innovation's standard deviation."""
    uncertainty = 0.0
    for row in range(len(gains) - 1, -1, -1):
        uncertainty += walk_variance[row]
        variance = noise_variance[row] + reach[row] ** 2 * uncertainty
        gains[row], scales[row] = uncertainty * reach[row] / variance, 1 / math.sqrt(variance)
        uncertainty *= noise_variance[row] / variance


@in_place_kernel
def _whiten(columns: Floats, reach: Floats, gains: Floats, scales: Floats, walks: Floats) -> None:
    """Turn each column into its standardised innovations."""
    for row in range(len(columns) - 1, -1, -1):
        for column in range(len(walks)):
            innovation = columns[row, column] - reach[row] * walks[column]
            walks[column] += gains[row] * innovation
            columns[row, column] = innovation * scales[row]
