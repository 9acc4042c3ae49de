import numpy as np
import pytest

from tlpe_stream.estimation.bus_comparison import compare, independent_vts, unbalanced_share

TURNING = 2e5 * np.exp(0.01j * np.arange(600))


def noisy(gain, seed):
    along, across = np.random.default_rng(seed).standard_normal((2, len(TURNING)))
    return (gain * TURNING * np.exp(1e-4 * along + 3e-4j * across)).astype(np.complex64)


def test_the_ratio_and_its_scatter_are_those_of_the_logarithms():
    reference, other = noisy(1, 0), noisy(1.003 * np.exp(2j), 1)
    logarithms = np.log(other.astype(complex) / reference)

    found = compare(reference, other)

    assert found.log_ratio == pytest.approx(logarithms.mean(), abs=2e-7)
    assert found.scatter == pytest.approx(logarithms.real.std() + 1j * logarithms.imag.std(), 0.01)


def test_absent_zero_and_held_values_are_left_out():
    reference, other = noisy(1, 0), noisy(1, 1)
    reference[:10], other[20:30], other[101:200] = np.nan, 0, other[100]

    found = compare(reference, other)

    assert found.samples == 600 - 10 - 10 - 99
    assert abs(found.log_ratio) < 1e-4
    assert compare(reference[:10], other[:10]) is None


def test_copies_are_one_witness():
    voltages = np.array([noisy(1, 0), noisy(1, 1), noisy(1, 0), noisy(1.0005, 0)])

    assert independent_vts(voltages) == [[0, 2], [1], [3]]


def test_the_sum_is_given_as_a_share_of_the_largest_current():
    assert unbalanced_share(np.outer([2, -1.5, -0.4], TURNING)) == pytest.approx(0.05)
