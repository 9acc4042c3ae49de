"""When refits happen, and that their results do not depend on how or when the frames came."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.adapters.listening import PATIENCE_S, Listener, wait_until
from tests.monitoring.pipeline.feeds import (
    ENDS,
    START_S,
    Bench,
    configured,
    interleaved,
    line_feed,
    over_the_wire,
    stepped,
    two_ends,
)
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.monitoring import pipeline as pipeline_module
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport

OTHER = {"name": "other"}


def elapsed(bench, line="north-1"):
    return [round(r.time_s - START_S, 2) for r in bench.reports if r.estimate.line == line]


def test_a_first_estimate_after_five_seconds_then_one_each_interval_and_a_last():
    bench = Bench(configured(window="20s")).send(line_feed(45)).finish().assert_all_right()

    assert elapsed(bench) == [5, 10, 20, 30, 40, 44.97]
    assert [report.estimate.samples for report in bench.reports] == [151, 301, 600, 600, 600, 600]


def test_the_five_seconds_are_of_usable_data():
    feed = line_feed(20)
    feed.stat[30:330] = 0x8000

    assert elapsed(Bench().send(feed)) == [15]


def test_too_short_a_recording_says_so():
    bench = Bench().send(line_feed(3)).finish()

    assert bench.reports == []
    assert "3.0 s, where an estimate needs 5 s" in bench.alerts[0].message


def test_lines_take_turns_within_the_interval():
    names = [f"line-{number}" for number in range(8)]
    bench = Bench(configured(*({"name": name} for name in names))).send(line_feed(33))

    turns = sorted(elapsed(bench, name)[-1] % 10 for name in names)
    assert min(np.diff(turns)) > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_any_cutting_of_a_faulty_stream_gives_the_same_estimates(seed):
    random = np.random.default_rng(seed)
    feed = stepped(stepped(line_feed(200), 50, -1), 120, -3600)
    feed.time_ns[random.integers(len(feed), size=5)] += 10**12
    feed = feed[np.r_[0:2000, 2200:6000]]
    feed = feed[np.argsort(np.arange(len(feed)) + random.exponential(12, len(feed)))]
    cuts = np.unique(random.integers(len(feed), size=[3, 100, 2000][seed]))

    whole = Bench().send(feed).finish().assert_all_right()
    cut = Bench().send(*(feed[part] for part in np.split(np.arange(len(feed)), cuts))).finish()

    assert cut.summary() == whole.summary()
    assert cut.line.drops == whole.line.drops
    assert cut.pipeline.stream_drops == whole.pipeline.stream_drops


def test_two_streams_give_the_same_estimates_in_batches_of_a_second_or_a_minute():
    north, south = two_ends(300)
    south = stepped(south, 100, -1)

    fine, coarse = (Bench().send(*interleaved(north, south, pieces=n)).finish() for n in (300, 5))

    assert fine.summary() == coarse.summary()


def test_refits_that_run_late_and_in_threads_give_the_same_estimates():
    config, feed = configured({}, OTHER, window="30s"), line_feed(400)
    prompt, late = Bench(config).send(*interleaved(feed)), Bench(config)
    late.pipeline.ingest("pdc", feed)
    with ThreadPoolExecutor(2) as threads:
        while refits := list(late.pipeline.due_refits()):
            assert len({refit.line for refit in refits}) == len(refits)
            for refit, outcome in zip(refits, threads.map(lambda r: r.run(), refits), strict=True):
                late.pipeline.complete(refit, outcome)
                late.reports.append(outcome.report)

    assert sorted(late.summary()) == sorted(prompt.summary())
    assert late.line.skipped_refits == 0


def test_a_queue_that_grows_too_long_skips_to_the_newest_and_loses_no_sample(monkeypatch):
    monkeypatch.setattr(pipeline_module, "SPARE_REFITS", 3)
    bench = Bench(configured(window="2m"))
    for batch in interleaved(line_feed(603)):
        bench.pipeline.ingest("pdc", batch)
        assert len(bench.line.waiting) <= 4
        assert sum(len(due.segments) for due in bench.line.waiting) < 25

    bench.run_refits().assert_all_right()

    assert bench.line.skipped_refits + bench.line.refits == 61
    assert (elapsed(bench)[-1], bench.reports[-1].estimate.samples) == (600, 3600)


def test_a_stuck_fit_delays_no_other_line_and_its_queue_stays_short():
    bench, feed = Bench(configured({}, OTHER)), line_feed(300)
    bench.pipeline.ingest("pdc", feed[:240])
    stuck = next(bench.pipeline.due_refits())
    for second in range(8, 300):
        bench.send(feed[30 * second : 30 * second + 30]).wait(second, second)

    assert len(elapsed(bench, "other")) == 31
    assert len(bench.line.waiting) < 10
    bench.pipeline.complete(stuck, stuck.run())
    assert elapsed(bench.run_refits())[-1] == 290
    assert bench.line.skipped_refits > 20


def test_an_exception_in_one_lines_fit_is_counted_and_leaves_the_others_running(monkeypatch):
    bench, feed = Bench(configured({}, OTHER)), line_feed(60)
    with monkeypatch.context() as patch:
        patch.setattr(bench.line.analysis, "update", lambda *_: 1 / 0)
        bench.send(feed[:1000])

    assert (bench.line.fit_errors, bench.line.stale, elapsed(bench)) == (4, True, [])
    assert isinstance(bench.errors[0], ZeroDivisionError)
    assert len(elapsed(bench, "other")) == 4
    bench.send(feed[1000:]).finish()
    assert (bench.line.stale, bench.line.report.estimate.samples) == (False, 1800)


def test_a_feed_that_stops_gets_its_last_estimate_then_data_loss_then_recovers():
    feed = line_feed(100)
    bench = Bench().send(feed[:1350]).wait(0, 5)
    assert bench.summary() == Bench().send(feed[:1350]).finish().summary()
    assert not bench.line.stale

    bench.wait(6, 100)
    assert (bench.line.stale, bench.alert_states()) == (True, [("data_loss", "firing")])
    assert "no frames are coming" in bench.alerts[0].message

    bench.send(feed[1350:]).finish().assert_all_right()
    assert (bench.line.stale, bench.alert_states()[1:]) == (False, [("data_loss", "resolved")])
    assert bench.reports[-1].estimate.samples == 3000


def test_a_source_that_never_speaks():
    bench = Bench().wait(0, 29)
    assert bench.alerts == []

    (alert,) = bench.wait(30, 90).alerts
    assert "no phasors have come from any source" in alert.message
    assert alert.time_s == START_S + 30


def test_one_end_falling_silent_is_named():
    north, south = two_ends(80)
    bench = Bench()
    for second in range(80):
        frames = slice(30 * second, 30 * second + 30)
        bench.send(north[frames], south[:600][frames]).wait(second, second)

    assert elapsed(bench)[-1] == 19.97
    assert 'the to end\'s voltage "SOUTH/V" has stopped' in bench.alerts[0].message


def test_a_hole_in_a_recording_is_a_data_loss_in_its_own_time():
    feed = line_feed(1000)

    bench = Bench().send(feed[np.r_[0:900, 27000:30000]]).finish().assert_all_right()

    assert [(round(a.time_s - START_S), a.state) for a in bench.alerts] == [
        (60, "firing"),
        (905, "resolved"),
    ]


@pytest.mark.parametrize("fault", ["outages", "steps back"])
def test_data_that_keep_breaking_off_leave_no_old_estimate_standing(fault):
    feed = line_feed(140)
    for start_s in range(20, 120, 4):
        if fault == "outages":
            feed.phasors[30 * start_s : 30 * start_s + 70] *= 1e-3
        else:
            feed = stepped(feed, start_s, -100)
    bench = Bench()
    for second in range(120):
        bench.send(feed[30 * second : 30 * second + 30]).wait(second, second)

    assert (bench.line.stale, bench.alert_states()) == (True, [("data_loss", "firing")])
    assert "keep breaking off" in bench.alerts[0].message
    bench.send(feed[3600:]).finish().assert_all_right()
    assert (bench.line.stale, bench.alert_states()[1:]) == (False, [("data_loss", "resolved")])


def test_a_reload_keeps_the_windows_of_lines_whose_channels_are_unchanged():
    rescaled = OTHER | {"to": ENDS["to"] | {"current": {"channel": "SOUTH/I", "scale": 1.0001}}}
    bench, feed = Bench(configured({}, OTHER, {"name": "gone"})), line_feed(60)
    bench.send(feed[:1000])

    bench.pipeline.reconfigure(configured({"name": "new"}, rescaled, {"x_ohm": 36.0}, window="1h"))
    bench.send(feed[1000:]).finish().assert_all_right()

    samples = {name: line.report.estimate.samples for name, line in bench.pipeline.lines.items()}
    assert samples == {"new": 800, "other": 800, "north-1": 1800}
    assert bench.line.analysis.line.x_ohm == 36


def test_reloads_do_not_put_off_the_data_loss_of_a_silent_line():
    bench = Bench().send(line_feed(20))
    for second in range(0, 40, 10):
        bench.wait(second, second + 9)
        bench.pipeline.reconfigure(configured({"name": f"new-{second}"}, {}))

    assert bench.line.stale
    assert [(alert.line, alert.kind) for alert in bench.alerts] == [("north-1", "data_loss")]


def test_a_refit_that_outlives_its_line_is_ignored():
    bench = Bench()
    bench.pipeline.ingest("pdc", line_feed(30))
    refit = next(bench.pipeline.due_refits())

    bench.pipeline.reconfigure(configured({"from": ENDS["to"], "to": ENDS["from"]}))

    assert bench.pipeline.complete(refit, refit.run()) == []
    assert (bench.line.report, list(bench.pipeline.due_refits())) == (None, [])


def test_a_recording_gives_the_same_estimates_through_zeromq_as_through_replay():
    feed = over_the_wire(line_feed(120))
    with (
        Publisher("tcp://127.0.0.1:*", lossless=True) as publisher,
        Listener(f"zmq+{publisher.endpoint}") as listener,
    ):
        assert publisher.wait_for_subscriber(PATIENCE_S)
        for batch in interleaved(feed, pieces=37):
            publisher.send(batch)
        wait_until(lambda: listener.frames == len(feed))

    live = Bench().send(*listener.batches).wait(0, 5)
    replayed = Bench()
    replayed.reports += replay(replayed.pipeline, [feed])

    assert len(live.reports) == 13
    assert live.summary() == replayed.summary()


def short_of_time(monkeypatch, refits_per_s, seconds):
    """Twenty lines, which need two refits a second. Gives the pipeline after each second."""
    monkeypatch.setattr(LineAnalysis, "update", lambda _, time_s, *__: LineReport(time_s, None))
    pipeline = Pipeline(configured(*({"name": f"line-{number}"} for number in range(20))))
    feed = line_feed(seconds)
    for second in range(seconds):
        pipeline.ingest("pdc", feed[30 * second : 30 * second + 30])
        pipeline.tick(second)
        affordable = int((second + 1) * refits_per_s) - int(second * refits_per_s)
        for refit in itertools.islice(pipeline.due_refits(), affordable):
            pipeline.complete(refit, refit.run())
        yield pipeline


def test_with_half_the_time_it_needs_the_interval_doubles_for_every_line(monkeypatch):
    *_, pipeline = short_of_time(monkeypatch, 1, seconds=800)

    assert pipeline.pace.interval_s == pytest.approx(20, abs=0.5)
    for line in pipeline.lines.values():
        assert line.report.time_s > START_S + 800 - 35
        assert line.skipped_refits > 10


@pytest.mark.parametrize("refits_per_s", [1.2, 1.5, 1.8])
def test_the_reported_spacing_stays_stretched_between_bursts_of_skips(monkeypatch, refits_per_s):
    monkeypatch.setattr("tlpe_stream.monitoring.pipeline.SPARE_REFITS", 10)
    spacings_s = [
        pipeline.pace.interval_s
        for pipeline in short_of_time(monkeypatch, refits_per_s, seconds=900)
    ]

    assert min(spacings_s[450:]) > 10.2
    assert spacings_s[450:] == pytest.approx([20 / refits_per_s] * 450, rel=0.1)


def test_the_reported_interval_shows_an_overload_before_any_refit_is_skipped(monkeypatch):
    *_, overloaded = short_of_time(monkeypatch, 1, seconds=65)
    *_, healthy = short_of_time(monkeypatch, 4, seconds=65)

    assert not any(line.skipped_refits for line in overloaded.lines.values())
    assert overloaded.pace.interval_s == pytest.approx(20, rel=0.1)
    assert healthy.pace.interval_s == 10
