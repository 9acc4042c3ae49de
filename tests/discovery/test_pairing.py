import csv
from dataclasses import replace

import numpy as np
import pytest

from tests.discovery.grids import Grid
from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_stream.discovery.doubts import LOOKALIKES, OTHER_WAY, STEADY_LOAD
from tlpe_stream.discovery.pairing import pair_terminals
from tlpe_stream.discovery.signals import signals_of
from tlpe_stream.discovery.survey import StreamSurveys


def pairing_of(*batches):
    survey = StreamSurveys()
    for batch in batches:
        survey.add(batch)
    return pair_terminals(signals_of(survey.streams))


def pairs(lines):
    return {frozenset(current.name for current in line.currents) for line in lines}


def ends(line):
    return [(end.voltage.name, end.current.name, end.reversed) for end in line.ends]


@pytest.mark.parametrize("seed", range(4))
def test_thirty_terminals_are_paired_and_single_ends_left(seed):
    grid = Grid(seed)
    lines = grid.add_lines(both_ends=12, one_end=6)
    pairing = pairing_of(grid.batch())
    assert pairs(pairing.lines) == lines
    assert len(pairing.unpaired) == 6


@pytest.mark.parametrize("seed", range(4))
def test_terminals_without_partners_make_no_line(seed):
    grid = Grid(seed)
    grid.add_lines(both_ends=0, one_end=30)
    assert pairing_of(grid.batch()).lines == []


def test_a_steady_load_gives_suggestions_but_no_lines():
    grid = Grid(0, swing=0)
    lines = grid.add_lines(both_ends=3, one_end=0)
    pairing = pairing_of(grid.batch())
    assert pairing.lines == []
    assert pairs(line for line, doubt in pairing.doubtful if doubt == STEADY_LOAD) == lines


def test_ends_are_matched_across_streams_of_different_rates_with_faults_and_gaps():
    grid = Grid(1, frames=20_000)
    lines = grid.add_lines(both_ends=5, one_end=2)
    names = list(grid.stations)
    fast, slow = grid.batch(names[::2], 1), grid.batch(names[1::2], 2)[3000::3]
    fast.phasors[5000:5100] *= 7
    fast.phasors[9000:12_000] *= 0.5
    fast.stat[9000:12_000] = 0x8000
    slow.phasors[::11] = np.nan
    assert pairs(pairing_of(fast[:7000], slow, fast[7000:]).lines) == lines


def test_three_phases_are_combined_and_the_right_voltage_is_chosen():
    grid = Grid(2)
    near, far = grid.currents(0, 1)
    grid.measure_phases("N", "V230", grid.voltages[2] * 0.67)
    grid.measure_phases("N", "VOTHER", grid.voltages[3])
    grid.measure_phases("N", "VBUS", grid.voltages[0])
    grid.measure_phases("N", "I", near)
    for name, values in (("V", grid.voltages[1]), ("I", far)):
        grid.measure("S", f"{name}1", values)
        grid.measure("S", f"{name}2", 0.004 * values)
        grid.measure_phases("S", name, values)
    (line,) = pairing_of(grid.batch()).lines
    assert ends(line) == [
        ("N/VBUSA+VBUSB+VBUSC", "N/IA+IB+IC", False),
        ("S/VA+VB+VC", "S/IA+IB+IC", False),
    ]


@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)])
def test_the_reversed_end_is_named(signs):
    grid = Grid(3)
    for bus, (current, sign) in enumerate(zip(grid.currents(0, 1), signs, strict=True)):
        grid.measure_end(bus, "I", sign * current)
    (line,) = pairing_of(grid.batch()).lines
    assert [end.reversed for end in line.ends] == [sign < 0 for sign in signs]


@pytest.mark.parametrize("second_length", [1.0, 1.15])
def test_parallel_circuits_are_paired_only_if_they_differ(second_length):
    grid = Grid(4)
    for name, length in (("IX", 1.0), ("IY", second_length)):
        for bus, current in enumerate(grid.currents(0, 1, length)):
            grid.measure_end(bus, name, current)
    pairing = pairing_of(grid.batch())
    twins = [line for line, doubt in pairing.doubtful if doubt == LOOKALIKES]
    circuits = {frozenset({f"S0/{name}", f"S1/{name}"}) for name in ("IX", "IY")}
    expected = (set(), circuits) if second_length == 1 else (circuits, set())
    assert (pairs(pairing.lines), pairs(twins)) == expected


def test_lines_in_series_are_not_taken_for_one():
    grid = Grid(5)
    series, shunt = 1 / (4 + 45j), 280e-6j
    grid.voltages[1] = (grid.voltages[0] + grid.voltages[2]) * series / (2 * (series + shunt))
    for near, far in ((0, 1), (1, 2)):
        for bus, current in zip((near, far), grid.currents(near, far, 1.0), strict=True):
            grid.measure_end(bus, f"I{near}", current)
    expected = {frozenset({"S0/I0", "S1/I0"}), frozenset({"S1/I1", "S2/I1"})}
    assert pairs(pairing_of(grid.batch()).lines) == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1 + 0j])
def test_channels_without_information_are_no_line(value):
    grid = Grid(6, frames=100)
    grid.add_lines(both_ends=2, one_end=0)
    batch = grid.batch()
    batch.phasors[:] = value
    assert pairing_of(batch).lines == []
    assert pairing_of(grid.batch()[:1]).lines == []


def twin_circuits(names, far_gain=1.0):
    """Each terminal is a station of its own, as in a folder of files."""
    grid = Grid(4)
    terminals = iter(names)
    for _ in range(2):
        for bus, current in enumerate(grid.currents(0, 1, 1.0)):
            if station := next(terminals):
                grid.measure(station, "V", grid.voltages[bus])
                grid.measure(station, "I", current * far_gain**bus)
    return pairing_of(grid.batch())


def test_two_circuits_that_leave_one_bus_are_no_line():
    pairing = twin_circuits(["a", None, "b", None])
    assert (pairing.lines, pairing.doubtful) == ([], [])


def test_twin_circuits_are_listed_both_ways_unless_their_names_tell():
    unnamed = twin_circuits("abcd", far_gain=1.04)
    assert unnamed.lines == []
    assert sorted(doubt for _, doubt in unnamed.doubtful) == [LOOKALIKES] * 2 + [OTHER_WAY] * 2
    assert pairs(line for line, _ in unnamed.doubtful) == {
        frozenset({f"{near}/I", f"{far}/I"}) for near in "ac" for far in "bd"
    }
    named = twin_circuits(["N - S C1", "S - N C1", "N - S C2", "S - N C2"], far_gain=1.04)
    assert pairs(named.lines) == {frozenset({f"N - S C{n}/I", f"S - N C{n}/I"}) for n in "12"}


def test_names_do_not_overrule_the_currents():
    grid = Grid(4)
    for names, length in ((("I C1", "I C2"), 1.0), (("I C2", "I C1"), 1.07)):
        for bus, current in enumerate(grid.currents(0, 1, length)):
            grid.measure_end(bus, names[bus], current)
    expected = {frozenset({"S0/I C1", "S1/I C2"}), frozenset({"S0/I C2", "S1/I C1"})}
    assert pairs(pairing_of(grid.batch()).lines) == expected


def test_a_reactor_poor_instruments_and_held_rows_do_not_hide_a_line():
    grid = Grid(7)
    lines = grid.add_lines(both_ends=0, one_end=6)
    near, far = grid.currents(0, 1, 1.5)
    grid.measure("N", "V", grid.voltages[0] * 1.034)
    grid.measure("N", "I", near - 700e-6j * grid.voltages[0])
    grid.measure("F", "V", grid.voltages[1])
    grid.measure("F", "I", far * 1.02)
    batch = grid.batch()
    batch.phasors[1::5, -2:] = batch.phasors[::5, -2:]
    assert pairs(pairing_of(batch).lines) == lines | {frozenset({"N/I", "F/I"})}


def test_a_wrong_current_ratio_is_named():
    grid = Grid(3)
    for bus, current in enumerate(grid.currents(0, 1)):
        grid.measure_end(bus, "I", current * 1.5**bus)
    pairing = pairing_of(grid.batch())
    assert pairing.lines == []
    ((_, doubt),) = pairing.doubtful
    assert float(doubt.split()[3]) == pytest.approx(1.5, abs=0.02)


def test_a_zero_sequence_current_that_follows_the_flow_is_no_second_line():
    grid = Grid(3)
    for bus, current in enumerate(grid.currents(0, 1, 0.2)):
        grid.measure_end(bus, "I1", current)
        grid.measure_end(bus, "I0", 0.03 * current)
    pairing = pairing_of(grid.batch())
    assert (pairs(pairing.lines), pairing.doubtful) == ({frozenset({"S0/I1", "S1/I1"})}, [])


def test_phases_too_unbalanced_to_be_told_by_their_values_are_told_by_their_names():
    grid = Grid(2)
    for bus, current in enumerate(grid.currents(0, 1)):
        grid.measure_phases(f"S{bus}", "V", grid.voltages[bus])
        grid.measure_phases(f"S{bus}", "I", current)
        for phase in "ABC":
            grid.stations[f"S{bus}"][f"I{phase}"] += 0.3 * current
    assert pairs(pairing_of(grid.batch()).lines) == {frozenset({"S0/IA+IB+IC", "S1/IA+IB+IC"})}


def test_real_lines_are_found_without_their_names(third_party_data):
    batch = Batch.joined(
        list(read_recordings([third_party_data / "ons" / "2022"], RecordingOptions(), Drops()))
    )
    shuffled = np.random.default_rng(0).permutation(len(batch.layout.stations))
    names = {f"file {n:03}": s.name for n, s in zip(shuffled, batch.layout.stations, strict=True)}
    renamed = (replace(s, name=n) for n, s in zip(names, batch.layout.stations, strict=True))
    pairing = pairing_of(replace(batch, layout=replace(batch.layout, stations=tuple(renamed))))

    def true_ones(lines):
        """A file is named "LT 500  NEAR - FAR C1", and its far end's has the same words."""
        files = [[names[current.station.name] for current in line.currents] for line in lines]
        return [pair for pair in files if sorted(pair[0].split()) == sorted(pair[1].split())]

    with (third_party_data / "ons" / "reference.csv").open() as file:
        references = {row["from_file"] for row in csv.DictReader(file)}
    drafted, doubted = true_ones(pairing.lines), true_ones(line for line, _ in pairing.doubtful)
    assert len(drafted) == len(pairing.lines) >= 13
    assert references <= {name for pair in drafted + doubted for name in pair}
