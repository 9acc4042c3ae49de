"""What a daemon without buses says of a failing VT. tests/live_demo has one with buses."""

import asyncio
import shlex
from pathlib import Path

import aiohttp
import pytest

from tests.service.test_pages import words_in
from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.routes import serve
from tlpe_stream.simulation import Fleet, Scenario, events
from tlpe_stream.views.notices import notices, reset_command
from tools.daemon_process import Scrape

BASE = "https://tlpe.example/east"


def test_a_vt_on_no_bus_has_a_notification_figures_and_a_history(tmp_path):
    fault = events.GainStep(at_s=150, channel="v_to", ratio=1.005, phase="b")
    fleet = Fleet([Scenario(events=(fault,), three_phase=True, rate_fps=10)])
    service = {"state_dir": tmp_path, "listen": "127.0.0.1:0", "external_url": f"{BASE}/"}
    config = Config(service=service, lines=fleet.line_tables(), estimator={"baseline": 60})

    async def run():
        daemon = Daemon(config)
        async with serve(daemon) as url, daemon.running(), aiohttp.ClientSession(url) as session:
            list(replay(daemon.pipeline, fleet.batches(260, 10)))
            daemon.pipeline.instruments.solve_now()
            scrape = Scrape(await (await session.get("/metrics")).text())
            (since,) = scrape.series("tlpe_fault_since_timestamp_seconds", kind="gain_shift")
            page = await session.get(since.labels["link"].removeprefix(BASE))
            assert (await session.get("/bus?name=none")).status == 404
            return scrape, since, await page.text()

    scrape, since, page = asyncio.run(run())

    assert since.value == pytest.approx(150, abs=1)
    assert "-T/VB, phase B" in since.labels["place"]
    assert scrape.total("tlpe_fault_size_ratio", end="to") == pytest.approx(0.005, rel=0.1)
    assert "The step, at 1" in words_in(page) and "Ratio drift, % +0." in words_in(page)
    assert "Voltage ratio drift, % over time" in page and "Nothing to plot" not in page


def test_a_fault_in_a_second_phase_of_a_shared_vt_notifies_too():
    faults = [
        events.GainStep(at_s=s, channel="v_to", ratio=1.01, phase=p)
        for s, p in [(100, "b"), (200, "c")]
    ]
    fleet = Fleet([Scenario(events=tuple(faults), three_phase=True, rate_fps=10)])
    (line,) = fleet.line_tables()
    bus = {"name": "south", "voltages": [line["to"]["voltage"]]}
    pipeline = Pipeline(
        Config(lines=[line], buses=[bus], estimator={"baseline": 60}), may_skip=False
    )
    list(replay(pipeline, fleet.batches(300, 100)))

    onsets_s = {n.labels["phase"]: n.since_s for n in notices(pipeline.instruments_report())}

    assert onsets_s == pytest.approx({"b": 100, "c": 200}, abs=2)


def test_the_command_holds_any_name_as_one_argument():
    words = shlex.split(reset_command(Path("/a b"), ["-it's $x"], ["N 1"]))

    assert words[2:] == ["--state-dir", "/a b", "--", "bus:N 1", "-it's $x"]
