"""VTs in delta, and grids that rotate A-C-B: a fault is named by its own phase, and no other."""

import json

import numpy as np
import pytest

from tests.alignment.collecting import aligned
from tests.monitoring.substations.wiring import BALANCED, Yard
from tlpe_stream.config import BusConfig, LineConfig
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.simulation import TOWER_LINES

rotations = pytest.mark.parametrize("rotation", ["abc", "acb"])
SHARING_B = "N/VAB, N/VBC"


def yard_of(rotation, seconds=200, **scenario):
    yard = Yard(seconds, **scenario)
    if rotation == "acb":
        for phases in (yard.v_from, yard.i_from, yard.v_to, yard.i_to):
            phases[[1, 2]] = phases[[2, 1]]
    return yard


def tables(yard, voltage, rotation):
    """A line and a bus that share this voltage. Their other VTs are in wye."""
    line = {
        "from": {"voltage": voltage, "current": yard.measure("N/I", yard.i_from)},
        "to": {
            "voltage": yard.measure("S/V", yard.v_to),
            "current": yard.measure("S/I", yard.i_to),
        },
    }
    bus = {"voltages": [voltage, yard.measure("N/U", yard.v_from)]}
    return line | {"rotation": rotation}, bus | {"rotation": rotation}


def with_delta(yard, secondary, rotation):
    return tables(yard, yard.in_delta("N/V", secondary, 30 if rotation == "acb" else -30), rotation)


def named(alerts):
    return [(alert.state, alert.kind, alert.phase, alert.channel) for alert in alerts]


@pytest.mark.parametrize(
    ("order", "angle_deg"), [("AB BC CA", -30), ("BC CA AB", 90), ("AC BA CB", 30)]
)
def test_a_delta_gives_the_phases_less_their_zero_sequence(order, angle_deg):
    yard = Yard(10)
    phases = dict(zip("ABC", yard.v_from, strict=True))
    yard.readings |= {f"N/V{a}{b}": phases[a] - phases[b] for a, b in order.split()}
    voltage = {"channel": list(yard.readings), "line_to_line": True, "angle_deg": angle_deg}
    line, _ = tables(yard, voltage, "abc")
    samples, _ = aligned([yard.batch()], line)

    assert samples.phases is None
    expected = yard.v_from - yard.v_from.mean(axis=0)
    np.testing.assert_allclose(samples.delta_phases[:, 0], expected, rtol=1e-6)
    np.testing.assert_allclose(samples.phasors[0], (expected / BALANCED).mean(axis=0), rtol=1e-6)


def test_phases_that_were_only_multiplied_by_root_three_stay_phases():
    yard = Yard(10)
    voltage = {"channel": yard.send("N/V", yard.v_from * 3**0.5), "line_to_line": True}
    line, _ = tables(yard, voltage, "abc")
    samples, _ = aligned([yard.batch()], line)
    np.testing.assert_allclose(samples.phases[:, 0], yard.v_from, rtol=1e-3)


@rotations
def test_a_change_in_the_grids_unbalance_raises_nothing(rotation):
    yard = yard_of(rotation)
    negative = BALANCED if rotation == "acb" else BALANCED.conj()
    change = 1e-3 * (negative + 1) * yard.v_from[0] * yard.during(104)
    yard.v_from, yard.v_to = yard.v_from + change, yard.v_to + change
    assert yard.alerts(*with_delta(yard, yard.with_errors(yard.v_from), rotation)) == []
    assert yard.reports[-1].estimate.zero_sequence is None


FAULTS = {
    "step": ("gain_shift", lambda a, b, c: 1.003 * b),
    "turn": ("gain_shift", lambda a, b, c: np.exp(0.005j) * b),
    "fuse": ("wiring", lambda a, b, c: 0 * b),
    "fuse with burdens": ("wiring", lambda a, b, c: (a + c) / 2),
    "fuse of an open delta": ("wiring", lambda a, b, c: a),
}


@pytest.mark.parametrize(("fault", "rotation"), [*zip(FAULTS, ["abc", "acb"] * 3, strict=False)])
def test_a_fault_in_phase_b_names_b_alone_and_resolves(fault, rotation):
    yard, (kind, spoilt) = yard_of(rotation, 330), FAULTS[fault]
    secondary = yard.with_errors(yard.v_from)
    secondary[1] = np.where(yard.during(104, 204), spoilt(*secondary), secondary[1])
    alerts = yard.alerts(*with_delta(yard, secondary, rotation))
    assert named(alerts) == [(s, kind, "b", SHARING_B) for s in ["firing"] * 2 + ["resolved"] * 2]


def test_a_phase_that_has_been_8_percent_off_all_along():
    yard = yard_of("abc", 70, line=TOWER_LINES["vertical-138"])
    alerts = yard.alerts(*with_delta(yard, yard.v_from * [[1], [1.08], [1]], "abc"))
    assert named(alerts) == [("firing", "gain_shift", "b", SHARING_B)] * 2
    assert all("Phase B of a VT is out of class" in alert.message for alert in alerts)


@pytest.mark.parametrize(("gain", "kind"), [(0, "wiring"), (1.08, "gain_shift")])
def test_one_of_the_three_voltages_is_named_by_itself(gain, kind):
    yard = yard_of("acb", 70)
    line, bus = with_delta(yard, yard.v_from, "acb")
    yard.readings["N/VCA"] *= gain
    alerts = yard.alerts(line, bus)
    assert named(alerts) == [("firing", kind, None, "N/VCA")] * 2
    assert all("between phases A and C" in alert.message for alert in alerts)


def test_a_bus_keeps_its_deltas_findings_through_a_restart():
    yard = yard_of("abc")
    _, bus = with_delta(yard, yard.v_from * (1 + np.outer([0, 3e-3, 0], yard.during(104))), "abc")
    yard.alerts(bus=bus)
    state = json.loads(json.dumps(yard.pipeline.instruments.saved_state("one")))
    restarted = Pipeline(yard.config).instruments
    restarted.restore("one", state)
    (finding,) = restarted.buses["one"].findings
    assert (finding.phase, finding.size.real) == ("b", pytest.approx(3e-3, rel=0.05))


def test_a_bus_that_was_stored_with_its_delta_taken_for_phases_opens():
    yard = yard_of("abc", 70)
    delta = yard.in_delta("N/V", yard.v_from)
    wye = yard.measure("N/U", yard.v_from)
    yard.alerts(bus={"voltages": [delta | {"angle_deg": 0}, wye]})
    state = json.loads(json.dumps(yard.pipeline.instruments.saved_state("one")))
    yard.alerts(bus={"voltages": [delta, wye]})
    restarted = Pipeline(yard.config).instruments
    restarted.restore("one", state)
    assert not any(finding.phase for finding in restarted.buses["one"].findings)


@pytest.mark.parametrize(("gain", "kind"), [(1.003, "gain_shift"), (0, "wiring")])
def test_in_an_acb_grid_phase_c_is_called_c(gain, kind):
    yard = yard_of("acb")
    secondary = yard.with_errors(yard.v_from)
    secondary[2, yard.during(104)] *= gain
    alerts = yard.alerts(*tables(yard, yard.send("N/V", secondary), "acb"))
    assert named(alerts) == [("firing", kind, "c", "N/VC")] * 2
    assert all("Phase C of" in alert.message for alert in alerts)


def test_and_its_noise_too():
    yard = yard_of("acb", 300, rate_fps=10)
    line, _ = tables(yard, yard.measure("N/V", yard.v_from), "acb")
    yard.readings["N/VC"] *= 1 + yard.random.normal(0, 4e-4, len(yard.time_s)) * yard.during(104)
    assert named(yard.alerts(line)) == [("firing", "noise_drift", "c", "N/VC")]
    assert yard.reports[-1].drift.phase_noise_ratio[:, 0].argmax() == 2


@pytest.mark.parametrize(
    ("real", "configured", "advice"),
    [("acb", "abc", 'Set `rotation = "acb"`'), ("abc", "acb", "leave `rotation` out")],
)
def test_the_wrong_rotation_is_named_with_its_remedy(real, configured, advice):
    yard = yard_of(real, 40)
    line, bus = tables(yard, yard.measure("N/V", yard.v_from), configured)
    alerts = yard.alerts(line | {"nominal_kv": 345}, bus)
    assert [(alert.kind, advice in alert.message) for alert in alerts] == [("wiring", True)] * 2


def test_rotation_resets_only_what_has_phases():
    ends = {
        "from": {"voltage": "N/V", "current": "N/I"},
        "to": {"voltage": "S/V", "current": "S/I"},
    }
    lines = [LineConfig(name="a", rotation=rotation, **ends) for rotation in ("abc", "A-C-B")]
    voltages = [["N/VA", "N/VB", "N/VC"]]
    buses = [BusConfig(name="a", rotation=r, voltages=voltages) for r in ("abc", "acb")]
    assert lines[0].fingerprint == lines[1].fingerprint
    assert buses[0].fingerprint != buses[1].fingerprint
