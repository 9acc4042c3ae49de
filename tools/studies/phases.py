"""How fast and how rightly a fault in one phase is named, and whether healthy lines stay quiet.

    python -m tools.studies.phases [faults] [healthy] [--runs N] [--rate FPS]

The lines are untransposed, in wet weather, and go through the daemon's own pipeline.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table

from tlpe_stream.config import Config
from tlpe_stream.estimation.line_model import CHANNELS, PHASES, PLACES
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.simulation import TOWER_LINES, WET, Fleet, Scenario, events
from tools.studies.detection import DAY_S, HOUR_S, MINUTE_S, alerts_of, eventful, list_false_alerts

_BASELINE_S = 3 * MINUTE_S


class Fault(NamedTuple):
    name: str
    kind: str
    is_current: bool
    event: Callable[..., events.Event]
    """From the time, the channel, a sign and the phase."""
    deadline_s: float


def _step(ratio: float = 0.0, angle_deg: float = 0.0) -> Callable[..., events.Event]:
    return lambda at_s, channel, sign, phase: events.GainStep(
        at_s, channel, 1 + sign * ratio, sign * angle_deg, phase=phase
    )


def _noise(at_s: float, channel: str, _: int, phase: str) -> events.Event:
    return events.NoiseScaled(at_s, channel, 2.0, phase=phase)


FAULTS = (
    Fault("voltage steps 0.2 %", "gain_shift", False, _step(0.002), 2 * MINUTE_S),
    Fault("voltage turns 0.15 degrees", "gain_shift", False, _step(0, 0.15), 2 * MINUTE_S),
    Fault("current steps 0.5 %", "gain_shift", True, _step(0.005), 5 * MINUTE_S),
    Fault("voltage's noise doubles", "noise_drift", False, _noise, 5 * MINUTE_S),
    Fault("current's noise doubles", "noise_drift", True, _noise, 5 * MINUTE_S),
)


def on_towers(scenario: Scenario) -> Scenario:
    line = list(TOWER_LINES.values())[scenario.seed % len(TOWER_LINES)]
    return replace(scenario, line=line, three_phase=True, field_effects=WET)


def play(
    scenario: Scenario, seconds: float, **estimator: float
) -> Iterator[LineReport | AlertEvent]:
    """The first circuit alone, without `coupled_with` or the database's values."""
    fleet = Fleet([scenario])
    line = {key: fleet.line_tables()[0][key] for key in ("name", "from", "to")}
    config = Config.model_validate({"lines": [line], "estimator": estimator})
    return replay(Pipeline(config), fleet.batches(seconds, chunk_s=min(600, seconds / 4)))


def inject(fault: Fault, seed: int, rate_fps: float) -> tuple[str, float]:
    """Right if there is just one alert, and that names kind, quantity, end and phase."""
    random = np.random.default_rng([seed, 3])
    channel, phase = 2 * random.integers(2) + fault.is_current, PHASES[random.integers(3)]
    at_s = _BASELINE_S * random.uniform(1.2, 1.5)
    event = fault.event(at_s, CHANNELS[channel], random.choice([-1, 1]), phase)
    scenario = Scenario(seed=seed, rate_fps=rate_fps, events=(event,), start_hour=seed % 24)
    results = play(on_towers(scenario), at_s + fault.deadline_s, baseline=_BASELINE_S)
    alerts = list(alerts_of(results))
    if not alerts:
        return "missed", np.nan
    quantity, end = PLACES[channel]
    verdicts = {
        (fault.kind, quantity, end, phase): "right",
        (fault.kind, quantity, None, phase): "no end",
        (fault.kind, quantity, end, None): "no phase",
    }
    first, delay_s = alerts[0], alerts[0].time_s - at_s
    verdict = verdicts.get((first.kind, first.quantity, first.end, first.phase), "wrong")
    return verdict if len(alerts) == 1 and delay_s > 0 else "wrong", delay_s


def fault_table(seeds: range, rate_fps: float) -> Table:
    verdicts = ("right", "no end", "no phase", "wrong", "missed")
    table = Table("One phase's", *verdicts, "median delay, s", "longest")
    for fault in FAULTS:
        outcomes = [inject(fault, seed, rate_fps) for seed in seeds]
        counts = [sum(found == verdict for found, _ in outcomes) for verdict in verdicts]
        delays_s = np.quantile([s for v, s in outcomes if v == "right"] or [np.nan], [0.5, 1])
        table.add_row(fault.name, *map(str, counts), *(f"{value:.0f}" for value in delays_s))
    return table


def healthy_table(seeds: range, rate_fps: float) -> Table:
    table = Table("Seed", "Hour", "False alert", title=f"{len(seeds)} healthy line-days")
    for seed in seeds:
        scenario = on_towers(eventful(seed, DAY_S, rate_fps))
        times_s = np.random.default_rng([seed, 4]).uniform(0, DAY_S, (2, 8))
        happenings = [events.EarthFault(at_s) for at_s in times_s[0]]
        if scenario.circuits > 1:
            happenings += [events.NeighbourOut(at_s, lasts_s=HOUR_S) for at_s in times_s[1]]
        scenario = replace(scenario, events=(*scenario.events, *happenings))
        list_false_alerts(table, seed, play(scenario, DAY_S, interval=2 * MINUTE_S))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="faults or healthy; by default both")
    parser.add_argument("--runs", type=int, default=60, help="of each fault, or healthy days")
    parser.add_argument("--rate", type=float, default=30.0, help="frames a second")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    parts = {"faults": fault_table, "healthy": healthy_table}
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    seeds = range(options.first_seed, options.first_seed + options.runs)
    for part in options.parts or parts:
        Console().print(parts[part](seeds, options.rate))


if __name__ == "__main__":
    main()
