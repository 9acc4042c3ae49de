"""One daemon, and for each fault a line with feeds of its own. Each end has its own stream."""

import sqlite3
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tlpe_adapters.zeromq import Publisher
from tlpe_adapters.zeromq.keys import create_key_files
from tlpe_adapters.zeromq.subscriber import MAX_MESSAGE_BYTES
from tlpe_stream.simulation import LINES, NO_WARMING, Fleet, Scenario
from tools.daemon_process import DaemonProcess, source_table

START_S, FAULT_AT_S, END_S, WINDOW_S = 1_800_000_000, 150, 330, 60
LINE = LINES["38-65"]
random = np.random.default_rng(1)


def shifted(batch, seconds):
    return replace(batch, time_ns=batch.time_ns + seconds * 10**9)


def reordered(batch):
    return batch[np.argsort(np.arange(len(batch)) + random.uniform(0, 20, len(batch)))]


# What happens to each batch from FAULT_AT_S on, and how far that moves the line's clock.
DISTORTIONS = {
    "loss": (lambda batch: batch[random.random(len(batch)) > 0.1], 0),
    "reordering": (reordered, 0),
    "duplicates": (lambda batch: batch[np.arange(len(batch)).repeat(2)], 0),
    "leap-second": (lambda batch: shifted(batch, -1), -1),
    "one-end-leaps": (lambda batch: shifted(batch, -1) if batch.layout.idcode == 1 else batch, -1),
    "jump-ahead": (lambda batch: shifted(batch, 3600), 3600),
    "jump-back": (lambda batch: shifted(batch, -3600), -3600),
}
RECOVERING = [*DISTORTIONS, "restart", "late", "silence", "oversized", "redundant"]


class Feed:
    def __init__(self, name, seed, stack):
        line = replace(LINE, name=name)
        exact = Scenario(line, seed, start_s=START_S, accuracy_class=0, warming=NO_WARMING)
        self.fleet, self._opened = Fleet([exact], streams=2), stack.enter_context(ExitStack())
        self.publisher = self._opened.enter_context(Publisher("tcp://127.0.0.1:*"))

    def close(self):
        self._opened.close()

    def reopen(self):
        self.publisher = self._opened.enter_context(Publisher(self.publisher.endpoint))

    def send(self, seconds, distort=lambda batch: batch, twin=None):
        assert self.publisher.wait_for_subscriber(60)
        for batch in self.fleet.batches(seconds, chunk_s=1):
            self.publisher.send(distort(batch))
            if twin:
                twin.send(batch)


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with ExitStack() as stack:
        feeds = {name: Feed(name, seed, stack) for seed, name in enumerate(RECOVERING)}
        twin = stack.enter_context(Publisher("tcp://127.0.0.1:*"))
        sources = [source_table(feed.publisher.endpoint, name) for name, feed in feeds.items()]
        config = {
            "estimator": {"window": WINDOW_S, "baseline": 120},
            "sources": [*sources, source_table(twin.endpoint, "twin")],
            "lines": [table for feed in feeds.values() for table in feed.fleet.line_tables()],
        }
        feeds["late"].close()
        daemon = stack.enter_context(DaemonProcess(folder, config))
        daemon.wait_until_ready()
        assert twin.wait_for_subscriber(60)
        feeds["late"].reopen()
        for name, feed in feeds.items():
            feed.send(FAULT_AT_S, twin=twin if name == "redundant" else None)
        daemon.wait_for_data_time(START_S + FAULT_AT_S - 15, lines=len(feeds))
        baselines = daemon.scrape().by_line("tlpe_line_baseline_ready")

        feeds["restart"].close()
        feeds["oversized"].publisher.forward([bytes(MAX_MESSAGE_BYTES + 1)], [])
        daemon.wait_for_log("over the limit")
        daemon.wait_for_log(f"{feeds['restart'].publisher.endpoint}: no publisher is there")
        feeds["restart"].reopen()
        feeds["silence"].fleet.take(60)
        connected = f"{feeds['oversized'].publisher.endpoint}: connected"
        daemon.wait_for(lambda: daemon.log.count(connected) == 2)
        for name, feed in feeds.items():
            distort, _ = DISTORTIONS.get(name, (lambda batch: batch, 0))
            feed.send(END_S - FAULT_AT_S, distort, twin=twin if name == "redundant" else None)
        lines = daemon.wait_for(lambda: all_at_the_end(daemon.lines()))
        metrics, _ = daemon.scrape(), daemon.stop()
    with closing(sqlite3.connect(folder / "state" / "tlpe.sqlite")) as store:
        past = store.execute("SELECT name, x_ohm, r_ohm FROM estimates JOIN lines ON id = line")
        alerts = store.execute("SELECT name, kind FROM alerts JOIN lines ON id = line")
        return SimpleNamespace(
            lines=lines, metrics=metrics, baselines=baselines, past=[*past], alerts=[*alerts]
        )


def all_at_the_end(lines):
    for name in RECOVERING:
        end_s = START_S + END_S + DISTORTIONS.get(name, (None, 0))[1]
        if name not in lines or not end_s - 15 < lines[name]["time"] < end_s + 61:
            return None
    return lines


@pytest.mark.parametrize("name", RECOVERING)
def test_it_recovers_with_no_wrong_estimate_and_no_calibration_alert(seen, name):
    assert seen.baselines[name] == 1
    assert seen.lines[name]["alerts"] == []
    assert {kind for line, kind in seen.alerts if line == name} <= {"data_loss"}
    past = [(x_ohm, r_ohm) for line, x_ohm, r_ohm in seen.past if line == name]
    assert len(past) >= 5
    last = seen.lines[name]
    for x_ohm, r_ohm in [*past, (last["x_ohm"]["value"], last["r_ohm"]["value"])]:
        assert x_ohm == pytest.approx(LINE.x_ohm, rel=0.002)
        assert r_ohm == pytest.approx(LINE.r_ohm, rel=0.03)


@pytest.mark.parametrize("name", ["duplicates", "redundant", "reordering"])
def test_each_sample_counts_once(seen, name):
    assert seen.lines[name]["samples"] == 30 * WINDOW_S


def test_what_is_dropped_is_counted(seen):
    assert seen.metrics.total("tlpe_source_frames_dropped_total", reason="oversized") == 1
    assert seen.metrics.total("tlpe_line_samples_dropped_total", line="duplicates") > 0


def test_a_silent_line_leaves_the_metrics_until_its_feed_returns(tmp_path):
    """A second source has the wrong CURVE key all the while."""
    (_, secret), (stranger, own) = (create_key_files(tmp_path / name) for name in "ab")
    fleet = Fleet([Scenario(LINE)])
    with ExitStack() as stack:
        publisher = stack.enter_context(Publisher("tcp://127.0.0.1:*"))
        locked = stack.enter_context(Publisher("tcp://127.0.0.1:*", secret_key=secret))
        keys = {"curve_server_key": str(stranger), "curve_secret_key": str(own)}
        config = {
            "estimator": {"data_loss_after": 2},
            "sources": [
                source_table(publisher.endpoint),
                source_table(locked.endpoint, "x") | keys,
            ],
            "lines": fleet.line_tables(),
        }
        daemon = stack.enter_context(DaemonProcess(tmp_path, config))

        def feeding_gives_an_estimate():
            publisher.send(*fleet.take(5))
            return daemon.scrape().series("tlpe_line_reactance_ohms")

        daemon.wait_until_ready()
        daemon.wait_for(feeding_gives_an_estimate)
        daemon.wait_for(daemon.alerts)
        silent = daemon.scrape()
        assert silent.series("tlpe_line_alert", kind="data_loss")
        assert not silent.series("tlpe_line_reactance_ohms")
        assert daemon.lines() == {}
        daemon.wait_for(feeding_gives_an_estimate)
        daemon.wait_for_log("data_loss resolved")
        assert "curve_server_key is not the publisher's public key" in daemon.log
        assert silent.total("tlpe_source_up", source="x") == 0
