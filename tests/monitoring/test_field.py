"""Weather, taps and instruments as they are found."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.playing import configured, kinds, played
from tlpe_stream import fit
from tlpe_stream.config import EstimatorConfig
from tlpe_stream.estimation.blocks import BlockCutter, summarise
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.simulation import (
    DRY,
    FLAT_LOAD,
    LINES,
    TOWER_LINES,
    Load,
    PolarNoise,
    Scenario,
    SimulatedLine,
    events,
)

HOUR_S = 3600
FIELD = Scenario(rate_fps=1, noise=PolarNoise(correlation_frames=0), field_effects=DRY)


def last(scenario, seconds, line=None):
    return list(played(scenario, seconds, line, seconds))[-1]


def test_rain_is_a_loss_and_neither_a_fault_nor_a_resistance():
    showers = events.Rain(0, lasts_s=HOUR_S), events.Rain(5 * HOUR_S, lasts_s=HOUR_S)
    scenario = replace(FIELD, line=TOWER_LINES["delta-500"], events=showers)
    results = list(played(scenario, 6 * HOUR_S, interval_s=1200))
    assert kinds(results) == set()
    assert all(truth.r_ohm in report.estimate.best.r_ohm for report, truth in results)
    (dry, dry_truth), (wet, wet_truth) = results[13], results[-1]
    assert wet_truth.corona_w > 20 * dry_truth.corona_w
    assert wet.estimate.best.corona_w.value == pytest.approx(wet_truth.corona_w, rel=0.15)
    assert dry_truth.corona_w in dry.estimate.best.corona_w
    assert dry.estimate.best.corona_w.high < wet.estimate.best.corona_w.low


@pytest.mark.parametrize(
    ("name", "share"), [("vertical-138", 0.01), ("delta-500", 0.03), ("flat-345", 0.15)]
)
def test_a_tapped_load_is_named_and_no_instrument_is_accused(name, share):
    scenario = replace(FIELD, line=replace(TOWER_LINES[name], tap_share=share))
    results = list(played(scenario, 4 * HOUR_S, interval_s=1200))
    assert kinds(results) == set()
    for report, truth in results[3:]:
        best, said = report.estimate.best, " ".join(report.estimate.warnings)
        assert math.isnan(best.b_siemens.value) or truth.b_siemens in best.b_siemens
        assert truth.x_ohm in best.x_ohm
        assert truth.r_ohm in best.r_ohm
        assert "tapped load" in said
        assert "checked" not in said


def test_instruments_that_are_not_steady_widen_the_intervals_and_are_suspected():
    samples = SimulatedLine(FIELD).take(HOUR_S)
    samples.phasors[2:] *= np.exp(0.004j * np.sin(samples.time_s / 300))
    calibrator = Calibrator(0.3)
    for piece in BlockCutter().cut(samples):
        calibrator.add(summarise(piece, None))
    best = calibrator.best_estimate(fit(*samples.phasors), HOUR_S - 600, HOUR_S)
    assert FIELD.line.x_ohm in best.x_ohm
    assert best.x_ohm.half_width > 0.03 * FIELD.line.x_ohm
    assert best.anomalies.unsteady_voltage == pytest.approx(0.002, abs=0.001)


@pytest.mark.parametrize("accuracy_class", [None, 0.3])
def test_a_mismatch_of_a_few_percent_is_measured_whichever_end_has_it(accuracy_class):
    for channel, ratio in (("v_to", 1.035), ("v_from", 1 / 1.035)):
        scenario = Scenario(events=(events.Disturbance(5), events.GainStep(0, channel, ratio)))
        report, truth = last(scenario, 70, configured(accuracy_class=accuracy_class))
        best = report.estimate.best
        assert best.voltage_mismatch.ratio.value == pytest.approx(
            abs(truth.voltage_mismatch), abs=1e-3
        )
        assert truth.x_ohm in best.x_ohm
        assert truth.r_ohm in best.r_ohm
        (finding,) = report.estimate.findings
        assert (finding.cause, finding.quantity) == ("out_of_class", "voltage")
        assert "the to end reads 3." in report.estimate.warnings[0]


def test_x_and_b_are_given_at_nominal_frequency():
    low = events.FrequencyExcursion(-1, -1.2, lasts_s=HOUR_S)
    for has_channel in (True, False):
        scenario = Scenario(accuracy_class=0, events=(low,), frequency_channel=has_channel)
        report, truth = last(scenario, 30, configured(accuracy_class=0))
        assert report.estimate.fit.x_ohm.value == pytest.approx(0.98 * truth.x_ohm, rel=0.002)
        assert report.estimate.best.x_ohm.value == pytest.approx(truth.x_ohm, rel=0.002)
        assert report.estimate.best.b_siemens.value == pytest.approx(truth.b_siemens, rel=0.002)


@pytest.mark.parametrize("ratio", [1.0, 1.02, 0.98])
def test_r_is_never_negative_and_a_vague_one_gives_no_temperature(ratio):
    scenario = Scenario(
        load=replace(FLAT_LOAD, level=0.2), events=(events.GainStep(0, "v_to", ratio),)
    )
    line = configured(accuracy_class=None, conductor={"r_ohm": LINES["38-65"].r_ohm})
    estimate = last(scenario, 20, line)[0].estimate
    assert estimate.fit.status == "ok"
    assert not estimate.best.r_ohm.low < 0
    assert math.isnan(estimate.temperature.value)
    assert estimate.best.r_ohm.low > 0 or "r is undetermined" in " ".join(estimate.warnings)


def test_what_a_disturbance_taught_survives_a_restart():
    scenario = Scenario(load=Load(daily_swing=0, random=0), events=(events.Disturbance(5),))
    first, second, fresh = (LineAnalysis(configured(), EstimatorConfig()) for _ in range(3))
    line = SimulatedLine(scenario)
    samples = line.take(100)
    first.update(100, samples, samples)
    second.restore(json.loads(json.dumps(first.saved_state())))
    second.calibrator.restore_blocks(first.calibrator.saved_blocks())
    line.take(500)
    samples = line.take(20)
    taught, untaught = (one.update(620, samples, samples).estimate.best for one in (second, fresh))
    assert (taught.calibrated, untaught.calibrated) == (True, False)
    assert taught.r_ohm.value == pytest.approx(line.truth(over_s=20).r_ohm, rel=0.04)
