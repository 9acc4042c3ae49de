"""Feeds that lose, repeat and reorder frames, and clocks that jump: never a wrong estimate."""

from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.pipeline.feeds import (
    START_S,
    X_OHM,
    Bench,
    configured,
    interleaved,
    line_feed,
    one_end,
    stepped,
    surveyed,
    two_ends,
)


def mangled(feed, seed):
    """A tenth lost, a tenth sent twice, and all shuffled by up to a second."""
    random = np.random.default_rng(seed)
    kept = np.flatnonzero(random.random(len(feed)) > 0.1)
    sent = np.append(kept, random.choice(kept, len(kept) // 10))
    return feed[sent[np.argsort(sent + random.uniform(0, 30, len(sent)))]], set(kept)


def run(*feeds):
    return Bench().send(*interleaved(*feeds)).finish().assert_all_right()


def test_loss_duplicates_and_reordering_cost_only_the_lost_frames():
    (north, from_north), (south, from_south) = map(mangled, two_ends(100), (1, 2))

    bench = run(north, south)

    assert bench.reports[-1].estimate.samples == len(from_north & from_south)
    assert bench.line.drops["unpaired"] == len(from_north ^ from_south)
    assert bench.line.drops["duplicate"] == len(from_north) // 10 + len(from_south) // 10
    assert bench.alerts == []


def test_redundant_sources_fill_each_others_gaps_and_count_once():
    feed = line_feed(60)
    (first, from_first), (second, from_second) = mangled(feed, 1), mangled(feed, 2)
    bench = Bench()
    for one, other in zip(interleaved(first), interleaved(second), strict=True):
        bench.send(one, source="pdc").send(other, source="spare")

    bench.finish().assert_all_right()

    assert bench.reports[-1].estimate.samples == len(from_first | from_second)


def test_good_copies_that_come_seconds_later_replace_ones_flagged_invalid():
    feed = line_feed(100)
    flagged = replace(feed, stat=feed.stat.copy(), layout=replace(feed.layout, idcode=2))
    flagged.stat[20 * 30 :] = 0x8000

    bench = Bench().send(*interleaved(flagged, feed, delays=[0, 5])).finish()

    assert bench.assert_all_right().reports[-1].estimate.samples == 3000


def test_two_different_stations_of_one_name_are_not_merged():
    feed = line_feed(60)
    namesake = one_end(feed, 1)
    namesake.phasors[:] *= np.exp(0.1j)

    bench = Bench().send(*interleaved(feed, namesake)).finish()

    assert bench.reports == []
    assert "no two stations share a name" in bench.alerts[0].message


@pytest.mark.parametrize("step_s", [-86400, -3600, -30, -3, -1, 1, 30, 3600, 365 * 86400])
@pytest.mark.parametrize("streams", [1, 2])
def test_the_whole_feeds_clock_jumps(step_s, streams):
    feed = stepped(line_feed(100), at_s=43, step_s=step_s)

    bench = run(*([feed] if streams == 1 else [one_end(feed, 0), one_end(feed, 1)]))

    assert bench.reports[-1].time_s == pytest.approx(START_S + 100 + step_s, abs=0.1)
    assert bench.reports[-1].estimate.samples > 20 * 30
    assert not bench.line.stale


@pytest.mark.parametrize("step_s", [-60, -18, -3, -0.5, 0.5, 1, 7, 60])
@pytest.mark.parametrize("lossy", [False, True])
def test_one_ends_clock_steps_for_good(step_s, lossy):
    north, south = two_ends(240)
    south = stepped(south, at_s=83.5, step_s=step_s)
    if lossy:
        random = np.random.default_rng(3)
        north, south = (end[random.random(len(end)) > 0.1] for end in (north, south))

    bench = run(north, south)

    assert bench.reports[-1].estimate.samples > (83 + 20) * 30 * (0.8 if lossy else 1)
    assert bench.reports[-1].time_s > START_S + 170


@pytest.mark.parametrize("step_s", [-3600, -5, -1, 1, 5, 3600])
@pytest.mark.parametrize("lasts_s", [1, 4, 50])
def test_one_ends_clock_steps_and_returns(step_s, lasts_s):
    north, south = two_ends(160)

    bench = run(stepped(north, at_s=38, step_s=step_s, until_s=38 + lasts_s), south)

    assert bench.reports[-1].time_s == pytest.approx(START_S + 160, abs=0.1)
    assert bench.reports[-1].estimate.samples > 85 * 30
    assert not bench.line.stale


def test_ends_an_hour_apart_raise_data_loss_that_blames_a_clock():
    north, south = two_ends(100)

    bench = run(north, stepped(south, at_s=30, step_s=3600))

    assert bench.alert_states() == [("data_loss", "firing")]
    assert '"NORTH/V" has stopped, or its stamps are far behind' in bench.alerts[0].message


def test_a_line_that_changes_during_a_gap_is_not_taken_for_a_clock_step():
    before, after = line_feed(60), line_feed(180, x_ohm=0.6 * X_OHM)[63 * 30 :]
    batches = [
        one_end(b, end) for feed in (before, after) for b in interleaved(feed) for end in (0, 1)
    ]

    last = Bench().send(*batches).finish().reports[-1]

    assert last.estimate.fit.x_ohm.value == pytest.approx(0.6 * X_OHM, rel=1e-3)


def test_a_microsecond_clock_error_after_a_gap_is_left_for_the_drift_monitor():
    north, south = two_ends(180)
    south.phasors[60 * 30 :] *= np.exp(2j * np.pi * 60 * 10e-6)
    south.stat[58 * 30 : 60 * 30] = 0x2000

    line = surveyed(interleaved(north, south))

    assert line.track.usable_samples > 120 * 30
    assert line.track.drops["unpaired"] == 0  # as a shift would leave at the end


def test_a_publisher_that_starts_its_recording_again():
    feed = line_feed(60)

    bench = Bench().send(*interleaved(feed), *interleaved(feed)).finish().assert_all_right()

    times = [report.time_s for report in bench.reports]
    assert times[: len(times) // 2] == times[len(times) // 2 :]
    assert bench.reports[-1].estimate.samples == 1800


def test_a_spare_source_takes_over_from_one_that_died_with_its_clock_ahead():
    feed, bench = line_feed(120), Bench()
    ahead = stepped(feed, at_s=0, step_s=3600)
    for second in range(120):
        frames = slice(30 * second, 30 * second + 30)
        if second < 20:
            bench.send(ahead[frames], source="pdc")
        bench.send(feed[frames], source="spare").wait(second, second)

    bench.assert_all_right()

    assert bench.alert_states() == [("data_loss", "firing"), ("data_loss", "resolved")]
    assert bench.reports[-1].time_s == START_S + 110


def test_a_clock_that_starts_off_the_grid_and_then_locks():
    north, south = two_ends(60)

    bench = run(stepped(north, at_s=0, step_s=0.01, until_s=20), south)

    assert bench.reports[-1].estimate.samples > 39 * 30


def test_a_slower_spare_source_that_dies_no_longer_holds_the_line_to_its_rate():
    feed, bench = line_feed(80), Bench().send(line_feed(5, rate_fps=10.0), source="spare")
    for second in range(80):
        bench.send(feed[30 * second : 30 * second + 30]).wait(second, second)

    assert bench.finish().assert_all_right().reports[-1].estimate.samples > 55 * 30


@pytest.mark.parametrize(("north_step_s", "south_step_s"), [(0, -1), (-3600, -3600), (3600, 3600)])
def test_a_lossy_feed_with_a_clock_jump_raises_no_calibration_alert(north_step_s, south_step_s):
    ends = map(stepped, two_ends(600), (300, 300), (north_step_s, south_step_s))
    batches = interleaved(*(mangled(end, seed)[0] for seed, end in enumerate(ends)))

    bench = Bench(configured(baseline="3m")).send(*batches).finish().assert_all_right()

    before_the_jump = bench.reports[28]
    assert before_the_jump.drift.baseline_ready
    assert bench.reports[-1].drift.baseline_ready
