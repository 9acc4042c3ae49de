"""A warm EGLE refit in plain NumPy and scikit-learn, sharing no code with the compiled one.

The benchmark times it, and the tests compare answers with it. It has no intervals and no BIC.
"""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

BLOCKS = 64
EM_STEPS = 16


def refit(v_from, i_from, v_to, i_to, previous):
    """(r, x, b), starting from a FitResult's parameters and mixtures."""
    turn = np.exp(-1j * np.angle(v_from + v_to))
    v_sum, i_difference, mean = (v_from + v_to) * turn, (i_from - i_to) * turn, (1 + 1j) * turn
    none = np.zeros_like(turn)
    # The coefficients are beta, c1, c2, and the two parts of w.
    targets = _parts((i_from + i_to) * turn, (v_from - v_to) * turn)
    design = _parts(
        np.stack([1j * v_sum, mean, 1j * mean, none, none], axis=1),
        np.stack([none, none, none, i_difference, 1j * i_difference], axis=1),
    )
    z, beta = complex(previous.r_ohm.value, previous.x_ohm.value), previous.b_siemens.value / 2
    w = z / (2 + 1j * beta * z)
    theta = np.array([beta, 0.0, 0.0, w.real, w.imag])
    theta[1] = np.linalg.lstsq(design[..., 1].reshape(-1, 1), (targets - design @ theta).ravel())[
        0
    ][0]

    residuals = targets - design @ theta
    distances = np.abs(residuals - np.median(residuals, axis=1, keepdims=True))
    kept = np.all(distances <= 3.5 * np.quantile(distances, 0.9, axis=1, keepdims=True), axis=0)
    targets, design, residuals = targets[:, kept], design[:, kept], residuals[:, kept]
    blocks = np.array_split(design, BLOCKS, axis=1)
    instruments = np.hstack([np.broadcast_to(b.mean(1, keepdims=True), b.shape) for b in blocks])
    pulls = [_learn_pull(e, m) for e, m in zip(residuals, previous.mixtures.values(), strict=True)]
    variances = residuals.var(axis=1)

    for _ in range(20):
        pulled = np.array(
            [pull(e) for pull, e in zip(pulls, targets - design @ theta, strict=True)]
        )
        weighted = instruments / pulled.var(axis=1)[:, None, None]
        information = np.tensordot(weighted, design, axes=([0, 1], [0, 1]))
        evidence = np.tensordot(weighted, pulled, axes=([0, 1], [0, 1])) + information @ theta
        units = np.sqrt([variances[:2].sum(), theta[0] ** 2 * variances[2:].sum()])
        wide = np.linalg.solve(information + _prior(3 * units), evidence)
        voltage_mean = np.clip(np.max(np.abs(wide[1:3]) / units), 0.75, 3)
        covariance = np.linalg.inv(information + _prior([3, voltage_mean] * units))
        before, theta = theta, covariance @ evidence
        if np.all(np.abs(theta - before) < 0.05 * np.sqrt(np.diag(covariance))):
            break
    w = complex(*theta[3:])
    z = 2 * w / (1 - 1j * theta[0] * w)
    return z.real, z.imag, 2 * theta[0]


def _parts(s, u):
    return np.array([s.real, s.imag, u.real, u.imag])


def _prior(deviations):
    return np.diag([0, *deviations**-2, 0, 0])


def _learn_pull(residuals, mixture):
    """Run EM, and return the function that gives each residual's pull."""
    model = GaussianMixture(
        len(mixture.weights),
        covariance_type="spherical",
        max_iter=EM_STEPS,
        tol=0.1 / 8 / len(residuals),
        reg_covar=0.0,
        init_params="random_from_data",
        weights_init=np.divide(mixture.weights, sum(mixture.weights)),
        means_init=np.reshape(mixture.means, (-1, 1)),
        precisions_init=np.power(mixture.deviations, -2.0),
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(residuals[:, None])

    if len(mixture.weights) == 1:
        return lambda e: e
    variances = model.covariances_ + (model.means_.ravel() - np.median(residuals)) ** 2

    def symmetric_score(e):
        densities = model.weights_ / np.sqrt(variances) * np.exp(-(e[:, None] ** 2) / variances / 2)
        return e * (densities @ (1 / variances)) / densities.sum(axis=1)

    nudge = 1e-3 * residuals.std()
    scores = symmetric_score(residuals)
    slope = np.mean(symmetric_score(residuals + nudge) - scores) / nudge
    gaps = residuals - scores / slope
    skew = abs(gaps.mean()) / gaps.std() * np.sqrt(len(gaps))
    gain = residuals.var() / np.var(scores / slope)
    trust = np.clip((gain - 1.1) / 0.2, 0, 1) * np.clip(4.5 - skew, 0, 1)
    if trust == 0:
        return lambda e: e
    return lambda e: trust * symmetric_score(e) / slope + (1 - trust) * e
