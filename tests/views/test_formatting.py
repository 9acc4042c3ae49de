"""Every figure is rounded by its interval."""

import math

import pytest

from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.views.formatting import figure, percent_from, plus_minus


@pytest.mark.parametrize(
    ("quantity", "shown"),
    [
        (Quantity.around(44.9712, 0.6893), "44.97 ± 0.69"),
        (Quantity.around(3.1149, 1.0912), "3.1 ± 1.1"),
        (Quantity.around(1089.3, 685.1), "1090 ± 690"),
        (Quantity.around(12.345, 0.996), "12.3 ± 1.0"),
        (Quantity.around(-0.0004, 0.37), "0.00 ± 0.37"),
        (Quantity(44.2, 0.0, 565.9), "40 (0 to 570)"),
        (Quantity.around(36.30261234, 0.0), "36.30261 ± 0.00000"),
        (Quantity(341.7234, 337.1, math.inf), "341.72"),
        (UNKNOWN, "-"),
    ],
)
def test_half_the_interval_keeps_two_digits_and_the_value_ends_with_it(quantity, shown):
    assert plus_minus(quantity) == shown
    assert figure(quantity) == shown.split()[0]


def test_a_deviation_is_rounded_by_the_same_interval():
    assert percent_from(Quantity.around(44.9712, 0.6893), 58.375) == "-23.0"
    assert percent_from(Quantity.around(3.39, 0.59), 2.925) == "+16"
    assert percent_from(Quantity(341.7, 337.1, math.inf), 300) == "+13.9"
