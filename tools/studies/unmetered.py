"""Lines with no current at one end, through the daemon's pipeline.

    python -m tools.studies.unmetered {minutes,days,steps} [--seeds FIRST STOP]

The seeds take turns at nine lines of up to 500 km, of which two in three have reactors, and at the
end that is unmetered. Half have the database's values, a class and their reactors configured. The
others have none of that, and instruments as they are found in the field.

`days` are two of ordinary operation each, scored as in `operation`. In `steps`, either VT steps by
0.3, 1 or 4 % either way, soon after the baseline is learnt.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tlpe_stream.config import Config
from tlpe_stream.estimation.line_model import ENDS, Floats
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.simulation import DRY, WET, Fleet, Line, Scenario, events, in_operation, towers
from tools.studies.operation import DAY_S, LONE_LINES, is_false, lone_operations, scored

LINES = (
    *LONE_LINES,
    Line.on_towers("long-345", 345, towers.FLAT, km=380, mw=300),
    Line.on_towers("long-500", 500, towers.DELTA, km=500, mw=700),
)
STEPS = (0.003, -0.01, 0.04, -0.003, 0.01, -0.04, 0.003)
_INTERVAL_S, _STEP_S, _DEADLINE_S = 300, 2400, 600


def _is_stated(seed: int) -> bool:
    return seed // 2 % 2 == 0


def drawn(seed: int, seconds: float, operations: set[str], **settings: Any) -> Scenario:
    hour = np.random.default_rng([seed, 7]).uniform(0, 24)
    scenario = Scenario(LINES[seed % len(LINES)], seed, start_hour=hour, **settings)
    scenario = replace(scenario, accuracy_class=0.3 if _is_stated(seed) else None)
    # By another seed, or each line would always have the same equipment.
    return in_operation(scenario, seconds, operations & lone_operations(seed // len(LINES) + seed))


def configured(source: Fleet, seed: int, interval_s: float = _INTERVAL_S) -> Config:
    (table,) = source.line_tables()
    del table[ENDS[1 - seed % 2]]["current"]
    if not _is_stated(seed):
        table = {key: table[key] for key in ("name", *ENDS)}
        for end in ENDS:
            table[end].pop("reactor_mvar", None)
    return Config.model_validate({"lines": [table], "estimator": {"interval": interval_s}})


def played(scenario: Scenario, seconds: float, interval_s: float = _INTERVAL_S) -> Iterator[Any]:
    source = Fleet([scenario])
    pipeline = Pipeline(configured(source, scenario.seed, interval_s), may_skip=False)
    return replay(pipeline, source.batches(seconds, min(3600, 18000 / scenario.rate_fps)))


def minute(seed: int, is_disturbed: bool) -> Floats:
    """(3, 2) the truth, the estimate and its half-width, of r and x."""
    scenario = drawn(seed, 60, {"reactors"}, field_effects=DRY)
    swings = (events.Disturbance.drawn(0, seed),) * is_disturbed
    source = Fleet([replace(scenario, events=swings)])
    (line,) = Survey(configured(source, seed).lines, source.batches(60, 60)).lines
    best, (truth,) = line.estimate("egle", "both").best, source.truths(60, 60).values()
    found = [(q.value, q.half_width) for q in (best.r_ohm, best.x_ohm)]
    return np.vstack([truth.parameters[:2], np.transpose(found)])


def days(seed: int) -> tuple[Floats, list[AlertEvent]]:
    operations = {"reactors", "capacitor", "outages", "voltage_steps", "gaps"}
    scenario = drawn(seed, 2 * DAY_S, operations, rate_fps=1, field_effects=WET, flow="mixed")
    alerts, estimates = [], defaultdict(list)
    for result in played(scenario, 2 * DAY_S):
        if isinstance(result, LineReport):
            best = result.estimate.best
            found = [(q.value, q.half_width) for q in (best.r_ohm, best.x_ohm, best.b_siemens)]
            estimates[result.estimate.line].append((result.time_s, np.transpose(found)))
        elif is_false(result, scenario):
            alerts.append(result)
    scores = np.reshape([*scored(scenario, 2 * DAY_S, estimates, _INTERVAL_S)], (-1, 3, 3))
    return scores[..., :2], alerts


def step(seed: int) -> str:
    end, size = ENDS[seed // 4 % 2], STEPS[seed % len(STEPS)]
    fault = events.GainStep(_STEP_S + seed % 10, f"v_{end}", 1 + size)
    scenario = drawn(seed, _STEP_S + _DEADLINE_S, {"reactors"}, rate_fps=10, field_effects=WET)
    results = played(replace(scenario, events=(fault,)), _STEP_S + _DEADLINE_S, 10)
    if not (first := next((r for r in results if isinstance(r, AlertEvent)), None)):
        return "not found"
    is_right = (first.kind, first.quantity) == ("gain_shift", "voltage") and first.time_s > _STEP_S
    if not is_right or first.end not in (end, None):
        return "wrong"
    return "right" if first.end else "end not named"


def summary(scores: Floats) -> str:
    truth, value, half_width = np.moveaxis(scores, 1, 0)
    errors, given = np.abs(value - truth), np.isfinite(value).sum(axis=0)
    figures = {
        "given": given / len(scores),
        "median error": np.nanmedian(errors / truth, axis=0),
        "half-width": np.nanmedian(half_width / truth, axis=0),
        "held": (errors <= half_width).sum(axis=0) / given,
    }
    return ", ".join(f"{name} {100 * r:.1f} / {100 * x:.1f}" for name, (r, x) in figures.items())


def main() -> None:
    seeds_in_manual = {"minutes": (9100, 9154), "days": (9200, 9209), "steps": (9100, 9142)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=seeds_in_manual)
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FIRST", "STOP"))
    arguments = parser.parse_args()
    seeds = range(*(arguments.seeds or seeds_in_manual[arguments.study]))
    if arguments.study == "minutes":
        for label, is_disturbed in (("A minute's disturbance", True), ("A quiet minute", False)):
            scores = np.array([minute(seed, is_disturbed) for seed in seeds])
            is_long = np.array([LINES[seed % len(LINES)].length_km(60) >= 300 for seed in seeds])
            print(f"{label}, in % of r / x: {summary(scores)}")
            print(f"  Lines of 300 km or more: {summary(scores[is_long])}", flush=True)
    elif arguments.study == "days":
        runs = []
        for seed in seeds:
            runs.append(run := days(seed))
            print(f"Seed {seed}, {LINES[seed % len(LINES)].name}: {summary(run[0])}", flush=True)
            for alert in run[1]:
                print(f"  {alert.time_s / 3600:.2f} h: {alert.message[:200]}")
        print(f"In % of r / x: {summary(np.concatenate([scores for scores, _ in runs]))}")
        print(
            f"False alerts: {sum(len(alerts) for _, alerts in runs)} in {2 * len(runs)} line-days"
        )
    else:
        outcomes = {seed: step(seed) for seed in seeds}
        print(dict(Counter(outcomes.values())))
        print({seed: found for seed, found in outcomes.items() if found in ("wrong", "not found")})


if __name__ == "__main__":
    main()
