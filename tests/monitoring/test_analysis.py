import json
import math

import numpy as np
import pytest

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.results import RESIDUALS
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.detectors.line.mixtures import mixture_density
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.estimates import estimate_recording
from tlpe_stream.simulation import LINES, Scenario, SimulatedLine, events

TRUTH = LINES["38-65"]
LINE = LineConfig(name="line", accuracy_class=0.3)
ESTIMATOR = EstimatorConfig(baseline=120)


def simulated(*happenings, seconds=600, **scenario):
    return SimulatedLine(Scenario(events=happenings, **scenario)).take(seconds)


def refits(analysis, samples, start_s=0, end_s=None):
    times_s = np.arange(start_s + 10, (end_s or samples.time_s[-1]) + 1, 10)
    return [
        analysis.update(t, samples.between(t - 300, t), samples.between(t - 10, t)) for t in times_s
    ]


def run(samples, line=LINE):
    return refits(LineAnalysis(line, ESTIMATOR), samples)


def kinds(*reports):
    return {finding.kind for report in reports for finding in report.findings}


def estimated(samples, line=LINE):
    watch = LineWatch(line, None)
    watch.add(samples, samples)
    watch.finish()
    return estimate_recording(line, samples, watch)


def test_the_figures_follow_the_noise_and_not_the_load():
    reports = run(
        simulated(events.LoadStep(150, 1.8), events.NoiseScaled(500, "i_to", 3), seconds=850)
    )
    assert [reports[n].drift.baseline_progress for n in (6, 12)] == [0.5, 1]
    healthy, noisy = reports[48], reports[-1]
    assert max(healthy.drift.mixture_distance.values()) < 0.1
    assert noisy.drift.mixture_distance["current_in_phase"] > 0.3
    expected = {"v_from": 1, "i_from": 1, "v_to": 1, "i_to": 3}
    assert noisy.drift.noise_ratio == pytest.approx(expected, rel=0.15)


def test_histograms_lie_on_their_mixtures():
    estimate = estimated(simulated())
    assert tuple(estimate.histograms()) == RESIDUALS
    for name, histogram in estimate.histograms().items():
        middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
        gaps = histogram.densities - mixture_density(estimate.fit.mixtures[name], middles)
        assert np.abs(gaps) @ np.diff(histogram.edges) / 2 < 0.08


def test_no_estimate_blends_two_lines():
    samples = simulated(events.LineChange(203, x_factor=0.7), accuracy_class=0)
    reports = run(samples)
    shares = [round(report.estimate.fit.x_ohm.value / TRUTH.x_ohm, 2) for report in reports]
    assert shares == [1] * 23 + [0.7] * 37
    assert "line itself changed" in reports[30].estimate.warnings[0]
    assert kinds(*reports) == set()

    whole = estimated(samples)
    assert whole.fit.x_ohm.value == pytest.approx(0.7 * TRUTH.x_ohm, rel=0.002)
    assert "changed 203 s into" in whole.warnings[0]


@pytest.mark.parametrize(
    ("accuracy_class", "step"),
    [
        (0.3, events.GainStep(203, "v_to", 1.02)),
        (0.3, events.ClockStep(203, offset_s=100e-6)),
        (0, events.ClockStep(203, offset_s=10e-6)),
    ],
)
def test_intervals_still_hold_after_an_instrument_steps(accuracy_class, step):
    line = LineConfig(name="line", accuracy_class=accuracy_class)
    best = run(simulated(step, seconds=400, accuracy_class=0), line)[-1].estimate.best
    assert TRUTH.x_ohm in best.x_ohm
    assert SimulatedLine(Scenario()).truth(400, over_s=200).r_ohm in best.r_ohm


def test_a_hopeless_clock_withholds_the_estimate():
    report = run(simulated(events.ClockStep(203, offset_s=200e-6), seconds=300))[-1]
    assert kinds(report) == {"clock_error"}
    assert math.isnan(report.estimate.best.x_ohm.value)


def test_a_miswired_line_has_no_numbers_until_it_is_mended():
    samples = simulated(events.WiringError(200, "wrong_ratio", lasts_s=150))
    reports = run(samples)
    assert kinds(*reports) == kinds(reports[30]) == {"wiring"}
    assert math.isnan(reports[30].estimate.best.x_ohm.value)
    assert kinds(reports[-1]) == set()
    assert TRUTH.x_ohm in reports[-1].estimate.best.x_ohm

    whole = estimated(samples.between(200, 350))
    assert math.isnan(whole.fit.x_ohm.value)
    assert [(f.cause, f.quantity) for f in whole.findings] == [("wrong_ratio", "current")]


def test_line_to_line_voltages_at_both_ends_are_suspected_without_a_configuration():
    samples = simulated(seconds=20)
    assert not any("line-to-line" in warning for warning in estimated(samples).warnings)
    samples.phasors[::2] *= math.sqrt(3)
    assert "line-to-line" in estimated(samples).warnings[0]


@pytest.mark.parametrize(("factor", "found"), [(1, set()), (1.15, {"parameter_deviation"})])
def test_a_wrong_database_entry_is_found(factor, found):
    line = LineConfig(
        name="line", accuracy_class=0.3, r_ohm=TRUTH.r_ohm, x_ohm=factor * TRUTH.x_ohm
    )
    assert kinds(*run(simulated(seconds=60), line)) == found


def test_faults_outlive_a_restart_but_not_a_reset():
    samples = simulated(
        events.GainStep(200, "v_to"), events.NoiseScaled(200, "i_from"), seconds=900
    )
    first, second = LineAnalysis(LINE, ESTIMATOR), LineAnalysis(LINE, ESTIMATOR)
    before = refits(first, samples, end_s=400)[-1]
    saved = json.dumps(first.saved_state())
    assert len(saved) < 8000
    second.restore(json.loads(saved))

    after = refits(second, samples.since(450), 450, 600)
    assert all(kinds(report) == {"gain_shift", "noise_drift"} for report in (before, *after))
    assert after[0].drift.baseline_ready

    second.reset_baseline()
    after = refits(second, samples, 600)
    assert kinds(*after) == set()
    assert [after[n].drift.baseline_ready for n in (0, -1)] == [False, True]


def test_a_step_while_the_daemon_was_down_is_found():
    samples = simulated(events.ClockStep(320))
    first, second = LineAnalysis(LINE, ESTIMATOR), LineAnalysis(LINE, ESTIMATOR)
    refits(first, samples, end_s=300)
    second.restore(json.loads(json.dumps(first.saved_state())))
    assert kinds(*refits(second, samples.since(350), 350)) == {"clock_error"}


def test_time_going_back_raises_nothing_and_blinds_nothing():
    analysis = LineAnalysis(LINE, ESTIMATOR)
    refits(analysis, simulated(seconds=300, start_s=5000), 5000)
    reports = refits(analysis, simulated(events.GainStep(200), seconds=300))
    assert (kinds(*reports[:20]), kinds(reports[-1])) == (set(), {"gain_shift"})


def test_a_new_frame_rate_gets_a_new_noise_baseline():
    samples = simulated(seconds=1000, rate_fps=60)
    kept = (samples.time_s < 200) | (np.arange(len(samples)) % 6 == 0)
    reports = run(Samples(samples.time_s[kept], samples.phasors[:, kept]))
    assert kinds(*reports) == set()
    assert reports[-1].drift.noise_ratio["v_to"] == pytest.approx(1, abs=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [0, 1, 4, 2000])
def test_degenerate_data_raise_no_exception(samples):
    time_s = np.arange(samples) / 30
    for values in ([2e5, 0, 2e5, 0], [2e5, 500, 2e5, -500], [2e5, 500, -2e5, 500]):
        window = Samples(time_s, np.outer(values, np.ones(samples, np.complex64)))
        report = LineAnalysis(LINE, ESTIMATOR).update(70, window, window)
        assert not report.estimate.best.x_ohm.low > 0
        assert not estimated(window).best.x_ohm.low > 0


def read_plain(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return Samples(table[:, 0], (table[:, 1::2] * np.exp(1j * np.radians(table[:, 2::2]))).T.copy())


def test_a_real_line_in_an_oscillation_is_healthy(third_party_data):
    samples = read_plain(third_party_data / "isone" / "line_4-6.csv")
    line = LineConfig(name="line", nominal_kv=345)
    reports = refits(LineAnalysis(line, EstimatorConfig(baseline=40)), samples)
    assert kinds(*reports) == set()
    assert all(0.7 < ratio < 1.3 for ratio in reports[-1].drift.noise_ratio.values())


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([1, 1, 1.002, 1], ("gain_shift", "voltage", "to")),
        ([np.exp(0.00377j)] * 2 + [1, 1], ("clock_error", None, "from")),
        ([1, 1, 1, -1], ("wiring", "current", "to")),
    ],
)
def test_a_fault_added_to_a_real_line_is_named(third_party_data, gains, expected):
    samples = read_plain(third_party_data / "isone" / "line_4-6.csv")
    samples.phasors[:, samples.time_s > 85] *= np.c_[gains]
    (finding,) = run(samples)[-1].findings
    assert (finding.kind, finding.quantity, finding.end) == expected
