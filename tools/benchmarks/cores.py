"""How many lines one daemon keeps up with, on one core and on two.

    python -m tools.benchmarks.cores

A small fleet is fed as fast as the daemon can go without skipping a refit, and scraped once in 15 s
of the data's time. At ten times real time, 200 lines count as 2,000. That flatters the daemon a
little, since their state fits the processor's caches better: confirm a figure with `fleet`.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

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
from tools.benchmarks.fleet_load import Load, Model
from tools.daemon_process import DaemonProcess

_SETTLING_STEPS = 4
_LEAST_BACKLOG = 2.0
"""In refits for each line, as the next data are sent. The daemon thus never runs out of work."""


def most_lines(daemon: DaemonProcess, load: Load, seconds: int) -> float:
    def refits(reading: Reading) -> float:
        return reading.metrics.total("tlpe_refits_total")

    readings = [Reading.of(daemon)]
    due = refits(readings[0])
    while len(readings) <= _SETTLING_STEPS or (
        readings[-1].time_s < readings[_SETTLING_STEPS].time_s + seconds
    ):
        load.send(SCRAPE_EVERY_S, in_real_time=False)
        due += load.lines * SCRAPE_EVERY_S / INTERVAL_S
        readings.append(latest := Reading.of(daemon))
        earlier = readings[max(0, len(readings) - 4)]
        per_s = max((refits(latest) - refits(earlier)) / (latest.time_s - earlier.time_s), 200)
        time.sleep(max(0.0, due - refits(latest) - _LEAST_BACKLOG * load.lines) / per_s)

    first, last = readings[_SETTLING_STEPS], readings[-1]
    done = refits(last) - refits(first)
    lines = done / (last.time_s - first.time_s) * INTERVAL_S
    show_cores(first, last)
    show("CPU a refit", f"{1e3 * (last.cpu_s - first.cpu_s) / done:.2f} ms in all")
    skipped = [r.metrics.total("tlpe_refits_skipped_total") for r in (readings[0], last)]
    show("skipped", f"{skipped[1] - skipped[0]:,.0f}")
    show("keeps up with", f"{lines:,.0f} lines")
    return lines


def _small_steps_per_s(_: int) -> float:
    matrix, count, end_s = np.eye(8), 0, time.monotonic() + 2
    while time.monotonic() < end_s:
        count += len([abs(number) for number in np.sort(matrix @ matrix).sum(axis=0).tolist()])
    return count / 2


def machines_own_gain() -> float:
    """What two processes that share nothing gain on one. Two threads of one core gain little."""
    with ProcessPoolExecutor(2) as pool:
        one, two = (sum(pool.map(_small_steps_per_s, range(count))) for count in (1, 2))
    return two / one


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lines", type=int, default=200)
    parser.add_argument("--processes", type=int, default=2, help="for the refits, on two cores")
    add_fleet_options(parser)
    parser.set_defaults(seconds=25)
    options = parser.parse_args()
    found = []
    for cores, processes in ((1, 0), (2, options.processes)):
        print(f"\n{cores} core(s), {processes} refit processes", flush=True)
        model = Model(options.hours, options.three_phase)
        fleet = running_fleet(
            model, options.lines, options.window, cores, refit_processes=processes
        )
        with fleet as (daemon, load):
            found.append(most_lines(daemon, load, options.seconds))
    print(f"\nTwo cores keep up with {found[1] / found[0]:.2f} times the lines of one")
    print(f"Two independent processes do {machines_own_gain():.2f} times the work of one")


if __name__ == "__main__":
    main()
