"""What the bus watch raises on simulated grids: nothing while healthy, and each fault by name.

python -m tools.studies.buses {healthy,creep,step} [--runs N] [--first-seed N] [--three-phase]
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.simulation import WET, Network, Scenario
from tlpe_stream.simulation.events import BusSplit, DeEnergised, Disturbance, GainCreep, GainStep

HOUR_S, DAY_S = 3600.0, 86_400.0
LINES = 12
RUNS_AND_FIRST_SEED = {"healthy": (7, 300), "creep": (5, 100), "step": (20, 200)}
"""Of the figures in the manual."""


def compared_buses(grid: Network) -> dict[str, list[str]]:
    """The voltage transformers of each bus that has at least two, copies left out."""
    own = [name for name in grid.gains(0) if "/V" in name and name not in grid.copies]
    buses = {bus: [name for name in own if name.startswith(bus)] for bus in grid.mesh.buses}
    return {bus: names for bus, names in buses.items() if len(names) > 1}


def alerts(scenario: Scenario, buses: list[str], seconds: float) -> Iterator[AlertEvent]:
    grid = Network(scenario, LINES)
    tables = [table for table in grid.bus_tables() if table["name"] in buses]
    pipeline = Pipeline(Config(buses=tables), may_skip=False)
    for alert in replay(pipeline, grid.batches(seconds, 1800 / scenario.rate_fps)):
        if alert.state == "firing":
            yield replace(alert, time_s=alert.time_s - scenario.start_s)


def healthy(base: Scenario, days: float = 2.0) -> tuple[float, int]:
    """Each large bus splits twice, each line opens once, and the grid is disturbed twice."""
    grid, random = Network(base, LINES), np.random.default_rng(base.seed)
    buses = list(compared_buses(grid))

    large = [bus for n, bus in enumerate(grid.mesh.buses) if len(grid.mesh.lines_at(n)) > 2]
    switchings = [partial(BusSplit, bus=bus) for bus in 2 * large]
    switchings += [partial(DeEnergised, line=line.name) for line in grid.mesh.lines]
    # One at a time, or the grid might fall apart: from minutes to most of a day each.
    shares = np.cumsum(np.exp(random.uniform(0, 6, 2 * len(switchings) + 1)))
    edges_s = (shares[:-1] / shares[-1] * days * DAY_S).reshape(-1, 2).tolist()
    events = [
        switchings[place](start_s, lasts_s=stop_s - start_s)
        for place, (start_s, stop_s) in zip(random.permutation(len(edges_s)), edges_s, strict=True)
    ]
    events += [Disturbance.drawn(random.uniform(0, days * DAY_S), base.seed + n) for n in range(2)]
    raised = list(alerts(replace(base, events=tuple(events)), buses, days * DAY_S))
    for alert in raised:
        print(f"  seed {base.seed}, {alert.time_s:.0f} s: {alert.message}")
    return len(buses) * days, len(raised)


def faults(base: Scenario, is_creep: bool) -> Iterator[float]:
    """The delay on each bus with three transformers. Infinite unless its first alert names it."""
    random = np.random.default_rng(base.seed)
    buses = {b: vs for b, vs in compared_buses(Network(base, LINES)).items() if len(vs) == 3}
    culprits = {bus: str(random.choice(voltages)) for bus, voltages in buses.items()}
    at_s = random.uniform(2000, 6 * HOUR_S if is_creep else 2400)
    sign = random.choice([-1, 1])
    events = tuple(
        GainCreep(at_s, channel, sign * 1e-3)
        if is_creep
        else GainStep(at_s, channel, 1 + sign * 5e-4)
        for channel in culprits.values()
    )
    seconds = at_s + (2.2 * DAY_S if is_creep else 300)
    raised = list(alerts(replace(base, events=events), list(buses), seconds)) if buses else []
    for bus, culprit in culprits.items():
        first = next((alert for alert in raised if alert.bus == bus), None)
        is_right = first and first.channel == culprit and first.time_s > at_s
        if not is_right:
            print(f"  seed {base.seed}, {culprit}: {first and first.message}")
        yield first.time_s - at_s if is_right else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=RUNS_AND_FIRST_SEED)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first-seed", type=int)
    parser.add_argument("--three-phase", action="store_true")
    runs, first_seed = RUNS_AND_FIRST_SEED[parser.parse_args().study]
    parser.set_defaults(runs=runs, first_seed=first_seed)
    options = parser.parse_args()
    scenarios = [
        Scenario(
            seed=seed,
            rate_fps=30 if options.study == "step" else 1,
            field_effects=WET,
            accuracy_class=None if seed % 2 else 0.3,
            three_phase=options.three_phase,
        )
        for seed in range(options.first_seed, options.first_seed + options.runs)
    ]
    if options.study == "healthy":
        bus_days, raised = np.sum([healthy(scenario) for scenario in scenarios], axis=0)
        print(f"{raised:.0f} alerts in {bus_days:.0f} bus-days")
    else:
        is_creep = options.study == "creep"
        delays_s = np.array([delay for each in scenarios for delay in faults(each, is_creep)])
        in_time = (delays_s < (2 * DAY_S if is_creep else 60)).sum()
        print(f"{in_time} of {len(delays_s)} named in time; delays, s: {np.sort(delays_s).round()}")
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
