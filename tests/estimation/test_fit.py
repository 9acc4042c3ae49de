"""`fit` as its users see it: answers, statuses, and what must not change them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tlpe_stream
from tlpe_stream import FitStatus, fit
from tlpe_stream.estimation.fitting import METHODS
from tlpe_stream.estimation.line_model import CHANNELS, terminal_currents
from tlpe_stream.simulation import HEAVY_TAILS, NO_WARMING, Scenario, SimulatedLine, events
from tools.studies.case118 import LINES, TWO_COMPONENTS, line_case
from tools.studies.paper.trials import from_the_field, shift_in_half_widths, with_outliers

CASE = line_case("38-65", 3600)
NOISES = [TWO_COMPONENTS, HEAVY_TAILS]


def test_the_public_surface():
    of_a_fit = {"FitResult", "FitStatus", "Mixture", "Quantity", "fit"}
    of_recordings = {"Alert", "LineResult", "RecordingResult", "ReportedFinding", "InputError"}
    assert set(tlpe_stream.__all__) == {*of_a_fit, *of_recordings, "estimate", "replay"}
    assert all(getattr(tlpe_stream, name).__name__ == name for name in tlpe_stream.__all__)


@pytest.mark.parametrize("method", METHODS)
def test_noise_free_data_give_the_truth(method):
    case = line_case("47-69", 300)
    result = fit(*case.phasors, method=method)
    assert (result.status, result.method) == (FitStatus.OK, method)
    assert tuple(result.parameters) == pytest.approx(tuple(case.truth), rel=1e-6)


@pytest.mark.parametrize("noise", ["both", "currents"])
def test_a_frozen_noise_free_operating_point_suffices(noise):
    case = line_case("8-9", 200, flat=True)
    assert fit(*case.phasors, noise=noise).parameters == pytest.approx(case.truth, rel=1e-5)


def test_flow_that_reverses_from_sample_to_sample_is_not_averaged_away():
    rng = np.random.default_rng(0)
    v_from = np.full(3600, 2e5 + 0j)
    v_to = v_from * np.exp(1j * rng.uniform(-0.2, 0.2, 3600))
    i_from, i_to = terminal_currents(v_from, v_to, CASE.truth)
    readings = CASE._replace(phasors=np.array([v_from, i_from, v_to, i_to])).measured(0)
    ours, theirs = fit(*readings), fit(*readings, method="tls")
    assert ours.r_ohm.half_width < 2 * theirs.r_ohm.half_width


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", NOISES)
class TestInvariance:
    def test_swapping_the_ends(self, noise, seed):
        readings = line_case(LINES[seed], 3600).measured(seed, noise)
        assert shift_in_half_widths(fit(*readings[[2, 3, 0, 1]]), fit(*readings)).max() < 0.02

    def test_changing_the_units(self, noise, seed):
        readings = line_case(LINES[seed], 3600).measured(seed, noise)
        result, scaled = fit(*readings), fit(*(readings * [[1e-3], [10], [1e-3], [10]]))
        assert scaled.r_ohm.low * 1e4 == pytest.approx(result.r_ohm.low, rel=1e-5)
        assert scaled.x_ohm.high * 1e4 == pytest.approx(result.x_ohm.high, rel=1e-5)
        assert scaled.b_siemens.low / 1e4 == pytest.approx(result.b_siemens.low, rel=1e-5)

    def test_starting_half_off(self, noise, seed):
        readings = CASE.measured(seed, noise)
        start = CASE.truth * np.random.default_rng(seed).choice([0.5, 1.5], 3)
        assert shift_in_half_widths(fit(*readings, start=start), fit(*readings)).max() < 0.1

    def test_starting_warm(self, noise, seed):
        readings = line_case(LINES[seed], 19_500).measured(seed, noise)
        result, iterations = fit(*readings[:, :18_000]), []
        for first in range(300, 1501, 300):
            window = readings[:, first : first + 18_000]
            result = fit(*window, previous=result)
            iterations.append(result.iterations)
        assert shift_in_half_widths(result, fit(*window)).max() < 0.1
        assert np.median(iterations) <= 5

    def test_gross_outliers(self, noise, seed):
        readings = CASE.measured(seed, noise)
        spoilt = fit(*with_outliers(readings, seed))
        assert shift_in_half_widths(spoilt, fit(*readings)).max() < 1
        assert spoilt.outliers >= 170


def test_a_fault_in_the_window_moves_nothing():
    healthy = from_the_field(3600)(1)[0]
    faulted = from_the_field(3600, events.ShortCircuit(60.0))(1)[0]
    assert shift_in_half_widths(fit(*faulted), fit(*healthy)).max() < 0.2
    assert shift_in_half_widths(fit(*faulted, method="ls"), fit(*healthy)).max() > 10


def test_a_previous_result_from_another_line_does_no_harm():
    readings = CASE.measured(0)
    other = fit(*line_case("75-69", 3600).measured(0, HEAVY_TAILS))
    assert shift_in_half_widths(fit(*readings, previous=other), fit(*readings)).max() < 0.1


def test_a_warm_refit_notices_that_the_noise_changed_shape():
    gaussian = fit(*from_the_field(3600)(0)[0])
    heavy = fit(*CASE.measured(0, HEAVY_TAILS), previous=gaussian)
    assert len(gaussian.mixtures["voltage_in_phase"].weights) == 1
    assert len(heavy.mixtures["voltage_in_phase"].weights) > 1


def test_an_in_phase_mean_does_not_leak_into_b():
    readings = CASE.measured(0, HEAVY_TAILS)
    corona = readings.copy()
    corona[[1, 3]] += 0.05 * CASE.truth.b_siemens * CASE.phasors[[0, 2]]
    assert fit(*corona).b_siemens.value == pytest.approx(CASE.truth.b_siemens, rel=0.01)


@pytest.mark.parametrize("channel", CHANNELS)
def test_the_noisy_channel_is_named_with_its_level(channel):
    scenario = Scenario(warming=NO_WARMING, events=(events.NoiseScaled(0.0, channel, 3.0),))
    readings = SimulatedLine(scenario).take(600).phasors
    relative = np.array([2e-4, 1e-3] * 2) * np.where(np.equal(CHANNELS, channel), 3, 1)
    expected = np.sqrt(2) * relative * np.abs(readings).mean(axis=1)
    found = fit(*readings).channel_noise
    assert [found[name] for name in CHANNELS] == pytest.approx(expected, rel=0.15)


def test_the_estimated_noise_is_the_part_that_two_ends_reveal():
    rng = np.random.default_rng(0)
    noise = (
        CASE.bases
        * [[3e-3], [1e-4], [1e-4], [3e-3]]
        * rng.standard_normal((4, 3600, 2)).view(complex)[..., 0]
    )
    readings = CASE.phasors + noise
    estimated = fit(*readings).noise_in(*readings)
    for channel in (0, 3):
        assert np.std(estimated[channel] - noise[channel]) < 0.3 * np.std(noise[channel])


@pytest.mark.parametrize("method", ["egle", "ls", "tls", "mtee"])
@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda p: p[:, :3], FitStatus.TOO_FEW_SAMPLES),
        (lambda p: p[:, :0], FitStatus.TOO_FEW_SAMPLES),
        (lambda p: p * np.nan, FitStatus.TOO_FEW_SAMPLES),
        (lambda p: p * 0, FitStatus.TOO_FEW_SAMPLES),
        (lambda p: line_case("38-65", 3600, flow=0.0).measured(0), FitStatus.UNDETERMINED),
        (lambda p: p * [[1], [0], [1], [0]], FitStatus.UNDETERMINED),
        (lambda p: p * [[1], [1], [1], [-1]], FitStatus.IMPLAUSIBLE),
        (lambda p: p * [[1], [-1], [1], [-1]], FitStatus.IMPLAUSIBLE),
        (lambda p: p * [[1], [1], [3**0.5], [1]], FitStatus.IMPLAUSIBLE),
    ],
)
def test_data_that_cannot_tell_give_a_reason_and_no_number(spoil, status, method):
    result = fit(*spoil(CASE.measured(0)), method=method)
    assert result.status is status
    assert result.reason
    assert np.isnan([*result.parameters, result.x_ohm.low, result.x_ohm.high]).all()


@pytest.mark.parametrize("noise", ["both", "currents"])
def test_nonsense_never_raises_and_never_looks_good(noise):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        shape = (4, rng.integers(30, 400), 2)
        readings = rng.standard_normal(shape).view(complex)[..., 0] * 10.0 ** rng.integers(-9, 9)
        assert fit(*readings, noise=noise).status is not FitStatus.OK


def test_missing_values_are_left_out():
    readings = CASE.measured(0)
    holed = np.insert(readings, [5, 900, 901], [[np.nan], [1], [np.inf], [1]], axis=1)
    assert fit(*holed) == fit(*readings)


def test_single_precision_and_lists_are_accepted():
    readings = CASE.measured(0)
    result = fit(*readings)
    assert fit(*readings.tolist()) == result
    assert shift_in_half_widths(fit(*readings.astype(np.complex64)), result).max() < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ols"}, "choose from"),
        ({"noise": "x"}, "currents"),
        ({"start": (1, 0, 0)}, "start"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(*CASE.phasors, **options)


def test_arrays_of_unequal_length_are_named():
    with pytest.raises(ValueError, match=r"i_to \(10,\)"):
        fit(*CASE.phasors[:3], CASE.phasors[3, :10])


def test_currents_only_refits_warm():
    noise = replace(TWO_COMPONENTS, currents_only=True)
    readings = line_case("38-65", 3900).measured(0, noise)
    previous = fit(*readings[:, :3600], noise="currents")
    cold = fit(*readings[:, 300:], noise="currents")
    warm = fit(*readings[:, 300:], noise="currents", previous=previous)
    assert shift_in_half_widths(warm, cold).max() < 0.1
    assert warm.iterations < cold.iterations


def test_the_example_in_the_docs_runs():
    page = (Path(__file__).parents[2] / "docs" / "method.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["result"].parameters == pytest.approx((10.7, 117.4, 880e-6), rel=0.01)


def test_short_windows_of_a_real_line_with_rounded_currents_agree(third_party_data):
    columns = np.loadtxt(third_party_data / "isone" / "line_4-6.csv", delimiter=",", skiprows=1).T
    readings = columns[1::2] * np.exp(1j * np.radians(columns[2::2]))
    for first in range(0, 4500, 225):
        window = readings[:, first : first + 675]
        assert fit(*window).parameters == pytest.approx((1.422, 28.05, 360.4e-6), rel=0.01)
