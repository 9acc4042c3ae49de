"""A daemon with a large fleet, brought to the state in which it would run for months."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.benchmarks.fleet_load import STATIONS_PER_STREAM, Load, Model
from tools.daemon_process import DaemonProcess, Scrape, source_table

WINDOW_S, INTERVAL_S, SCRAPE_EVERY_S = 600, 10, 15
_FILLING_STEP_S = 60
_ON_ONE_CORE_UNTIL_TOLD = """
import signal
from tlpe_stream.__main__ import start
from tlpe_stream.service import refitter
usual, refitter.FEWEST_LINES = refitter.FEWEST_LINES, float("inf")
signal.signal(signal.SIGUSR1, lambda *_: setattr(refitter, "FEWEST_LINES", usual))
start()
"""
"""Filling the windows at speed would make any fleet take further cores."""
_METRICS = ("tlpe_refit", "tlpe_source_frames")
_FAULT_METRICS = ("tlpe_line_samples", "tlpe_line_fit_errors", "tlpe_line_state")


@dataclass(frozen=True)
class Reading:
    time_s: float
    scrape_s: float
    cpu_s: float
    """Of the daemon and any processes that it has started, as is the memory."""
    own_cpu_s: float
    """Of the daemon alone."""
    memory_gb: float
    page_faults: int
    metrics: Scrape

    @classmethod
    def of(cls, daemon: DaemonProcess, with_faults: bool = False) -> "Reading":
        started, own = time.monotonic(), Path(f"/proc/{daemon.process.pid}")
        lists = own.glob("task/*/children")
        family = [own, *(Path("/proc", pid) for each in lists for pid in each.read_text().split())]
        cpu_s, own_cpu_s = sum(map(cpu_seconds, family)), cpu_seconds(own)
        pages = sum(int((process / "statm").read_text().split()[1]) for process in family)
        faults = sum(int(_status(process)[7]) for process in family)
        text = daemon.request("/metrics")
        scrape_s, memory_gb = time.monotonic() - started, pages * os.sysconf("SC_PAGE_SIZE") / 1e9
        metrics = Scrape(text, _METRICS + _FAULT_METRICS * with_faults)
        return cls(started, scrape_s, cpu_s, own_cpu_s, memory_gb, faults, metrics)


def cpu_seconds(process: Path) -> float:
    return sum(map(int, _status(process)[11:13])) / os.sysconf("SC_CLK_TCK")


def _status(process: Path) -> list[str]:
    """The fields of proc(5), from the third on."""
    return (process / "stat").read_text().rpartition(")")[2].split()


def add_fleet_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--three-phase", action="store_true")
    parser.add_argument("--hours", type=int, default=24, help="of history in the store")
    parser.add_argument(
        "--window", type=int, default=WINDOW_S, help="in seconds; less fills sooner"
    )
    parser.add_argument("--seconds", type=int, default=60, help="how long to measure")


@contextmanager
def running_fleet(
    model: Model,
    lines: int,
    window_s: int,
    cores: int | None = None,
    stations_per_stream: int = STATIONS_PER_STREAM,
    program: tuple[str, ...] | None = None,
    **service: object,
) -> Iterator[tuple[DaemonProcess, Load]]:
    """It starts from the model's history, and its windows are filled at speed."""
    with TemporaryDirectory() as folder, closing(Load(model, lines, stations_per_stream)) as load:
        load.store_history(Path(folder) / "state")
        sources = [source_table(url, f"pdc-{n}") for n, url in enumerate(load.endpoints)]
        config = {"service": service, "sources": sources, **load.tables}
        estimator = {"window": window_s, "interval": INTERVAL_S, "data_loss_after": "1h"}
        filling = estimator | {"interval": max(window_s // 4, INTERVAL_S)}
        daemon = DaemonProcess(Path(folder), config | {"estimator": filling})
        daemon.program = program or (sys.executable, "-c", _ON_ONE_CORE_UNTIL_TOLD)
        with daemon:
            started, pid = time.monotonic(), daemon.process.pid
            if cores:
                os.sched_setaffinity(pid, sorted(os.sched_getaffinity(pid))[:cores])
            daemon.wait_until_ready()
            show("ready after", f"{time.monotonic() - started:.1f} s")
            _fill_windows(daemon, load, window_s)
            daemon.reload(config | {"estimator": estimator})
            if not program:
                daemon.process.send_signal(signal.SIGUSR1)
            yield daemon, load


def _fill_windows(daemon: DaemonProcess, load: Load, window_s: int) -> None:
    def wait_until(condition: Callable[[Callable[[str], float]], bool]) -> None:
        while not condition(Reading.of(daemon).metrics.total):
            time.sleep(1 + load.lines / 1000)  # each scrape costs the daemon time

    load.greet_subscribers()
    for _ in range(0, window_s, _FILLING_STEP_S):
        sent = load.frames_sent
        load.send_in_bulk(_FILLING_STEP_S)
        wait_until(
            lambda total, sent=sent: (
                total("tlpe_source_frames_total") >= sent
                and total("tlpe_refits_waiting") < load.lines / 4
            )
        )
    wait_until(
        lambda total: (
            total("tlpe_source_frames_total") >= load.frames_sent
            and not total("tlpe_refits_waiting")
        )
    )


def show_cores(first: Reading, last: Reading) -> None:
    elapsed_s = last.time_s - first.time_s
    cores, own = (
        (last.cpu_s - first.cpu_s) / elapsed_s,
        (last.own_cpu_s - first.own_cpu_s) / elapsed_s,
    )
    show("cores", f"{cores:.2f}, of which the daemon's own process {own:.2f}")


def show_faults(daemon: DaemonProcess, load: Load) -> None:
    time.sleep(1.5)
    total = Reading.of(daemon, with_faults=True).metrics.total
    taken = total("tlpe_source_frames_total") - total("tlpe_source_frames_dropped_total")
    show("frames lost", f"{load.frames_sent - taken:,.0f} of {load.frames_sent:,}")
    show("samples dropped", f"{total('tlpe_line_samples_dropped_total'):,.0f}")
    show("lines", f"{total('tlpe_line_state', state='ok'):,.0f} ok")
    show("failed refits", f"{total('tlpe_line_fit_errors_total'):,.0f}")
    show("alerts firing", f"{len(daemon.alerts()):,}")


def show(label: str, figure: str) -> None:
    print(f"  {label:16} {figure}", flush=True)
