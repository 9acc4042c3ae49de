from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream.estimation.fitting import fit
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation import FLAT_LOAD, NO_NOISE, PolarNoise, Scenario, SimulatedLine, events
from tools.studies.calibration import new_watch

THINNED = Scenario(rate_fps=1, noise=PolarNoise(correlation_frames=0))
HOURS = 3600


def watching(samples, accuracy_class=0.3):
    watch = new_watch(accuracy_class)
    watch.add(samples, samples)
    return watch


def fed(seconds, accuracy_class=0.3, **changes):
    """A watch that has seen a line for so long, the line, and its last ten minutes."""
    line = SimulatedLine(replace(THINNED, **changes))
    samples = line.take(seconds)
    return watching(samples, accuracy_class), line, samples.since(seconds - 600)


def estimate(watch, window):
    watch.calibrator.solve()
    return watch.best_estimate(fit(*window.phasors), window)


def test_a_real_line_admits_that_r_is_poorly_known(third_party_data):
    table = np.loadtxt(third_party_data / "isone" / "line_4-6.csv", delimiter=",", skiprows=1)
    phasors = table[:, 1::2] * np.exp(1j * np.radians(table[:, 2::2]))
    samples = Samples(table[:, 0], phasors.T.copy())
    best = estimate(watching(samples, accuracy_class=None), samples)
    assert best.x_ohm.value == pytest.approx(28.05, rel=0.01)  # by least squares
    assert best.b_siemens.value == pytest.approx(360.4e-6, rel=0.01)
    # Its slope in the oscillation of 1.1 Hz, where the voltage transformers may differ.
    assert best.r_ohm.value == pytest.approx(2.04, rel=0.1)
    assert 1.422 in best.r_ohm
    assert best.x_ohm.half_width < 0.04 * 28.05
    assert not best.calibrated
    assert "load has not varied enough" in best.warnings[0]


def test_exact_instruments_leave_the_fit_as_it_is():
    watch, _, window = fed(HOURS, accuracy_class=0)
    result = fit(*window.phasors)
    best = watch.best_estimate(result, window)
    assert best.r_ohm == result.r_ohm
    for found, as_read in ((best.x_ohm, result.x_ohm), (best.b_siemens, result.b_siemens)):
        assert found.value == pytest.approx(as_read.value, rel=5e-4)  # by the frequency
        assert found.half_width == pytest.approx(as_read.half_width)
    assert (best.voltage_mismatch.ratio.low, best.voltage_mismatch.ratio.high) == (1, 1)
    assert not (best.warnings or any(best.anomalies))


def test_without_noise_both_mismatches_come_out_in_ratio_and_angle():
    watch, line, window = fed(8 * HOURS, noise=NO_NOISE)
    best, truth = estimate(watch, window), line.truth()
    for found, true in (
        (best.voltage_mismatch, truth.voltage_mismatch),
        (best.current_mismatch, truth.current_mismatch),
    ):
        assert found.ratio.value == pytest.approx(abs(true), abs=1.5e-4)
        assert found.angle_deg.value == pytest.approx(np.angle(true, deg=True), abs=0.01)


def test_r_is_that_of_the_window_even_an_earlier_one():
    line, watch = SimulatedLine(THINNED), new_watch()
    windows = list(line.chunks(16 * HOURS))
    for window in windows:
        watch.add(window, window)
    night, afternoon = (estimate(watch, windows[6 * hour - 1]).r_ohm.value for hour in (3, 15))
    true_night, true_afternoon = (line.truth(hour * HOURS, 600).r_ohm for hour in (3, 15))
    assert true_afternoon / true_night > 1.08
    assert afternoon / night == pytest.approx(true_afternoon / true_night, abs=0.015)


def test_a_failed_fit_does_not_veto_the_calibrator():
    watch, line, window = fed(3 * HOURS)
    assert line.truth().x_ohm in watch.best_estimate(fit([], [], [], []), window).x_ohm


def test_an_instrument_outside_its_class_is_corrected_and_reported():
    watch, line, window = fed(6 * HOURS, events=(events.GainStep(0, "v_to", 1.02),))
    best = estimate(watch, window)
    assert abs(line.truth().voltage_mismatch) in best.voltage_mismatch.ratio
    assert line.truth().x_ohm in best.x_ohm
    assert best.anomalies.out_of_class == ("voltage",)


def test_currents_that_disagree_widen_the_intervals_at_once():
    watch, line, window = fed(600, events=(events.GainStep(0, "i_to", 1.05),))
    best = estimate(watch, window)
    assert line.truth().x_ohm in best.x_ohm
    assert best.anomalies.lost_w and not best.anomalies.is_tap


def test_a_gain_step_is_corrected_for_at_once():
    step = events.GainStep(6 * HOURS + 140, ratio=1.005)
    watch, line, window = fed(6 * HOURS, events=(step,))
    assert estimate(watch, window).calibrated
    for fresh in line.chunks(900, 30):
        window = Samples.joined([window, fresh]).since(line.elapsed_s - 600)
        watch.add(fresh, window)
        best, truth = watch.best_estimate(fit(*window.phasors), window), line.truth(over_s=600)
        if line.elapsed_s > step.at_s + 60:
            assert best.calibrated
            assert best.r_ohm.value == pytest.approx(truth.r_ohm, rel=0.04)
            assert truth.x_ohm in best.x_ohm
            assert abs(truth.voltage_mismatch) in best.voltage_mismatch.ratio


@pytest.mark.parametrize(
    "event",
    [
        events.ClockStep(3 * HOURS, lasts_s=600),
        events.LoadStep(3 * HOURS, 1.5),
        events.LoadStep(3 * HOURS, -1),
    ],
)
def test_history_outlives_a_passing_fault_and_any_change_of_load(event):
    watch, _, window = fed(4 * HOURS, events=(event,))
    assert estimate(watch, window).history_s > 3.6 * HOURS


def test_rows_do_not_depend_on_the_chunks():
    whole, watch = fed(HOURS)[0], new_watch()
    for fresh in SimulatedLine(THINNED).chunks(HOURS, 7.3):
        watch.add(fresh, fresh)
    np.testing.assert_array_equal(watch.calibrator.saved_blocks(), whole.calibrator.saved_blocks())


def test_restored_rows_give_the_same_estimate_and_bad_ones_are_left_out():
    watch, _, window = fed(3 * HOURS)
    rows, restored = watch.calibrator.saved_blocks(), new_watch()
    spoilt = np.vstack([rows[::-1], rows[:5], np.full((1, rows.shape[1]), np.nan)])
    restored.calibrator.restore_blocks(spoilt)
    assert estimate(restored, window) == estimate(watch, window)
    restored.calibrator.restore_blocks(rows[:, :5])
    assert len(restored.calibrator.saved_blocks()) == 0


def test_two_days_are_kept_and_a_disturbance_beyond_them():
    line, watch = SimulatedLine(Scenario(events=(events.Disturbance(20),))), new_watch()
    swinging = line.take(120)
    watch.add(swinging, swinging)
    flat = SimulatedLine(replace(THINNED, load=FLAT_LOAD, rate_fps=0.2, start_s=120))
    for fresh in flat.chunks(50 * HOURS, 5 * HOURS):
        watch.add(fresh, fresh)
    times_s = watch.calibrator.saved_blocks()[:, 0]
    assert np.sum(times_s < 120) > 60
    assert times_s[times_s > 120][0] == pytest.approx(2 * HOURS, abs=120)
    assert estimate(watch, fresh.since(50 * HOURS - 480)).x_ohm.half_width < 0.014 * 117


def test_a_flow_that_never_stops_swinging_does_not_fill_the_memory():
    swings = tuple(events.Disturbance(at_s, dip_hz=0) for at_s in range(0, 1200, 60))
    watch = watching(SimulatedLine(Scenario(rate_fps=10, events=swings)).take(1200))
    assert 480 < len(watch.calibrator.saved_blocks()) < 480 + 3 * 120 + 20


def test_a_feed_of_one_frame_a_minute_does_not_take_its_noise_for_a_load():
    noisy = PolarNoise(current=0.005, correlation_frames=0)
    watch, line, window = fed(24 * HOURS, rate_fps=1 / 60, load=FLAT_LOAD, noise=noisy)
    best = estimate(watch, window)
    assert best.x_ohm.value == pytest.approx(line.truth().x_ohm, rel=0.04)
    assert line.truth().x_ohm in best.x_ohm
    assert not best.calibrated


def test_a_disturbance_is_learnt_from_within_minutes():
    swing = events.Disturbance(HOURS + 5)
    watch, line, _ = fed(HOURS, rate_fps=10, load=FLAT_LOAD, events=(swing,))
    window = line.take(100)
    assert not watch.calibrator.state.without_parameters().calibrated
    watch.add(window, window)
    assert watch.best_estimate(fit(*window.phasors), window).calibrated


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spoil", ["nan", "zero", "no current", "frozen", "huge", "random"])
def test_hours_of_nonsense_never_calibrate(spoil):
    good = SimulatedLine(THINNED).take(2 * HOURS)
    random = np.random.default_rng(0).normal(size=(2, *good.phasors.shape))
    phasors = {
        "nan": good.phasors * np.nan,
        "zero": good.phasors * 0,
        "no current": good.phasors * [[1], [0], [1], [0]],
        "frozen": good.phasors[:, :1].repeat(len(good), axis=1),
        "huge": good.phasors * [[1e-20], [1e40], [1e-20], [1e30]],
        "random": random[0] + 1j * random[1],
    }[spoil]
    watch = watching(Samples(good.time_s, phasors))
    assert not estimate(watch, good.since(2 * HOURS - 600)).calibrated
