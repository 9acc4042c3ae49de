"""Small versions of tools/studies/detection.py, and what the detectors make of other events."""

from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.detectors.line.settings import CreepSettings
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.simulation import (
    HEAVY_TAILS,
    LINES,
    NO_NOISE,
    MixtureNoise,
    PolarNoise,
    Scenario,
    SimulatedLine,
    events,
)
from tools.studies import detection

BASELINE_S = 300
LINE = LineConfig(name="line", accuracy_class=0.3)


def watched(samples, baseline_s=BASELINE_S):
    """The watch, the steps that it confirmed, and everything that it ever found."""
    watch, steps, found = LineWatch(LINE, baseline_s), [], {}
    for end_s in np.arange(60, samples.time_s[-1] + 60, 60):
        steps += watch.add(samples.between(end_s - 60, end_s), samples.between(end_s - 600, end_s))
        for finding in watch.findings():
            found.setdefault((finding.kind, finding.quantity, finding.end), finding)
    return watch, steps, found


def simulated(*happenings, seconds=900, **scenario):
    return SimulatedLine(Scenario(events=happenings, **scenario)).take(seconds)


@pytest.mark.parametrize(("seed", "fault"), list(enumerate(detection.SUDDEN_FAULTS)))
def test_a_fault_is_named_in_time(seed, fault):
    scenario = Scenario(detection.ORDINARY_LINES[seed % 8], seed)
    assert detection.inject(fault, scenario, BASELINE_S).verdict == "right"


@pytest.mark.parametrize("per_day", [0, 0.001])
def test_a_creep_is_found_within_a_day_of_passing_its_limit(per_day):
    creep = events.GainCreep(0, "v_to", per_day)
    scenario = Scenario(seed=3, rate_fps=0.2, noise=PolarNoise(5e-5, 3e-4, 0), events=(creep,))
    watch = LineWatch(LINE, None)
    for samples in SimulatedLine(scenario).chunks(3 * 86400, chunk_s=6 * 3600):
        watch.add(samples, samples)
        for check in range(24):
            watch.review_slowly(samples.time_s[0] + check * CreepSettings().check_every_s)
    assert [(f.quantity, f.end) for f in watch.findings()] == [("voltage", None)] * (per_day > 0)
    assert per_day < watch._gains.errors.total < 0.0035 or not per_day


@pytest.mark.parametrize(
    ("seed", "rate_fps", "noise"),
    [
        (0, 30, PolarNoise()),
        (1, 1, PolarNoise()),
        (2, 60, PolarNoise(correlation_frames=30)),
        (3, 10, MixtureNoise()),
        (4, 10, HEAVY_TAILS),
        (5, 10, NO_NOISE),
    ],
)
def test_an_eventful_healthy_line_is_left_alone(seed, rate_fps, noise):
    scenario = replace(detection.eventful(seed, 7200, rate_fps), noise=noise)
    _, steps, found = watched(SimulatedLine(scenario).take(7200))
    assert (steps, found) == ([], {})


@pytest.mark.parametrize("factor", [3, -3])
def test_a_baseline_learnt_at_light_load_holds_at_heavy_load(factor):
    night, day = events.LoadStep(0, 0.4), events.LoadStep(400, factor)
    assert watched(simulated(night, day))[2] == {}
    *_, found = watched(simulated(night, day, events.NoiseScaled(600, "i_from")))
    assert list(found) == [("noise_drift", "current", "from")]


def test_noise_that_doubles_at_a_lighter_load_than_the_baselines_is_found():
    *_, found = watched(simulated(events.LoadStep(310, 0.4), events.NoiseScaled(700, "i_to")))
    assert list(found) == [("noise_drift", "current", "to")]


def test_repeated_frames_during_a_frequency_excursion_are_no_fault():
    samples = simulated(events.FrequencyExcursion(400, 0.3, lasts_s=400))
    stale = np.flatnonzero(np.random.default_rng(0).random(len(samples) - 1) < 0.25) + 1
    for index in stale:
        samples.phasors[3, index] = samples.phasors[3, index - 1]
    assert watched(samples)[2] == {}


def test_noise_in_the_angle_alone_is_found():
    samples = simulated()
    late = samples.time_s > 500
    samples.phasors[0, late] *= np.exp(4e-4j * np.random.default_rng(0).normal(size=late.sum()))
    assert list(watched(samples)[2]) == [("noise_drift", "voltage", "from")]


def test_noise_that_grows_slowly_is_not_absorbed():
    growth = [events.NoiseScaled(at_s, "v_to", 1.02) for at_s in range(400, 7000, 200)]
    watch, *_ = watched(simulated(*growth, seconds=7500, rate_fps=10))
    assert [finding.end for finding in watch.findings()] == ["to"]
    assert watch.drift({}).noise_ratio["v_to"] == pytest.approx(1.02 ** len(growth), rel=0.1)


def test_a_clock_that_drifts_is_found_and_clears_when_it_locks_again():
    samples = simulated(seconds=5400, rate_fps=10)
    offset_s = np.where(samples.time_s < 4200, np.maximum(samples.time_s - 600, 0) * 1e-8, 0)
    samples.phasors[2:] *= np.exp(2j * np.pi * 60 * offset_s)
    watch, _, found = watched(samples)
    assert {kind for kind, *_ in found} == {"clock_error"}
    assert watch.findings() == []


def test_a_gain_step_stands_until_it_is_undone():
    step = events.GainStep(500, "v_from", 0.997, lasts_s=3600)
    samples = simulated(step, seconds=4500, rate_fps=10)
    watch, *_ = watched(samples.between(0, 4000))
    (step,) = watch.findings()
    assert (step.end, step.size.real) == ("from", pytest.approx(-0.003, abs=1.5e-4))
    assert watch.drift({}).shift["voltage"].ratio == pytest.approx(1 / 0.997, abs=2e-4)
    assert watched(samples)[0].findings() == []


def test_a_gain_step_that_warming_could_explain_does_not_clear_by_itself():
    """On a heavy load, 0.2 % is no more unlikely as warming than a slight turn is as wander."""
    step = events.GainStep(1500, "v_to", 1.002)
    slight_turn = events.GainStep(1500, "v_to", 1.0, angle_deg=0.03, lasts_s=150)
    watch, *_ = watched(
        simulated(step, slight_turn, seconds=3000, line=LINES["8-9"], start_hour=15)
    )
    assert [finding.kind for finding in watch.findings()] == ["gain_shift"]


def test_a_shorter_baseline_applies_to_one_that_is_being_learnt():
    watch, *_ = watched(simulated(seconds=300), baseline_s=86400)
    shorter = LineWatch(LINE, baseline_s=120)
    shorter.restore(watch.saved_state())
    assert (watch.drift({}).baseline_ready, shorter.drift({}).baseline_ready) == (False, True)


def test_a_passing_upset_is_no_step():
    assert watched(simulated(events.GainStep(505, "v_to", 1.003, lasts_s=25)))[1] == []


def test_a_step_during_a_gap_is_found_but_its_end_is_not_guessed():
    *_, found = watched(simulated(events.DataLoss(400, lasts_s=120), events.ClockStep(450)))
    assert list(found) == [("clock_error", None, None)]


@pytest.mark.parametrize("line", ["38-65", "89-92", "30-38"])
@pytest.mark.parametrize(("x_factor", "b_factor"), [(0.7, 1), (1, 0.4), (1.1, 1.1)])
def test_a_switched_line_is_no_instrument_fault(line, x_factor, b_factor):
    change = events.LineChange(503.3, x_factor, b_factor)
    _, steps, found = watched(simulated(change, line=LINES[line]))
    assert found == {}
    assert [step.is_switching for step in steps] == [True]
    assert steps[0].time_s == pytest.approx(503.3, abs=0.1)


def test_a_reactor_switched_at_one_end_is_no_current_fault():
    samples = simulated()
    late = samples.time_s > 500
    samples.phasors[3, late] += -300e-6j * samples.phasors[2, late]
    _, steps, found = watched(samples)
    assert ([step.is_switching for step in steps], found) == ([True], {})
