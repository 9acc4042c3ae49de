"""Refits in a process of their own give what they give in the daemon, and are saved likewise."""

import asyncio
import multiprocessing
import os
import pickle
import signal
import time
from contextlib import asynccontextmanager

import numpy as np
import pytest

from tlpe_stream.config import Config
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.service.cores import CoreDemand
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.process import run_until_stopped
from tlpe_stream.service.refitter import MOST_FAILURES
from tlpe_stream.service.shards import Shard
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios
from tools.daemon_process import PATIENCE_S

FLEET = Fleet(varied_scenarios(3, Scenario()))
FIRST, SECOND, THIRD, FOURTH = (FLEET.take(seconds) for seconds in (120, 30, 30, 30))


def configured(folder, processes, lines=slice(None)):
    service = {"state_dir": folder, "refit_processes": processes, "listen": "127.0.0.1:0"}
    return Config(service=service, lines=FLEET.line_tables()[lines])


async def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.02)


async def feed(daemon, batches):
    daemon._ingest("pdc", *batches)
    monitors = daemon.pipeline.lines.values()
    await wait_until(lambda: not any(monitor.busy or monitor.waiting for monitor in monitors))
    return {monitor.config.name: monitor.report for monitor in monitors}


@asynccontextmanager
async def running(config):
    daemon = Daemon(config)
    async with daemon.running():
        yield daemon


def test_estimates_resets_reloads_and_the_last_save_reach_the_process(tmp_path, monkeypatch):
    monkeypatch.setattr("tlpe_stream.service.refitter.FEWEST_LINES", 1)
    monkeypatch.setattr("tlpe_stream.service.cores._BUSY_CORES", -1)
    monkeypatch.setattr("tlpe_stream.service.cores._cores", lambda: 2)

    async def run():
        async with running(configured(tmp_path, None)) as daemon:
            first = await feed(daemon, FIRST)
            assert not multiprocessing.active_children()
            daemon.is_ready = True  # and any load is too much, so the full windows move
            await wait_until(multiprocessing.active_children)
            await feed(daemon, SECOND)
            assert len(daemon._refitter.lines_in(*daemon._refitter._processes)) == 3
            daemon.reset_baseline("line-1")
            await daemon.apply(configured(tmp_path, None, slice(2)))
            second = await feed(daemon, THIRD)
        async with running(configured(tmp_path, 0, slice(2))) as daemon:
            return first, second, await feed(daemon, FOURTH)

    first, second, restarted = asyncio.run(run())

    replayed = {
        (report.estimate.line, report.time_s): report.estimate
        for report in replay(Pipeline(configured(tmp_path, 0)), FIRST)
    }
    for name, report in first.items():
        assert report.estimate.fit == replayed[name, report.time_s].fit
    assert second["line-2"].estimate.samples > 5000
    progress = [
        [reports[name].drift.baseline_progress for reports in (first, second, restarted)]
        for name in ("line-1", "line-2")
    ]
    assert progress[0][2] < progress[0][0]
    assert progress[1][0] < progress[1][1] <= progress[1][2]
    assert not multiprocessing.active_children()


def test_a_process_that_dies_is_replaced_from_the_store_whatever_the_working_folder(
    tmp_path, monkeypatch
):
    async def run():
        async with running(configured(tmp_path, 1)) as daemon:
            (process,) = multiprocessing.active_children()
            os.kill(process.pid, signal.SIGHUP)  # while it still imports
            before = await feed(daemon, FIRST)
            await daemon._refitter.finish_visits()
            (gone := tmp_path / "gone").mkdir()
            monkeypatch.chdir(gone)
            gone.rmdir()  # root may enter any folder that exists
            process.kill()
            process.join()
            daemon.reset_baseline("line-1")
            await feed(daemon, SECOND)
            after = await feed(daemon, THIRD)
            assert len(multiprocessing.active_children()) == 1
            assert (daemon.status().refit_process_failures, daemon.failure) == (1, None)
            return before, after

    before, after = asyncio.run(run())

    assert all(report.estimate.fit.status == "ok" for report in after.values())
    assert after["line-1"].drift.baseline_progress < before["line-1"].drift.baseline_progress
    assert after["line-2"].drift.baseline_progress > before["line-2"].drift.baseline_progress


def test_if_processes_keep_dying_the_daemon_exits_with_status_1(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("tlpe_stream.service.daemon.TICK_S", 0.02)
    monkeypatch.setattr("tlpe_stream.service.process.configure_logging", lambda _: None)

    async def run():
        daemon = asyncio.create_task(run_until_stopped(lambda: configured(tmp_path, 1), Shard()))
        while not daemon.done():
            for process in multiprocessing.active_children():
                process.kill()
            await asyncio.sleep(0.02)
        return daemon.result()

    assert asyncio.run(asyncio.wait_for(run(), PATIENCE_S)) == 1
    assert caplog.text.count("has ended, with signal 9") == MOST_FAILURES
    assert "refit processes keep failing" in caplog.text


def test_a_network_prior_stays_one_object_though_each_refit_is_pickled(tmp_path, monkeypatch):
    pipeline, used = Pipeline(configured(tmp_path, 0, slice(1))), []
    first, second = (Gaussian(np.zeros(8), scale * np.eye(8)) for scale in (1.0, 2.0))
    priors = iter([first] * 3 + [second] * 3 + [None] * 20)
    monkeypatch.setattr(pipeline.instruments, "prior_of", lambda _: next(priors))
    monkeypatch.setattr(Calibrator, "use_network", lambda _, prior: used.append(prior))
    pipeline.ingest("pdc", *FIRST)
    for refit in pipeline.due_refits():
        pipeline.complete(refit, refit.workspace.refit(pickle.loads(pickle.dumps(refit.due))))

    assert [prior and prior.covariance[0, 0] for prior in used[:7]] == [1, 1, 1, 2, 2, 2, None]
    assert len(set(map(id, used))) == 3


@pytest.mark.parametrize(
    ("load", "seconds", "cores", "expected"),
    [(0.7, 600, 8, 0), (1, 14, 8, 0), (1, 17, 2, 1), (0.8, 30, 8, 2), (1, 600, 1, 0)],
)
def test_only_a_lasting_load_on_several_cores_gets_processes(
    monkeypatch, load, seconds, cores, expected
):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(cores), raising=False)
    demand = CoreDemand()
    for second in range(seconds):
        demand.note(second, 100 + load * second)
    assert demand.processes == expected
