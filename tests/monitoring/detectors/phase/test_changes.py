"""Steps and noise in one phase: one fault gives one alert, and a sound line gives none."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.blocks import BlockCutter, summarise
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.detectors.common import LineBlock
from tlpe_stream.monitoring.detectors.phase.noise import PhaseNoiseDetector
from tlpe_stream.simulation import NO_NOISE, TOWER_LINES, WET, Load, Scenario, SimulatedLine, events
from tools.studies.detection import alerts_of
from tools.studies.phases import FAULTS, inject, play

SCENARIO = Scenario(TOWER_LINES["flat-345"], rate_fps=5, three_phase=True)


def alerts(*happenings, seconds=300, **scenario):
    results = play(replace(SCENARIO, events=happenings, **scenario), seconds, baseline=60)
    return [(a.state, a.kind, a.quantity, a.end, a.phase) for a in alerts_of(results)]


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_a_small_fault_is_named_with_its_end_and_phase(fault):
    assert inject(fault, seed=FAULTS.index(fault), rate_fps=10)[0] == "right"


@pytest.mark.parametrize(("channel", "ratio"), [("v_to", 1.003), ("v_to", 0.94), ("i_to", 1.02)])
def test_a_step_that_is_undone_fires_once_and_resolves(channel, ratio):
    step = events.GainStep(104, channel, ratio, phase="c", lasts_s=150)
    place = ("gain_shift", {"v": "voltage", "i": "current"}[channel[0]], "to", "c")
    assert alerts(step, seconds=420) == [("firing", *place), ("resolved", *place)]


def test_mending_a_phase_that_has_been_off_all_along_is_no_new_fault():
    off = events.GainStep(0, "v_from", 1.05, phase="b", lasts_s=154)
    place = ("gain_shift", "voltage", "from", "b")
    assert alerts(off, seconds=420) == [("firing", *place), ("resolved", *place)]


def test_a_step_in_all_three_phases_names_none():
    step = events.GainStep(104, "v_to", 1.005)
    assert alerts(step) == [("firing", "gain_shift", "voltage", "to", None)]


def test_a_step_is_measured_and_corrected_for():
    def last(*happenings):
        scenario = replace(SCENARIO, events=(events.Disturbance(20), *happenings), rate_fps=10)
        results = list(play(scenario, 420))
        report = next(r for r in reversed(results) if not isinstance(r, AlertEvent))
        return report.estimate.best.r_ohm.value, report.findings

    stepped_ohm, (finding,) = last(events.GainStep(204, "v_from", 1.015, phase="a"))
    assert np.exp(finding.size.real) == pytest.approx(1.015, abs=5e-4)
    assert stepped_ohm == pytest.approx(last()[0], rel=0.05)  # uncorrected, it is 35 % off


@pytest.mark.parametrize("neighbour_load", [None, Load(level=0.6)])
def test_no_phase_is_blamed_for_what_the_grid_does(neighbour_load):
    happenings = (
        events.LoadStep(104, 1.5),
        events.EarthFault(170),
        events.NeighbourOut(233, lasts_s=100),
        events.Disturbance(400),
    )
    line = TOWER_LINES["double-345"]
    found = alerts(*happenings, seconds=520, line=line, neighbour_load=neighbour_load)
    assert [alert for alert in found if alert[-1]] == []


def test_transformers_that_follow_the_frequency_each_in_its_own_way_are_sound():
    excursion = events.FrequencyExcursion(104, -1.2, lasts_s=150)
    for seed in range(3):
        found = alerts(excursion, seconds=200, seed=seed, field_effects=WET, rate_fps=2)
        assert [alert for alert in found if alert[-1]] == []


def test_switching_every_few_seconds_is_no_noise():
    outages = [events.NeighbourOut(at_s + 0.3, lasts_s=22) for at_s in range(104, 240, 44)]
    found = alerts(*outages, seconds=240, line=TOWER_LINES["double-345"])
    assert [alert for alert in found if alert[-1]] == []


def test_a_phase_that_carries_more_than_the_others_may_be_noisier():
    samples = SimulatedLine(replace(SCENARIO, noise=NO_NOISE)).take(200)
    phases = samples.phases.copy()
    phases[1, 1::2, 500:] *= 2.5
    phases *= 1 + np.random.default_rng(0).normal(0, 1e-3, phases.shape)
    watch = PhaseNoiseDetector(baseline_blocks=6)
    for part in BlockCutter().cut(replace(samples, phases=phases)):
        watch.update(LineBlock(summarise(part, None), SimpleNamespace(impedance_ohm=0j), part))
    assert watch.findings() == []
    assert watch.growth.max() < 1.3


def test_findings_on_phases_outlive_a_restart():
    happenings = (
        events.GainStep(104, "v_to", 1.003, phase="a"),
        events.NoiseScaled(104, "i_from", 3.0, phase="b"),
    )
    samples = SimulatedLine(replace(SCENARIO, events=happenings, rate_fps=10)).take(300)
    before, after = (LineAnalysis(LineConfig(name="a"), EstimatorConfig(baseline=60)) for _ in "12")

    def places(analysis, times_s):
        for t in times_s:
            report = analysis.update(t, samples.between(0, t), samples.between(t - 10, t))
        return {(f.kind, f.end, f.phase) for f in report.findings}

    expected = {("gain_shift", "to", "a"), ("noise_drift", "from", "b")}
    assert places(before, np.arange(10, 281, 10)) == expected
    after.restore(json.loads(json.dumps(before.saved_state())))
    assert places(after, [290]) == expected
