"""Minimum total error entropy: the paper's appendix C.

It maximises the information potential, a Gaussian kernel summed over all pairs of total errors
e = (c - D Y) / sqrt(Y'Y + 1). That sum is quadratic in the samples. Instead of capping the samples,
which would handicap the method, the errors are spread onto a grid of capped size.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.estimation.rivals.least_squares import total
from tlpe_stream.estimation.rivals.paper_system import PaperSystem
from tlpe_stream.estimation.verdict import Phasors

_GRID_POINTS = 4096
_POINTS_PER_KERNEL_WIDTH = 32
_MAX_ITERATIONS = 200


def information_potential(errors: Floats) -> tuple[float, Floats]:
    """The mean of the unit Gaussian density over all differences of errors, and its gradient."""
    positions = errors * _POINTS_PER_KERNEL_WIDTH + _GRID_POINTS / 2
    on_grid = (positions >= 0) & (positions < _GRID_POINTS - 1)
    left = np.where(on_grid, positions, 0).astype(np.intp)
    right_share = np.where(on_grid, positions - left, 0.0)
    on_left = np.bincount(left, on_grid - right_share, _GRID_POINTS)
    mass = (on_left + np.bincount(left + 1, right_share, _GRID_POINTS)) / len(errors)
    smoothed = ndimage.gaussian_filter1d(
        mass, _POINTS_PER_KERNEL_WIDTH, mode="constant", truncate=6
    )
    density = smoothed * _POINTS_PER_KERNEL_WIDTH
    slopes = np.diff(density)[left] * on_grid * _POINTS_PER_KERNEL_WIDTH
    return float(mass @ density), 2 * slopes / len(errors)


def mtee(phasors: Phasors, start: LineParameters | None) -> FitResult:
    system = PaperSystem(phasors)
    D, c = system.D, system.c
    first = total(D, c)
    residuals = c - D @ first
    spread = max(1.4826 * float(np.median(np.abs(residuals - np.median(residuals)))), 1e-9)
    kernel_width = spread / np.sqrt(first @ first + 1)
    # Search in coordinates where D is orthonormal: the paper's steepest descent crawls in Y.
    whitening = np.linalg.inv(np.linalg.qr(D, mode="r")) * spread * np.sqrt(len(c))

    def entropy(move: Floats) -> tuple[float, Floats]:
        unknowns = first + whitening @ move
        norm_squared = unknowns @ unknowns + 1
        scale = np.sqrt(norm_squared) * kernel_width
        errors = (c - D @ unknowns) / scale
        potential, slopes = information_potential(errors)
        gradient = -(slopes @ D) / scale - (slopes @ errors) * unknowns / norm_squared
        return -np.log(potential), -(gradient @ whitening) / potential

    options = {"maxiter": _MAX_ITERATIONS, "gtol": 1e-5}
    found = optimize.minimize(entropy, np.zeros(4), jac=True, method="BFGS", options=options)
    return replace(system.result("mtee", first + whitening @ found.x), iterations=found.nit)
