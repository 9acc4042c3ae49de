"""ONS's lines of 500 to 765 kV. The reference is a robust least-squares fit of the 2022 minute."""

import numpy as np
import pytest

from tools.studies.operator_table import tabled_lines
from tools.studies.real_lines import real_lines


@pytest.fixture(scope="module")
def disturbed(third_party_data):
    return list(real_lines(third_party_data / "ons", 2022))


def test_one_minute_of_disturbance_calibrates_every_line(disturbed):
    assert len(disturbed) == 17
    assert all(line.estimate.best.calibrated for line in disturbed)
    assert (
        np.median([abs(line.distances) for line in disturbed], axis=0) < [0.05, 0.01, 0.01]
    ).all()
    assert (np.median([line.half_widths for line in disturbed], axis=0) < [0.25, 0.04, 0.04]).all()
    assert np.sum([line.reaches() for line in disturbed], axis=0).min() >= 15

    for line in disturbed:
        best, own = line.estimate.best, line.reference[2] * (line.exponent + 1) / 2
        if line.exponent > 2:
            assert best.charging_siemens.value == pytest.approx(own, rel=0.1)
        else:
            assert best.charging_siemens.value == best.b_siemens.value

    (claudia,) = (line for line in disturbed if "CLAUDIA - PARANAITA" in line.name)
    assert [(f.cause, f.quantity) for f in claudia.estimate.findings] == [
        ("out_of_class", "voltage")
    ]


def test_quiet_minutes_two_years_later_agree_or_give_no_number(third_party_data):
    lines = list(real_lines(third_party_data / "ons", 2024))
    given = [line for line in lines if np.isfinite(line.distances).all()]
    assert (len(lines), len(given)) == (10, 9)
    assert all(all(line.reaches((0.15, 0, 0))) for line in given)


def test_light_and_idle_lines_agree_with_the_operators_table(third_party_data):
    lines = tabled_lines(third_party_data / "ons", ["more-2024"])

    assert len(lines) == 3
    assert all(abs(line.distances[1]) < 0.06 for line in lines)
