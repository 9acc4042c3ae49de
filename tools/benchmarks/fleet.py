"""What a fleet of live lines costs the daemon, as a real process fed through ZeroMQ.

    python -m tools.benchmarks.fleet --against PATH               # 2,000 lines on 700 buses
    python -m tools.benchmarks.fleet --lines 1000 --three-phase
    python -m tools.benchmarks.fleet --lines 4000 5000 --cores 2  # where does it stop keeping up?
    python -m tools.benchmarks.fleet --window 60 --seconds 30     # a first figure, sooner

It is measured at 30 frames/s in real time, with a refit every 10 s and a scrape every 15 s. The
other checkout runs its own version of this benchmark, on few enough lines to keep up. Both get
ready at once and are measured over the same seconds, because a machine's speed varies.

Most of the wait is for the daemon to analyse a window's data, so a shorter window answers sooner.
"""

import re
import statistics
import sys
import time
import timeit
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from subprocess import PIPE
from threading import Event

import numpy as np

from tools.benchmarks.checkouts import parser_for, start_python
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
_WHEN_TOLD = """
from tools.benchmarks import fleet
measure = fleet._measure
fleet._measure = lambda *arguments: (print("set", flush=True), input(), measure(*arguments))[-1]
fleet.main()
"""


class Peer:
    """Another checkout's benchmark, which waits for the word once its fleet is ready."""

    def __init__(self, options: Namespace) -> None:
        arguments = ["--lines", options.other_lines, *["--three-phase"] * options.three_phase]
        for name in ("hours", "window", "seconds"):
            arguments += [f"--{name}", getattr(options, name)]
        self._process = start_python(
            options.against, "-c", _WHEN_TOLD, *arguments, stdin=PIPE, stdout=PIPE, text=True
        )

    def close(self) -> None:
        """At the end of its input it stops its daemon, and ends."""
        self._process.stdin.close()

    def begin_measuring(self) -> None:
        if "set\n" not in self._process.stdout:
            sys.exit("The other checkout's fleet did not get ready.")
        print(file=self._process.stdin, flush=True)

    def report(self) -> str:
        return self._process.stdout.read()


def benchmark(lines: int, options: Namespace) -> None:
    print(f"\n{lines:,} lines", flush=True)
    stations = 1 if options.stream_per_pmu else STATIONS_PER_STREAM
    service = {} if options.processes is None else {"refit_processes": options.processes}
    with ExitStack() as stack:
        peer = stack.enter_context(closing(Peer(options))) if options.against else None
        model = Model(options.hours, options.three_phase)
        fleet = running_fleet(model, lines, options.window, options.cores, stations, **service)
        daemon, load = stack.enter_context(fleet)
        show("with", f"{len(load.tables['buses']):,} buses, in {len(load.endpoints)} streams")
        if peer:
            peer.begin_measuring()
        refit_ms = _report(_measure(daemon, load, options.seconds), load.lines)
        show_faults(daemon, load)
        if peer:
            print(
                f"\n{options.other_lines:,} lines in {options.against}\n{(text := peer.report())}"
            )
            other_ms = float(re.search(r"CPU a refit +([\d.]+) ms", text)[1])
            print(f"This one takes {refit_ms / other_ms:.2f} times the other's time for each line")


def _measure(daemon: DaemonProcess, load: Load, seconds: int) -> list[Reading]:
    readings, stop = [], Event()
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(load.send, 86_400, stop=stop)
        first_s = time.monotonic() + _SETTLING_S
        try:
            for since_s in range(0, max(seconds, SCRAPE_EVERY_S) + 1, SCRAPE_EVERY_S):
                time.sleep(max(0.0, first_s + since_s - time.monotonic()))
                readings.append(Reading.of(daemon))
        finally:
            stop.set()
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
    show("page faults", f"{(last.page_faults - first.page_faults) / refits:.1f} a refit")
    most_gb = max(reading.memory_gb for reading in readings)
    show("memory", f"{most_gb:.2f} GB at most, and {last.memory_gb:.2f} GB at the end")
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


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--lines", type=int, nargs="+", default=[2000])
    parser.add_argument("--other-lines", type=int, default=500, help="for the other checkout")
    parser.add_argument("--cores", type=int, help="that the daemon may use; by default all")
    parser.add_argument("--processes", type=int, help="for refits; by default as it sees fit")
    parser.add_argument("--stream-per-pmu", action="store_true", help="not 100 lines a stream")
    add_fleet_options(parser)
    options = parser.parse_args()
    for lines in options.lines:
        benchmark(lines, options)


if __name__ == "__main__":
    main()
