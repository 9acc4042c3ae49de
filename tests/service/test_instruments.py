"""A daemon with a bus and no line, within the test's own process."""

import asyncio
import csv
import time
from contextlib import asynccontextmanager

import aiohttp
import pytest
from typer.testing import CliRunner

from tests.monitoring.detectors.bus.substation import Substation
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.app import app
from tlpe_stream.config import Config
from tlpe_stream.service import daemon as daemon_module
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.routes import serve
from tlpe_stream.service.shards import Shard
from tools.daemon_process import PATIENCE_S, Scrape, source_table

HOSTILE = '=<b>"north"'


@asynccontextmanager
async def fed_daemon(folder, station, start_s):
    with Publisher("tcp://127.0.0.1:*") as publisher:
        daemon = Daemon(
            Config(
                service={"state_dir": folder, "listen": "127.0.0.1:0"},
                estimator={"baseline": 60},
                sources=[source_table(publisher.endpoint)],
                buses=[station.table | {"name": HOSTILE}],
            )
        )

        async def feed_until(condition):
            nonlocal start_s
            deadline = time.monotonic() + PATIENCE_S
            while not condition(status := daemon.status()):
                assert time.monotonic() < deadline
                publisher.send(station.batch(start_s, start_s + 5))
                start_s += 5 * bool(status.sources[0].frames)
                await asyncio.sleep(0.02)

        async with serve(daemon) as url, daemon.running(), aiohttp.ClientSession(url) as session:
            yield daemon, feed_until, session


def test_a_fault_is_served_stored_and_reset(tmp_path, monkeypatch):
    monkeypatch.setattr(daemon_module, "TICK_S", 0.05)
    station = Substation(3, seconds=20_000, rate_fps=2, currents=True).spoil("S1/V", 1.004, 100)

    def is_solved(status):
        alerts = status.instruments.bus_alerts
        return alerts and status.instruments.network.time_s > alerts[0].time_s

    async def text(session, path):
        return await (await session.get(path, raise_for_status=True)).text()

    async def first_run():
        async with fed_daemon(tmp_path, station, 0) as (_, feed_until, session):
            await feed_until(is_solved)
            instruments = (await (await session.get("/api/v1/instruments")).json())["instruments"]
            assert instruments[1]["drift"]["ratio"] == pytest.approx(1.004, abs=5e-5)
            assert instruments[0]["drift"]["ratio"] == pytest.approx(1, abs=5e-5)
            factors = list(
                csv.DictReader((await text(session, "/api/v1/instruments.csv")).splitlines())
            )
            assert float(factors[1]["ratio_correction"]) == pytest.approx(
                1 / instruments[1]["ratio"]["value"], abs=1e-4
            )
            assert (factors[1]["alert"], factors[1]["bus"]) == ("gain_shift", f"'{HOSTILE}")
            (incident,) = (await (await session.get("/api/v1/alerts")).json())["incidents"]
            assert incident["suspects"] == ["S1/V"]
            assert Scrape(await text(session, "/metrics")).total("tlpe_incident", bus=HOSTILE) == 1
            listing = await text(session, "/instruments")
            assert listing.index("channel=S1/V") < listing.index("channel=S0/V")
            assert "<b>" not in listing + await text(session, "/")
            assert (await session.get("/instrument?channel=none")).status == 404

    async def second_run():
        async with fed_daemon(tmp_path, station, 10_000) as (daemon, feed_until, session):
            assert [a.channel for a in daemon.status().instruments.bus_alerts] == ["S1/V"]
            page = await text(session, "/instrument?channel=S1/V")
            assert 'class="curve"' in page
            assert "Gain shift firing" in page
            reset = ["reset-baseline", HOSTILE, "--state-dir", str(tmp_path)]
            assert CliRunner().invoke(app, reset).exit_code == 0
            await feed_until(lambda status: not status.instruments.bus_alerts)

    asyncio.run(first_run())
    asyncio.run(second_run())


def test_an_area_keeps_its_buses_and_their_lines_on_one_shard():
    def line(n):
        ends = {end: {"voltage": f"{end}{n}/V", "current": f"{end}{n}/I"} for end in ("from", "to")}
        return {"name": f"line-{n}", **ends}

    buses = [{"name": f"bus-{n}", "voltages": [f"to{n}/V"], "area": "east"} for n in range(10)]
    config = Config(lines=[line(n) for n in range(30)], buses=buses)
    shards = [Shard(index, 3) for index in range(3)]

    for shard in shards:
        share = shard.share_of(config)
        of_the_area = [f"line-{n}" for n in range(10)] * shard.owns("east")
        by_name = [f"line-{n}" for n in range(10, 30) if shard.owns(f"line-{n}")]
        assert [line.name for line in share.lines] == of_the_area + by_name
        assert len(share.buses) == 10 * shard.owns("east")
