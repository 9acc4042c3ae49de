import pytest

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.temperature import conductor_temperature


@pytest.mark.parametrize(
    ("material", "per_kelvin"),
    [("aluminium", 0.00403), ("acsr", 0.00403), ("aaac", 0.0036), ("copper", 0.00381)],
)
@pytest.mark.parametrize("reference_c", [20, 75])
def test_it_inverts_the_linear_law_from_any_reference(material, per_kelvin, reference_c):
    def resistance(celsius):
        return 10 * (1 + per_kelvin * (celsius - 20))

    measured = Quantity(resistance(50), resistance(45), resistance(60))
    found = conductor_temperature(measured, resistance(reference_c), reference_c, material)
    assert (found.value, found.low, found.high) == pytest.approx((50, 45, 60), abs=0.02)
