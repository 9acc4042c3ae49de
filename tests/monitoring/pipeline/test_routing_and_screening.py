"""From a stream's phasors to a line's samples."""

from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.pipeline.feeds import (
    ENDS,
    NORTH,
    SOUTH,
    START_S,
    X_OHM,
    Bench,
    configured,
    interleaved,
    line_feed,
    one_end,
    surveyed,
    two_ends,
)
from tlpe_adapters.batch import Channel, Layout, Station
from tlpe_stream.config import Config, LineConfig


def parameters(batches, **line):
    return surveyed(batches, **line).estimate("ls", "both").fit.parameters


def to_end(**channels):
    return {"to": ENDS["to"] | channels}


def test_three_phases_give_their_positive_sequence_whatever_the_unbalance():
    feed = line_feed(10)
    turn = np.exp(2j * np.pi / 3 * np.arange(3))
    voltage = feed.phasors[:, 2:3]
    phases = voltage / turn + 0.02 * voltage * turn + 0.03j * voltage
    channels = (*(Channel(f"V{phase}", "voltage") for phase in "ABC"), Channel("I", "current"))
    unbalanced = replace(
        feed,
        layout=Layout(1, 30.0, (NORTH, replace(SOUTH, channels=channels))),
        phasors=np.column_stack([feed.phasors[:, :2], phases, feed.phasors[:, 3]]),
    )

    for voltage in (["SOUTH/VA", "SOUTH/VB", "SOUTH/VC"], {"idcode": 12, "index": [1, 2, 3]}):
        found = parameters([unbalanced], **to_end(voltage=voltage))
        assert found == pytest.approx(parameters([feed]), rel=1e-5)


def test_each_correction_undoes_its_error():
    feed = line_feed(10)
    wrong = replace(feed, phasors=feed.phasors * [1, 1, np.sqrt(3) * np.exp(1j * np.pi / 6), -0.5])
    corrections = to_end(
        voltage={"channel": "SOUTH/V", "line_to_line": True, "angle_deg": -30},
        current={"idcode": 12, "index": 2, "scale": 2, "reversed": True},
    )

    assert parameters([wrong], **corrections) == pytest.approx(parameters([feed]), rel=1e-5)


def test_names_match_whatever_their_case_and_spacing():
    assert surveyed([line_feed(10)], **to_end(voltage="south / v")).track.usable_samples == 300


def test_a_line_without_ends_takes_any_two_stations_with_a_voltage_and_a_current():
    feed = line_feed(10)
    stations = (NORTH, replace(SOUTH, channels=SOUTH.channels[::-1]))
    feed = replace(feed, layout=Layout(1, 30.0, stations), phasors=feed.phasors[:, [0, 1, 3, 2]])

    Bench(Config(lines=[LineConfig(name="north-1")])).send(feed).finish().assert_all_right()


def test_an_ends_voltage_and_current_may_come_by_different_streams():
    feed = line_feed(20)
    alone = [
        replace(
            one_end(feed, place),
            layout=Layout(10 * place + k, 30.0, (replace(station, channels=(channel,)),)),
            phasors=feed.phasors[:, [2 * place + k]],
        )
        for place, station in enumerate(feed.layout.stations)
        for k, channel in enumerate(station.channels)
    ]

    assert parameters(interleaved(*alone)) == parameters([feed])


@pytest.mark.parametrize(
    ("rates_fps", "common_fps"), [((60, 30), 30), ((30, 60), 30), ((50, 60), 10), ((25, 0.5), 0.5)]
)
def test_ends_at_different_rates_are_paired_at_the_instants_they_share(rates_fps, common_fps):
    north, south = (one_end(line_feed(60, rate), end) for end, rate in enumerate(rates_fps))

    line = surveyed([north, south])

    assert line.track.usable_samples == 60 * common_fps
    assert line.estimate("ls", "both").fit.x_ohm.value == pytest.approx(X_OHM, rel=1e-3)


@pytest.mark.parametrize("offset_s", [0, 0.0123, 1 / 60])
def test_stamps_rounded_to_milliseconds_from_any_zero(offset_s):
    ends = [
        replace(end, time_ns=(end.time_ns + round(offset_s * 1e9) + 500_000) // 10**6 * 10**6)
        for end in two_ends(20)
    ]

    assert surveyed(interleaved(*ends)).track.usable_samples == 600


def test_ends_stamped_a_third_of_a_frame_apart_are_never_paired():
    north, south = two_ends(20)

    line = surveyed(interleaved(north, replace(south, time_ns=south.time_ns + 11_000_000)))

    assert line.track.usable_samples == 0
    assert line.track.drops["off_grid"] == 600


def test_a_new_configuration_with_another_rate_and_order_is_followed():
    after = line_feed(60, rate_fps=60.0)[30 * 60 :]
    after = replace(
        after, layout=Layout(1, 60.0, (SOUTH, NORTH)), phasors=after.phasors[:, [2, 3, 0, 1]]
    )

    bench = Bench().send(line_feed(30), after).finish().assert_all_right()

    assert bench.reports[-1].estimate.samples == 30 * 60


@pytest.mark.parametrize(
    ("stat", "time_quality", "reason"),
    [
        (0x0200, 0, None),  # modified
        (0x0010, 0, "unsynchronised"),  # unlocked for over 10 s, and no word on the error
        (0x00B0, 0, None),  # unlocked for over 1,000 s, but within 1 us
        (0x0020, 4, None),  # the same from a 2005 device, which tells it by the time quality
        (0x4000, 0, "invalid"),
        (0xFFFF, 0, "invalid"),
        (0x2000, 0, "unsynchronised"),
        (0x1000, 0, "unsynchronised"),
        (4 << 6, 0, "unsynchronised"),
        (0, 0x06, "unsynchronised"),
        (0, 0x0F, "unsynchronised"),
        (0x0E0F | 3 << 6, 0x75, None),
    ],
)
def test_flags(stat, time_quality, reason):
    feed = line_feed(10)
    feed.stat[100:110, 0], feed.time_quality[100:110] = stat, time_quality

    assert surveyed([feed]).track.drops == ({reason: 10} if reason else {})


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, complex(1, np.nan)])
def test_values_that_are_not_readings(value):
    feed = line_feed(10)
    feed.phasors[100:110, 1] = value

    assert surveyed([feed]).track.drops == {"absent": 10}


def test_a_current_that_repeats_is_still_good():
    feed = line_feed(10)
    feed.phasors[1::4, 1] = feed.phasors[::4, 1]

    assert surveyed([feed]).track.usable_samples == 300


@pytest.mark.parametrize("settings", [{}, {"nominal_kv": 345}])
@pytest.mark.parametrize("remaining", [[0.02, 1e-3, 0.02, 1e-3], [1, 1e-4, 1, 1e-4]])
def test_an_outage_is_left_out_and_empties_the_window(settings, remaining):
    feed = line_feed(150)
    feed.phasors[40 * 30 : 100 * 30] *= remaining

    bench = Bench(configured(settings)).send(feed).finish()

    assert bench.line.drops == {"de_energised": 60 * 30}
    assert bench.alert_states() == []
    out, back = bench.line.events
    assert (out.after.mode, back.after.mode) == ("out_of_service", "loaded")
    assert out.time_s - START_S == pytest.approx(40, abs=0.1)
    assert back.time_s - START_S == pytest.approx(100, abs=6)
    assert [r.estimate.operation.mode for r in bench.reports if r.estimate.status != "ok"] == [
        "out_of_service"
    ]
    assert bench.reports[-1].estimate.samples == 50 * 30


@pytest.mark.parametrize(
    ("voltage", "advice"),
    [
        ("SUOTH/V", 'no stream carries "SUOTH/V" (did you mean "SOUTH/V"'),
        ("X/QQQQ", 'no stream carries "X/QQQQ" (there are, for example, "NORTH/I"'),
        ({"idcode": 12, "index": 3}, "that station has 2 phasors, counted from 1"),
        ({"idcode": 13, "index": 1}, "nearest station IDCODEs: 12, 11"),
    ],
)
def test_a_channel_that_no_stream_carries_is_named_with_its_near_misses(voltage, advice):
    bench = Bench(configured(to_end(voltage=voltage))).send(line_feed(10)).wait(0, 30)

    assert advice in bench.alerts[0].message


def test_a_name_that_fits_two_phasors_is_not_guessed():
    feed = line_feed(10)
    twin = Station("SOUTH", 13, SOUTH.channels)
    feed = replace(
        feed,
        layout=Layout(1, 30.0, (NORTH, SOUTH, twin)),
        phasors=feed.phasors[:, [0, 1, 2, 3, 2, 3]],
        stat=feed.stat[:, [0, 1, 1]],
    )

    assert "give it by `idcode` and `index`" in surveyed([feed]).track.why_no_samples()
