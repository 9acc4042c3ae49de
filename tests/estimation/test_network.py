from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.estimation.network import Link, normal_equations, solve_network

PRIOR, LINK = 2e-3, 1e-4
DIFFERENCE = np.hstack([-np.eye(2), np.eye(2)])


def difference(nodes, measured):
    return Link(
        nodes, Likelihood(DIFFERENCE.T @ DIFFERENCE / LINK**2, DIFFERENCE.T @ measured / LINK**2)
    )


def lattice(side=6, wrong=()):
    """Each node is compared with its two next neighbours, round a torus."""
    random, count = np.random.default_rng(side), side * side
    truth = random.normal(0, PRIOR, (count, 2))
    pairs = [(k, (k + step) % count) for k in range(count) for step in (1, side)]
    errors = random.normal(0, LINK, (len(pairs), 2))
    errors[list(wrong), 0] += 0.02
    links = [
        difference(p, truth[p[1]] - truth[p[0]] + e) for p, e in zip(pairs, errors, strict=True)
    ]
    return truth, links


def by_hand(count, links):
    information, gradient = np.eye(2 * count) / PRIOR**2, np.zeros(2 * count)
    for link in links:
        spread = np.kron(np.eye(count)[list(link.nodes)], np.eye(2))
        information += spread.T @ link.likelihood.information @ spread
        gradient += spread.T @ link.likelihood.gradient
    covariance = np.linalg.inv(information)
    return covariance @ gradient, covariance


@pytest.mark.parametrize("most_dense", [0, 400])
def test_the_solution_and_each_links_prior_equal_dense_algebra(monkeypatch, most_dense):
    monkeypatch.setattr(normal_equations, "MOST_DENSE_UNKNOWNS", most_dense)
    truth, links = lattice()
    mixing = np.random.default_rng(0).normal(0, 300, (3, 8))  # ratios with angles, and a node twice
    nodes = (4, 9, 4, 30)
    links.append(
        Link(nodes, Likelihood(mixing.T @ mixing, mixing.T @ mixing @ truth[nodes, :].ravel()))
    )

    solution = solve_network(np.full(truth.shape, PRIOR), links)

    mean, covariance = by_hand(len(truth), links)
    assert not any(solution.is_bad_data)
    assert solution.mean.ravel() == pytest.approx(mean, abs=1e-10)
    assert solution.uncertainty.ravel() == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-7)
    for place in (0, len(links) - 1):
        mean, covariance = by_hand(len(truth), links[:place] + links[place + 1 :])
        own = (2 * np.array(links[place].nodes)[:, None] + [0, 1]).ravel()
        assert solution.without[place].mean == pytest.approx(mean[own], abs=1e-9)
        assert solution.without[place].covariance == pytest.approx(
            covariance[np.ix_(own, own)], abs=1e-13
        )


def test_wrong_links_are_found_and_spoil_nothing():
    wrong = [3, 4, 40, 77]
    truth, links = lattice(8, wrong)

    solution = solve_network(np.full(truth.shape, PRIOR), links)

    errors = solution.mean - truth
    assert np.flatnonzero(solution.is_bad_data).tolist() == wrong
    assert np.abs(errors - errors.mean(axis=0)).max() < 3 * LINK


def test_in_a_single_loop_the_wrong_link_cannot_be_told_so_all_intervals_widen():
    measured = [[0.01, 0], [0, 0], [0, 0]]
    links = [difference((k, (k + 1) % 3), np.array(measured[k])) for k in range(3)]

    solution = solve_network(np.full((3, 2), 0.01), links)

    assert all(solution.is_bad_data)
    assert (np.abs(solution.mean) < 2 * solution.uncertainty).all()


def test_an_instrument_far_out_of_its_class_does_not_pull_the_others():
    links = [difference((0, k), np.array([0.05 * (k == 1), 0])) for k in range(1, 6)]
    trusted = [replace(link, trust=10) for link in links]

    solution = solve_network(np.full((6, 2), PRIOR), trusted)

    assert solution.mean[:, 0] == pytest.approx([0, 0.05, 0, 0, 0, 0], abs=1e-4)


def test_loosened_evidence_has_the_added_variance():
    loose = Likelihood(np.diag([4.0, 0.0]), np.array([8.0, 0.0])).down_weighted(
        np.array([0.75, 1.0])
    )

    assert loose.information == pytest.approx(np.diag([1.0, 0.0]))
    assert loose.gradient == pytest.approx([2.0, 0.0])


@pytest.mark.parametrize("most_dense", [0, 400])
@pytest.mark.parametrize("factor", [np.nan, np.inf, 1e20])
def test_a_link_of_impossible_strength_spoils_nothing(monkeypatch, most_dense, factor):
    monkeypatch.setattr(normal_equations, "MOST_DENSE_UNKNOWNS", most_dense)
    truth, links = lattice()
    sound = solve_network(np.full(truth.shape, PRIOR), links)
    with np.errstate(invalid="ignore"):
        odd = Likelihood(
            links[0].likelihood.information * factor, links[0].likelihood.gradient * factor
        )

    solution = solve_network(np.full(truth.shape, PRIOR), [Link(links[0].nodes, odd), *links[1:]])

    assert solution.mean == pytest.approx(sound.mean, abs=2 * LINK)
