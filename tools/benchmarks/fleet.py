"""What a fleet of live lines costs the daemon, as a real process fed through ZeroMQ.

    python -m tools.benchmarks.fleet --against PATH               # 2,000 lines on 700 buses
    python -m tools.benchmarks.fleet --lines 1000 --three-phase
    python -m tools.benchmarks.fleet --lines 4000 5000 --cores 2  # where does it stop keeping up?
    python -m tools.benchmarks.fleet --window 60 --seconds 30     # a first figure, sooner

It is measured at 30 frames/s in real time, with a refit every 10 s and a scrape every 15 s. The
other checkout runs its own version of this benchmark, on few enough lines to keep up.
"""

import re
import statistics
import tempfile
import time
import timeit
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tools.benchmarks.checkouts import parser_for, run_module
from tools.benchmarks.fleet_daemon import (
    INTERVAL_S,
    SCRAPE_EVERY_S,
    Reading,
    add_fleet_options,
    running_fleet,
    show,
    show_cores,
    show_faults,
)
from tools.benchmarks.fleet_load import STATIONS_PER_STREAM, Load, Model
from tools.daemon_process import DaemonProcess

_SETTLING_S = 25


def benchmark(model: Model, lines: int, options: Namespace) -> float:
    """Returns the processor time for each refit, in milliseconds."""
    print(f"\n{lines:,} lines", flush=True)
    stations = 1 if options.stream_per_pmu else STATIONS_PER_STREAM
    with running_fleet(model, lines, options.window, options.cores, stations) as (daemon, load):
        show("with", f"{len(load.tables['buses']):,} buses, in {len(load.endpoints)} streams")
        refit_ms = _report(_measure(daemon, load, options.seconds), load.lines)
        show_faults(daemon, load)
    return refit_ms


def _measure(daemon: DaemonProcess, load: Load, seconds: int) -> list[Reading]:
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(load.send, _SETTLING_S + seconds + 2, in_real_time=True)
        start_s, readings = time.monotonic() + _SETTLING_S, []
        for offset_s in range(0, seconds + 1, SCRAPE_EVERY_S):
            time.sleep(max(0.0, start_s + offset_s - time.monotonic()))
            readings.append(Reading.of(daemon))
        sending.result()
    return readings


def _report(readings: list[Reading], lines: int) -> float:
    first, last = readings[0], readings[-1]

    def increase(name: str) -> float:
        return last.metrics.total(name) - first.metrics.total(name)

    elapsed_s, cpu_s = last.time_s - first.time_s, last.cpu_s - first.cpu_s
    refits, skipped = increase("tlpe_refits_total"), increase("tlpe_refits_skipped_total")
    due, refit_s = lines * elapsed_s / INTERVAL_S, cpu_s / refits
    scrapes_s = [reading.scrape_s for reading in readings]
    show_cores(first, last)
    show("CPU a refit", f"{1e3 * refit_s:.2f} ms in all, {refit_s / _lstsq_s():.1f} x lstsq")
    show("memory", f"{max(reading.memory_gb for reading in readings):.2f} GB at most")
    show("scrape", f"{statistics.median(scrapes_s):.2f} s, at worst {max(scrapes_s):.2f} s")
    show("refits", f"{refits:,.0f} of {due:,.0f}; {skipped:,.0f} skipped")
    show("keeps up", "no" if skipped or refits < due - 0.2 * lines else "yes")
    return 1e3 * refit_s


def _lstsq_s() -> float:
    """Plain least squares on one window's 72,000 x 4 system."""
    system = np.random.default_rng(0).normal(size=(72_000, 5))
    matrix, target = system[:, :4].copy(), system[:, 4].copy()
    runs_s = timeit.repeat(
        lambda: np.linalg.lstsq(matrix, target), timer=time.process_time, number=1, repeat=51
    )
    return statistics.median(runs_s)


def _refit_ms_of(checkout: Path, lines: int, seconds: int) -> float:
    with tempfile.TemporaryFile() as output:
        arguments = ("tools.benchmarks.fleet", "--lines", lines, "--seconds", seconds)
        run_module(checkout, *arguments, output=output)
        output.seek(0)
        text = output.read().decode()
    print(f"\n{checkout}:{text}")
    return float(re.search(r"CPU a refit +([\d.]+) ms", text)[1])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--lines", type=int, nargs="+", default=[2000])
    parser.add_argument("--other-lines", type=int, default=500, help="for the other checkout")
    parser.add_argument("--cores", type=int, help="that the daemon may use; by default all")
    parser.add_argument("--stream-per-pmu", action="store_true", help="not 100 lines a stream")
    add_fleet_options(parser)
    options = parser.parse_args()
    refits_ms = [
        benchmark(Model(options.hours, options.three_phase), lines, options)
        for lines in options.lines
    ]
    if options.against:
        other_ms = _refit_ms_of(options.against, options.other_lines, options.seconds)
        for lines, refit_ms in zip(options.lines, refits_ms, strict=True):
            print(f"{lines:,} lines: {refit_ms / other_ms:.2f} times the other's time for each")


if __name__ == "__main__":
    main()
