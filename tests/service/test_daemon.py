"""The daemon within the test's own process, where a fit can be made to fail or to crawl."""

import asyncio
import socket
import threading
import time
from contextlib import asynccontextmanager

import aiohttp

from tlpe_adapters.zeromq import Publisher
from tlpe_stream.config import Config
from tlpe_stream.monitoring import pipeline
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.routes import serve
from tlpe_stream.service.store.file import visit
from tlpe_stream.service.store.lines import request_reset
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios
from tools.daemon_process import PATIENCE_S, source_table


@asynccontextmanager
async def fed_daemon(folder):
    fleet = Fleet(varied_scenarios(3, Scenario()))
    with Publisher("tcp://127.0.0.1:*") as publisher:
        daemon = Daemon(
            Config(
                service={"state_dir": folder, "listen": "127.0.0.1:0"},
                sources=[source_table(publisher.endpoint)],
                lines=fleet.line_tables(),
            )
        )

        async def feed_until(condition):
            deadline = time.monotonic() + PATIENCE_S
            while not condition(status := daemon.status()):
                assert time.monotonic() < deadline
                publisher.send(*fleet.take(5))
                await asyncio.sleep(0.1)
            return status

        async with daemon.running():
            yield daemon, feed_until


def meddle_with_line_1(monkeypatch, action):
    update = LineAnalysis.update

    def meddling(analysis, *arguments):
        if analysis.line.name == "line-1":
            action()
        return update(analysis, *arguments)

    monkeypatch.setattr(LineAnalysis, "update", meddling)


def test_an_exception_in_one_fit_is_counted_and_leaves_the_others(tmp_path, monkeypatch, caplog):
    meddle_with_line_1(monkeypatch, lambda: 1 / 0)

    async def run():
        async with fed_daemon(tmp_path) as (_, feed_until):
            return await feed_until(
                lambda s: s.lines[0].fit_errors >= 3 and all(line.report for line in s.lines[1:])
            )

    assert [line.state for line in asyncio.run(run()).lines] == ["error", "ok", "ok"]
    assert "ZeroDivisionError" in caplog.text


def test_a_stuck_fit_delays_no_other_and_its_queue_is_bounded(tmp_path, monkeypatch):
    released = threading.Event()
    meddle_with_line_1(monkeypatch, lambda: released.wait(PATIENCE_S))
    monkeypatch.setattr(pipeline, "SPARE_REFITS", 0)

    async def run():
        async with fed_daemon(tmp_path) as (daemon, feed_until):
            try:
                stuck = await feed_until(lambda s: s.skipped_refits >= 5 and s.lines[1].report)
                daemon.reset_baseline("line-1")
            finally:
                released.set()
            await feed_until(lambda status: status.lines[0].report)
            return stuck

    stuck = asyncio.run(run())
    assert stuck.lines[0].state == "waiting"
    assert stuck.waiting_refits <= 6


def test_a_reset_requested_just_before_a_stop_is_not_lost(tmp_path):
    def progress(status):
        report = status.lines[0].report
        return report.drift.baseline_progress if report else 0.0

    async def run():
        async with fed_daemon(tmp_path) as (_, feed_until):
            before = progress(await feed_until(lambda status: progress(status) > 0.05))
            with visit(tmp_path) as connection, connection:
                request_reset(connection, "line-1")
        async with fed_daemon(tmp_path) as (_, feed_until):
            return before, progress(await feed_until(lambda status: status.lines[0].report))

    before, after = asyncio.run(run())
    assert after < before / 2


def test_metrics_are_served_while_every_look_up_of_a_name_hangs(tmp_path, monkeypatch):
    released = threading.Event()

    def hanging(*_):
        released.wait(PATIENCE_S)
        raise socket.gaierror("no name server")

    monkeypatch.setattr(socket, "getaddrinfo", hanging)
    sources = [{"name": f"pmu-{n}", "url": "tcp://localhost:4712"} for n in range(40)]
    config = Config(service={"state_dir": tmp_path, "listen": "127.0.0.1:0"}, sources=sources)

    async def run():
        daemon = Daemon(config)
        async with serve(daemon) as url, daemon.running(), aiohttp.ClientSession(url) as client:
            try:
                async with asyncio.timeout(20):
                    return [(await client.get(p)).status for p in ("/metrics", "/api/v1/lines")]
            finally:
                released.set()

    assert asyncio.run(run()) == [200, 200]


def test_without_a_password_nothing_can_be_changed(tmp_path):
    async def run():
        async with (
            fed_daemon(tmp_path) as (daemon, _),
            serve(daemon) as url,
            aiohttp.ClientSession(url) as client,
        ):
            reset = await client.post("/api/v1/lines/line-1/reset-baseline")
            assert reset.status == 403
            assert "password_file" in await reset.text()
            assert (await client.get("/-/ready")).status == 503
            await daemon.get_ready()
            assert (await client.get("/-/ready")).status == 200

    asyncio.run(run())
