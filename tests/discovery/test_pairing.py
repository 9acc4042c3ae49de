import numpy as np
import pytest

from tests.discovery.grids import Grid
from tlpe_stream.discovery.pairing import LOOKALIKES, STEADY_LOAD, pair_terminals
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
