"""How many lines one daemon keeps up with, on one core and on two.

    python -m tools.benchmarks.cores

A fleet is fed faster than real time, and scraped once in 15 s of the data's time. The speed follows
the daemon's, so that refits always wait and none is skipped. At five times real time, 1,000 lines
count as 5,000. That flatters the daemon a little, since its batches are larger: confirm a figure
with `fleet`. Two daemons take turns, because a machine's speed varies. The one with both cores
shares them with the sender.
"""

import argparse
import itertools
import math
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np

from tools.benchmarks.fleet_daemon import (
    INTERVAL_S,
    SCRAPE_EVERY_S,
    Reading,
    add_fleet_options,
    running_fleet,
    show,
    show_cores,
)
from tools.benchmarks.fleet_load import RATE_FPS, Load, Model
from tools.daemon_process import DaemonProcess

_SETTLING_STEPS = 3
_BACKLOG_S = 30
"""Of the data's time."""
# The speed changes by a factor e for a backlog that is off by the first, or grows by the second.
_SURPLUS_S, _GROWTH_S = 150.0, 40.0

_WITH_A_LONG_QUEUE = (
    sys.executable,
    "-c",
    "from tlpe_stream.__main__ import start; from tlpe_stream.monitoring import pipeline; "
    "pipeline.SPARE_REFITS = 100_000; start()",
)
"""The sender learns of the backlog only at each scrape, which the usual queue is too short for."""


class Pacer:
    def __init__(self, daemon: DaemonProcess, load: Load) -> None:
        self._daemon, self._load, self._speed = daemon, load, 5000 / load.lines

    def most_lines(self, seconds: int) -> float:
        readings = self.feed(seconds)
        first, last = readings[_SETTLING_STEPS], readings[-1]
        lines = self._load.lines * self._own_speed(first, last)
        show_cores(first, last)
        show("CPU a refit", f"{1e3 * (last.cpu_s - first.cpu_s) / _refits(first, last):.2f} ms")
        show("skipped", f"{_refits(first, last, 'tlpe_refits_skipped_total'):,.0f}")
        show("keeps up with", f"{lines:,.0f} lines")
        return lines

    def feed(self, seconds: int) -> list[Reading]:
        readings, end_s, backlog_s = [], math.inf, 0.0
        self._load.send(_BACKLOG_S, 4 * self._speed)
        with ThreadPoolExecutor(1) as sender:
            while time.monotonic() < end_s:
                sending = sender.submit(self._load.send, SCRAPE_EVERY_S, self._speed)
                before_s, (latest, backlog_s) = backlog_s, self._read()
                readings.append(latest)
                if len(readings) > 2:
                    surplus_s, growth_s = backlog_s - _BACKLOG_S, backlog_s - before_s
                    self._speed /= math.exp(surplus_s / _SURPLUS_S + growth_s / _GROWTH_S)
                if len(readings) == _SETTLING_STEPS + 1:
                    end_s = latest.time_s + seconds
                sending.result()
        readings.append(self._read()[0])
        self._speed = 1.1 * self._own_speed(readings[1], readings[-1])
        self._daemon.wait_for(lambda: not self._read()[1])
        return readings

    def _read(self) -> tuple[Reading, float]:
        """With the backlog, in the data's time."""
        load, sent = self._load, self._load.frames_sent
        reading = Reading.of(self._daemon)
        unread = max(0.0, sent - reading.metrics.total("tlpe_source_frames_total"))
        waiting = reading.metrics.total("tlpe_refits_waiting")
        return reading, unread / len(load.endpoints) / RATE_FPS + waiting * INTERVAL_S / load.lines

    def _own_speed(self, first: Reading, last: Reading) -> float:
        return _refits(first, last) * INTERVAL_S / self._load.lines / (last.time_s - first.time_s)


def _refits(first: Reading, last: Reading, counter: str = "tlpe_refits_total") -> float:
    return last.metrics.total(counter) - first.metrics.total(counter)


def _small_steps_per_s(_: int) -> float:
    matrix, count, end_s = np.eye(8), 0, time.monotonic() + 2
    while time.monotonic() < end_s:
        count += len([abs(number) for number in np.sort(matrix @ matrix).sum(axis=0).tolist()])
    return count / 2


def machines_own_gain() -> float:
    """What two processes that share nothing gain on one. Two threads of one core gain little."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        one, two = (sum(pool.map(_small_steps_per_s, range(count))) for count in (1, 2))
    return two / one


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lines", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=1, help="for the refits, on two cores")
    parser.add_argument("--turns", type=int, default=4)
    add_fleet_options(parser)
    parser.set_defaults(seconds=12)
    options = parser.parse_args()
    with ExitStack() as stack, ThreadPoolExecutor(2) as threads:

        def start(cores: int, processes: int) -> Pacer:
            model, size = Model(options.hours, options.three_phase), (options.lines, options.window)
            fleet = running_fleet(
                model, *size, cores, program=_WITH_A_LONG_QUEUE, refit_processes=processes
            )
            return Pacer(*stack.enter_context(fleet))

        fleets = dict(zip((1, 2), threads.map(start, (1, 2), (0, options.processes)), strict=True))
        for fleet in fleets.values():
            fleet.feed(options.seconds)  # to find its speed
        found = {cores: [] for cores in fleets}
        for _, (cores, fleet) in itertools.product(range(options.turns), fleets.items()):
            print(f"\nOn {cores} core(s)", flush=True)
            found[cores].append(fleet.most_lines(options.seconds))
    one, two = map(statistics.mean, found.values())
    print(f"\n{one:,.0f} lines on one core and {two:,.0f} on two: {two / one:.2f} times as many")
    print(f"Two independent processes do {machines_own_gain():.2f} times the work of one")


if __name__ == "__main__":
    main()
