"""How fast and how rightly the alerts name injected faults, and whether healthy lines stay quiet.

    python -m tools.studies.detection [faults] [creep] [healthy] [weather] [--runs N] [--rate FPS]

Every run goes through the daemon's own pipeline, with its default window and baseline. The
detectors see the same blocks at any refit interval, so it is lengthened to save time: by up to
that much, the delays are overstated.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track
from rich.table import Table

from tlpe_stream.config import Config, EstimatorConfig, LineConfig
from tlpe_stream.estimation.line_model import ENDS
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.simulation import (
    DRY,
    OTHER_LINES,
    PAPER_LINES,
    REVERSING_LOAD,
    TOWER_LINES,
    WET,
    Grid,
    Load,
    PolarNoise,
    Scenario,
    SimulatedLine,
    events,
    line_batch,
)
from tlpe_stream.simulation.lines import LIGHTLY_LOADED_LINE, SHORT_LINE
from tools.studies.calibration import SINGLE_CIRCUITS

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400

ORDINARY_LINES = (*PAPER_LINES, *OTHER_LINES)
HARD_LINES = (SHORT_LINE, LIGHTLY_LOADED_LINE)


class Fault(NamedTuple):
    name: str
    kind: str
    quantity: str | None
    event: Callable[[float, str, int], events.Event]
    """From the time, the end and a sign."""
    deadline_s: float = 5 * MINUTE_S
    noise: PolarNoise = PolarNoise()
    is_in_rain: bool = False


def _faults_of(quantity: str) -> dict[str, Fault]:
    def at(end: str) -> str:
        return f"{quantity[0].replace('c', 'i')}_{end}"

    noise = Fault(
        f"{quantity} noise doubles",
        "noise_drift",
        quantity,
        lambda time_s, end, _: events.NoiseScaled(time_s, at(end), 2.0),
    )
    gain = Fault(
        f"{quantity} gain steps 0.2 %",
        "gain_shift",
        quantity,
        lambda time_s, end, sign: events.GainStep(time_s, at(end), 1 + sign * 0.002),
    )
    bimodal = noise._replace(
        name=f"{quantity} noise turns bimodal",
        event=lambda time_s, end, _: events.NoiseBimodal(time_s, at(end)),
        deadline_s=15 * MINUTE_S,
    )
    # Here not even the change from frame to frame grows, so only the shape can tell.
    white = bimodal._replace(
        name=f"white {quantity} noise turns bimodal", noise=PolarNoise(correlation_frames=0)
    )
    creep = gain._replace(
        name=f"{quantity} gain creeps 0.1 % a day",
        event=lambda time_s, end, sign: events.GainCreep(time_s, at(end), sign * 0.001),
        deadline_s=3 * DAY_S,
    )
    return {"noise": noise, "gain": gain, "bimodal": bimodal, "white": white, "creep": creep}


VOLTAGE, CURRENT = _faults_of("voltage"), _faults_of("current")
CLOCK = Fault(
    "clock steps 10 us",
    "clock_error",
    None,
    lambda time_s, end, sign: events.ClockStep(time_s, end, sign * 10e-6),
)
IN_RAIN = CURRENT["gain"]._replace(
    name="current gain steps 0.4 % in the heaviest rain",
    event=lambda time_s, end, sign: events.GainStep(time_s, f"i_{end}", 1 + sign * 0.004),
    deadline_s=10 * MINUTE_S,
    is_in_rain=True,
)
SUDDEN_FAULTS = (
    CLOCK,
    *(of[what] for what in ("gain", "noise", "bimodal", "white") for of in (VOLTAGE, CURRENT)),
    IN_RAIN,
)
CREEPS = (VOLTAGE["creep"], CURRENT["creep"])


def play(
    scenario: Scenario, seconds: float, line: LineConfig | None = None, **estimator: float
) -> Iterator[LineReport | AlertEvent]:
    """Replay a scenario. By default the database holds the line's true values."""
    truth = scenario.line
    line = line or LineConfig(
        name=truth.name,
        accuracy_class=0.3,
        nominal_kv=truth.nominal_kv,
        **truth.parameters._asdict(),
    )
    pipeline = Pipeline(Config(lines=(line,), estimator=EstimatorConfig(**estimator)))
    chunks = SimulatedLine(scenario).chunks(seconds, chunk_s=min(600, seconds / 10))
    return replay(
        pipeline, (line_batch(chunk, scenario.rate_fps) for chunk in chunks if len(chunk))
    )


def alerts_of(results: Iterator[LineReport | AlertEvent]) -> Iterator[AlertEvent]:
    """All but data loss, which is no verdict on an instrument."""
    return (r for r in results if isinstance(r, AlertEvent) and r.kind != "data_loss")


class Outcome(NamedTuple):
    verdict: str
    """right, no end, wrong or missed"""
    delay_s: float


def inject(fault: Fault, scenario: Scenario, baseline_s: float = 30 * MINUTE_S) -> Outcome:
    """Judge the first alert. The fault comes soon after the baseline, when least is known."""
    random = np.random.default_rng([scenario.seed, 1])
    end, sign = ENDS[random.integers(2)], int(random.choice([-1, 1]))
    at_s = baseline_s * random.uniform(1.1, 1.4)
    scenario = replace(
        scenario,
        noise=fault.noise,
        events=(*scenario.events, fault.event(at_s, end, sign)),
        start_hour=random.uniform(0, 24),
    )
    if fault.is_in_rain:  # which began at any time, even before the baseline
        rain = events.Rain(at_s * random.uniform(0, 1), lasts_s=DAY_S)
        line = TOWER_LINES[SINGLE_CIRCUITS[scenario.seed % 3]]
        scenario = replace(scenario, line=line, field_effects=DRY, events=(*scenario.events, rain))
    interval_s = 5 * MINUTE_S if fault.deadline_s > DAY_S else 30
    results = play(scenario, at_s + fault.deadline_s, baseline=baseline_s, interval=interval_s)
    alert = next(alerts_of(results), None)
    if alert is None:
        return Outcome("missed", np.nan)
    delay_s = alert.time_s - at_s
    if delay_s < 0 or (alert.kind, alert.quantity) != (fault.kind, fault.quantity):
        return Outcome("wrong", delay_s)
    return Outcome({end: "right", None: "no end"}.get(alert.end, "wrong"), delay_s)


def eventful(seed: int, seconds: float, rate_fps: float) -> Scenario:
    """A healthy line to which, about once an hour, each kind of harmless thing happens."""
    random = np.random.default_rng([seed, 2])
    makers = (
        lambda at_s: events.LoadStep(
            at_s, random.choice([0.1, 0.5, 0.7, 1.05, 1.3, -1]), lasts_s=random.uniform(20, HOUR_S)
        ),
        lambda at_s: events.FrequencyExcursion(
            at_s, random.uniform(-0.5, 0.5), lasts_s=random.uniform(5, 300)
        ),
        lambda at_s: events.ShortCircuit(at_s),
        lambda at_s: events.DataLoss(at_s, 0.1, lasts_s=random.uniform(60, 1200)),
        lambda at_s: events.DataLoss(at_s, 1.0, lasts_s=random.exponential(120)),
    )
    times_s = random.uniform(0, seconds, (len(makers), max(1, round(seconds / HOUR_S))))
    lines = (*ORDINARY_LINES, *HARD_LINES)
    return Scenario(
        line=lines[seed % len(lines)],
        seed=seed,
        rate_fps=rate_fps,
        load=REVERSING_LOAD if seed % 3 == 0 else Load(),
        grid=Grid(independent_wander=0.001 * (seed % 2)),
        events=tuple(make(at_s) for make, row in zip(makers, times_s, strict=True) for at_s in row),
        start_hour=random.uniform(0, 24),
    )


def in_weather(seed: int, _seconds: float, rate_fps: float) -> Scenario:
    """A healthy, untransposed line with every effect of the field. One in four has showers."""
    line = TOWER_LINES[SINGLE_CIRCUITS[seed % 3]]
    return Scenario(line, seed, rate_fps, field_effects=DRY if seed % 4 else WET)


def fault_table(faults: tuple[Fault, ...], options: argparse.Namespace, runs: int) -> Table:
    verdicts = ("right", "no end", "wrong", "missed")
    table = Table("Fault", *verdicts, "median delay, min", "longest", title=f"{runs} runs each")
    lines = HARD_LINES if options.hard_lines else ORDINARY_LINES
    seeds = range(options.first_seed, options.first_seed + runs)
    for fault in faults:
        outcomes = [
            inject(fault, Scenario(lines[seed % len(lines)], seed, options.rate))
            for seed in track(seeds, fault.name, console=Console(stderr=True), transient=True)
        ]
        counts = [sum(outcome.verdict == verdict for outcome in outcomes) for verdict in verdicts]
        delays_s = [o.delay_s for o in outcomes if o.verdict in verdicts[:2]] or [np.nan]
        minutes = np.quantile(delays_s, [0.5, 1]) / MINUTE_S
        table.add_row(fault.name, *map(str, counts), *(f"{value:.1f}" for value in minutes))
    return table


def healthy_table(
    make: Callable[[int, float, float], Scenario], options: argparse.Namespace, runs: int
) -> Table:
    days = 3  # a creep can be suspected only from the second day on
    table = Table("Seed", "Hour", "False alert", title=f"{runs * days} healthy line-days")
    seeds = range(options.first_seed, options.first_seed + runs)
    for seed in track(seeds, "healthy lines", console=Console(stderr=True), transient=True):
        scenario = make(seed, days * DAY_S, options.rate)
        list_false_alerts(table, seed, play(scenario, days * DAY_S, interval=5 * MINUTE_S))
    return table


def list_false_alerts(table: Table, seed: int, results: Iterator[LineReport | AlertEvent]) -> None:
    for alert in alerts_of(results):
        if alert.state == "firing":
            table.add_row(str(seed), f"{alert.time_s / HOUR_S:.2f}", alert.message)
    table.caption = f"{table.row_count} false alerts"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "parts", nargs="*", help="faults, creep, healthy or weather; by default all"
    )
    parser.add_argument("--runs", type=int, help="by default 100, 10, 10 and 67")
    parser.add_argument("--rate", type=float, default=30.0, help="frames a second")
    parser.add_argument("--hard-lines", action="store_true", help="a short and a light line")
    parser.add_argument("--first-seed", type=int, default=8800)
    options = parser.parse_args()
    parts = {
        "faults": lambda: fault_table(SUDDEN_FAULTS, options, options.runs or 100),
        "creep": lambda: fault_table(CREEPS, options, options.runs or 10),
        "healthy": lambda: healthy_table(eventful, options, options.runs or 10),
        "weather": lambda: healthy_table(in_weather, options, options.runs or 67),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in options.parts or parts:
        Console().print(parts[part]())


if __name__ == "__main__":
    main()
