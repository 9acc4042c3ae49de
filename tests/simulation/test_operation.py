"""Switching, outages and flows that rest at zero, against closed forms and PYPOWER."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from tests.simulation.circuits import STEADY, channels, phasors
from tlpe_stream.config import Config
from tlpe_stream.simulation import (
    FLAT_LOAD,
    LINES,
    TOWER_LINES,
    WET,
    Fleet,
    Network,
    PolarNoise,
    Scenario,
    SimulatedLine,
    Warming,
    events,
    in_operation,
    outage,
)

HOUR_S, DAY_S = 3600, 86400
LINE = LINES["38-65"]
YIELDING = in_operation(replace(STEADY, rate_fps=1, load=FLAT_LOAD), 0, ())


@pytest.mark.parametrize("three_phase", [False, True])
@pytest.mark.parametrize(("first", "order"), [("to", [0, 1, 2, 3]), ("from", [2, 3, 0, 1])])
def test_an_outage_passes_through_ferrantis_rise_and_back(first, order, three_phase):
    line = SimulatedLine(
        replace(YIELDING, events=outage(1, 1, first, 1, 1), three_phase=three_phase)
    )
    before, one_end, dead, again, after = line.take(5).phasors[order].T
    series = complex(LINE.r_ohm, LINE.x_ohm)
    angle = np.arccosh(1 + series * 0.5j * LINE.b_siemens)
    surge_ohm = series / np.sinh(angle)
    for v_fed, i_fed, v_open, i_open in one_end, again:
        assert v_open / v_fed == pytest.approx(1 / np.cosh(angle), rel=1e-6)
        assert i_fed / v_fed == pytest.approx(np.tanh(angle) / surge_ohm, rel=1e-6)
        assert i_open == 0
    assert np.abs(dead / before).max() < 0.003
    assert after == pytest.approx(before)
    opened = f"{first}_end_open"
    states = ["loaded", opened, "out_of_service", opened, "loaded"]
    assert [line.truth(second).state for second in range(5)] == states


def test_a_line_with_an_open_end_cools_and_obeys_its_pi_section_with_a_reactor():
    line, warming = replace(LINES["47-69"], to_reactor_mvar=2), Warming(0.2, 100, 0, random=0)
    scenario = replace(YIELDING, line=line, warming=warming, events=(events.EndOpen(1),))
    v_from, _, v_to, _ = phasors(scenario, HOUR_S)[:, -1]
    to_siemens = 0.5j * line.b_siemens + 2 / 138**2 / (1 / 400 + 1j)
    impedance = (v_from / v_to - 1) / to_siemens
    assert impedance == pytest.approx(complex(0.8 * line.r_ohm, line.x_ohm), rel=1e-6)


@pytest.mark.parametrize("three_phase", [False, True])
def test_whatever_is_switched_each_end_sees_one_source_behind_one_impedance(three_phase):
    line = replace(LINE, to_reactor_mvar=30, to_second_reactor_mvar=20, series_capacitor_ohm=40)
    switchings = (
        events.ReactorOut(1, unit=2),
        events.ReactorOut(2),
        events.CapacitorBypassed(3),
        events.EndOpen(4, lasts_s=1),
        events.VoltageStep(6, "to", 0.01),
    )
    scenario = replace(YIELDING, line=line, events=switchings, three_phase=three_phase)
    simulated = SimulatedLine(scenario)
    v_from, i_from, v_to, i_to = simulated.take(7).phasors
    from_ohm, to_ohm = -np.diff(v_from) / np.diff(i_from), -np.diff(v_to) / np.diff(i_to)
    assert from_ohm == pytest.approx(from_ohm[0], rel=1e-4)
    assert to_ohm[:3] == pytest.approx(to_ohm[0], rel=1e-4)
    for ohm in from_ohm[0], to_ohm[0]:
        assert 6e3 < LINE.base_volts / abs(ohm) < 40e3
    assert abs(v_to[0]) < abs(v_to[1]) < abs(v_to[2])
    assert 0 < abs(v_from[6] / v_from[5]) - 1 < abs(v_to[6] / v_to[5]) - 1 < 0.01
    truths = [simulated.truth(second) for second in range(4)]
    assert [truth.reactors_mvar for truth in truths] == [(0, 50), (0, 30), (0, 0), (0, 0)]
    assert [truth.series_capacitor_ohm for truth in truths] == [40, 40, 40, 0]
    assert truths[1].b_siemens - truths[0].b_siemens == pytest.approx(20 / 345**2, rel=1e-4)
    assert truths[3].flow_mw / truths[2].flow_mw < 0.9


@pytest.mark.parametrize("flow", ["wind", "solar", "tie"])
def test_a_flow_rests_at_zero_for_hours(flow):
    scenario = replace(YIELDING, line=TOWER_LINES["flat-345"], flow=flow, rate_fps=1 / 600)
    v_from, i_from, _, i_to = phasors(scenario, 5 * DAY_S)
    mw = 3e-6 * (v_from * i_from.conj()).real
    is_idle = np.abs(i_from - i_to) / 2 < 0.03 * scenario.line.amperes
    assert np.convolve(is_idle, np.ones(10)).max() == 10
    assert np.abs(mw).max() > 300
    assert (mw.min() < -50) == (flow == "tie")


def test_noise_keeps_its_floor_at_an_open_end_and_a_gap_may_be_one_stations():
    happenings = events.EndOpen(0), events.DataLoss(100, end="from", lasts_s=1)
    noise = PolarNoise(0, 1e-3, 0, floor_v=5, floor_a=0.1)
    clean = replace(YIELDING, rate_fps=30, events=happenings)
    line = SimulatedLine(replace(clean, noise=noise))
    true = phasors(clean, 100)
    deviations = (line.take(100).phasors - true).real.std(axis=1)
    charging = np.hypot(1e-3 * abs(true[1, 0]), 0.1)
    assert deviations == pytest.approx([5, charging, 5, 0.1], rel=0.05)
    is_lost = np.isnan(line.take_with_gaps(2).phasors)
    assert is_lost.sum(axis=1).tolist() == [30, 30, 0, 0]


def test_fewer_days_are_the_beginning_of_more_and_a_grid_has_one_outage_at_a_time():
    few, many = (in_operation(Scenario(seed=3), days * DAY_S, grid_lines=12) for days in (2, 30))
    assert few.grid_lines == many.grid_lines
    assert set(few.events) >= {event for event in many.events if event.at_s < 2 * DAY_S}
    assert set(few.events) < set(many.events)
    openings = [event for event in many.events if isinstance(event, events.EndOpen)]
    edges_s = [
        [first.at_s, second.at_s, second.until_s, first.until_s]
        for first, second in zip(openings[::2], openings[1::2], strict=True)
    ]
    assert (np.diff(np.ravel(edges_s)) > 0).all()
    assert len({event.line for event in openings}) == 12


def test_a_line_is_not_taken_out_when_the_grid_would_collapse():
    scenario = in_operation(Scenario(seed=1, flow="mixed"), 3 * DAY_S, grid_lines=24)
    opened = {event.line for event in scenario.events if isinstance(event, events.EndOpen)}
    assert opened
    assert "L04" not in opened  # whose turn comes at the third day's peak
    mesh = Network(scenario).mesh
    assert mesh.can_spare(3, 3 * HOUR_S, 4 * HOUR_S)
    assert not mesh.can_spare(3, 67 * HOUR_S, 68 * HOUR_S)


def test_operated_data_do_not_depend_on_the_chunks():
    scenario = Scenario(seed=6, rate_fps=0.01, flow="tie", field_effects=WET)
    scenario = in_operation(replace(scenario, events=outage(5000, 3000)), DAY_S)
    in_chunks = np.vstack([batch.phasors for batch in Fleet([scenario]).batches(DAY_S, 7700)])
    np.testing.assert_allclose(in_chunks, Fleet([scenario]).take(DAY_S)[0].phasors, rtol=1e-8)


@pytest.mark.parametrize("three_phase", [False, True])
def test_a_radial_line_to_a_solar_plant_carries_only_its_charging_at_night(three_phase):
    scenario = replace(
        YIELDING, flow="solar", three_phase=three_phase, events=outage(2, 1, "from", 1, 1, "L09")
    )
    grid = Network(in_operation(scenario, 0, ["reactors"], grid_lines=9))
    config = Config(lines=grid.line_tables(), buses=grid.bus_tables())
    assert sum(bool(c.from_end.reactor_mvar + c.to_end.reactor_mvar) for c in config.lines) == 6
    by_name = channels(grid.take(5))
    at_plant, at_grid = (
        np.abs(
            [row for name, row in by_name.items() if name.startswith(f"{bus}/I") and "L09" in name]
        )
        for bus in (grid.mesh.buses[end] for end in grid.mesh.ends[-1][::-1])
    )
    assert (at_plant[:, 0] < 0.01 * at_grid[:, 0]).all()
    assert at_plant[:, 2] == pytest.approx(at_grid[:, 0], rel=0.05)
    states = [grid.truths(at_s)["L09"].state for at_s in (0, 2, 3, 12 * HOUR_S)]
    assert states == ["idle", "from_end_open", "out_of_service", "loaded"]


def test_a_switched_grid_agrees_with_pypower():
    """There, each open end, capacitor and generator has a bus of its own."""
    lines = Network(YIELDING, 9).mesh.lines
    equipped = (
        replace(lines[0], from_reactor_mvar=30, from_second_reactor_mvar=20),
        replace(lines[1], series_capacitor_ohm=5, capacitor_at="to"),
        replace(lines[2], to_reactor_mvar=15),
    )
    happenings = (
        events.ReactorOut(0, "from", line="L01"),
        events.EndOpen(0, line="L03"),
        events.VoltageStep(0, "B05", 0.01),
    )
    grid = Network(replace(YIELDING, grid_lines=equipped, events=happenings), 9)
    by_name, mesh = channels(grid.take(1)), grid.mesh
    capacitor, open_end, generators = 6, 7, {0: 8, 3: 9}
    ends = [*mesh.ends, (capacitor, 2), *generators.items()]
    ends[1], ends[2] = (1, capacitor), (2, open_end)
    base_ohm = 345**2 / 100
    per_unit = [np.array(line.parameters) / [base_ohm, base_ohm, 1 / base_ohm] for line in lines]
    per_unit += [[0, -5 / base_ohm, 0], *[[0, 0.015, 0]] * 2]
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 2:5], branch[:, 10] = ends, per_unit, 1

    bus = np.zeros((10, 13))
    bus[:, 0], bus[:, 1], bus[:, 7], bus[:, 9] = range(10), [1] * 8 + [2, 2], 1, 345
    mva = 100 * mesh.injections_pu(np.zeros(1))[:, 0]
    bus[:6, 2], bus[:6, 3] = -mva.real, -mva.imag
    for number, mvar in (0, 20), (open_end, 15):
        reactor = mvar / (1 / 400 + 1j)
        bus[number, 4:6] = reactor.real, reactor.imag
    bus[4, 5] = 50  # the capacitor bank
    # The slack is the first bus, at the voltage found. Its generator must then supply no more.
    found = by_name["B01/V-BUS"][0] / lines[0].base_volts
    stiff = channels(Network(replace(STEADY, load=FLAT_LOAD), 9).take(1))
    set_points = [abs(stiff[f"B0{n + 1}/V-BUS"][0]) / lines[0].base_volts for n in generators]
    bus[0, 1] = 3
    gen = np.zeros((3, 21))
    gen[:, 0], gen[:, 5], gen[:, 7] = [0, 8, 9], [abs(found), *set_points], 1
    gen[:, 3:5] = 1e4, -1e4
    case = {"version": "2", "baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}
    result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert result["gen"][0, 2] == pytest.approx(0, abs=1e-3)
    expected = result["bus"][:, 7] * np.exp(1j * np.radians(result["bus"][:, 8]))
    names = {1: "B02/V-L01", 2: "B03/V-BUS", 4: "B05/V-L05", 5: "B06/V-BUS"}
    for number, name in names.items():
        assert by_name[name][0] / lines[0].base_volts == pytest.approx(expected[number], abs=1e-7)
    mw = 3e-6 * (by_name["B03/V-L03"] * by_name["B03/I-L03"].conj())[0]
    assert mw == pytest.approx(complex(*result["branch"][2, 13:15]), rel=1e-5)
