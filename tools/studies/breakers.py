"""Lines at breaker-and-a-half stations: `python -m tools.studies.breakers`.

Each runs for three days in weather. Current passes through both breakers, follows the day and
wanders; one breaker is open for the second day. Each CT has an error and a curve of its own.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tlpe_adapters.batch import Batch, Channel, Layout, Station
from tlpe_stream.config import Config
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.simulation import PAPER_LINES, TOWER_LINES, WET, Scenario, SimulatedLine

DAY_S = 86400.0
PARAMETERS = ("r_ohm", "x_ohm", "b_siemens")
_CHUNK_S = 1800.0


class Bay:
    """Shares an end's current between two breakers. Its own readings' errors stay in both."""

    def __init__(self, random: np.random.Generator, phases: int, through: float) -> None:
        """`through` is the through-current's size, over the line's first current."""
        self._random, self._through, self._usual_a = random, through, 0.0
        self._share, self._level = random.uniform(0.2, 0.8), random.uniform(-1, 1)
        self._turns = random.uniform(0, 2 * np.pi, 4)
        self._errors = random.uniform(-3e-3, 3e-3, (2, phases, 1, 2)) @ [1, 1.45j]
        self._curves = random.uniform(0.5e-3, 1.5e-3, (2, 1, 1)) * np.exp(-0.8j)

    def currents(self, time_s, voltage, current, is_open):  # type: ignore[no-untyped-def]
        self._usual_a = self._usual_a or float(np.abs(current).mean())
        waves = np.sin(2 * np.pi * time_s[:, None] / [DAY_S, 9000, 1300] + self._turns[:3])
        course = self._level + waves @ [0.5, 0.1, 0.02]
        turn = voltage / np.abs(voltage) * np.exp(0.3j * np.sin(self._turns[3]))
        through = self._through * self._usual_a * course * turn
        second = np.where(is_open, 0, self._share * current + through)
        both = np.array([current - second, second])
        load = np.maximum(np.abs(both) / self._usual_a, 0.05)
        noise = self._random.standard_normal((2, *both.shape, 2)) @ [1, 1j]
        gains = 1 + self._errors - self._curves * (load**-0.3 - 1) + 2e-4 * noise[0]
        return both * gains + 0.03 * noise[1]


@dataclass
class Outcome:
    alerts: list[AlertEvent] = field(default_factory=list)
    holds: list[list[bool]] = field(default_factory=list)
    """For each estimate that was looked at, whether each interval held the truth."""
    widths: list[list[float]] = field(default_factory=list)


def run(scenario: Scenario, ends: int = 1, through: float = 1.0, day_s: float = DAY_S) -> Outcome:
    line, random = SimulatedLine(scenario), np.random.default_rng(scenario.seed)
    letters = "ABC" if scenario.three_phase else "1"
    bays = [Bay(random, len(letters), through) for _ in range(ends)]
    stations, table = [], {"name": "line", "accuracy_class": scenario.accuracy_class}
    for place, end in enumerate(("from", "to")):
        kinds = {"V": "voltage", "IW": "current"} | ({"IX": "current"} if place < ends else {})
        channels = [Channel(name + p, kind) for name, kind in kinds.items() for p in letters]
        stations.append(Station(end, place + 1, tuple(channels)))
        voltage, *cts = ([f"{end}/{name}{p}" for p in letters] for name in kinds)
        table[end] = {"voltage": voltage, "current": {"sum": cts} if place < ends else cts[0]}
    layout = Layout(1, scenario.rate_fps, tuple(stations))

    def batches() -> Iterator[Batch]:
        for samples in line.chunks(3 * day_s, _CHUNK_S):
            time_s, rows = samples.time_s, []
            phasors = samples.phasors[None] if samples.phases is None else samples.phases
            for place in range(2):
                voltage, current = phasors[:, 2 * place], phasors[:, 2 * place + 1]
                is_open = (np.abs(time_s - 1.5 * day_s - 4) < day_s / 2) & (place == 0)
                own = (
                    bays[place].currents(time_s, voltage, current, is_open)
                    if place < ends
                    else [current]
                )
                rows += [voltage, *own]
            flags = np.zeros((len(time_s), 2), np.uint16), np.zeros(len(time_s), np.uint8)
            yield Batch(layout, np.rint(time_s * 1e9).astype(np.int64), np.vstack(rows).T, *flags)

    config = Config.model_validate({"lines": [table], "estimator": {"interval": "5m"}})
    outcome = Outcome()
    for result in replay(Pipeline(config, may_skip=False), batches()):
        if isinstance(result, AlertEvent):
            outcome.alerts.append(result)
        elif result.time_s % 3600 < 300 < result.time_s:
            truth = line.truth(result.time_s, over_s=600)
            found = [
                (getattr(result.estimate.best, key), getattr(truth, key)) for key in PARAMETERS
            ]
            outcome.holds.append([true in quantity for quantity, true in found])
            outcome.widths.append([quantity.half_width / true for quantity, true in found])
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(900, 903), metavar=("FIRST", "STOP"))
    parser.add_argument("--through", type=float, default=1.0)
    arguments, outcomes = parser.parse_args(), []
    towers = [line for line in TOWER_LINES.values() if line.tower and line.tower.circuits == 1]
    for seed in range(*arguments.seeds):
        lines = towers if (has_phases := seed % 3 == 0) else PAPER_LINES
        line = lines[seed // 3 % len(lines)]
        scenario = Scenario(line, seed, 1.0, field_effects=WET, three_phase=has_phases)
        outcomes.append(outcome := run(scenario, 1 + seed % 2, arguments.through))
        held, widths = np.mean(outcome.holds, axis=0), np.nanmedian(outcome.widths, axis=0)
        print(f"seed {seed}: held {held.round(2)}, half widths {(100 * widths).round(2)} %")
        for alert in outcome.alerts:
            print(f"  {alert.time_s / 3600:.2f} h: {alert.message[:150]}")
    firing = sum(alert.state == "firing" for each in outcomes for alert in each.alerts)
    held = 100 * np.mean([row for each in outcomes for row in each.holds], axis=0)
    print(f"{firing} alerts in {3 * len(outcomes)} line-days. r, x and b held in {held.round()} %")


if __name__ == "__main__":
    main()
