import json

import pytest

from tests.cli.conftest import tlpe  # noqa: F401
from tests.discovery.grids import Grid
from tlpe_stream.config import load_config
from tlpe_stream.discovery.buses import find_buses
from tlpe_stream.discovery.pairing import pair_terminals
from tlpe_stream.discovery.signals import signals_of
from tlpe_stream.discovery.survey import StreamSurveys


def buses_of(grid):
    survey = StreamSurveys()
    survey.add(grid.batch())
    signals = signals_of(survey.streams)
    return find_buses(signals, pair_terminals(signals))


def names(signals):
    return [signal.name for signal in signals]


def substation(signs):
    """Three lines and a transformer at bus 0. A sign of 0 leaves that current unmeasured."""
    grid = Grid(1)
    currents = [grid.currents(0, far)[0] for far in (1, 2, 3)]
    for number, (current, sign) in enumerate(zip([*currents, -sum(currents)], signs, strict=True)):
        if sign:
            grid.measure_end(0, f"I{number}", sign * current)
    return grid


def test_voltages_are_grouped_by_bus_across_stations_and_copies_are_told():
    grid = Grid(0)
    grid.measure("A", "V1", grid.voltages[0])
    grid.measure("A", "V2", grid.voltages[0] * 1.008)
    grid.measure("A", "V3", grid.voltages[1])
    grid.stations["B"] = {"V": grid.stations["A"]["V3"]}
    # A short line away: as close as two transformers are, but not as steady.
    grid.measure("A", "V4", grid.voltages[0] * (1 + 0.003j + 0.0005j * grid.wander()))
    first, second = buses_of(grid)
    assert (names(first.voltages), first.copies) == (["A/V1", "A/V2"], [])
    assert list(map(names, second.copies)) == [names(second.voltages)] == [["A/V3", "B/V"]]


@pytest.mark.parametrize("signs", [(1, 1, 1, 1), (1, 1, 1, -1)])
def test_a_closed_sum_is_found_among_other_currents_with_its_polarity(signs):
    grid = substation(signs)
    grid.measure_end(0, "I9", grid.currents(5, 6)[0])
    (bus,) = buses_of(grid)
    found = [(end.current.name, end.reversed) for end in bus.currents]
    assert found == [(f"S0/I{number}", sign < 0) for number, sign in enumerate(signs)]


def test_neither_an_incomplete_sum_nor_twin_circuits_close():
    grid = substation((1, 1, 1, 0))
    grid.measure_end(0, "I9", grid.stations["S0"]["I0"])
    assert buses_of(grid) == []


def test_real_substations_are_drafted(tlpe, third_party_data, tmp_path):  # noqa: F811
    recording = third_party_data / "isone" / "substations_jsis.csv.gz"
    found = json.loads(tlpe("inspect", recording, "--json", "--draft", "tlpe.toml"))
    buses = load_config(tmp_path / "tlpe.toml").buses
    assert {bus.name: (len(bus.voltages), len(bus.currents)) for bus in buses} == {
        "Sub:2": (3, 0),
        "Sub:3": (3, 3),
        "Sub:5": (3, 0),
        "Sub:7": (3, 0),
        "Sub:9": (2, 0),
    }
    assert found["lines"] == found["doubtful_lines"] == []
    assert found["copies"] == [
        ["Sub:2:Ln:2/V", "Sub:2:Ln:4/V"],
        ["Sub:3:Ln:5/V", "Sub:3:Ln:6/V", "Sub:3:Ln:7/V"],
        ["Sub:7:Ln:16/V", "Sub:7:Gen:Gen2/V"],
    ]
