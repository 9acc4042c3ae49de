import cmath

import pytest

from tests.views.estimates import report_with
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.line_model import nominal_over_equivalent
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


def on_b(database_us, net_us, charging_us=UNKNOWN):
    line = LineConfig(name="a", nominal_kv=500, b_siemens=database_us * 1e-6)
    charging = Quantity(*(1e-6 * v for v in (charging_us.value, charging_us.low, charging_us.high)))
    report = report_with(b_siemens=Quantity.around(net_us * 1e-6, 5e-6), charging_siemens=charging)
    return compare(line, report.estimate)[2]


@pytest.mark.parametrize(
    "charging_us", [UNKNOWN, Quantity.around(600, 50), Quantity.around(1400, 150)]
)
def test_while_reactors_could_explain_b_the_verdict_says_how_many(charging_us):
    b = on_b(1000, 400, charging_us)

    assert b.verdict == "cannot_tell"
    assert b.reason == "Reactors of 150 Mvar on the line would explain the difference."


@pytest.mark.parametrize(
    ("database_us", "charging_us", "verdict", "name"),
    [
        (1000, Quantity.around(1020, 40), "agrees", "charging"),
        (400, Quantity.around(1020, 40), "agrees", "net b"),
        (1300, Quantity.around(1020, 40), "differs", "charging"),
        (100, Quantity.around(1020, 150), "differs", "charging"),  # reactors only add to it
        (300, UNKNOWN, "differs", "charging"),
    ],
)
def test_a_database_may_hold_the_charging_or_the_net_b(database_us, charging_us, verdict, name):
    b = on_b(database_us, 400, charging_us)

    assert (b.verdict, b.name) == (verdict, name)


@pytest.mark.parametrize(("x_per_km", "verdict"), [(0.27, "agrees"), (0.29, "differs")])
def test_a_table_may_hold_values_per_km_times_length(x_per_km, verdict):
    z, y = 450 * (0.017 + 0.27j), 450 * 6.1e-6j
    angle = cmath.sqrt(z * y)
    series, shunt = z * cmath.sinh(angle) / angle, y * cmath.tanh(angle / 2) / (angle / 2)
    r, x, b = (Quantity.around(v, v / 1000) for v in (series.real, series.imag, shunt.imag))
    line = LineConfig(name="a", r_ohm=z.real, x_ohm=450 * x_per_km, b_siemens=y.imag)
    report = report_with(r_ohm=r, x_ohm=x, b_siemens=b, charging_siemens=b)

    _, on_x, _ = compare(line, report.estimate)
    assert on_x.verdict == verdict
    assert ("per km times length" in on_x.reason) == (verdict == "agrees")
    ratios = nominal_over_equivalent(x.value, b.value)
    nominal = [ratio * q.value for ratio, q in zip(ratios, (r, x, b), strict=True)]
    assert nominal == pytest.approx([z.real, z.imag, y.imag], rel=1e-3)
