import pytest
from scipy.stats import norm

from tlpe_stream.estimation.results import Mixture
from tlpe_stream.monitoring.detectors.line.mixtures import mixture_distance


@pytest.mark.parametrize("apart", [0, 0.5, 2, 40])
def test_two_shifted_gaussians_are_as_far_apart_as_the_closed_form_says(apart):
    first, second = Mixture((1,), (0,), (3,)), Mixture((1,), (3 * apart,), (3,))
    assert mixture_distance(first, second) == pytest.approx(2 * norm.cdf(apart / 2) - 1, abs=0.005)


def test_a_narrow_component_beside_a_wide_one_counts_in_full():
    wide, spiked = Mixture((1,), (0,), (100,)), Mixture((0.7, 0.3), (0, 7), (100, 0.01))
    assert mixture_distance(wide, spiked) == pytest.approx(0.3, abs=0.015)
