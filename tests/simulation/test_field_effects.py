"""Weather and instruments: each effect alone, against what it should do and linerate."""

from dataclasses import replace

import linerate
import numpy as np
import pytest

from tests.simulation.circuits import STEADY, phasors, solved
from tlpe_stream.simulation import (
    DRY,
    LINES,
    TOWER_LINES,
    WET,
    FieldEffects,
    Load,
    Scenario,
    SimulatedLine,
    events,
)
from tlpe_stream.simulation.conductor import Conductor
from tlpe_stream.simulation.weather import Sky, Weather

SLOW = replace(STEADY, rate_fps=1 / 60)
DAY_S = 86400


def errors(scenario=SLOW, **effect):
    affected = phasors(scenario, DAY_S, field_effects=FieldEffects(**effect))
    return affected / phasors(scenario, DAY_S) - 1


def test_instruments_without_a_class_have_the_mismatches_found_in_the_field():
    gains = np.array(
        [SimulatedLine(Scenario(seed=s, accuracy_class=None)).gains for s in range(400)]
    )
    voltage, current = np.abs(np.abs(gains[:, 2:] / gains[:, :2]) - 1).T
    assert np.median([voltage, current], axis=1) == pytest.approx([0.008, 0.0045], rel=0.15)
    assert np.quantile(voltage, 0.97) > 3.3 * np.median(voltage)  # 3.2 for a Gaussian


@pytest.mark.parametrize(
    ("amperes", "air_c", "wind_m_s", "hour"), [(900, 35, 0.6, 12), (600, 5, 2, 0), (500, 20, 0, 9)]
)
def test_the_heat_balance_agrees_with_linerate(amperes, air_c, wind_m_s, hour):
    ohm_per_m = 7.3e-5
    drake = linerate.Conductor(
        0.0104, 0.0281, 0.0044, 0.8, 0.8, 25, 75, ohm_per_m, 1.1975 * ohm_per_m, np.nan, 1, 0, 1
    )
    span = linerate.Span(drake, linerate.Tower(0, 30, 0), linerate.Tower(0.001, 30, 0), 1)
    weather = linerate.Weather(air_c, 0, wind_m_s, ground_albedo=0.1)
    model = linerate.Cigre601(span, weather, np.datetime64(f"2026-06-10T{hour:02}:00"))
    expected_c = model.compute_conductor_temperature(amperes, air_c, tolerance=0.01)
    sun_w_m2 = model.compute_global_radiation_intensity()
    sky = Sky(*np.array([[air_c], [wind_m_s], [sun_w_m2], [0]], float))
    (found_c,) = Conductor(1, ohm_per_m, 0.8).temperatures_c(np.array([amperes]), sky, None)
    assert found_c == pytest.approx(expected_c, abs=0.3)


def test_the_heat_balance_is_in_the_data_and_in_the_truth():
    scenario = replace(SLOW, line=LINES["89-92"], field_effects=FieldEffects(heat_balance=True))
    line = SimulatedLine(scenario)
    r_ohm = solved(*line.take(DAY_S).phasors)[0].real
    assert 0.02 < np.ptp(r_ohm) / r_ohm.mean() < 0.3
    assert r_ohm[[100, 900]] == pytest.approx([line.truth(t).r_ohm for t in (6000, 54000)])


def test_corona_in_rain_is_the_power_that_the_shunt_takes():
    line = SimulatedLine(replace(SLOW, events=(events.Rain(3600, lasts_s=3600),)))
    readings = line.take(DAY_S).phasors
    impedance, shunt = solved(*readings)
    siemens = shunt.real - impedance.real * shunt.imag**2 / 12  # less the conductors' own loss
    watts = 1.5 * siemens * (np.abs(readings[[0, 2]]) ** 2).sum(axis=0)
    dry, wet, dried = (line.truth(60 * minute).corona_w for minute in (30, 100, 600))
    assert watts[[30, 100, 600]] == pytest.approx([dry, wet, dried])
    assert wet > 5 * dry > 0
    assert dried == pytest.approx(dry, rel=0.1)


def test_it_rains_on_each_wet_day_and_on_no_dry_one():
    minutes = np.arange(0, 5 * DAY_S, 60.0)
    wet, dry = (Weather(Scenario(field_effects=e)).at(minutes).rain_mm_h for e in (WET, DRY))
    assert (wet.reshape(5, -1).max(axis=1) > 0.2).all()
    assert (wet == 0).mean() > 0.2
    assert not dry.any()


def test_voltage_transformers_follow_the_air_and_the_frequency():
    warmth = errors(vt_temperature=True)
    air_c = Weather(SLOW).at(np.arange(0, DAY_S, 60.0)).air_c
    assert abs(np.corrcoef(warmth[0].real, air_c)[0, 1]) > 0.7
    assert 1e-5 < np.ptp(np.abs(warmth[0])) < 3e-3
    above = replace(SLOW, events=(events.FrequencyExcursion(0, 1, lasts_s=DAY_S),))
    tuning = errors(above, vt_frequency=True)
    lag_minutes = -np.degrees(tuning[[0, 2]].imag) * 60
    assert ((lag_minutes > 1) & (lag_minutes < 20)).all()
    assert np.abs([warmth[[1, 3]], tuning[[1, 3]]]).max() < 1e-12


def test_a_current_transformer_reads_lower_and_leads_more_at_a_smaller_current():
    scenario = replace(SLOW, line=LINES["89-92"], load=Load(0.6, 0.4))
    error = errors(scenario, ct_curve=True)[1][np.argsort(np.abs(phasors(scenario, DAY_S)[1]))]
    assert (np.diff(error.real) > 0).all()
    assert (np.diff(error.imag) < 0).all()
    assert 1e-4 < abs(error[0] - error[-1]) < 0.004


def test_a_wandering_clock_turns_an_ends_voltage_and_current_alike():
    v_from, i_from, v_to, i_to = errors(clock_wander=True).imag / (2 * np.pi * 60)
    assert np.array([v_from, v_to]) == pytest.approx(np.array([i_from, i_to]), abs=1e-15)
    assert 20e-9 < np.std(v_from - v_to) < 800e-9


def test_a_tap_takes_its_share_of_the_flow():
    line = LINES["47-69"]
    drawn = phasors(SLOW, DAY_S, line=replace(line, tap_share=0.03)) - phasors(
        SLOW, DAY_S, line=line
    )
    assert np.abs(drawn[1] + drawn[3]).mean() == pytest.approx(0.03 * line.amperes, rel=0.1)


def test_with_every_effect_the_data_do_not_depend_on_the_chunks():
    line = replace(TOWER_LINES["double-345"], tap_share=0.01)
    scenario = Scenario(line, rate_fps=0.05, field_effects=WET, neighbour_load=Load())
    chunks = SimulatedLine(scenario).chunks(1.2 * DAY_S, 7000)
    in_chunks = np.hstack([chunk.phasors for chunk in chunks])
    np.testing.assert_allclose(in_chunks, phasors(scenario, 1.2 * DAY_S), rtol=1e-9)
