"""An alert's trace shows the fault as it was put in, and dates it."""

import json

import numpy as np
import pytest

from tests.monitoring.detectors.bus.substation import Substation
from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.simulation import Fleet, Scenario, events

AT_S = 203.4


def alert_of_a_line(*faults, seconds=320, interval_s=10, three_phase=True):
    fleet = Fleet([Scenario(events=faults, three_phase=three_phase, rate_fps=10)])
    (table,) = fleet.line_tables()
    config = Config(lines=[table], estimator={"interval": interval_s, "baseline": 60})
    pipeline = Pipeline(config, may_skip=False)
    list(replay(pipeline, fleet.batches(seconds, 100)))
    return pipeline.alerts.firing(table["name"])[0]


def alert_of_a_bus(station):
    pipeline = station.pipeline()
    list(replay(pipeline, [station.batch()]))
    (alert,) = pipeline.instruments_report().bus_alerts
    return alert


def steps(trace):
    """By phase: the readings after the marked time, over those before it."""
    before, after = trace.time_s < trace.step_s - 10, trace.time_s > trace.step_s + 10
    gains = trace.readings.gains
    return {phase: np.nanmean(g[after]) / np.nanmean(g[before]) for phase, g in gains.items()}


@pytest.mark.parametrize("interval_s", [5, 60])
def test_a_phases_step_is_dated_and_shows_in_that_phase_alone(interval_s):
    fault = events.GainStep(at_s=AT_S, channel="v_from", ratio=0.995, phase="c")

    alert = alert_of_a_line(fault, interval_s=interval_s)

    assert alert.since_s == pytest.approx(AT_S, abs=1)
    assert steps(alert.trace) == pytest.approx({"a": 1, "b": 1, "c": 0.995}, abs=2e-4)
    assert alert.trace.time_s[-1] > 290
    assert alert.brief.headline == "Phase C of a VT has stepped"
    assert alert.brief.sizes == (("change in ratio error", "ratio", pytest.approx(-0.005, 0.1)),)


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        (events.GainStep(at_s=AT_S, channel="i_to", ratio=1.01), 1.01),
        (events.GainStep(at_s=AT_S, channel="i_to", ratio=-1), -1),
    ],
)
def test_a_currents_fault_shows_without_phases_too(fault, step):
    alert = alert_of_a_line(fault, three_phase=False)

    assert alert.since_s == pytest.approx(AT_S, abs=1)
    assert steps(alert.trace) == pytest.approx({"": step}, rel=1e-3)


def test_a_blown_fuse_is_dated_and_a_fault_that_was_always_there_is_not():
    blown = alert_of_a_line(events.PhaseFault(at_s=AT_S), seconds=260)
    standing = alert_of_a_line(events.GainStep(at_s=0, ratio=1.05, phase="a"), seconds=100)

    assert blown.since_s == pytest.approx(AT_S, abs=1)
    assert steps(blown.trace) == pytest.approx({"a": 1, "b": 0, "c": 1}, abs=2e-3)
    assert (standing.trace.step_s, standing.since_s) == (None, standing.time_s)
    levels = [abs(gains).mean() for gains in standing.trace.readings.gains.values()]
    assert levels / np.median(levels) == pytest.approx([1.05, 1, 1], abs=0.01)


def test_a_bus_traces_a_vt_through_lost_frames_and_anothers_outage():
    station = Substation(4, phases=True).spoil("S1/VB", 1.002, AT_S)
    station.spoil("S3/VA S3/VB S3/VC", 1e-3, 330)
    station.readings["S0/VA"][::7] = np.nan

    trace = alert_of_a_bus(station).trace

    assert trace.step_s == pytest.approx(AT_S, abs=0.5)
    assert steps(trace) == pytest.approx({"a": 1, "b": 1.002, "c": 1}, abs=2e-5)
    assert np.ptp(abs(trace.readings.gains["a"])) < 5e-5


def test_a_bus_traces_a_ct_against_the_sum_of_the_others():
    trace = alert_of_a_bus(Substation(currents=True).spoil("S0/I", 1.01, AT_S)).trace

    assert trace.step_s == pytest.approx(AT_S, abs=1)
    assert abs(steps(trace)[""]) == pytest.approx(1.01, abs=5e-4)


def test_a_second_step_is_traced_and_the_first_stays_the_onset_also_in_the_store():
    station = Substation(seconds=3000, rate_fps=2).spoil("S1/V", 1.004, AT_S)
    alert = alert_of_a_bus(station.spoil("S1/V", 1.004, 1500))

    restored = AlertEvent.restored(json.loads(json.dumps(alert.saved_state())))

    assert (restored, restored.brief) == (alert, alert.brief)
    assert (restored.since_s, restored.trace.step_s) == pytest.approx((AT_S, 1500), abs=1)
    assert steps(restored.trace) == pytest.approx({"": 1.004}, abs=2e-5)
    assert restored.trace.time_s[[0, -1]] == pytest.approx([1140, 2040], abs=20)
