"""EGLE as the paper prints it, in plain NumPy, for reference. The names are the paper's.

Where the paper is silent: D's noise is clustered with c's, since both are multiples of one
residual; BIC is taken of the net noise; and without database values the start is least squares.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.intervals import even_edges
from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.estimation.rivals.least_squares import ordinary
from tlpe_stream.estimation.rivals.paper_system import PaperSystem
from tlpe_stream.estimation.verdict import Phasors

MAX_SAMPLES = 18_000
_M_MAX, _I_MAX, _K_MAX, _EM_STEPS = 10, 300, 20, 3
_EPSILON_1, _EPSILON_2 = 1e-4, 1e-5


class _Noise(NamedTuple):
    """For each row of the system, the moments of the component that it belongs to."""

    mu_c: Floats
    sigma_c: Floats
    mu_D: Floats
    sigma_D: Floats

    def sigma_net(self, x: Floats) -> Floats:
        return self.sigma_c + self.sigma_D @ x**2

    def estimates(self, D: Floats, c: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The multipliers, and the estimates of c's and D's noise."""
        mu_net = self.mu_c - self.mu_D @ x
        multipliers = (c - D @ x - mu_net) / self.sigma_net(x)
        D_e = self.mu_D - self.sigma_D * np.outer(multipliers, x)
        return multipliers, self.sigma_c * multipliers + self.mu_c, D_e


def printed_egle(phasors: Phasors, start: LineParameters | None) -> FitResult:
    system = PaperSystem(phasors.take(even_edges(phasors.samples, MAX_SAMPLES)[:-1]))
    first = system.unknowns_of(start) if start else ordinary(system.D, system.c)
    fits = [_fit_with(m, system.D, system.c, first) for m in range(1, _M_MAX + 1)]
    _, x, iterations = min(fits, key=lambda fit: np.nan_to_num(fit[0], nan=np.inf))
    return replace(system.result("egle-paper", x), iterations=iterations)


def _fit_with(m: int, D: Floats, c: Floats, x: Floats) -> tuple[float, Floats, int]:
    """The BIC, parameters and iteration count for m components."""
    noise = _Noise(np.zeros_like(c), np.ones_like(c), np.zeros_like(D), np.ones_like(D))
    x = _newton(D, c, x, noise)
    ranks = np.argsort(np.argsort(c - D @ x))
    gamma: Floats = np.eye(m)[:, ranks * m // len(c)]
    iterations = 0
    while iterations < _I_MAX:
        iterations += 1
        _, c_e, D_e = noise.estimates(D, c, x)
        gamma, _ = _em(c_e, gamma)
        z = gamma.argmax(axis=0)
        noise = _Noise(*_cluster_moments(c_e, z, m), *_cluster_moments(D_e, z, m))
        before, x = x, _newton(D, c, x, noise)
        if not np.linalg.norm(x - before) > _EPSILON_1:
            break
    _, log_likelihood = _em(c - D @ x, gamma)
    return (3 * m - 1) * np.log(len(c)) - 2 * log_likelihood, x, iterations


def _newton(D: Floats, c: Floats, x: Floats, noise: _Noise) -> Floats:
    """Solve f(x) = (D - D_e)' lambda = 0, leaving the noise's own terms out of the Jacobian."""
    for _ in range(_K_MAX):
        multipliers, _, D_e = noise.estimates(D, c, x)
        clean = D - D_e
        step = np.linalg.solve((clean.T / noise.sigma_net(x)) @ clean, clean.T @ multipliers)
        x = x + step
        if not np.linalg.norm(step) > _EPSILON_2:
            break
    return x


def _em(values: Floats, gamma: Floats) -> tuple[Floats, float]:
    """Continue EM from the memberships gamma; return the new ones and the log-likelihood."""
    for _ in range(_EM_STEPS):
        mass = gamma.sum(axis=1, keepdims=True) + 1e-12
        squares = (values - gamma @ values[:, None] / mass) ** 2
        sigma = (gamma * squares).sum(axis=1, keepdims=True) / mass + 1e-6 * values.var() + 1e-300
        joint = mass / len(values) * np.exp(-squares / (2 * sigma)) / np.sqrt(2 * np.pi * sigma)
        density = joint.sum(axis=0) + 1e-300
        gamma = joint / density
    return gamma, float(np.log(density).sum())


def _cluster_moments(values: Floats, z: np.ndarray, m: int) -> tuple[Floats, Floats]:
    """For each row, the mean and variance of its cluster, column by column."""
    members = np.eye(m)[:, z]
    averaging = members / np.maximum(members.sum(axis=1, keepdims=True), 1)
    mu = (averaging @ values)[z]
    return mu, (averaging @ (values - mu) ** 2)[z] + 1e-6 * values.var() + 1e-30
