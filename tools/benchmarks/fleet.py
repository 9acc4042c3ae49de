"""What a fleet of live lines costs the daemon, as a real process fed through ZeroMQ.

    python -m tools.benchmarks.fleet --against PATH               # 2,000 lines on 700 buses
    python -m tools.benchmarks.fleet --lines 1000 --three-phase
    python -m tools.benchmarks.fleet --lines 4000 5000 --cores 2  # where does it stop keeping up?
    python -m tools.benchmarks.fleet --window 60 --seconds 30     # a first figure, sooner

It is measured at 30 frames/s in real time, with a refit every 10 s and a scrape every 15 s. The
other checkout runs its own version of this benchmark, on few enough lines to keep up. For that,
both are measured in the same minute, because a machine's speed varies.
"""

import re
import statistics
import tempfile
import time
import timeit
from argparse import Namespace
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event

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

_SETTLING_S, _COMPARED_S = 25, 60


def benchmark(model: Model, lines: int, options: Namespace) -> None:
    print(f"\n{lines:,} lines", flush=True)
    stations = 1 if options.stream_per_pmu else STATIONS_PER_STREAM
    fleet = running_fleet(model, lines, options.window, options.cores, stations)
    with fleet as (daemon, load):
        show("with", f"{len(load.tables['buses']):,} buses, in {len(load.endpoints)} streams")
        _report(_measure(daemon, load, options.seconds, lambda: True), load.lines)
        show_faults(daemon, load)
        if options.against:
            _compare(daemon, load, options)


def _compare(daemon: DaemonProcess, load: Load, options: Namespace) -> None:
    with ThreadPoolExecutor(1) as thread:
        other = thread.submit(_output_of_the_other, options)
        readings = _measure(daemon, load, _COMPARED_S, other.done)
    print(f"\n{options.against}:{other.result()}\nThis one, in the same minute:")
    other_ms = float(re.search(r"CPU a refit +([\d.]+) ms", other.result())[1])
    print(f"{_report(readings, load.lines) / other_ms:.2f} times the other's time for each line")


def _measure(
    daemon: DaemonProcess, load: Load, seconds: int, may_end: Callable[[], bool]
) -> list[Reading]:
    """The readings of the last so many seconds."""
    readings, stop = deque(maxlen=seconds // SCRAPE_EVERY_S + 1), Event()
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(load.send, 86_400, stop=stop)
        due_s = time.monotonic() + _SETTLING_S
        try:
            while len(readings) < readings.maxlen or not may_end():
                if time.monotonic() >= due_s:
                    readings.append(Reading.of(daemon))
                    due_s += SCRAPE_EVERY_S
                time.sleep(min(1.0, max(0.0, due_s - time.monotonic())))
        finally:
            stop.set()
        sending.result()
    return list(readings)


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


def _output_of_the_other(options: Namespace) -> str:
    with tempfile.TemporaryFile() as output:
        arguments = ("--lines", options.other_lines, "--seconds", _COMPARED_S)
        run_module(options.against, "tools.benchmarks.fleet", *arguments, output=output)
        output.seek(0)
        return output.read().decode()


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--lines", type=int, nargs="+", default=[2000])
    parser.add_argument("--other-lines", type=int, default=500, help="for the other checkout")
    parser.add_argument("--cores", type=int, help="that the daemon may use; by default all")
    parser.add_argument("--stream-per-pmu", action="store_true", help="not 100 lines a stream")
    add_fleet_options(parser)
    options = parser.parse_args()
    for lines in options.lines:
        benchmark(Model(options.hours, options.three_phase), lines, options)


if __name__ == "__main__":
    main()
