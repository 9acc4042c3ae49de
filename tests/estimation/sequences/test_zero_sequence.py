import json
from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.sequences.waveforms import (
    LINE_OHM,
    Z0_OHM,
    Z1_OHM,
    fault,
    positive_sequence,
    samples_of,
    with_gains,
)
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.earth_faults import FaultFinder
from tlpe_stream.estimation.sequences.zero_sequence import MOST_FAULTS, ZeroSequenceEstimator
from tlpe_stream.monitoring.packing import packed, unpacked


def shown(*recordings, coupled_with=()):
    estimator = ZeroSequenceEstimator(Instruments.of_class(0.3), coupled_with)
    for samples in recordings:
        estimator.add(samples)
    return estimator


def told(*recordings, z1_ohm=Z1_OHM, **keys):
    return shown(*recordings, **keys).estimate(*positive_sequence(z1_ohm))


def one_in_each_phase(seed=0, **keys):
    return [fault(3 * seed + k, phase=k, start_s=100.0 * k, **keys) for k in range(3)]


def holds(zero, z0_ohm=Z0_OHM):
    return z0_ohm.real in zero.r0_ohm and z0_ohm.imag in zero.x0_ohm


def test_three_faults_give_z0_and_k0():
    zero = told(*one_in_each_phase())

    k0 = (Z0_OHM - Z1_OHM) / (3 * Z1_OHM)
    assert complex(zero.r0_ohm.value, zero.x0_ohm.value) == pytest.approx(Z0_OHM, rel=0.003)
    assert zero.k0_magnitude.value == pytest.approx(abs(k0), rel=0.005)
    assert zero.k0_angle_deg.value == pytest.approx(np.angle(k0, deg=True), abs=0.3)
    assert zero.earth_faults == 3
    assert zero.x0_ohm.half_width < 0.03 * Z0_OHM.imag


@pytest.mark.parametrize("far_filter", ["protection", "measurement"])
def test_the_intervals_hold_at_30_frames_with_unlike_filters(far_filter):
    held = 0
    for seed in range(10):
        errors = 0.003 * np.random.default_rng(seed).uniform(-1, 1, (3, 4, 2)).view(complex)
        faults = one_in_each_phase(seed, rate=30, filters=("one cycle", far_filter))
        held += holds(told(*(with_gains(samples, 1 + errors[..., 0]) for samples in faults)))
    assert held >= 9


def test_one_phase_5_percent_off_widens_the_interval_to_hold():
    gains = np.ones((3, 4))
    gains[1, 2] = 1.05

    zero = told(*(with_gains(samples, gains) for samples in one_in_each_phase()))

    assert holds(zero)


@pytest.mark.parametrize("frames", [1, 7, 90, 95])
def test_a_fault_is_found_once_however_the_samples_are_cut(frames):
    samples, finder = fault(1), FaultFinder()

    found = [
        found
        for first in range(0, len(samples), frames)
        for found in finder.faults_in(samples[first : first + frames])
    ]

    (whole,) = FaultFinder().faults_in(samples)
    assert len(found) == 1
    np.testing.assert_allclose(found[0].change, whole.change)


def without_zero_sequence_voltage(samples):
    phases = samples.phases.copy()
    phases[:, 0] -= phases[:, 0].mean(axis=0)
    return samples_of(samples.time_s, phases)


UNUSABLE = {
    "no fault": lambda: fault(0, amperes=0.0),
    "on the line": lambda: fault(0, to_end=lambda amperes: -0.6 * amperes),
    "on the line, at 30 frames/s": lambda: fault(0, rate=30, to_end=lambda amperes: -amperes),
    "on the line, fed from one end": lambda: fault(0, to_end=lambda amperes: 0 * amperes),
    "a saturated transformer": lambda: fault(0, to_end=lambda amperes: amperes.clip(-1800, 1800)),
    "the line trips": lambda: fault(0)[:105],
    "one frame a second": lambda: fault(0)[35::60],
    "voltages taken between phases": lambda: without_zero_sequence_voltage(fault(0)),
    "a current reversed": lambda: with_gains(fault(0), [[1, 1, 1, -1]] * 3),
    "positive sequence only": lambda: replace(fault(0), phases=None),
}


@pytest.mark.parametrize("case", UNUSABLE)
def test_without_evidence_it_cannot_be_told(case):
    zero = told(UNUSABLE[case]())

    assert not zero.is_known
    assert np.isnan(zero.k0_magnitude.value)


def test_evidence_survives_a_restart_and_adds_up():
    first, *later = one_in_each_phase()
    before = shown(first)
    after = shown()
    after.restore(unpacked(json.loads(json.dumps(packed(before.saved_state())))))
    for samples in (first, *later):  # the first is played again
        after.add(samples)

    once, thrice = (estimator.estimate(*positive_sequence()) for estimator in (before, after))

    assert (once.earth_faults, thrice.earth_faults) == (1, 3)
    assert thrice.x0_ohm == told(first, *later).x0_ohm
    assert thrice.x0_ohm.half_width < once.x0_ohm.half_width / 2


def test_only_the_strongest_faults_are_kept():
    weak, strong = fault(0, amperes=300.0), fault(1)
    copies = [replace(strong, time_s=strong.time_s + 10 * k) for k in range(MOST_FAULTS)]

    estimator = shown(*copies, replace(weak, time_s=weak.time_s + 1000))

    kept = estimator.saved_state()["faults"]
    assert len(kept) == MOST_FAULTS
    assert max(one["time_s"] for one in kept) < 1000


def test_faults_count_only_while_a_series_capacitor_is_as_it_was():
    compensated = fault(9, start_s=900.0, line_ohm=LINE_OHM - 16j * np.eye(3))
    faults = [*one_in_each_phase(), compensated]

    bypassed, inserted = told(*faults), told(*faults, z1_ohm=Z1_OHM - 16j)

    assert (bypassed.earth_faults, inserted.earth_faults) == (3, 1)
    assert holds(bypassed)
    assert holds(inserted, Z0_OHM - 16j)


def test_faults_that_disagree_widen_the_interval_until_a_majority_agrees():
    beside_a_circuit = fault(9, phase=0, start_s=900.0, line_ohm=LINE_OHM + 6 + 22j)
    usual = one_in_each_phase()

    split = told(usual[0], beside_a_circuit)
    outvoted = told(*usual, beside_a_circuit)

    assert not split.is_known or Z0_OHM.imag in split.x0_ohm
    assert outvoted.earth_faults == 3
    assert holds(outvoted)


MUTUAL_OHM = 30 + 80j


def beside(share, seed, phase):
    """A coupled circuit carries this share of the line's own zero-sequence current."""
    line_ohm = LINE_OHM + share * MUTUAL_OHM / 3
    samples = fault(seed, phase=phase, start_s=100.0 * seed, line_ohm=line_ohm)
    zero = share * samples.phases[:, 1::2].mean(axis=0)[None]
    return replace(samples, neighbours=share * samples.phasors[None, 1::2], neighbours_zero=zero)


def test_own_and_mutual_part_only_when_the_neighbour_carries_another_current():
    alike = [beside(1.0, k, k) for k in range(3)]
    open_ = [beside(0.0, 3 + k, k) for k in range(3)]

    before, after = (told(*faults, coupled_with=["two"]) for faults in (alike, alike + open_))

    assert holds(before)
    assert holds(after)
    assert before.x0_ohm.half_width > 0.2 * Z0_OHM.imag > 5 * after.x0_ohm.half_width
    assert MUTUAL_OHM.imag in after.mutual["two"].x_ohm
    assert after.mutual["two"].x_ohm.half_width < 0.12 * MUTUAL_OHM.imag


def test_a_fault_beside_a_circuit_whose_zero_sequence_is_unknown_is_not_used():
    samples = beside(1.0, 0, 0)
    samples = Samples(
        samples.time_s, samples.phasors, 60.0, None, samples.phases, samples.neighbours
    )

    assert not told(samples, coupled_with=["two"]).is_known
