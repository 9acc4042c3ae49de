from dataclasses import replace

import numpy as np

from tests.simulation.circuits import channels
from tlpe_stream.config import Config
from tlpe_stream.simulation import (
    NO_NOISE,
    TOWER_LINES,
    Fleet,
    Grid,
    Scenario,
    SimulatedLine,
    events,
    varied_scenarios,
)


def test_streams_carry_each_line_under_the_names_in_its_configuration():
    scenarios = varied_scenarios(5, Scenario(start_s=1.8e9))
    fleet = Fleet(scenarios, streams=3, single_ended=["line-5"])
    batches = fleet.take(2)
    by_name, tables = channels(batches), fleet.line_tables()
    assert (len(batches), len(by_name), len(Config.model_validate({"lines": tables}).lines)) == (
        3,
        18,
        4,
    )
    for table, scenario in zip(tables, scenarios[:4], strict=True):
        found = [
            by_name[table[end][kind]] for end in ("from", "to") for kind in ("voltage", "current")
        ]
        np.testing.assert_array_equal(found, SimulatedLine(scenario).take(2).phasors)
    assert batches[0].time_ns[31] == 1_800_000_001_033_333_000


def test_lines_on_one_bus_obey_their_laws_with_its_one_voltage():
    like = Scenario(
        noise=NO_NOISE, accuracy_class=0, grid=Grid(frequency_wander_hz=0), from_bus="HUB"
    )
    fleet = Fleet(varied_scenarios(3, like))
    by_name = channels(fleet.take(5))
    for table in fleet.line_tables():
        assert table["from"]["voltage"] == "HUB/V"
        voltages, currents = (
            by_name[table["from"][kind]] + by_name[table["to"][kind]]
            for kind in ("voltage", "current")
        )
        np.testing.assert_allclose(2 * currents / voltages, 1j * table["b_siemens"], rtol=1e-6)


def test_lost_frames_are_marked_absent_for_that_line_only():
    healthy, lossy = varied_scenarios(2, Scenario())
    (batch,) = Fleet([healthy, replace(lossy, events=(events.DataLoss(1),))]).take(2)
    assert (batch.stat != 0).sum(axis=0).tolist() == [0, 0, 30, 30]
    assert np.isnan(batch.phasors).sum(axis=0).tolist() == [0] * 4 + [30] * 4


def test_a_double_circuit_is_two_coupled_lines_whose_phases_are_named_in_order():
    scenario = Scenario(TOWER_LINES["double-345"], three_phase=True)
    fleet, samples = Fleet([scenario]), SimulatedLine(scenario).take(1)
    by_name, (first, second) = channels(fleet.take(1)), fleet.line_tables()
    assert Config.model_validate({"lines": [first, second]}).lines[0].coupled_with == (
        second["name"],
    )
    np.testing.assert_array_equal(
        [by_name[n] for n in first["to"]["current"]], samples.phases[:, 3]
    )
    residual = np.mean([by_name[name] for name in second["to"]["current"]], axis=0)
    np.testing.assert_allclose(residual, samples.neighbours_zero[0, 1])
