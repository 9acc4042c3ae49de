"""A refit that never returns, a reload that raises, and a channel that is misspelt."""

import asyncio
import threading
import time
from types import SimpleNamespace

import pytest

from tests.service.test_daemon import fed_daemon, meddle_with_line_1
from tlpe_stream.config import Config
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.service import process
from tlpe_stream.service.metrics import Exposition
from tlpe_stream.service.pages import line_page
from tlpe_stream.service.store.file import visit
from tlpe_stream.service.vigilance import StuckRefits
from tools.daemon_process import PATIENCE_S, Scrape


def test_a_refit_that_never_returns_withdraws_its_estimate_and_cannot_hold_up_a_stop(
    tmp_path, monkeypatch
):
    hangs, released = threading.Event(), threading.Event()
    meddle_with_line_1(monkeypatch, lambda: hangs.is_set() and released.wait(PATIENCE_S))
    monkeypatch.setattr("tlpe_stream.service.daemon.STOP_PATIENCE_S", 0.2)

    async def run():
        async with fed_daemon(tmp_path) as (daemon, feed_until):
            await feed_until(lambda status: all(line.state == "ok" for line in status.lines))
            hangs.set()
            await feed_until(lambda _: len(daemon.pipeline.lines["line-1"].waiting) > 1)
            others = list(daemon.pipeline.lines.values())[1:]
            while any(line.busy or line.waiting for line in others):
                await asyncio.sleep(0.01)
            for later_s in (0, 61):
                daemon.pipeline.tick(time.monotonic() + later_s)
            return daemon, Scrape(Exposition().of(daemon.status()).decode())

    try:
        daemon, metrics = asyncio.run(asyncio.wait_for(run(), PATIENCE_S / 2))
    finally:
        released.set()
    assert metrics.by_line("tlpe_line_reactance_ohms").keys() == {"line-2", "line-3"}
    assert metrics.by_line("tlpe_line_state", state="overdue") == {"line-1": 1}
    assert daemon.has_abandoned_refits
    with visit(tmp_path) as connection:
        assert connection.execute("SELECT count(*) FROM states").fetchone() == (3,)


def test_a_restart_is_asked_for_only_when_no_refit_at_all_finishes():
    lines = [SimpleNamespace(busy=True, is_overdue=True, config=SimpleNamespace(name="north"))]
    one_stuck, all_stuck = StuckRefits(), StuckRefits()
    for second in range(400):
        one_stuck.watch(lines, started=second // 10, now_s=second)
        all_stuck.watch(lines, started=7, now_s=second)

    assert (one_stuck.stop_all_lines, all_stuck.stop_all_lines) == (False, True)


@pytest.mark.parametrize("step", ["reading", "applying"])
def test_an_unexpected_exception_in_a_reload_leaves_the_old_lines_running(
    tmp_path, monkeypatch, step
):
    reconfigure = Pipeline.reconfigure

    def failing_on_one_line(pipeline, config, *more):
        reconfigure(pipeline, config, *more)
        return 1 / (len(config.lines) - 1)

    async def run():
        async with fed_daemon(tmp_path) as (daemon, feed_until):
            monkeypatch.setattr(Pipeline, "reconfigure", failing_on_one_line)
            fewer = daemon.config.model_copy(update={"lines": daemon.config.lines[:1]})
            await process._reload(daemon, lambda: fewer if step == "applying" else 1 / 0)
            status = await feed_until(lambda status: all(line.report for line in status.lines))
        return daemon, status

    daemon, status = asyncio.run(run())
    assert len(status.lines) == len(daemon.config.lines) == 3
    assert "ZeroDivisionError" in status.reload_problem
    assert daemon.store.problem is None


def test_a_misspelt_channel_is_told_with_its_nearest_name_before_any_data_loss(tmp_path, caplog):
    async def run():
        async with fed_daemon(tmp_path) as (daemon, feed_until):
            tables = daemon.config.model_dump(by_alias=True, exclude_defaults=True)
            (name,) = tables["lines"][0]["to"]["voltage"]["channel"]
            tables["lines"][0]["to"]["voltage"] = name + "x"
            tables["estimator"] = {"data_loss_after": "1h"}
            await daemon.apply(Config.model_validate(tables))
            status = await feed_until(lambda status: status.lines[0].missing_channels)
            page = line_page(status.lines[0], [], [], "day")
            assert status.lines[0].state == "waiting"
            assert f"did you mean &#34;{name}&#34;" in page
            await feed_until(lambda _: f'did you mean "{name}"' in caplog.text)

    asyncio.run(run())
