"""A sliding fit, beside a cold fit of each window."""

import json
import pickle

import numpy as np
import pytest

from tlpe_stream import FitStatus, fit
from tlpe_stream.estimation.egle import solver
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sliding import SlidingFit
from tlpe_stream.simulation import HEAVY_TAILS, Scenario, SimulatedLine, events
from tools.studies.case118 import line_case
from tools.studies.paper.trials import half_widths, shift_in_half_widths, with_outliers

WINDOW, SLIDE, SAMPLES = 6000, 100, 10_000
CASE = line_case("38-65", SAMPLES)


def timed(phasors):
    return Samples(np.arange(phasors.shape[1]) / 30, phasors.astype(np.complex64))


def from_the_field(*happenings):
    return timed(SimulatedLine(Scenario(events=happenings)).take(SAMPLES / 30).phasors)


def windows(samples, size=WINDOW, slide=SLIDE):
    return [samples[max(0, stop - size) : stop] for stop in range(slide, len(samples) + 1, slide)]


def assert_near_a_cold_fit(result, window, half_width_share=0.15):
    cold = fit(*window.phasors)
    assert (result.status, result.samples) == (FitStatus.OK, len(window))
    assert shift_in_half_widths(result, cold).max() < half_width_share
    assert half_widths(result) == pytest.approx(half_widths(cold), rel=0.3)
    return cold


@pytest.mark.parametrize(
    ("samples", "share"),
    [
        (from_the_field, 0.15),
        (lambda: timed(with_outliers(CASE.measured(0), 0)), 0.15),
        (lambda: timed(CASE.measured(0, HEAVY_TAILS)), 0.35),
        (lambda: from_the_field()[np.random.default_rng(0).random(SAMPLES) < 0.8], 0.15),
        (lambda: from_the_field(events.NoiseScaled(230.0, "v_to", 3.0)), 0.35),
    ],
    ids=["field", "outliers", "heavy tails", "gaps", "growing noise"],
)
def test_it_stays_near_a_cold_fit_and_seldom_fits_in_full(samples, share):
    sliding, all_windows = SlidingFit(), windows(samples())
    results = [sliding.fit(window) for window in all_windows]
    for result, window in zip(results[30::12], all_windows[30::12], strict=True):
        cold = assert_near_a_cold_fit(result, window, share)
        assert result.channel_noise == pytest.approx(cold.channel_noise, rel=0.25)
    assert len({id(result.mixtures) for result in results[-20:]}) <= 10


def test_a_real_line(third_party_data):
    columns = np.loadtxt(third_party_data / "isone" / "line_4-6.csv", delimiter=",", skiprows=1).T
    sliding = SlidingFit()
    recording = timed(columns[1::2] * np.exp(1j * np.radians(columns[2::2])))
    for count, window in enumerate(windows(recording, 1800, 30)):
        result = sliding.fit(window)
        if count % 25 == 24:
            assert_near_a_cold_fit(result, window)


@pytest.mark.parametrize(
    "following",
    [
        lambda samples: samples[1000:7000],
        lambda samples: samples[1037:7000],
        lambda samples: samples[1000:6900],
        lambda samples: samples[900:7100],
        lambda samples: samples[6500:7100],
        lambda samples: timed(line_case("75-69", SAMPLES).measured(0))[1100:7100],
    ],
    ids=["same", "later start", "earlier end", "earlier start", "cut short", "same stamps"],
)
def test_any_window_may_follow(following):
    sliding, samples = SlidingFit(), from_the_field()
    sliding.fit(samples[1000:7000])
    assert_near_a_cold_fit(sliding.fit(following(samples)), following(samples))


def test_a_line_that_stops_making_sense_is_refused_as_by_fit():
    phasors = CASE.measured(0)
    phasors[3, WINDOW:] *= -1
    sliding = SlidingFit()
    results = [sliding.fit(window) for window in windows(timed(phasors), 3000, 200)]
    assert results[30].outliers >= 200
    assert results[-1].status is FitStatus.IMPLAUSIBLE
    assert sliding.fit(timed(phasors)[:2]).status is FitStatus.TOO_FEW_SAMPLES


def test_an_idle_line_is_refused_without_a_cold_fit_each_time_until_current_flows(monkeypatch):
    idle = line_case("38-65", WINDOW, flow=0.0).measured(0)
    all_windows = windows(timed(np.hstack([idle, CASE.measured(0)[:, :4000]])), 3000)[29:]
    sliding, selections = SlidingFit(), []
    sliding.fit(all_windows[0])
    with monkeypatch.context() as patch:
        patch.setattr(solver, "selected", lambda *arguments: selections.append(arguments))
        statuses = {sliding.fit(window).status for window in all_windows[1:30]}
    assert (statuses, selections) == ({FitStatus.UNDETERMINED}, [])
    results = [sliding.fit(window) for window in all_windows[30:]]
    assert_near_a_cold_fit(results[-1], all_windows[-1])


def test_its_saved_state_starts_the_next_fit_as_a_previous_result_would():
    samples, sliding, restored = from_the_field(), SlidingFit(), SlidingFit()
    first, window = sliding.fit(samples[:WINDOW]), samples[SLIDE : WINDOW + SLIDE]
    restored.restore(json.loads(json.dumps(sliding.saved_state())))
    assert restored.fit(window) == fit(*window.phasors, previous=first)
    assert pickle.loads(pickle.dumps(sliding)).fit(window) == sliding.fit(window)
    sliding.forget()
    assert sliding.fit(window) == fit(*window.phasors)


def test_lines_that_start_together_take_turns_at_their_full_fits():
    def full_fits(stagger):
        sliding = SlidingFit(stagger=stagger)
        results = [sliding.fit(window) for window in windows(samples, size=4000)]
        return [n for n in range(60, 100) if results[n].mixtures is not results[n - 1].mixtures]

    samples = from_the_field()
    turns = [full_fits(stagger) for stagger in (0.0, 0.3, 0.6)]
    assert all(set(np.diff(own)) == {11} for own in turns)
    assert len({own[0] % 11 for own in turns}) == 3
