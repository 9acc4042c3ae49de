import json

import numpy as np
import pytest

from tests.monitoring.detectors.bus.substation import Substation, brief
from tlpe_stream.monitoring.replay import replay

DAY_S = 86_400


def named(channel, kind="gain_shift"):
    return [("firing", kind, channel)]


@pytest.mark.parametrize(
    ("voltages", "channel"), [(3, "S0/V"), (3, "S2/V"), (2, "S0/V"), (2, "S1/V")]
)
def test_a_step_is_named_within_a_minute_by_majority_or_by_its_instant(voltages, channel):
    station = Substation(voltages).spoil(channel, 1.0005, 103.3)
    alerts = station.alerts()

    assert brief(alerts) == named(channel)
    assert 103.3 < alerts[0].time_s < 163.3
    assert (alerts[0].bus, alerts[0].line) == ("north", None)
    assert station.findings[0].size.real == pytest.approx(5e-4, abs=2e-5)


def test_copies_are_one_vt_and_do_not_outvote_a_sound_one():
    station = Substation(3).spoil("S0/V", 1.001, 100).spoil("S0/V S1/V", np.nan, 98, 102)
    station.readings["S2/V"] = station.readings["S0/V"]

    (alert,) = station.alerts()

    assert alert.channel is None
    assert sorted(station.findings[0].suspects) == [(0, 2), (1,)]


def test_the_instant_outranks_two_pmus_on_one_transformer():
    assert brief(Substation(3).spoil("S0/V S2/V", 1.002, 103).alerts()) == named("S0/V")


def test_a_repair_resolves_and_a_second_fault_is_named_meanwhile():
    station = Substation(3).spoil("S0/V", 1.003, 100, 250).spoil("S1/V", 0.998, 170)

    resolved = ("resolved", "gain_shift", "S0/V")
    assert brief(station.alerts()) == [*named("S0/V"), *named("S1/V"), resolved]


def test_a_turn_of_one_pmu_is_its_clock():
    assert brief(Substation(3).spoil("S1/V", np.exp(0.004j), 100).alerts()) == named(
        "S1/V", "clock_error"
    )


@pytest.mark.parametrize("names", ["S2/V", "S2/V S3/V"])
@pytest.mark.parametrize("start_s", [0, 100])
def test_a_split_is_switching_and_the_watch_goes_on_after_it(names, start_s):
    station = Substation(4, seconds=1500, rate_fps=2)
    station.spoil(names, np.exp((0.002 + 0.02j) * station.load), start_s, 700)

    assert brief(station.spoil("S2/V", 1.001, 1400).alerts()) == named("S2/V")


def test_a_line_that_opens_with_its_transformer_blinds_no_other():
    station = Substation(3).spoil("S0/V", 0.02, 80, 300).spoil("S2/V", 1.001, 150)

    assert brief(station.alerts()) == named("S2/V")


@pytest.mark.parametrize("how", ["unknown", "absent", "frozen"])
def test_a_channel_without_data_is_reported_and_blinds_no_other(how):
    station = Substation(3).spoil("S2/V", 1.001, 150)
    if how == "unknown":
        del station.readings["S0/V"]
    else:
        station.readings["S0/V"][700:] = np.nan if how == "absent" else 2e5

    assert brief(station.alerts()) == [*named("S0/V", "data_loss"), *named("S2/V")]


def test_a_line_that_opens_soon_after_a_split_has_closed_is_no_step():
    station = Substation(4, seconds=800, rate_fps=2).spoil("S2/V S3/V", 0.991, 100, 230)

    assert station.spoil("S1/V", 0.02, 503).alerts() == []


def test_a_dip_that_one_frame_a_second_cannot_measure_accuses_no_phase():
    station = Substation(2, seconds=500, rate_fps=1, phases=True)
    offset_hz = -np.interp(station.time_s, [100, 115, 190, 220], [0, 1, 1, 0])
    station.spoil(" ".join(station.readings), np.exp(2j * np.pi * np.cumsum(offset_hz)), 0)

    assert station.spoil("S0/VB", np.exp(2e-3j * offset_hz), 0).alerts() == []


def test_a_frequency_dip_moves_transformers_apart_without_an_alert():
    station = Substation(3)
    offset_hz = -np.interp(station.time_s, [100, 105, 250, 300], [0, 1, 1, 0])
    rotation = np.exp(2j * np.pi * np.cumsum(offset_hz) / station.rate_fps)
    station.spoil("S0/V S1/V S2/V", rotation, 0).spoil("S0/V", np.exp(2e-3 * offset_hz), 0)

    assert station.alerts() == []


@pytest.mark.parametrize(("voltages", "creep_per_day"), [(3, 1e-3), (3, 0), (2, 2e-3)])
def test_a_creep_is_told_from_the_weather(voltages, creep_per_day):
    station = Substation(voltages, seconds=2 * DAY_S, rate_fps=0.02)
    station.spoil("S0/V", 1 + 40e-6 * 10 * np.sin(2 * np.pi * station.time_s / DAY_S), 0)
    alerts = station.spoil("S1/V", 1 + creep_per_day * station.time_s / DAY_S, 0).alerts()

    assert brief(alerts) == (named("S1/V" if voltages > 2 else None) if creep_per_day else [])


@pytest.mark.parametrize(
    ("names", "factor", "start_s", "expected"),
    [
        ("S1/VB", 1.001, 100, ("gain_shift", "b", "S1/VB")),
        ("S1/VC", 1.003 * np.exp(0.01j), 100, ("gain_shift", "c", "S1/VC")),
        ("S0/VA S0/VB S0/VC", 1.001, 100, ("gain_shift", None, "S0/VA, S0/VB, S0/VC")),
        ("S0/VB", 0.95, 0, ("gain_shift", "b", "S0/VB")),
        ("S1/VA", -1, 0, ("wiring", "a", "S1/VA")),
        ("S0/VC", 0, 100, ("wiring", "c", "S0/VC")),
    ],
)
def test_a_phase_is_named_with_only_two_transformers(names, factor, start_s, expected):
    alerts = Substation(2, seconds=200, phases=True).spoil(names, factor, start_s).alerts()

    assert [(alert.kind, alert.phase, alert.channel) for alert in alerts] == [expected]


@pytest.mark.parametrize(
    ("factor", "start_s", "expected"),
    [
        (1, 0, []),
        (1.01, 203, named("S1/I")),
        (-1, 0, named("S1/I", "wiring")),
        (0.5, 0, named(None, "wiring")),
    ],
)
def test_the_currents_must_sum_to_zero(factor, start_s, expected):
    assert brief(Substation(3, currents=True).spoil("S1/I", factor, start_s).alerts()) == expected


def test_a_feeder_that_is_moved_to_another_busbar_is_switching():
    station = Substation(3, currents=True)
    station.readings["S2/I"][2000:] += station.readings["S1/I"][2000:]

    assert station.alerts() == []


def test_a_restart_keeps_the_baseline_and_the_alerts():
    station = Substation(3, currents=True).spoil("S0/V", 1.002, 90).spoil("S1/V", 1.002, 230)
    before, after = station.pipeline(), station.pipeline()
    assert brief(replay(before, [station.batch(0, 200)])) == named("S0/V")

    saved = json.dumps(before.instruments.saved_state("north"), allow_nan=False)
    after.instruments.restore("north", json.loads(saved))

    assert brief(replay(after, [station.batch(210)])) == named("S1/V")
    assert [alert.channel for alert in after.instruments_report().bus_alerts] == ["S0/V", "S1/V"]


def test_a_step_while_nothing_was_watching_is_found_against_the_baseline():
    station = Substation(3, seconds=2400, rate_fps=2).spoil("S1/V", 1.003, 250)

    alerts = replay(station.pipeline(), [station.batch(0, 200), station.batch(300)])

    assert brief(alert for alert in alerts if alert.kind != "data_loss") == named("S1/V")


@pytest.mark.parametrize(("voltages", "start_s", "share"), [(2, 0, 0.03j), (3, 103, 0.004)])
def test_a_displaced_star_point_is_one_fault(voltages, start_s, share):
    station = Substation(voltages, seconds=200, rate_fps=2, phases=True)
    displacement = share * station.readings["S1/VA"] * (station.time_s >= start_s)
    for phase in "ABC":
        station.readings[f"S1/V{phase}"] = station.readings[f"S1/V{phase}"] + displacement

    *_, alert = station.alerts()  # one phase's step may be confirmed a block sooner

    (found,) = station.findings
    assert (found.cause, found.suspects.all, alert.phase) == ("neutral_shift", (1,), None)
    assert found.size == pytest.approx(abs(share), rel=0.15)
