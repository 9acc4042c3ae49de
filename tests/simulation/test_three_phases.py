"""Lines on towers, against the carsons package and the telegrapher's equations."""

from dataclasses import replace
from functools import partialmethod
from types import SimpleNamespace

import carsons
import numpy as np
import pytest
from scipy.linalg import expm

from tests.simulation.circuits import STEADY, TO_SEQUENCES, solved
from tlpe_adapters.errors import InputError
from tlpe_stream.simulation import LINES, TOWER_LINES, Load, SimulatedLine, events, towers

FLAT = replace(STEADY, line=TOWER_LINES["flat-345"], three_phase=True)
DOUBLE = replace(FLAT, line=TOWER_LINES["double-345"])
TRANSPOSED = replace(FLAT, line=FLAT.line.transposed(), rate_fps=60)


class FullCarson(carsons.CarsonsEquations):
    compute_P = partialmethod(carsons.CarsonsEquations.compute_P, number_of_terms=6)
    compute_Q = partialmethod(carsons.CarsonsEquations.compute_Q, number_of_terms=7)

    @property
    def conductors(self):
        return list(self.phases)


def carsons_ohm_per_km(tower):
    wires = [tower.conductor] * len(tower.phases) + [towers.SHIELD] * len(tower.shields)
    model = SimpleNamespace(
        phases=range(len(wires)),
        wire_positions=tower.phases + tower.shields,
        geometric_mean_radius=[wire.mean_radius_m for wire in wires],
        resistance=[wire.ohm_per_km / 1e3 for wire in wires],
    )
    primitive = FullCarson(model).build_z_primitive()
    return 1e3 * carsons.carsons.perform_kron_reduction(primitive, len(tower.phases))


def phases(scenario, seconds=2, **changes):
    return SimulatedLine(replace(scenario, **changes)).take(seconds).phases


def sequences(scenario, seconds=2, **changes):
    return np.tensordot(TO_SEQUENCES, phases(scenario, seconds, **changes), 1)


@pytest.mark.parametrize("line", TOWER_LINES.values(), ids=TOWER_LINES)
def test_the_frames_solve_the_telegraphers_equations_with_carsons_impedances(line):
    """In an outside earth fault too, which is where the earth's part shows."""
    scenario = replace(FLAT, line=line, events=(events.EarthFault(1, lasts_s=0.5),))
    frames = SimulatedLine(scenario).meter.take(2).phasors[..., [10, 38]]
    v_from, i_from, v_to, i_to = (np.concatenate(frames[:, k::4].swapaxes(0, 1)) for k in range(4))
    impedance, (_, admittance) = carsons_ohm_per_km(line.tower), line.tower.per_km(60)
    chain = expm(line.km * np.block([[0 * impedance, impedance], [admittance, 0 * impedance]]))
    voltages, currents = np.split(chain @ np.vstack([v_to, -i_to]), 2)
    assert (np.abs(voltages - v_from).max(axis=0) < 2e-4 * np.abs(v_from - v_to).max(axis=0)).all()
    np.testing.assert_allclose(currents, i_from, atol=0.1)


def test_charging_is_the_textbooks_for_a_line_far_above_the_ground():
    tower = towers.Tower(((-4, 900), (4, 900), (0, 900 + 48**0.5)), (), towers.DRAKE)
    _, admittance = tower.per_km(60)
    farads_per_km = 2e3 * np.pi * 8.854e-12 / np.log(8 / towers.DRAKE.radius_m)
    positive = admittance[0, 0] - admittance[0, 1]
    assert positive == pytest.approx(120j * np.pi * farads_per_km, rel=0.001)


@pytest.mark.parametrize("line", [TRANSPOSED.line, LINES["47-69"]], ids=["tower", "no tower"])
def test_a_transposed_lines_sequences_are_apart_and_are_the_truth(line):
    truth = SimulatedLine(replace(FLAT, line=line)).truth()
    expected = truth.zero_sequence, truth.parameters, truth.parameters
    for sequence, true in zip(sequences(FLAT, line=line)[..., 0], expected, strict=True):
        impedance, shunt = solved(*sequence)
        assert [impedance.real, impedance.imag, shunt.imag] == pytest.approx(true, rel=1e-6)
    assert 2 < truth.zero_sequence.x_ohm / truth.x_ohm < 4


def test_without_transposition_the_positive_sequence_is_a_little_off():
    zero, positive, negative = sequences(FLAT)[..., 0]
    assert 0.003 < abs(zero[1] / positive[1]) < 0.03
    assert 0.01 < abs(negative[1] / positive[1]) < 0.1
    assert 5e-4 < abs(solved(*positive)[0].imag / FLAT.line.x_ohm - 1) < 0.01


def test_a_double_circuit_shows_own_and_mutual_until_its_neighbour_is_out():
    scenario = replace(DOUBLE, line=DOUBLE.line.transposed(), events=(events.NeighbourOut(1),))
    line = SimulatedLine(scenario)
    samples, truth = line.take(2), line.truth()
    (together, alone), _ = solved(*samples.phasors[:, [0, -1]])
    assert together.imag == pytest.approx(truth.x_ohm + truth.mutual.x_ohm)
    assert alone.imag == pytest.approx(truth.x_ohm)
    assert 0.02 < truth.mutual.x_ohm / truth.x_ohm < 0.1
    assert 0.4 < truth.zero_mutual.x_ohm / truth.zero_sequence.x_ohm < 0.7
    assert samples.neighbours[0, :, 0] == pytest.approx(samples.phasors[[1, 3], 0])
    assert not samples.neighbours[..., -1].any()


def test_a_neighbour_may_have_its_own_flow():
    samples = SimulatedLine(replace(DOUBLE, neighbour_load=Load(level=-0.5, daily_swing=0))).take(1)
    assert (samples.neighbours[0, 0] / samples.phasors[1]).real.max() < -0.3


def test_a_faults_current_passes_through_the_line_unless_the_fault_is_on_it():
    for place, is_on_line in ("from", False), ("to", False), ("line", True):
        fault = events.EarthFault(1, place, "b")
        before, during = np.moveaxis(phases(TRANSPOSED, events=(fault,))[..., [0, 62]], -1, 0)
        assert np.argmin(np.abs(during[:, 0] / before[:, 0])) == 1
        assert abs(during[1, 1]) > 2 * abs(before[1, 1])
        assert (abs(during[1, 1] + during[1, 3]) > abs(during[1, 1])) == is_on_line


def test_unlike_filters_show_a_fault_differently_but_keep_its_sum():
    def change(kinds):
        faulted = sequences(TRANSPOSED, events=(events.EarthFault(1.004),), pmu_classes=kinds)
        return (faulted - sequences(TRANSPOSED))[0]

    alike, unlike = change(("P", "P")), change(("P", "M"))
    np.testing.assert_array_equal(alike[:2], unlike[:2])
    assert np.abs(unlike[3] - alike[3]).max() > 0.03 * np.abs(alike[3]).max()
    assert unlike[3].sum() == pytest.approx(alike[3].sum(), rel=0.005)


@pytest.mark.parametrize(
    ("event", "gains"),
    [
        (events.GainStep(0, ratio=1.002, phase="c"), [1, 1, 1.002]),
        (events.PhaseFault(0, kind="dead"), [1, 0.0005, 1]),
        (events.PhaseFault(0, kind="reversed", phase="a"), [-1, 1, 1]),
    ],
)
def test_a_fault_of_one_phase_touches_nothing_else(event, gains):
    ratios = (phases(FLAT, events=(event,)) / phases(FLAT))[..., -1]
    assert ratios[:, 2] == pytest.approx(gains)
    assert ratios[:, [0, 1, 3]] == pytest.approx(1)
    assert SimulatedLine(replace(FLAT, events=(event,))).truth().phase_gains[2] == pytest.approx(
        gains
    )


def test_swapped_phases_change_places():
    swapped = phases(FLAT, events=(events.PhaseFault(0, "i_from", "swapped"),))
    np.testing.assert_array_equal(swapped[:, 1], phases(FLAT)[[0, 2, 1], 1])


@pytest.mark.parametrize(
    "kind", [events.EarthFault, events.PhaseFault, events.NeighbourOut, events.ReactorOut]
)
def test_an_event_that_could_do_nothing_is_refused(kind):
    with pytest.raises(InputError, match="it needs"):
        SimulatedLine(replace(STEADY, events=(kind(0),)))
