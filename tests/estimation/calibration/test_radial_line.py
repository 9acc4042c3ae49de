"""A line made without the simulator, and unlike its lines: the customer sets the current."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tlpe_stream.estimation.fitting import fit
from tlpe_stream.estimation.samples import Samples
from tools.studies.calibration import new_watch

R_OHM, X_OHM, B_SIEMENS = 6.0, 40.0, 300e-6
FREQUENCY = 1 + 0.05 / (2 * np.pi * 60)
GAINS = np.exp([[0.002 + 0.003j], [-0.001 + 0.002j], [-0.0025 - 0.001j], [0.002 - 0.004j]])


def lagged(values, lag_s):
    memory = np.exp(-1 / lag_s)
    return lfilter([1 - memory], [1, -memory], values, zi=[memory * values[0]])[0]


def radial_day(power_factor_deg, seed):
    """A day's samples at one a second, and the resistance at each."""
    random = np.random.default_rng(seed)
    time_s = np.arange(86400.0)
    peaks = sum(np.exp(-(((time_s / 3600 - hour) / 2.5) ** 2)) for hour in (8, 19))
    load = 0.7 + 0.5 * peaks + lagged(np.r_[0, random.normal(0, 0.6, 86399)], 400)
    sunshine = np.maximum(0, -np.cos(2 * np.pi * time_s / 86400))
    r_ohm = R_OHM * (1 + 0.09 * lagged(load**2, 540) + 0.04 * sunshine)

    v_to = 132e3 * np.exp(0.05j * time_s)
    i_to = -500 * load * np.exp(0.05j * time_s - 1j * np.radians(power_factor_deg))
    series = 0.5j * B_SIEMENS * FREQUENCY * v_to - i_to
    v_from = v_to + (r_ohm + 1j * X_OHM * FREQUENCY) * series
    phasors = GAINS * [v_from, series + 0.5j * B_SIEMENS * FREQUENCY * v_from, v_to, i_to]
    noise = random.normal(size=(4, 86400, 2)) @ [1, 1j] * [[3e-4], [8e-4], [1e-4], [15e-4]]
    return Samples(time_s, phasors * (1 + noise)), r_ohm


@pytest.mark.parametrize("power_factor_deg", [-20, 0, 35, 80])
def test_a_day_corrects_it_at_any_power_factor(power_factor_deg):
    samples, r_ohm = radial_day(power_factor_deg, seed=power_factor_deg + 20)
    watch, window = new_watch(), samples.since(86400 - 600)
    watch.add(samples, samples)
    watch.finish()
    best = watch.best_estimate(fit(*window.phasors), window)
    assert best.calibrated
    for found, true, widest in (
        (best.r_ohm, r_ohm[-600:].mean(), 0.06),
        (best.x_ohm, X_OHM, 0.013),
        (best.b_siemens, B_SIEMENS, 0.008),
        # Opposite mismatches, as here, could also be a reactor at one end.
        (best.voltage_mismatch.ratio, abs(GAINS[2, 0] / GAINS[0, 0]), 0.003),
    ):
        assert abs(found.value - true) < 1.5 * found.half_width < 1.5 * widest * true
