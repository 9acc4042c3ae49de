"""What real PMUs and concentrators do, sent as C37.118 frames."""

from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.pipeline.feeds import (
    SECOND_NS,
    START_S,
    Bench,
    interleaved,
    line_feed,
    one_end,
    over_the_wire,
    stepped,
    two_ends,
)


def run(*feeds, **options):
    batches = interleaved(*map(over_the_wire, feeds), **options)
    return Bench().send(*batches).finish().assert_all_right()


def last_samples(bench):
    return bench.reports[-1].estimate.samples


@pytest.mark.parametrize("in_one_stream", [False, True])
def test_fracsec_zero_replaced_by_the_wall_clock(in_one_stream):
    feed = line_feed(40)
    north, south = one_end(feed, 0), one_end(feed, 1)
    wrong = feed if in_one_stream else south
    wrong.time_ns[::30] += np.random.default_rng(1).integers(2_000_000, SECOND_NS, 40)

    bench = run(feed) if in_one_stream else run(north, south)

    assert 1200 - 2 * 40 <= last_samples(bench) <= 1200
    assert bench.line.drops["conflict" if in_one_stream else "off_grid"] > 30


def test_a_station_flagged_invalid_is_left_out_though_its_values_look_good():
    feed = line_feed(40)
    feed.stat[300:600, 1] = 0x8000
    feed.phasors[300:600, 3] *= 1.05

    bench = run(feed)

    assert (last_samples(bench), bench.line.drops) == (900, {"invalid": 300})


def test_ends_with_different_time_bases_and_a_frame_sent_twice():
    north, south = two_ends(40, rate_fps=50.0)
    south = south[np.sort(np.append(np.arange(len(south)), 700))]
    north, south = over_the_wire(north), over_the_wire(south, time_base=16_777_215)

    bench = Bench().send(*interleaved(north, south)).finish().assert_all_right()

    assert (last_samples(bench), bench.line.drops) == (2000, {"duplicate": 1})


def test_the_rate_falls_with_no_new_configuration():
    north, south = two_ends(80, rate_fps=50.0)
    south = south[np.r_[0:1000, 1000:4000:5]]
    batches = [
        feed[(feed.time_ns // SECOND_NS - START_S) == second]
        for second in range(80)
        for feed in map(over_the_wire, (north, south))
    ]

    bench = Bench().send(*batches).finish().assert_all_right()

    assert (last_samples(bench), bench.alerts) == (1000 + 600, [])


def test_the_rate_rises_with_no_new_configuration():
    north, south = two_ends(40, rate_fps=50.0)
    north, south = (
        replace(end, layout=replace(end.layout, rate_fps=10.0)) for end in (north, south)
    )

    assert last_samples(run(north, south)) == 400


@pytest.mark.parametrize("frame", [0, 1, 500, 1198])
def test_one_frame_an_hour_ahead(frame):
    north, south = two_ends(40)
    south.time_ns[frame] += 3600 * SECOND_NS

    bench = run(north, south)

    assert (last_samples(bench), bench.alerts) == (1199, [])
    assert bench.pipeline.stream_drops["pdc"] == {"future_stamp": 1}


def test_one_stream_seconds_late():
    north, south = two_ends(100)

    assert run(north, south, delays=[0, 8]).summary() == run(north, south).summary()


@pytest.mark.parametrize("leap_bits", [False, True])
@pytest.mark.parametrize("end", [0, 1])
def test_a_leap_second_at_one_end_only(end, leap_bits):
    ends = list(two_ends(120))
    ends[end] = stepped(ends[end], at_s=47, step_s=-1)
    if leap_bits:
        ends[end].time_quality[: 47 * 30], ends[end].time_quality[47 * 30 :] = 0x10, 0x20

    bench = run(*ends)

    assert bench.alerts == []
    assert last_samples(bench) > 105 * 30


def test_a_leap_second_at_one_end_while_the_feed_pauses():
    north, south = two_ends(120)
    north, cut = stepped(north, at_s=47, step_s=-1), 47 * 30

    bench = Bench().send(*interleaved(north[:cut], south[:cut])).wait(0, 5)
    bench.send(*interleaved(north[cut:], south[cut:])).finish().assert_all_right()

    assert last_samples(bench) > 105 * 30


def test_zero_phasors_flagged_good():
    feed = line_feed(60)
    feed.phasors[:, 2:] = 0

    bench = Bench().send(over_the_wire(feed)).finish()

    assert (bench.reports, bench.line.drops) == ([], {"zero": 1800})
    assert bench.alert_states() == [("data_loss", "firing")]
    assert "exactly zero" in bench.alerts[0].message


def test_the_trigger_bit_on_every_frame():
    feed = line_feed(20)
    feed.stat[:] = 0x0800

    assert last_samples(run(feed)) == 600


def test_a_stop_and_start_gap():
    feed = line_feed(40, rate_fps=50.0)

    bench = run(feed[np.r_[0:1000, 1178:2000]])

    assert (last_samples(bench), bench.alerts, bench.line.drops) == (2000 - 178, [], {})


def test_a_locked_clock_five_days_behind():
    bench = Bench()
    feed = over_the_wire(line_feed(60, start_s=START_S - 5 * 86400))
    for second, batch in enumerate(interleaved(feed, pieces=60)):
        bench.send(batch).wait(second, second)

    assert bench.assert_all_right().alerts == []
    assert not bench.line.stale
    assert bench.reports[-1].time_s == START_S - 5 * 86400 + 50
