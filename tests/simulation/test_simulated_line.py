"""The simulator's data, checked against circuit laws and the statistics that were asked for."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.simulation.circuits import CLEAN, STILL, phasors, solved
from tlpe_stream.simulation import (
    FLAT_LOAD,
    LINES,
    NO_WARMING,
    STILL_GRID,
    MixtureNoise,
    PolarNoise,
    Scenario,
    SimulatedLine,
    Warming,
    events,
)


def relative_noise(seconds=600, **changes):
    return phasors(CLEAN, seconds, **changes) / phasors(CLEAN, seconds) - 1


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_clean_phasors_are_those_of_the_true_pi_section(line):
    simulated = SimulatedLine(replace(STILL, line=replace(line, corona_siemens=2e-6)))
    impedance, shunt = solved(*simulated.take(700).phasors)
    truth = simulated.truth(over_s=700)
    assert impedance.real.mean() == pytest.approx(truth.r_ohm, rel=1e-4)
    assert impedance.imag == pytest.approx(line.x_ohm, rel=1e-6)
    assert shunt == pytest.approx(2e-6 + 1j * line.b_siemens, rel=1e-6)


@pytest.mark.parametrize("noise", [PolarNoise(), MixtureNoise()])
def test_data_depend_on_the_seed_and_not_on_the_chunks(noise):
    happenings = (
        events.LoadStep(3.3),
        events.ShortCircuit(5),
        events.DataLoss(7, 0.3),
        events.Outliers(2),
        events.GainCreep(1),
        events.Disturbance(100, lasts_s=10),
        events.HeldRows(200, lasts_s=60),
        events.FrequencyExcursion(590),
    )
    scenario = Scenario(noise=noise, events=happenings)
    in_chunks = np.hstack([chunk.phasors for chunk in SimulatedLine(scenario).chunks(700, 7.77)])
    np.testing.assert_allclose(in_chunks, phasors(scenario, 700), rtol=1e-9)
    assert not np.allclose(phasors(scenario, 1), phasors(scenario, 1, seed=1), rtol=1e-4)


def test_the_truth_about_the_distant_past_stays_the_same():
    line = SimulatedLine(Scenario(rate_fps=1))
    then = line.truth(100)
    line.take(7200)
    assert line.truth(100) == then != line.truth()


def test_instrument_errors_fill_their_class_and_give_the_true_mismatch():
    gains = np.array([SimulatedLine(Scenario(seed=seed)).gains for seed in range(100)])
    assert 0.0029 < np.abs(np.abs(gains) - 1).max() <= 0.003
    assert 14.5 < np.abs(np.angle(gains, deg=True)).max() * 60 <= 15
    v_from, i_from, v_to, i_to = phasors(CLEAN, accuracy_class=0.3) / phasors(CLEAN)
    truth = SimulatedLine(Scenario()).truth()
    assert v_to / v_from == pytest.approx(truth.voltage_mismatch)
    assert i_to / i_from == pytest.approx(truth.current_mismatch)


def test_polar_noise_has_its_size_and_correlation():
    noise = relative_noise(noise=PolarNoise())
    for part in noise.real, noise.imag:
        assert part.std(axis=1) == pytest.approx([2e-4, 1e-3] * 2, rel=0.05)
        assert np.corrcoef(part[0, 1:], part[0, :-1])[0, 1] == pytest.approx(0.819, abs=0.02)


def test_mixture_noise_has_the_papers_moments():
    errors = phasors(CLEAN, 600, noise=MixtureNoise(currents_only=True)) - phasors(CLEAN, 600)
    per_unit = errors[1].view(float) / 167.35  # amperes, at 100 MVA and 345 kV
    assert per_unit.mean() == pytest.approx(0.0035, rel=0.02)
    assert per_unit.var() == pytest.approx(0.0015**2 + 0.21 * 0.005**2, rel=0.03)
    assert not errors[[0, 2]].any()


def test_noise_faults_change_one_channel_only():
    faults = (events.NoiseScaled(0, "i_from"), events.NoiseBimodal(0, "v_to"))
    noise = relative_noise(noise=PolarNoise(), events=faults).real
    assert noise.std(axis=1) == pytest.approx([2e-4, 2e-3, 2e-4, 1e-3], rel=0.05)
    kurtosis = (noise**4).mean(axis=1) / noise.var(axis=1) ** 2
    assert kurtosis == pytest.approx([3, 3, 1.37, 3], abs=0.3)


@pytest.mark.parametrize(
    ("event", "gains"),
    [
        (events.GainStep(10, "i_from", 1.002), [1, 1.002, 1, 1]),
        (events.ClockStep(10, "to", 1 / 240), [1, 1, 1j, 1j]),
        (events.WiringError(10, "reversed_ct", "from"), [1, -1, 1, 1]),
        (events.WiringError(10, "line_to_line"), [1, 1, math.sqrt(3), 1]),
        (events.GainCreep(10, "v_from", 86.4), [1 + (10 - 1 / 30) / 1000, 1, 1, 1]),
    ],
)
def test_instrument_faults_begin_at_their_frame(event, gains):
    ratios = phasors(CLEAN, events=(event,)) / phasors(CLEAN)
    assert ratios[:, :300] == pytest.approx(1)
    assert ratios[:, -1] == pytest.approx(gains)


def test_the_conductor_warms_with_a_lag_after_a_load_step():
    warming = Warming(per_squared_load=0.06, lag_s=900, daily_swing=0, random=0)
    scenario = replace(CLEAN, load=FLAT_LOAD, warming=warming, events=(events.LoadStep(100, 2),))
    line = SimulatedLine(scenario)
    rise = line.truth(1000).r_ohm / line.truth(99).r_ohm - 1
    assert rise == pytest.approx(0.06 * 3 * (1 - 1 / math.e), rel=0.01)


def test_a_line_change_is_in_the_data_and_the_truth():
    line = SimulatedLine(replace(STILL, warming=NO_WARMING, events=(events.LineChange(5, 0.5),)))
    impedance, _ = solved(*line.take(10).phasors)
    assert impedance.imag[[149, 150]] == pytest.approx([117.36, 58.68])
    assert line.truth().x_ohm == pytest.approx(58.68)


def test_a_frequency_excursion_turns_the_phasors_at_its_offset():
    excursion = events.FrequencyExcursion(5, 0.25, lasts_s=10)
    angles = np.unwrap(np.angle(phasors(CLEAN, grid=STILL_GRID, events=(excursion,))[0]))
    assert angles[[150, 300, -1]] / (2 * np.pi) == pytest.approx([0, 1.25, 2.5])


def test_disturbances_touch_as_many_frames_as_they_say():
    def changed_frames(event):
        return np.abs(relative_noise(100, events=(event,))).max(axis=0) > 0.05

    assert changed_frames(events.ShortCircuit(10)).sum() == 5
    assert changed_frames(events.DeEnergised(10, lasts_s=20)).sum() == 600
    assert changed_frames(events.Outliers(0, 0.05)).mean() == pytest.approx(0.05, abs=0.015)
    assert phasors(CLEAN, events=(events.DataLoss(5, lasts_s=10),)).shape == (4, 300)


@pytest.mark.parametrize("share", [0.18, 1])
def test_held_rows_repeat_one_ends_phasors_and_frequency(share):
    samples = SimulatedLine(Scenario(events=(events.HeldRows(1, share, "from"),))).take(100)[29:]
    repeats = np.diff([*samples.phasors, samples.frequency_hz]) == 0
    assert repeats.mean(axis=1) == pytest.approx([share, share, 0, 0, share], abs=0.02)
    assert (repeats[0] == repeats[1]).all()
