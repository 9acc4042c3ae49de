import numpy as np
import pytest

from tlpe_stream.estimation.calibration import regression


def test_it_agrees_with_dense_bayesian_regression(monkeypatch):
    random = np.random.default_rng(1)
    count, rate, deviations = 80, 0.05, np.array([2.0, 0.5, 1.0])
    regressors, reach = random.normal(size=(count, 3)), random.uniform(0.5, 2, count)
    noise_variance = random.uniform(0.5, 1, count)
    steps = np.append(random.uniform(1, 5, count - 1), 0)
    observed = regressors @ [1, -0.3, 0.2] + 0.3 * random.normal(size=count)
    columns = np.column_stack([observed, regressors])
    equation = regression.Equation(columns.T, 0 * columns.T, noise_variance, reach, steps, rate)
    monkeypatch.setattr(regression, "_RATES", np.ones(1))
    rough = np.array([1, -0.3, 0.2])
    found = regression.regress(
        [equation], regression.Hypotheses(np.ones(1), deviations[None]), rough
    )

    ages = np.cumsum(steps[::-1])[::-1]
    errors = rate**2 * np.minimum.outer(ages, ages) * np.outer(reach, reach) + np.diag(
        noise_variance
    )
    weighted = np.linalg.solve(errors, regressors).T
    covariance = np.linalg.inv(weighted @ regressors + np.diag(deviations**-2))
    assert found.covariance == pytest.approx(covariance, rel=1e-6)
    assert found.mean == pytest.approx(covariance @ weighted @ observed, rel=1e-6)


def test_noise_in_a_regressor_does_not_shrink_its_slope():
    random = np.random.default_rng(2)
    count = 4000
    signal = random.normal(size=count)
    halves = np.stack(
        [2 * signal + random.normal(size=(2, count)), signal + random.normal(size=(2, count))],
        axis=-1,
    )
    equation = regression.Equation(
        halves.mean(axis=0).T,
        (halves[0] - halves[1]).T / 2,
        np.full(count, 2.5),
        np.ones(count),
        np.ones(count),
        1e-9,
    )
    found = regression.regress(
        [equation], regression.Hypotheses(np.ones(1), np.array([[10.0]])), np.zeros(1)
    )
    assert found.mean[0] == pytest.approx(2, abs=0.1)  # least squares would give 1.33
