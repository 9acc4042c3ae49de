"""An earth fault as waveforms on a line of resistors and inductors, read through PMUs' filters.

It has what a phasor simulation lacks: the current's decaying offset, L di/dt, and aliasing.
"""

import numpy as np
from scipy.signal import fftconvolve

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.samples import Samples

HZ, POINTS = 60.0, 32
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))

# 100 km on flat towers, untransposed.
OWN, NEAR, FAR = 14 + 65j, 11 + 30j, 10.7 + 25j
LINE_OHM = np.array([[OWN, NEAR, FAR], [NEAR, OWN + 0.4, NEAR], [FAR, NEAR, OWN]])
Z0_OHM = LINE_OHM.sum() / 3
Z1_OHM = TURNS.conj() @ LINE_OHM @ TURNS / 3
SOURCE_OHM = (1 + 12j) * np.eye(3) + 2j

_REACH = np.arange(-5 * POINTS, 5 * POINTS + 1)
FILTERS = {
    "one cycle": np.r_[0.5, np.ones(POINTS - 1), 0.5],
    "protection": np.bartlett(2 * POINTS + 1),
    "measurement": np.sinc(2 * 8.2 / HZ / POINTS * _REACH) * np.hamming(len(_REACH)),
}


def positive_sequence(z1_ohm=Z1_OHM):
    """What the calibrator would say of the line."""
    r_ohm, x_ohm = Quantity.around(z1_ohm.real, 0.2), Quantity.around(z1_ohm.imag, 0.3)
    return r_ohm, x_ohm, Quantity.around(0, 1e-6)


def fault(
    seed,
    *,
    phase=None,
    start_s=0.0,
    rate=60,
    filters=("protection", "protection"),
    amperes=2000.0,
    line_ohm=LINE_OHM,
    to_end=lambda amperes: amperes,
):
    """Three seconds, with a fault beyond the to end. `to_end` alters its fault current there."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(int(4 * HZ * POINTS)) / (HZ * POINTS)
    omega = 2 * np.pi * (HZ + rng.uniform(-0.05, 0.05))
    turning = np.sqrt(2) * np.exp(1j * omega * time_s)
    phase = rng.integers(3) if phase is None else phase

    onset = int((2 + rng.uniform(0, 0.1)) * HZ * POINTS)
    wave = (amperes * TURNS[phase] * np.exp(-1.3j) * turning).real
    wave -= wave[onset] * np.exp(-np.maximum(time_s - time_s[onset], 0) / 0.03)
    parting = onset + int(rng.uniform(3, 6) * POINTS)
    cleared = parting + np.argmax(wave[parting:] * wave[parting] <= 0)
    wave[:onset] = wave[cleared:] = 0
    fault_a = np.outer(np.roll([1, -0.2, -0.2], phase), wave)

    # di/dt over omega, by a difference that is exact at the grid's frequency
    slope_a = np.gradient(fault_a, axis=1) / np.sin(2 * np.pi / POINTS)

    def drop(ohm, phasors_a):
        return ohm.real @ fault_a + ohm.imag @ slope_a + np.outer(ohm @ phasors_a, turning).real

    load_a = 600 * TURNS
    v_from = np.outer(200e3 * TURNS, turning).real - drop(SOURCE_OHM, load_a)
    steady_a = np.outer(load_a, turning).real
    waves = [
        v_from,
        steady_a + fault_a,
        v_from - drop(line_ohm, load_a),
        -steady_a - to_end(fault_a),
    ]

    frames = slice(int(HZ * POINTS / 2), -int(HZ * POINTS / 2), int(HZ * POINTS / rate))
    carrier = np.sqrt(2) * np.exp(-2j * np.pi * HZ * time_s)
    windows = [FILTERS[name] / FILTERS[name].sum() for name in np.repeat(filters, 2)]
    read = [
        fftconvolve(w * carrier, k[None], "same")[:, frames]
        for w, k in zip(waves, windows, strict=True)
    ]
    phases = np.stack(read, axis=1)
    phases *= 1 + 3e-4 * rng.standard_normal((*phases.shape, 2)).view(complex)[..., 0]
    return samples_of(start_s + time_s[frames], phases)


def samples_of(time_s, phases):
    return Samples(time_s, np.tensordot(TURNS.conj() / 3, phases, 1), phases=phases)


def with_gains(samples, gains):
    return samples_of(samples.time_s, samples.phases * np.asarray(gains)[..., None])
