import math
from dataclasses import replace

import numpy as np
import pytest

from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.fitting import fit
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation import NO_NOISE, PolarNoise, Scenario, SimulatedLine, events

THINNED = Scenario(rate_fps=1, noise=PolarNoise(correlation_frames=0))
HOURS = 3600


def fed(seconds, accuracy_class=0.3, **changes):
    """A calibrator that has seen a line for so long, the line, and its last ten minutes."""
    line, calibrator = SimulatedLine(replace(THINNED, **changes)), Calibrator(accuracy_class)
    samples = line.take(seconds)
    calibrator.add(samples)
    return calibrator, line, samples.since(seconds - 600)


def estimate(calibrator, window, **options):
    return calibrator.best_estimate(fit(*window.phasors), window, **options)


def test_a_real_line_admits_that_r_is_poorly_known(third_party_data):
    table = np.loadtxt(third_party_data / "isone" / "line_4-6.csv", delimiter=",", skiprows=1)
    phasors = table[:, 1::2] * np.exp(1j * np.radians(table[:, 2::2]))
    samples, calibrator = Samples(table[:, 0], phasors.T.copy()), Calibrator(0.3)
    calibrator.add(samples)
    best = estimate(calibrator, samples, solve_now=True)
    assert best.x_ohm.value == pytest.approx(28.05, rel=0.01)
    assert best.b_siemens.value == pytest.approx(360.4e-6, rel=0.01)
    assert 2.04 in best.r_ohm  # what r becomes if the two voltage transformers may differ
    assert not best.calibrated
    assert "load has not varied enough" in best.warnings[0]


def test_exact_instruments_leave_the_fit_as_it_is():
    calibrator, _, window = fed(HOURS, accuracy_class=0)
    result = fit(*window.phasors)
    best = calibrator.best_estimate(result, window)
    assert (best.r_ohm, best.x_ohm, best.b_siemens) == (
        result.r_ohm,
        result.x_ohm,
        result.b_siemens,
    )
    assert (best.voltage_mismatch.ratio.low, best.voltage_mismatch.ratio.high) == (1, 1)
    assert not best.warnings


def test_without_noise_both_mismatches_come_out_in_ratio_and_angle():
    calibrator, line, window = fed(8 * HOURS, noise=NO_NOISE)
    best, truth = estimate(calibrator, window), line.truth()
    for found, true in (
        (best.voltage_mismatch, truth.voltage_mismatch),
        (best.current_mismatch, truth.current_mismatch),
    ):
        assert found.ratio.value == pytest.approx(abs(true), abs=1.5e-4)
        assert found.angle_deg.value == pytest.approx(np.angle(true, deg=True), abs=0.01)


def test_r_is_that_of_the_window_even_an_earlier_one():
    line, calibrator = SimulatedLine(THINNED), Calibrator(0.3)
    windows = list(line.chunks(16 * HOURS))
    for window in windows:
        calibrator.add(window)
    night, afternoon = (estimate(calibrator, windows[6 * hour - 1]).r_ohm.value for hour in (3, 15))
    true_night, true_afternoon = (line.truth(hour * HOURS, 600).r_ohm for hour in (3, 15))
    assert true_afternoon / true_night > 1.08
    assert afternoon / night == pytest.approx(true_afternoon / true_night, abs=0.015)


@pytest.mark.parametrize("seconds", [600, 3 * HOURS])
def test_a_failed_fit_gives_no_parameters(seconds):
    calibrator, _, window = fed(seconds)
    best = calibrator.best_estimate(fit([], [], [], []), window)
    assert all(math.isnan(found.value) for found in (best.r_ohm, best.x_ohm, best.b_siemens))


def test_an_instrument_outside_its_class_is_corrected_and_reported():
    calibrator, line, window = fed(6 * HOURS, events=(events.GainStep(0, "v_to", 1.02),))
    best = estimate(calibrator, window)
    assert abs(line.truth().voltage_mismatch) in best.voltage_mismatch.ratio
    assert line.truth().x_ohm in best.x_ohm
    (warning,) = best.warnings
    assert warning.startswith("The to end's voltage reads +2.")


def test_currents_that_disagree_widen_the_intervals_at_once():
    calibrator, line, window = fed(600, events=(events.GainStep(0, "i_to", 1.05),))
    best = estimate(calibrator, window)
    assert line.truth().x_ohm in best.x_ohm
    assert "currents at the two ends disagree" in best.warnings[-1]


def test_r_is_never_confidently_wrong_in_the_minutes_after_a_gain_step():
    calibrator, line, window = fed(6 * HOURS, events=(events.GainStep(6 * HOURS + 140),))
    result = fit(*window.phasors)
    assert calibrator.best_estimate(result, window).calibrated
    for fresh in line.chunks(900, 30):
        calibrator.add(fresh)
        times, phasors = np.r_[window.time_s, fresh.time_s], np.c_[window.phasors, fresh.phasors]
        window = Samples(times, phasors).since(line.elapsed_s - 600)
        result = fit(*window.phasors, previous=result)
        best = calibrator.best_estimate(result, window)
        assert line.truth(over_s=600).r_ohm in best.r_ohm
    assert not best.calibrated
    assert "changed abruptly" in best.warnings[-1]


@pytest.mark.parametrize(
    "event",
    [
        events.ClockStep(3 * HOURS, lasts_s=600),
        events.LoadStep(3 * HOURS, 1.5),
        events.LoadStep(3 * HOURS, -1),
    ],
)
def test_history_outlives_a_passing_fault_and_any_change_of_load(event):
    calibrator, _, window = fed(4 * HOURS, events=(event,))
    assert estimate(calibrator, window).history_s > 3.6 * HOURS


def test_blocks_do_not_depend_on_the_chunks():
    whole, _, _ = fed(HOURS)
    calibrator = Calibrator(0.3)
    for fresh in SimulatedLine(THINNED).chunks(HOURS, 7.3):
        calibrator.add(fresh)
    np.testing.assert_array_equal(calibrator.saved_blocks(), whole.saved_blocks())


def test_restored_blocks_give_the_same_estimate_and_bad_rows_are_left_out():
    calibrator, _, window = fed(3 * HOURS + 1)
    rows = calibrator.saved_blocks()
    restored = Calibrator(0.3)
    restored.restore_blocks(np.vstack([rows[::-1], rows[:5], np.full((1, rows.shape[1]), np.nan)]))
    assert estimate(restored, window) == estimate(calibrator, window)
    restored.restore_blocks(rows[:, :5])
    assert len(restored.saved_blocks()) == 0


def test_the_minute_in_progress_is_stored_under_one_time():
    calibrator, line, _ = fed(90)
    before = calibrator.saved_blocks()[1:]
    calibrator.add(line.take(10))
    assert before[:, :2].tolist() == [[60, 30]]
    assert calibrator.saved_blocks()[1:][:, :2].tolist() == [[60, 40]]


def test_history_is_bounded_to_two_days():
    calibrator, _, _ = fed(50 * HOURS + 1, rate_fps=0.2)
    assert len(calibrator.saved_blocks()) == 2880
    assert calibrator.saved_blocks()[0, 0] == 2 * HOURS


def test_a_clock_that_goes_back_costs_only_the_overlap():
    calibrator, line, _ = fed(4 * HOURS)
    later = line.take(600)
    window = Samples(later.time_s - HOURS, later.phasors)
    calibrator.add(window)
    times = calibrator.saved_blocks()[:, 0]
    assert times.tolist() == list(range(0, 3 * HOURS + 600, 60))
    assert line.truth().x_ohm in estimate(calibrator, window).x_ohm


def test_a_restart_forgets_the_calibration():
    calibrator, _, window = fed(6 * HOURS)
    assert estimate(calibrator, window).calibrated
    calibrator.restart()
    assert not estimate(calibrator, window).calibrated
    assert len(calibrator.saved_blocks()) == 0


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
    calibrator = Calibrator(0.3)
    calibrator.add(Samples(good.time_s, phasors))
    assert not estimate(calibrator, good.since(2 * HOURS - 600)).calibrated
