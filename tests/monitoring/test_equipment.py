"""Reactors and capacitors between the instrument transformers."""

import math
from dataclasses import replace

import pytest

from tests.monitoring.playing import configured, kinds, played
from tlpe_stream.simulation import LINES, PolarNoise, Scenario, events

LINE = LINES["38-65"]
WITH_REACTORS = replace(LINE, from_reactor_mvar=40, to_reactor_mvar=30)
THINNED = Scenario(rate_fps=1, noise=PolarNoise(correlation_frames=0))
DISTURBED = Scenario(events=(events.Disturbance(5),))


def holds_all(report, truth):
    best = report.estimate.best
    found = (best.r_ohm, best.x_ohm, best.b_siemens, best.charging_siemens)
    true = (*truth.parameters, truth.charging_siemens)
    return all(value in quantity for value, quantity in zip(true, found, strict=True))


def test_a_disturbance_shows_reactors_that_nobody_listed():
    line = configured(b_siemens=LINE.b_siemens)
    report, truth = list(played(replace(DISTURBED, line=WITH_REACTORS), 70, line, 10))[-1]
    assert truth.b_siemens < 0.4 * truth.charging_siemens
    assert holds_all(report, truth)
    assert report.estimate.best.charging_siemens.half_width < 0.08 * truth.charging_siemens
    assert report.findings == ()


def test_without_a_change_of_frequency_the_charging_cannot_be_told():
    ((report, _),) = played(replace(THINNED, line=WITH_REACTORS), 60, interval_s=60)
    assert math.isnan(report.estimate.best.charging_siemens.value)


@pytest.mark.parametrize("happenings", [(), (events.ReactorOut(0, "from"),)])
def test_listed_reactors_may_be_in_service_or_not(happenings):
    line = configured(40, 30, nominal_kv=345, b_siemens=LINE.b_siemens)
    results = list(played(replace(THINNED, line=WITH_REACTORS, events=happenings), 600, line))
    assert all(holds_all(*result) for result in results)
    assert kinds(results) == set()


@pytest.mark.parametrize("scenario", [THINNED, DISTURBED])
def test_listed_reactors_may_be_partly_in_service(scenario):
    line = configured(50, 40, nominal_kv=345, b_siemens=LINE.b_siemens)
    results = list(played(replace(scenario, line=WITH_REACTORS), 70, line, 70))
    assert holds_all(*results[-1])
    assert kinds(results) == set()


def test_a_wrong_database_entry_is_found_in_spite_of_reactors():
    line = configured(40, 30, nominal_kv=345, b_siemens=1.3 * LINE.b_siemens)
    results = list(played(replace(DISTURBED, line=WITH_REACTORS), 70, line, 70))
    assert kinds(results) == {"parameter_deviation"}


@pytest.mark.parametrize(
    ("equipment", "switching"),
    [
        ({"from_reactor_mvar": 40, "to_reactor_mvar": 30}, events.ReactorOut(153, "from")),
        ({"series_capacitor_ohm": 50}, events.CapacitorBypassed(153)),
        ({"series_capacitor_ohm": 50, "capacitor_at": "from"}, events.CapacitorBypassed(153)),
    ],
)
def test_switching_does_not_cost_the_calibration(equipment, switching):
    scenario = Scenario(replace(LINE, **equipment), events=(*DISTURBED.events, switching))
    capacitor_ohm = equipment.get("series_capacitor_ohm", 0)
    line = configured(series_capacitor_ohm=capacitor_ohm, x_ohm=LINE.x_ohm)
    results = list(played(scenario, 240, line, 20))
    report, truth = results[-1]
    assert "line itself changed" in report.estimate.warnings[0]
    assert kinds(results) == set()
    assert report.estimate.best.calibrated
    assert report.estimate.best.x_ohm.value == pytest.approx(truth.x_ohm, rel=0.005)
    assert report.estimate.best.r_ohm.value == pytest.approx(truth.r_ohm, rel=0.08)


@pytest.mark.parametrize("listed_ohm", [150, 0])
def test_a_line_that_is_capacitive_overall_is_estimated_once_that_is_certain(listed_ohm):
    scenario = Scenario(replace(LINE, series_capacitor_ohm=150), events=(events.Disturbance(12),))
    line = configured(series_capacitor_ohm=listed_ohm, x_ohm=LINE.x_ohm if listed_ohm else None)
    results = list(played(scenario, 70, line, 10))
    (first, _), (last, truth) = results[0], results[-1]
    assert first.estimate.fit.status == ("ok" if listed_ohm else "implausible")
    assert truth.x_ohm in last.estimate.best.x_ohm
    assert last.estimate.best.x_ohm.high < -25
    assert kinds(results) == set()
