"""What a fleet of live lines costs the daemon, as a real process fed through ZeroMQ.

    python -m tools.benchmarks.fleet                              # 1,000 lines in 10 streams
    python -m tools.benchmarks.fleet --lines 200 --stream-per-pmu
    python -m tools.benchmarks.fleet --lines 2000 3000 4000       # where does it stop keeping up?

The daemon starts from a store with a day of calibration data and a baseline for every line. Its
windows are filled at speed. Then it is measured at 30 frames/s in real time, with a refit every
10 s and a scrape every 15 s.
"""

import argparse
import os
import statistics
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tools.benchmarks.fleet_load import Load
from tools.daemon_process import DaemonProcess, Scrape, source_table

WINDOW_S, INTERVAL_S, SCRAPE_EVERY_S = 600, 10, 15
_FILLING = {"window": WINDOW_S, "interval": 200, "data_loss_after": "1h"}
_FILLING_STEP_S = 60
_SETTLING_S = 20
_DAEMON_METRICS = ("process_", "tlpe_refit", "tlpe_source", "tlpe_line_samples", "tlpe_line_alert")


@dataclass(frozen=True)
class Reading:
    time_s: float
    scrape_s: float
    loop_cpu_s: float
    metrics: Scrape

    @classmethod
    def of(cls, daemon: DaemonProcess) -> "Reading":
        started, pid = time.monotonic(), daemon.process.pid
        text = daemon.request("/metrics")
        scrape_s = time.monotonic() - started
        ticks = Path(f"/proc/{pid}/task/{pid}/stat").read_text().split()[13:15]
        loop_cpu_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        return cls(started, scrape_s, loop_cpu_s, Scrape(text, _DAEMON_METRICS))


def benchmark(lines: int, streams: int, seconds: int) -> None:
    with TemporaryDirectory() as folder, closing(Load(lines, streams)) as load:
        print(f"\n{lines:,} lines in {streams} streams", flush=True)
        load.store_a_day(Path(folder) / "state")
        config = {
            "estimator": _FILLING,
            "sources": [source_table(url, f"pdc-{n}") for n, url in enumerate(load.endpoints)],
            "lines": load.line_tables,
        }
        with DaemonProcess(Path(folder), config) as daemon:
            started = time.monotonic()
            daemon.wait_until_ready()
            _print("ready after", f"{time.monotonic() - started:.1f} s")
            _fill_windows(daemon, load)
            daemon.reload(config | {"estimator": {"window": WINDOW_S, "interval": INTERVAL_S}})
            load.send_in_real_time(_SETTLING_S)
            _report(_measure(daemon, load, seconds), lines)
            time.sleep(3)
            _report_losses(Reading.of(daemon).metrics, load.frames_sent)


def _fill_windows(daemon: DaemonProcess, load: Load) -> None:
    def wait_until(condition: Callable[[Scrape], bool]) -> None:
        while not condition(Reading.of(daemon).metrics):
            time.sleep(2)  # each scrape costs the daemon time

    load.greet_subscribers()
    for _ in range(WINDOW_S // _FILLING_STEP_S):
        load.send_at_once(_FILLING_STEP_S)
        wait_until(lambda metrics: metrics.total("tlpe_source_frames_total") >= load.frames_sent)
        wait_until(lambda metrics: metrics.total("tlpe_refits_waiting") < 200)
    wait_until(lambda metrics: not metrics.total("tlpe_refits_waiting"))


def _measure(daemon: DaemonProcess, load: Load, seconds: int) -> list[Reading]:
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(load.send_in_real_time, seconds + 2)
        start_s, readings = time.monotonic(), []
        for offset_s in range(0, seconds + 1, SCRAPE_EVERY_S):
            time.sleep(max(0.0, start_s + offset_s - time.monotonic()))
            readings.append(Reading.of(daemon))
        sending.result()
    return readings


def _report(readings: list[Reading], lines: int) -> None:
    first, last = readings[0], readings[-1]
    elapsed_s = last.time_s - first.time_s

    def increase(name: str) -> float:
        return last.metrics.total(name) - first.metrics.total(name)

    cpu_s, refits = increase("process_cpu_seconds_total"), increase("tlpe_refits_total")
    loop_share = (last.loop_cpu_s - first.loop_cpu_s) / elapsed_s
    memory_gb = [r.metrics.total("process_resident_memory_bytes") / 1e9 for r in readings]
    scrapes_s = [reading.scrape_s for reading in readings]
    skipped, waiting = increase("tlpe_refits_skipped_total"), increase("tlpe_refits_waiting")
    _print("cores", f"{cpu_s / elapsed_s:.2f}, of which the event loop {loop_share:.2f}")
    _print(
        "CPU a refit",
        f"{1e3 * cpu_s / refits:.1f} ms in all, {cpu_s / refits / _lstsq_s():.1f} x lstsq",
    )
    _print("memory", f"{memory_gb[0]:.2f} GB at first, {max(memory_gb):.2f} GB at most")
    _print("scrape", f"{statistics.median(scrapes_s):.2f} s, at worst {max(scrapes_s):.2f} s")
    _print(
        "refits", f"{refits:,.0f} of {lines * elapsed_s / INTERVAL_S:,.0f}; {skipped:,.0f} skipped"
    )
    _print("refit interval", f"{last.metrics.total('tlpe_refit_interval_seconds'):.1f} s")
    _print("keeps up", "no" if skipped or waiting > 0.2 * lines else "yes")


def _report_losses(metrics: Scrape, frames_sent: int) -> None:
    lost = frames_sent - metrics.total("tlpe_source_frames_total")
    lost += metrics.total("tlpe_source_frames_dropped_total")
    _print("frames lost", f"{lost:,.0f} of {frames_sent:,}")
    _print("samples dropped", f"{metrics.total('tlpe_line_samples_dropped_total'):,.0f}")
    _print("alerts firing", f"{metrics.total('tlpe_line_alert'):,.0f}")


def _lstsq_s() -> float:
    """The peer: plain least squares on one window's 72,000 x 4 system."""
    system = np.random.default_rng(0).normal(size=(72_000, 5))
    matrix, target = system[:, :4].copy(), system[:, 4].copy()
    runs_s = timeit.repeat(lambda: np.linalg.lstsq(matrix, target), number=1, repeat=51)
    return statistics.median(runs_s)


def _print(label: str, figure: str) -> None:
    print(f"  {label:16} {figure}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lines", type=int, nargs="+", default=[1000])
    parser.add_argument("--stream-per-pmu", action="store_true", help="not 100 lines a stream")
    parser.add_argument("--seconds", type=int, default=90, help="how long to measure")
    options = parser.parse_args()
    for lines in options.lines:
        streams = 2 * lines if options.stream_per_pmu else max(1, lines // 100)
        benchmark(lines, streams, options.seconds)


if __name__ == "__main__":
    main()
