import pytest

from tests.views.estimates import report_with
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.views.verdicts import compare


def verdict_on_x(database, measured, has_deviated=False):
    line = LineConfig(name="a", x_ohm=database)
    return compare(line, report_with(x_ohm=measured).estimate, has_deviated)[1].verdict


@pytest.mark.parametrize(
    ("database", "measured", "verdict"),
    [
        (100.0, Quantity.around(102, 3), "agrees"),
        (100.0, Quantity.around(100.5, 0.1), "agrees"),  # outside the interval, but too slightly
        (100.0, Quantity.around(100, 20), "cannot_tell"),  # a vague estimate confirms nothing
        (100.0, Quantity.around(104, 3), "cannot_tell"),  # one sound line in twenty looks so
        (100.0, Quantity.around(90, 3), "differs"),
        (100.0, Quantity.around(200, 20), "differs"),
        (-20.0, Quantity.around(-20.1, 0.5), "agrees"),  # overcompensated
        (100.0, UNKNOWN, "cannot_tell"),
        (None, Quantity.around(100, 1), "cannot_tell"),
    ],
)
def test_verdicts(database, measured, verdict):
    assert verdict_on_x(database, measured) == verdict


def test_the_verdict_has_the_alerts_hysteresis():
    borderline = Quantity.around(104.8, 3)

    assert verdict_on_x(100.0, borderline) == "cannot_tell"
    assert verdict_on_x(100.0, borderline, has_deviated=True) == "differs"


def test_a_database_of_zero_means_that_it_was_neglected():
    r = compare(LineConfig(name="a", r_ohm=0.0), report_with().estimate)[0]

    assert (r.verdict, r.database) == ("cannot_tell", None)
