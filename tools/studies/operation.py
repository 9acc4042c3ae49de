"""Days of ordinary operation through the daemon's pipeline: false alerts, accuracy, and bad CTs.

    python -m tools.studies.operation lines --seeds 16 --days 5
    python -m tools.studies.operation grid --seeds 2 --days 5 --lines 12
    python -m tools.studies.operation ct --seeds 18

Lone lines take turns at the four flows and at some lines and towers. Two in three have reactors,
and one in five a series capacitor. All are in showery weather, with instruments of class 0.3.

Estimates are scored every ten minutes from the twelfth hour, while both ends are closed and five
minutes have passed since a gap or the line's own switching. Every alert on a healthy line is
false, but for data loss in a gap or an outage.

In `ct`, each 18 seeds spoil a CT by 5, 20 and 50 % either way: on an idle line, in an outage, and
within a minute of a reactor's switching. The load has returned once it stays for half an hour.
"""

import argparse
import itertools
import time
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.config import Config
from tlpe_stream.estimation.line_model import ENDS, Floats
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.simulation import (
    FLOWS,
    LINES,
    OPERATIONS,
    TOWER_LINES,
    WET,
    Fleet,
    Network,
    Scenario,
    SimulatedLine,
    events,
    in_operation,
    outage,
)

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
LEARNING_S, SETTLING_S, WINDOW_S = 12 * HOUR_S, 5 * MINUTE_S, 10 * MINUTE_S
# Seven, so that each meets every flow and every kind of equipment.
LONE_LINES = (
    *(TOWER_LINES[name] for name in ("flat-345", "vertical-138", "delta-500", "flat-765")),
    *(LINES[name] for name in ("38-65", "8-9", "47-69")),
)
CT_CASES = list(itertools.product((5, -20, 50, -5, 20, -50), ("idle", "outage", "reactor")))
CT_DEADLINE_S = 30 * MINUTE_S
CT_SEARCH_S = 30 * DAY_S


def weathered(seed: int, options: argparse.Namespace) -> Scenario:
    return Scenario(
        LONE_LINES[seed % len(LONE_LINES)],
        seed,
        options.rate,
        start_hour=np.random.default_rng([seed, 7]).uniform(0, 24),
        field_effects=WET,
        three_phase=options.three_phase,
        flow="mixed",
    )


def lone_operations(seed: int) -> set[str]:
    has = {"reactors": seed % 3 > 0, "capacitor": seed % 5 == 4}
    return {name for name in OPERATIONS if has.get(name, True)}


def source_of(scenario: Scenario) -> Fleet | Network:
    return Network(scenario) if scenario.grid_lines else Fleet([scenario])


def played(scenario: Scenario, seconds: float, options: argparse.Namespace) -> Iterator[Any]:
    source = source_of(scenario)
    lines = source.line_tables()
    for table in lines if options.unstated else ():
        del table["accuracy_class"]
        for end in ENDS:
            table[end].pop("reactor_mvar", None)
    buses = source.bus_tables() if isinstance(source, Network) else []
    config = Config(lines=lines, buses=buses, estimator={"interval": options.interval})
    batches = source.batches(seconds, min(HOUR_S, 18000 / scenario.rate_fps))
    return replay(Pipeline(config, may_skip=False), batches)


def is_false(result: object, scenario: Scenario) -> bool:
    """For a healthy line or grid."""
    if not isinstance(result, AlertEvent) or result.state != "firing":
        return False
    return result.kind != "data_loss" or not any(
        event.at_s <= result.time_s < event.until_s + SETTLING_S
        for event in scenario.events
        if isinstance(event, events.DataLoss)
        or (isinstance(event, events.EndOpen) and (result.bus or event.line in (None, result.line)))
    )


class Run(NamedTuple):
    seed: int
    line_days: float
    false_alerts: list[AlertEvent]
    scores: Floats
    """(moments, 3, 3) the truth, the estimate and its half-width, each of r, x and b."""


def healthy(seed: int, options: argparse.Namespace) -> Run:
    seconds, scenario = options.days * DAY_S, weathered(seed, options)
    if options.study == "grid":
        scenario = in_operation(scenario, seconds, grid_lines=options.lines)
    else:
        scenario = in_operation(scenario, seconds, lone_operations(seed))
    false_alerts, estimates = [], defaultdict(list)
    for result in played(scenario, seconds, options):
        if isinstance(result, LineReport):
            best = result.estimate.best
            found = [(q.value, q.half_width) for q in (best.r_ohm, best.x_ohm, best.b_siemens)]
            estimates[result.estimate.line].append((result.time_s, np.transpose(found)))
        elif is_false(result, scenario):
            false_alerts.append(result)
    scores = np.reshape([*scored(scenario, seconds, estimates, options.interval)], (-1, 3, 3))
    return Run(seed, options.days * max(1, len(scenario.grid_lines)), false_alerts, scores)


def scored(
    scenario: Scenario, seconds: float, estimates: dict[str, list], interval_s: float
) -> Iterator[Floats]:
    """A line whose latest estimate is stale counts as having none."""
    source = source_of(replace(scenario, rate_fps=1))
    for at_s in np.arange(LEARNING_S, seconds, WINDOW_S):
        since_s = at_s - SETTLING_S - interval_s
        unsettled = {
            getattr(event, "line", None)
            for event in scenario.events
            if isinstance(event, events.LineEvent | events.DataLoss)
            and (
                any(since_s < change_s <= at_s for change_s in event.changes_s)
                or (isinstance(event, events.EndOpen | events.DataLoss) and event.covers(at_s))
            )
        }
        for name, truth in source.truths(at_s, WINDOW_S).items():
            if not unsettled & {None, name}:
                place = bisect_right(estimates[name], at_s, key=lambda estimate: estimate[0])
                is_fresh = place and estimates[name][place - 1][0] > at_s - 2 * interval_s
                found = estimates[name][place - 1][1] if is_fresh else np.full((2, 3), np.nan)
                yield np.vstack([truth.parameters, found])


def print_alerts(alerts: list[AlertEvent]) -> None:
    for alert in alerts:
        print(f"  {alert.time_s / HOUR_S:7.2f} h {alert.kind}: {alert.message}")


def print_healthy(runs: Iterator[Run]) -> None:
    done = []
    for run in runs:
        done.append(run)
        print(f"seed {run.seed}: {len(run.false_alerts)} false alerts; {accuracy(run.scores)}")
        print_alerts(run.false_alerts)
    kinds = Counter(str(alert.kind) for run in done for alert in run.false_alerts)
    line_days = sum(run.line_days for run in done)
    print(f"{kinds.total()} false alerts in {line_days:g} line-days: {dict(kinds)}")
    print(accuracy(np.concatenate([run.scores for run in done])))


def accuracy(scores: Floats) -> str:
    """In percent. All but `available` are of the estimates that were given."""
    truth, value, half_width = scores.swapaxes(0, 1)
    is_given = np.isfinite(value)
    if not is_given.any(axis=0).all():
        return f"no estimate at any of {len(scores)} moments"
    error = np.abs(value - truth)
    figures = {
        "held": (error <= half_width).sum(axis=0) / is_given.sum(axis=0),
        "off": np.nanmean(error / np.abs(truth), axis=0),
        "half-width": np.nanmedian(half_width / np.abs(truth), axis=0),
    }
    parts = [f"{name} {'/'.join(f'{100 * v:.2f}' for v in row)}" for name, row in figures.items()]
    return f"available {100 * is_given.all(axis=1).mean():.2f} %; r/x/b, %: {', '.join(parts)}"


class Spoilt(NamedTuple):
    case: str
    verdict: str
    """named, no end, wrong or missed"""
    delay_s: float
    """After the load's return. Negative if it was named before."""
    alerts: list[AlertEvent]


def spoil_a_ct(seed: int, options: argparse.Namespace) -> Spoilt:
    percent, situation = CT_CASES[seed % len(CT_CASES)]
    random = np.random.default_rng([seed, 8])
    scenario, at_s = staged(situation, seed, options, random)
    returned_s = first_spell(scenario, at_s, "loaded")
    end = ENDS[random.integers(2)]
    phase = random.choice([None, *"abc"]) if options.three_phase else None
    step = events.GainStep(at_s, f"i_{end}", 1 + percent / 100, phase=phase)
    scenario = replace(scenario, events=(*scenario.events, step))
    results = played(scenario, returned_s + 2 * CT_DEADLINE_S, options)
    alerts = [result for result in results if is_false(result, scenario)]
    later = [alert for alert in alerts if alert.time_s >= at_s]
    on_a_ct = [a for a in later if a.kind in ("gain_shift", "wiring") and a.quantity == "current"]
    ranked = {
        "named": [alert for alert in on_a_ct if alert.end == end],
        "no end": [alert for alert in on_a_ct if alert.end is None],
        "wrong": later,
    }
    verdict, first = next(((v, found[0]) for v, found in ranked.items() if found), ("missed", None))
    case = (
        f"seed {seed}, {situation}: i_{end}{f' phase {phase}' if phase else ''} {percent:+} % at "
        f"{at_s / HOUR_S:.2f} h, load at {returned_s / HOUR_S:.2f} h"
    )
    return Spoilt(case, verdict, first.time_s - returned_s if first else np.nan, alerts)


def staged(
    situation: str, seed: int, options: argparse.Namespace, random: np.random.Generator
) -> tuple[Scenario, float]:
    """A healthy line, and a time in that situation after it has had half a day to learn."""
    operations = lone_operations(seed // 3) - {"outages", "gaps"}
    flows: Sequence = FLOWS[1:] if situation == "idle" else FLOWS
    scenario = replace(weathered(seed, options), flow=flows[random.integers(len(flows))])
    if situation == "reactor":
        operations.add("reactors")
    scenario = in_operation(scenario, CT_SEARCH_S, operations)
    learnt_s = first_spell(scenario, 0, "loaded") + LEARNING_S
    if situation == "idle":
        return scenario, first_spell(scenario, learnt_s, "idle") + random.uniform(0, CT_DEADLINE_S)
    if situation == "outage":
        dead_s, first = random.uniform(1, 6) * HOUR_S, ENDS[random.integers(2)]
        openings = outage(learnt_s, dead_s, first)
        scenario = replace(scenario, events=(*scenario.events, *openings))
        return scenario, learnt_s + random.uniform(0, openings[0].lasts_s)
    reactors = [event for event in scenario.events if isinstance(event, events.ReactorOut)]
    switched_s = min(at_s for event in reactors for at_s in event.changes_s if at_s > learnt_s)
    return scenario, switched_s + random.uniform(-MINUTE_S, MINUTE_S)


def first_spell(scenario: Scenario, from_s: float, state: str) -> float:
    """When the line begins half an hour in a state, to the minute."""
    line, begun_s = SimulatedLine(replace(scenario, rate_fps=1)), from_s
    for at_s in np.arange(from_s, CT_SEARCH_S, MINUTE_S).tolist():
        if line.truth(at_s).state != state:
            begun_s = at_s + MINUTE_S
        elif at_s - begun_s >= CT_DEADLINE_S:
            return begun_s
    raise LookupError(f"the line of seed {scenario.seed} is never {state} for so long")


def print_spoilt(runs: Iterator[Spoilt]) -> None:
    verdicts, in_time = Counter[str](), 0
    for run in runs:
        verdicts[run.verdict] += 1
        in_time += run.verdict == "named" and run.delay_s <= CT_DEADLINE_S
        delay = f" after {run.delay_s / MINUTE_S:.1f} min" if np.isfinite(run.delay_s) else ""
        print(f"{run.case}: {run.verdict}{delay}")
        print_alerts(run.alerts)
    print(f"{in_time} of {verdicts.total()} named within 30 minutes of the load: {dict(verdicts)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["lines", "grid", "ct"])
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--days", type=float, default=5.0, help="`ct` takes as long as it needs")
    parser.add_argument("--rate", type=float, default=1.0, help="frames a second")
    parser.add_argument("--interval", type=float, default=120.0, help="seconds between refits")
    parser.add_argument("--lines", type=int, default=12, help="of a grid")
    parser.add_argument("--three-phase", action="store_true")
    parser.add_argument("--unstated", action="store_true", help="configure no class or reactor")
    parser.add_argument("--processes", type=int, default=1)
    options, started_s = parser.parse_args(), time.monotonic()
    run, show = (spoil_a_ct, print_spoilt) if options.study == "ct" else (healthy, print_healthy)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.processes) as pool:
        show((pool.map if options.processes > 1 else map)(partial(run, options=options), seeds))
    print(f"{time.monotonic() - started_s:.0f} s")


if __name__ == "__main__":
    main()
