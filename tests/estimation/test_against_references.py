"""The compiled code beside NumPy, SciPy and scikit-learn."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.mixture import GaussianMixture

from tlpe_stream import fit
from tlpe_stream.estimation.mixtures.kernels import decay
from tlpe_stream.estimation.mixtures.learning import (
    BINS,
    Effort,
    Family,
    Histogram,
    score_at_edges,
    selected,
)
from tlpe_stream.estimation.rivals.mtee import information_potential
from tlpe_stream.simulation import HEAVY_TAILS
from tools.benchmarks.numpy_egle import refit
from tools.studies.case118 import TWO_COMPONENTS, line_case
from tools.studies.paper.trials import half_widths, shift_in_half_widths, with_outliers

CASE = line_case("38-65", 3600)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [TWO_COMPONENTS, HEAVY_TAILS])
def test_egle_agrees_with_plain_numpy(noise, seed):
    readings = line_case("38-65", 9300).measured(seed, noise)
    previous, window = fit(*readings[:, :9000]), readings[:, 300:]
    result = fit(*window, previous=previous)
    gaps = np.subtract(refit(*window, previous), result.parameters) / half_widths(result)
    assert np.abs(gaps).max() < 0.15


def test_the_polynomial_is_an_exponential():
    x = np.linspace(0, 40, 400)
    assert [decay(value) for value in x] == pytest.approx(np.exp(-x), rel=1e-6, abs=0)


def learnt(weights, means, deviations):
    rng = np.random.default_rng(0)
    which = rng.choice(len(weights), 20_000, p=weights)
    values = rng.normal(np.take(means, which), np.take(deviations, which))
    counts, edges = np.histogram(values, BINS, (-12, 12))
    histogram = Histogram(counts.astype(float), edges[0], edges[1] - edges[0])
    return values, histogram, selected(histogram, Effort(1e-4, 1000))


@pytest.mark.parametrize(
    "truth", [([0.3, 0.7], [0, 3.3], [0.7, 1]), ([0.2, 0.5, 0.3], [-4, 0, 5], [0.5, 1, 1.5])]
)
def test_free_mixtures_agree_with_scikit_learn(truth):
    values, _, model = learnt(*truth)
    theirs = GaussianMixture(len(truth[0]), tol=1e-8, max_iter=500, random_state=0)
    theirs.fit(values[:, None])
    order, ours = np.argsort(theirs.means_.ravel()), model.as_mixture()
    assert ours.weights == pytest.approx(theirs.weights_[order], abs=0.002)
    assert ours.means == pytest.approx(theirs.means_.ravel()[order], abs=0.01)
    assert ours.deviations == pytest.approx(theirs.covariances_.ravel()[order] ** 0.5, abs=0.01)


@pytest.mark.parametrize(
    ("truth", "family"),
    [
        (([1.0], [0], [2]), Family.CENTRED),
        (([0.8, 0.2], [0.3, 0.3], [0.5, 2.5]), Family.CENTRED),
        (([0.5, 0.5], [-2, 2], [1, 1]), Family.MIRRORED),
        (([0.3, 0.7], [-2, 2], [1, 1]), Family.SHIFTED),
        (([0.3, 0.7], [-2, 2], [1, 1.5]), Family.FREE),
    ],
)
def test_bic_finds_the_size_and_the_symmetry(truth, family):
    model = learnt(*truth)[2]
    assert (model.size, model.family) == (len(truth[0]), family)


def test_the_score_is_the_slope_of_the_log_density():
    _, histogram, model = learnt([0.8, 0.2], [0, 0], [1, 3])
    mixture, edges = model.as_mixture(), histogram.low + histogram.width * np.arange(BINS + 1)

    def log_density(x):
        return np.log(
            stats.norm.pdf(x[:, None], mixture.means, mixture.deviations) @ mixture.weights
        )

    expected = (log_density(edges - 1e-5) - log_density(edges + 1e-5)) / 2e-5
    assert score_at_edges(model, histogram) == pytest.approx(expected, abs=0.005)


def test_the_gridded_information_potential_is_the_double_sum():
    errors = np.random.default_rng(0).standard_t(5, 500)
    gaps = errors[:, None] - errors
    potential, gradient = information_potential(errors)
    assert potential == pytest.approx(stats.norm.pdf(gaps).mean(), rel=1e-3)
    expected = -2 * (gaps * stats.norm.pdf(gaps)).mean(axis=1) / 500
    assert gradient == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def complex_system(readings):
    """Currents as a linear function of the own and the mutual admittance, in per unit."""
    v_from, i_from, v_to, i_to = readings / CASE.bases
    return np.c_[np.r_[v_from, v_to], np.r_[v_to, v_from]], np.r_[i_from, i_to]


def parameters_of(own, mutual):
    base_ohm = CASE.bases[0, 0] / CASE.bases[1, 0]
    z = base_ohm / complex((own.real - mutual.real) / 2, -mutual.imag)
    return z.real, z.imag, 2 * (own + mutual).imag / base_ohm


def test_ls_and_tls_agree_with_their_complex_forms():
    readings = CASE.measured(0)
    voltages, currents = complex_system(readings)
    ordinary = np.linalg.lstsq(voltages, currents)[0]
    null = np.linalg.svd(np.c_[voltages, currents], full_matrices=False)[2][-1].conj()
    assert fit(*readings, method="ls").parameters == pytest.approx(parameters_of(*ordinary))
    total = parameters_of(*(-null[:2] / null[2]))
    assert fit(*readings, method="tls").parameters == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize("method", ["constrained-ls", "constrained-tls"])
@pytest.mark.parametrize("database_factors", [(1, 1, 1), (2, 1, 1)])
def test_constrained_fits_agree_with_a_general_optimiser(method, database_factors):
    readings = CASE.measured(0)
    voltages, currents = complex_system(readings)
    database = np.multiply(CASE.truth, database_factors)
    base_ohm = CASE.bases[0, 0] / CASE.bases[1, 0]

    def errors(ratios):
        r, x, b = ratios * database
        y = base_ohm / complex(r, x)
        admittances = np.array([y + 0.5j * b * base_ohm, -y])
        norm = np.linalg.norm([*admittances, 1]) if method == "constrained-tls" else 1
        return (currents - voltages @ admittances).view(float) / norm

    expected = optimize.least_squares(errors, np.ones(3), bounds=(0.7, 1.3)).x * database
    found = fit(*readings, method=method, start=database)
    assert found.parameters == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", ["denoise-ls", "mtee"])
def test_the_robust_rivals_beat_least_squares_on_heavy_tails(method):
    def error(method, seed):
        return abs(
            fit(*CASE.measured(seed, HEAVY_TAILS), method=method).x_ohm.value - CASE.truth[1]
        )

    assert sum(error(method, s) for s in range(8)) < sum(error("ls", s) for s in range(8)) / 2


def test_the_filter_removes_spikes():
    readings = CASE.measured(0)
    filtered = fit(*with_outliers(readings, 0), method="denoise-ls")
    assert filtered.parameters == pytest.approx(fit(*readings, method="ls").parameters, rel=0.01)


def test_the_printed_algorithm_stays_near_total_least_squares():
    readings = CASE.measured(0)
    printed = fit(*readings, method="egle-paper", start=np.multiply(CASE.truth, 1.3))
    assert shift_in_half_widths(printed, fit(*readings, method="tls"))[:2].max() < 1
