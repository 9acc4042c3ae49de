"""Ordinary operation raises no alert, hides no fault, and leaves no wrong guess standing."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.playing import configured, kinds, played
from tlpe_stream.config import EstimatorConfig
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.detectors.line.explanation import Explanation, InstrumentChange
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
    outage,
)
from tlpe_stream.views.json_form import event_json

HOUR_S = 3600
LINE = replace(LINES["38-65"], to_reactor_mvar=30)
NOISE = PolarNoise(correlation_frames=0, floor_v=20, floor_a=0.1)
VARIED = Scenario(LINE, rate_fps=1, noise=NOISE, load=Load(random=0.2))
IDLE = events.LoadStep(HOUR_S, 0.01, lasts_s=HOUR_S)
DATABASE = configured(nominal_kv=345, **LINES["38-65"].parameters._asdict())


def run(*happenings, seconds=2.5 * HOUR_S, analysis=None):
    return list(played(replace(VARIED, events=happenings), seconds, DATABASE, analysis=analysis))


def holds(report, truth):
    best = report.estimate.best
    found = best.r_ohm, best.x_ohm, best.b_siemens
    return all(value in quantity for value, quantity in zip(truth.parameters, found, strict=True))


def changes(results):
    return [change for report, _ in results for change in report.events]


@pytest.fixture(scope="module")
def night():
    """The flow stops for an hour, during which a reactor that nobody configured goes out."""
    analysis = LineAnalysis(DATABASE, EstimatorConfig())
    return analysis, run(IDLE, events.ReactorOut(4600, lasts_s=1800), analysis=analysis)


def test_a_reactor_that_switches_on_an_idle_line_is_learnt_with_its_size(night):
    _, results = night
    idle, out, back, loaded = changes(results)

    assert kinds(results) == set()
    assert (idle.after.mode, loaded.after.mode) == ("idle", "loaded")
    assert (out.time_s, back.time_s) == pytest.approx((4600, 6400), abs=2)
    assert (out.after.to_reactor_mvar, back.after.from_reactor_mvar) == (0, 0)
    assert back.after.to_reactor_mvar == pytest.approx(30, rel=0.02)


def test_an_idle_line_keeps_x_and_carries_r_forward(night):
    _, results = night
    (before, _), (first, _), *_, (last, _) = results[11:24]

    assert all(holds(*result) for result in results[11:24])
    assert last.estimate.best.x_ohm.half_width < 1.1 * before.estimate.best.x_ohm.half_width
    assert (
        first.estimate.best.r_ohm.half_width
        < last.estimate.best.r_ohm.half_width
        < 0.2 * LINE.r_ohm
    )


def test_the_json_tells_of_a_switching_in_words_and_in_figures(night):
    rows = [json.loads(json.dumps(event_json(report))) for report, _ in night[1]]
    messages = [change["message"] for row in rows for change in row["events"]]

    assert "Mvar went out at the to end" in messages[1]
    assert "Mvar went in at the to end" in messages[2]
    assert rows[-1]["operation"]["to_reactor_mvar"] == pytest.approx(30, rel=0.02)


def test_a_restart_keeps_the_reactor_and_the_events(night):
    analysis, results = night
    restarted = LineAnalysis(DATABASE, EstimatorConfig())
    restarted.restore(json.loads(json.dumps(analysis.saved_state())))
    restarted.calibrator.restore_blocks(analysis.calibrator.saved_blocks())
    later = SimulatedLine(VARIED).take(2.6 * HOUR_S).since(2.55 * HOUR_S)

    report = restarted.update(later.time_s[-1], later, later)

    assert (report.findings, report.events) == ((), ())
    assert list(report.earlier_events) == changes(results)
    assert report.estimate.operation.to_reactor_mvar == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize(
    ("gain", "happenings"),
    [
        (1.05, [IDLE]),
        (0.8, [events.EndOpen(HOUR_S, "to", lasts_s=HOUR_S)]),
        (0.95, [events.ReactorOut(1.5 * HOUR_S + 25)]),
    ],
    ids=["idle", "open", "switching"],
)
def test_a_ct_that_fails_meanwhile_is_named_and_is_the_only_finding(gain, happenings):
    results = run(*happenings, events.GainStep(1.5 * HOUR_S, "i_to", gain))

    assert kinds(results[:18]) == set()
    (finding,) = results[-1][0].findings
    assert (finding.quantity, finding.end) == ("current", "to")


def test_a_line_that_is_open_at_one_end_raises_nothing():
    opening, _ = outage(HOUR_S, 0)
    results = run(opening, seconds=1.6 * HOUR_S)

    assert [(c.after.mode, c.after.open_end) for c in changes(results)] == [
        ("one_end", "to"),
        ("loaded", None),
    ]
    assert kinds(results) == set()
    assert holds(*results[-1])


@pytest.mark.parametrize(("part", "gain"), [("current", 9.45), ("current", 0.9), ("voltage", 1.06)])
def test_a_false_gain_is_withdrawn_within_an_hour_of_varying_load(part, gain):
    analysis = LineAnalysis(DATABASE, EstimatorConfig())
    results = played(VARIED, 2 * HOUR_S, analysis=analysis)
    while next(results)[0].time_s < HOUR_S:
        pass
    detector, false = analysis._watch._gains, InstrumentChange(part, gain, np.inf, 1e-3)
    detector.errors.add(false, is_sudden=True)
    analysis.calibrator.take_step(Explanation(false).step(HOUR_S, 0.0, True))
    assert not analysis._watch.is_estimable

    *_, (last, truth) = results

    assert last.findings == ()
    assert holds(last, truth)


def test_a_line_that_has_never_carried_load_claims_no_impedance():
    scenario = replace(VARIED, events=(replace(IDLE, at_s=0), events.ReactorOut(70)))
    results = list(played(scenario, 900, DATABASE, interval_s=60))

    assert kinds(results) == set()
    for report, truth in results[1:]:
        x_ohm = report.estimate.best.x_ohm
        assert not (x_ohm.high < truth.x_ohm or x_ohm.low > truth.x_ohm)


@pytest.mark.parametrize("seed", [10, 19, 28])
def test_a_sudden_shower_is_no_ct_step(seed):
    shower = events.Rain(830, lasts_s=900, onset_s=200)
    scenario = Scenario(
        TOWER_LINES["vertical-138"],
        seed,
        1,
        field_effects=DRY,
        load=Load(level=0.35),
        events=(shower,),
    )

    assert kinds(played(scenario, 2100)) == set()


def test_work_in_a_gap_that_reads_like_a_vt_step_is_allowed_for_until_the_load_decides():
    work = events.DataLoss(400, lasts_s=300), events.LineChange(500, x_factor=0.96)
    scenario = Scenario(LINES["8-9"], events=work)
    results, line = list(played(scenario, 1500, configured())), SimulatedLine(scenario)
    later = [report for report, _ in results if report.time_s > line.take(1).time_s[0] + 840]

    assert kinds(results) == set()
    assert later[0].estimate.operation.is_undecided
    assert all(line.truth(1000).x_ohm in report.estimate.best.x_ohm for report in later)


def test_a_likely_ct_fault_is_reported_after_a_wait_if_a_steady_load_cannot_decide():
    happenings = events.DataLoss(1800, lasts_s=1200), events.GainStep(2400, "i_from", 1.03)
    scenario = replace(VARIED, load=FLAT_LOAD, events=happenings)
    reports = {report.time_s: report for report, _ in played(scenario, 4800, DATABASE)}

    assert all(reports[at_s].estimate.operation.is_undecided for at_s in (3600, 4800))
    assert not reports[3600].findings
    assert [(f.quantity, f.end) for f in reports[4800].findings] == [("current", "from")]
