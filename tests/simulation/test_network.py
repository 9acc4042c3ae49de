"""The meshed grid, read through its own configuration, against Kirchhoff's laws and PYPOWER."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy.sparse import csr_matrix

from tests.simulation.circuits import STILL, TO_SEQUENCES, channels, solved
from tlpe_adapters.errors import InputError
from tlpe_stream.config import Config
from tlpe_stream.simulation import WET, FieldEffects, Network, Scenario, events
from tlpe_stream.simulation.mesh import Mesh, Switching

EXACT = replace(STILL, rate_fps=1)


def read(by_name, channel):
    """The positive sequence of a channel as the configuration gives it."""
    if isinstance(channel, str):
        return by_name[channel]
    return TO_SEQUENCES[1] @ [by_name[name] for name in channel]


def terminals(by_name, table):
    return [
        read(by_name, table[e][kind]) for e in ("from", "to") for kind in ("voltage", "current")
    ]


@pytest.mark.parametrize("three_phase", [False, True])
def test_lines_and_buses_obey_their_laws_and_the_truth(three_phase):
    weather = FieldEffects(heat_balance=True, corona=True)
    grid = Network(replace(EXACT, three_phase=three_phase, field_effects=weather), streams=3)
    lines, buses = grid.line_tables(), grid.bus_tables()
    assert len(Config.model_validate({"lines": lines, "buses": buses}).lines) == 24
    by_name, truths = channels(grid.take(100)), grid.truths(99)
    for table in lines:
        impedance, shunt = (values[-1] for values in solved(*terminals(by_name, table)))
        found = impedance.real, impedance.imag, shunt.imag
        assert found == pytest.approx(truths[table["name"]].parameters, rel=1e-6)
    for table in buses:
        voltages = np.array([read(by_name, channel) for channel in table["voltages"]])
        assert voltages / voltages[0] == pytest.approx(1)
        assert np.abs(sum(read(by_name, c) for c in table.get("currents", []))).max() < 0.5
    assert 4 < sum("currents" in table for table in buses) < len(buses)


def test_the_power_flow_agrees_with_pypower():
    mesh = Mesh(EXACT, 24)
    count, time_s = len(mesh.buses), np.array([54000.0])
    admittance = np.zeros((count, count), complex)
    for line, (near, far) in zip(mesh.lines, mesh.ends, strict=True):
        series, shunt = 1 / complex(line.r_ohm, line.x_ohm), 0.5j * line.b_siemens
        admittance[[near, far], [near, far]] += (series + shunt) * 345**2 / 100
        admittance[[near, far], [far, near]] -= series * 345**2 / 100
    found = mesh.voltages(time_s, Switching(), np.ones(1))[:, 0] / mesh.lines[0].base_volts
    buses = np.arange(count)
    start = np.where(buses % 3, 1, np.abs(found)).astype(complex)
    kinds = buses[:1], buses[3::3], buses[buses % 3 > 0]
    injections = mesh.injections_pu(time_s)[:, 0]
    expected, converged, _ = newtonpf(
        csr_matrix(admittance), injections, start, *kinds, ppoption(VERBOSE=0)
    )
    assert converged
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_each_channel_has_its_true_gain_and_a_copy_is_its_original():
    step = events.GainStep(5, "B04/V-BUS", 1.01)
    grid = Network(replace(EXACT, accuracy_class=0.3, events=(step,)))
    readings, true = channels(grid.take(10)), channels(Network(EXACT).take(10))
    for second in 0, 9:
        for name, (gain,) in grid.gains(second).items():
            assert readings[name][second] / true[name][second] == pytest.approx(gain)
    assert grid.gains(9)[step.channel] / grid.gains(0)[step.channel] == pytest.approx(1.01)
    noisy = channels(Network(Scenario()).take(1))
    assert step.channel in grid.copies.values()
    for copy, original in grid.copies.items():
        np.testing.assert_array_equal(noisy[copy], noisy[original])


def test_an_open_line_takes_its_transformers_with_it_and_a_split_parts_a_buss_voltages():
    switching = events.DeEnergised(2, line="L01", lasts_s=2), events.BusSplit(6, "B01")
    grid = Network(replace(EXACT, events=switching))
    by_name, bus = channels(grid.take(8)), grid.bus_tables()[0]
    ratios = np.array([by_name[name] / by_name["B01/V-BUS"] for name in bus["voltages"]])
    assert np.abs(ratios[1, [1, 3, 5]]) == pytest.approx([1, 0.002, 1])
    assert abs(by_name["B02/I-L02"][3] - by_name["B02/I-L02"][1]) > 10
    assert ratios[:-2, 7] == pytest.approx(1)
    assert ratios[-1, 7] == pytest.approx(ratios[-2, 7])
    assert abs(ratios[-1, 7] - 1) > 0.003
    assert np.abs(sum(by_name[name] for name in bus["currents"])).max() < 1e-6


def test_the_data_do_not_depend_on_the_chunks():
    happenings = events.DeEnergised(3000, line="L02", lasts_s=700), events.Disturbance(3580)
    scenario = Scenario(rate_fps=0.2, field_effects=WET, events=happenings)
    in_chunks = np.vstack([batch.phasors for batch in Network(scenario, 9).batches(4000, 910)])
    np.testing.assert_allclose(in_chunks, Network(scenario, 9).take(4000)[0].phasors, rtol=1e-8)


def test_switching_that_cuts_a_bus_off_is_refused():
    mesh = Mesh(EXACT, 24)
    openings = [events.DeEnergised(0, line=mesh.lines[line].name) for line, _ in mesh.lines_at(1)]
    with pytest.raises(InputError, match="cut the grid in two"):
        Network(replace(EXACT, events=tuple(openings))).take(1)
