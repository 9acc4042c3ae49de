"""Time stamps that are hours or years off erase nothing, harm no other station, and are named."""

import json

import numpy as np
import pytest

from tests.monitoring.detectors.bus.substation import Substation
from tests.monitoring.pipeline.feeds import (
    START_S,
    Bench,
    configured,
    interleaved,
    line_feed,
    stepped,
    two_ends,
)
from tlpe_adapters.batch import Batch, Layout
from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.simulation import FLAT_LOAD, Scenario, SimulatedLine, line_batch
from tlpe_stream.simulation.events import Disturbance, GainStep

HOUR_S, DAY_S = 3600, 86_400
ROLLOVER_S, YEAR_S = -1024 * 7 * DAY_S, 365 * DAY_S
RATE_FPS = 10
LINE = Config(lines=[{"name": "north-1", "accuracy_class": 0.3}], estimator={"baseline": 60})


@pytest.fixture(scope="module")
def feed():
    """Only its disturbance can calibrate the line. A VT steps after 200 s."""
    events = (Disturbance(20), GainStep(200, "v_to", 1.004))
    scenario = Scenario(rate_fps=RATE_FPS, load=FLAT_LOAD, start_s=START_S, events=events)
    return line_batch(SimulatedLine(scenario).take(500), RATE_FPS)


@pytest.fixture(autouse=True)
def time_never_runs_back(monkeypatch):
    update, reached_s = LineAnalysis.update, [-np.inf]

    def checked(analysis, time_s, window, fresh):
        assert (np.diff([reached_s[0], *fresh.time_s]) > 0).all()
        assert fresh.time_s[-1] <= time_s + 1e-4
        reached_s[0] = time_s
        return update(analysis, time_s, window, fresh)

    monkeypatch.setattr(LineAnalysis, "update", checked)


def part(feed, start_s, stop_s, off_s=0):
    return stepped(feed[RATE_FPS * start_s : RATE_FPS * stop_s], 0, off_s)


def stored(bench):
    state, blocks, _ = bench.line.workspace.saved()
    return json.dumps([state, bench.pipeline.alerts.saved_state("north-1")]), blocks


def started(text, blocks):
    bench, (state, alerts) = Bench(LINE), json.loads(text)
    bench.line.workspace.restore(state, blocks)
    bench.pipeline.alerts.restore("north-1", alerts)
    return bench


@pytest.fixture(scope="module")
def store(feed):
    return stored(Bench(LINE).send(part(feed, 0, 380)))


def assert_nothing_is_lost(bench, store, stamp_s):
    report, settled = bench.reports[-1], store[1][store[1][:, 0] < START_S + 100]
    assert not bench.errors
    assert report.time_s == pytest.approx(START_S + stamp_s, abs=15)
    assert report.estimate.best.calibrated
    assert report.drift.baseline_ready
    (alert,) = bench.pipeline.alerts.firing("north-1")
    assert (alert.kind, alert.time_s < START_S + 380) == ("gain_shift", True)
    assert stored(bench)[1][: len(settled)].tolist() == settled.tolist()


@pytest.mark.parametrize("off_s", [ROLLOVER_S, YEAR_S])
@pytest.mark.parametrize("restarts_at_s", [None, 400, 420, 445])
def test_wrong_stamps_erase_nothing_whenever_the_daemon_restarts(feed, store, off_s, restarts_at_s):
    bench = started(*store).send(part(feed, 380, 400))
    for start_s, stop_s, own_off_s in [(400, 420, off_s), (420, 445, off_s), (445, 500, 0)]:
        if start_s == restarts_at_s:
            bench, start_s = started(*stored(bench)), start_s + 5
        bench.send(part(feed, start_s, stop_s, own_off_s))
        bench.line.analysis.calibrator.solve()

    assert_nothing_is_lost(bench, store, 490)


@pytest.mark.parametrize("off_s", [ROLLOVER_S, -3 * HOUR_S, YEAR_S, -ROLLOVER_S])
def test_a_clock_that_is_reset_for_good_is_followed(feed, store, off_s):
    bench = started(*store).send(part(feed, 380, 400), part(feed, 400, 500, off_s))

    assert_nothing_is_lost(bench, store, 490 + off_s)


def test_after_a_real_gap_of_months_the_old_rows_count_for_less(feed, store):
    bench = started(*store).send(part(feed, 380, 400))
    before = bench.reports[-1].estimate.best.r_ohm

    bench = started(*stored(bench.send(part(feed, 440, 470, 200 * DAY_S))))
    after = bench.send(part(feed, 470, 500, 200 * DAY_S)).reports[-1].estimate.best.r_ohm

    assert after.half_width > 1.5 * before.half_width
    assert before.value in after


def test_one_estimate_of_a_recording_keeps_its_calibration_and_its_stamps(feed):
    (line,) = Survey(LINE.lines, [stepped(feed, 300, ROLLOVER_S, 400)]).lines

    assert line.estimate("ls", "both").best.calibrated
    stamps_s = np.array([report.time_s for report in line.stretches("ls", "both")]) - START_S
    assert np.minimum(abs(stamps_s - 300), abs(stamps_s - 300 - ROLLOVER_S)).max() < 330


def alerts_of(pipeline, batches):
    return [event for event in replay(pipeline, batches) if isinstance(event, AlertEvent)]


def of_clocks(alerts):
    return [alert for alert in alerts if alert.kind == "clock_error"]


@pytest.mark.parametrize(
    ("off_s", "words", "pieces"),
    [(3 * HOUR_S, "3.0 hours ahead", 200), (ROLLOVER_S, "1,024.0 weeks behind", 10)],
)
def test_the_end_whose_clock_jumps_is_named_until_it_returns(off_s, words, pieces):
    north, south = two_ends(200, rate_fps=30)
    batches = interleaved(north, stepped(south, 40, off_s, 140), pieces=pieces)

    fired, resolved = of_clocks(alerts_of(Pipeline(configured()), batches))

    assert (fired.end, resolved.state) == ("to", "resolved")
    assert f"time stamps of SOUTH are {words}" in fired.message
    assert START_S + 40 < fired.time_s < resolved.time_s < START_S + 200


@pytest.mark.parametrize(("has_machine_time", "end"), [(False, None), (True, "to")])
def test_of_two_clocks_apart_from_the_start_only_the_machines_names_one(has_machine_time, end):
    north, south = two_ends(40)
    bench = Bench()
    for second, batch in enumerate(interleaved(north, stepped(south, 0, HOUR_S), pieces=40)):
        bench.send(batch).pipeline.tick(second / 2, has_machine_time * (START_S + second / 2))
        bench.alerts += bench.pipeline.review_clocks()

    assert [alert.end for alert in of_clocks(bench.alerts)] == [end]


def test_neither_a_stream_that_stops_nor_files_of_other_times_are_a_wrong_clock():
    north, south = two_ends(400, rate_fps=5)
    in_turn = [stepped(end[:150], 0, n * HOUR_S) for n, end in enumerate([north, south] * 4)]
    stopping = [*interleaved(north[:100], south[:100]), *interleaved(north[100:])]

    for batches in (in_turn, stopping):
        assert not of_clocks(alerts_of(Pipeline(configured()), batches))


def test_a_spare_source_whose_clock_runs_ahead_is_passed_over():
    feed, bench = line_feed(150), Bench()
    for right, wrong in zip(interleaved(feed), interleaved(stepped(feed, 40, DAY_S)), strict=True):
        bench.send(right, source="pdc").send(wrong, source="spare")

    assert bench.assert_all_right().reports[-1].time_s == START_S + 140


def by_station(batch):
    for place, station in enumerate(batch.layout.stations):
        own = slice(place, place + 1)
        layout = Layout(place, batch.layout.rate_fps, (station,))
        yield Batch(
            layout, batch.time_ns, batch.phasors[:, own], batch.stat[:, own], batch.time_quality
        )


@pytest.mark.parametrize("from_s", [0, 100])
def test_a_pmu_hours_ahead_is_named_and_the_rest_of_its_bus_is_still_compared(from_s):
    station = Substation(4).spoil("S1/V", 1.004, 250)
    *others, ahead = by_station(station.batch())
    pipeline = station.pipeline()

    alerts = alerts_of(
        pipeline, interleaved(stepped(ahead, from_s, 3 * HOUR_S), *others, pieces=400)
    )

    of_instruments = [(a.kind, a.channel) for a in alerts if a.kind != "data_loss"]
    assert of_instruments == [("clock_error", "S3/V"), ("gain_shift", "S1/V")]
    assert [incident.name for incident in pipeline.instruments_report().incidents] == ["S3", "S1/V"]


def test_a_bus_hours_ahead_neither_hurries_the_network_solve_nor_dates_it():
    streams = list(by_station(Substation(4, seconds=1200, rate_fps=2).batch()))
    buses = [{"name": f"bus-{n}", "voltages": [f"S{n}/V", f"S{n + 1}/V"]} for n in (0, 2)]

    def solves_s(off_s):
        pipeline, times_s = Pipeline(Config(buses=buses)), []
        feeds = [stepped(feed, 60, off_s * (n > 1)) for n, feed in enumerate(streams)]
        for batch in interleaved(*feeds, pieces=240):
            pipeline.ingest("pdc", batch)
            pipeline.review_clocks()
            pipeline.instruments.advance()
            if solve := pipeline.instruments.due_solve():
                times_s.append(solve.time_s)
        return times_s

    healthy, found = solves_s(0), solves_s(3 * HOUR_S)
    assert len(found) == pytest.approx(len(healthy), abs=2)
    assert found == sorted(found)
    assert found[-1] < 1200


@pytest.mark.parametrize("off_s", [ROLLOVER_S, YEAR_S])
def test_a_bus_keeps_its_alert_and_finds_the_next_fault(off_s):
    station = Substation(5).spoil("S1/V", 1.004, 100).spoil("S2/V", 0.995, 330)
    feed = stepped(stepped(station.batch(), 0, START_S), 200, off_s, 245)

    alerts = alerts_of(station.pipeline(), [feed])

    found = [(a.state, a.channel) for a in alerts if a.kind != "data_loss"]
    assert found == [("firing", "S1/V"), ("firing", "S2/V")]
