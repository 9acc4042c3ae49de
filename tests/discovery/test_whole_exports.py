"""Exports with a file for each terminal, quiet data, and terminals that are in no line."""

import numpy as np
import pytest

from tests.discovery.grids import TURN, Grid
from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions
from tlpe_stream.cli.inspection_summary import print_summary
from tlpe_stream.config import Config
from tlpe_stream.discovery import doubts
from tlpe_stream.discovery.survey import StreamSurveys
from tlpe_stream.monitoring.findings import Cause
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection, inspect_recordings

NORTH, SOUTH = "NORTH - SOUTH C1", "SOUTH - NORTH C1"


def export(swing=0):
    """It has a terminal to spare, since a source's only pair needs less proof."""
    grid = Grid(0, frames=120, swing=swing)
    add_terminal(grid, "EAST - WEST C1", grid.voltages[10], grid.currents(10, 11)[0])
    return grid


def add_terminal(grid, station, voltage, current):
    grid.measure_phases(station, "V", voltage)
    grid.measure_phases(station, "I", current)


def add_line(grid, stations=(NORTH, SOUTH), buses=(0, 1)):
    for station, bus, current in zip(stations, buses, grid.currents(*buses, 1.0), strict=True):
        add_terminal(grid, station, grid.voltages[bus], current)


def inspection_of(grid):
    survey = StreamSurveys()
    survey.add(grid.batch())
    return Inspection("export", survey.streams, Drops(), RecordingOptions())


def stations(lines):
    return [tuple(end.current.station.name for end in line.ends) for line in lines]


@pytest.mark.parametrize(
    "twins",
    [
        [(f"LT 345 NORTH - SOUTH C{n}", f"LT 345 SOUTH - NORTH C{n}") for n in "12"],
        [(f"ALDER_BIRCH_{n}", f"BIRCH_ALDER_{n}") for n in "12"],
        [(f"Alder to Birch ckt {n}", f"Birch to Alder ckt {n}") for n in "12"],
        [(f"ALDER L310{n}", f"BIRCH L310{n}") for n in "12"],
    ],
)
def test_names_settle_twin_circuits_on_a_steady_load(twins):
    grid = export()
    for names in twins:
        add_line(grid, names)
    grid.stations[twins[0][1]] = grid.stations.pop(twins[0][1])  # so that the order is no hint
    assert stations(inspection_of(grid).pairing.lines) == twins


def test_names_alone_make_no_line():
    grid = export(swing=1)
    add_terminal(grid, NORTH, grid.voltages[0], grid.currents(0, 2)[0])
    add_terminal(grid, SOUTH, grid.voltages[1], grid.currents(1, 3)[0])
    draft = Draft(inspection_of(grid))
    assert draft.lines == []
    assert [terminal.line for terminal in draft.unused] == [None, NORTH, NORTH]


@pytest.mark.parametrize(("level_kv", "suggestions"), [(330, 1), (380, 0)])
def test_no_pair_joins_two_voltage_levels(level_kv, suggestions):
    grid = export()
    add_line(grid, ["ALDER 330", f"BIRCH {level_kv}"])
    pairing = inspection_of(grid).pairing
    assert (pairing.lines, len(pairing.doubtful)) == ([], suggestions)


@pytest.mark.parametrize(
    ("x_ohm", "shunt_siemens", "far_station", "expected"),
    [
        (-40, -400e-6, "NORTH - WEST C1", []),
        (-40, -400e-6, "BIRCH", [doubts.ONE_BUS]),
        (40, 0, "NORTH - WEST C1", [doubts.ONE_STATION]),
    ],
)
def test_a_series_capacitor_or_reactor_is_no_line(x_ohm, shunt_siemens, far_station, expected):
    grid = export(swing=1)
    current = grid.currents(0, 1, 1.0)[0]
    add_terminal(grid, NORTH, grid.voltages[0], current + 1j * shunt_siemens * grid.voltages[0])
    add_terminal(grid, far_station, grid.voltages[0] - 1j * x_ohm * current, -current)
    pairing = inspection_of(grid).pairing
    assert (pairing.lines, [doubt for _, doubt in pairing.doubtful]) == ([], expected)


def test_the_real_bays_of_one_station_are_no_line(third_party_data):
    paths = sorted((third_party_data / "ons" / "more-2022").glob("LT 765  ITABERA - *"))
    draft = Draft(inspect_recordings(paths, Config()))
    assert (draft.lines, draft.uncertain) == ([], [])
    assert len(draft.unused) == len(paths) >= 2


@pytest.mark.parametrize(
    ("factors", "cause", "quantity"),
    [
        ({"IB": -1}, Cause.REVERSED, "current"),
        ({"VC": 1e-3}, Cause.DEAD, "voltage"),
        ({"VA": TURN, "VC": 1 / TURN, "IA": TURN, "IC": 1 / TURN}, Cause.PHASES_SWAPPED, None),
    ],
)
def test_a_wiring_fault_that_hides_a_line_is_named(factors, cause, quantity):
    grid = export()
    add_line(grid)
    for channel, factor in factors.items():
        grid.stations[SOUTH][channel] *= factor
    draft = Draft(inspection_of(grid))
    ((_, line),) = draft.uncertain
    assert (line.fault.cause, line.fault.quantity, line.fault.end) == (cause, quantity, "to")
    assert [terminal.cause for terminal in draft.unused] == ["no_far_end", "wiring", "wiring"]
    assert "wiring fault at the to end, SOUTH." in draft.text()


def test_each_terminal_that_is_left_has_its_reason():
    grid = export(swing=1)
    voltage, current = grid.voltages[0], grid.currents(0, 1)[0]
    add_terminal(grid, "no_current", voltage, 1e-4 * current)
    add_terminal(grid, "no_readings", voltage, 0 * current)
    add_terminal(grid, "dead_voltage", 1e-4 * voltage, current)
    add_terminal(grid, "quantities_swapped", current, voltage)
    grid.measure_phases("no_voltage", "I", current)
    add_terminal(grid, "frozen", voltage, current)
    for values in grid.stations["frozen"].values():
        values[:] = values[0]
    causes = {each.name.split("/")[0]: each.cause for each in Draft(inspection_of(grid)).unused}
    assert causes == {name: name for name in grid.stations} | {"EAST - WEST C1": "no_far_end"}


def test_buses_are_named_after_their_stations():
    grid = export(swing=1)
    for name, bus, scale in (("NORTH", 0, 1), ("NORTH", 1, 0.66), ("SAO JOAO", 2, 1)):
        for far in ("ALDER", "BIRCH"):
            station = f"LT {230 if scale < 1 else 345} {name} - {far} C1"
            grid.measure_phases(station, "V", scale * grid.voltages[bus])
    names = [bus["name"] for bus in Draft(inspection_of(grid)).buses]
    assert sorted(names) == ["NORTH 230 kV", "NORTH 345 kV", "SAO JOAO"]


def test_the_summary_fits_one_screen_and_puts_faults_first(capsys):
    grid = export()
    for number in range(30):
        names = [f"ALDER L{3100 + number}", f"BIRCH L{3100 + number}"]
        add_line(grid, names, (number % 5, 5 + number % 4))
        grid.stations[names[1]]["IB"] *= np.sign(number % 3 - 0.5)
    inspection = inspection_of(grid)
    print_summary(inspection, Draft(inspection))
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) <= 22
    assert rows[2].startswith("Wiring faults: 10.")
    assert any("Lines found: 20" in row for row in rows)
