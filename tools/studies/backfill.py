"""A real disturbance is backfilled, and three years later the line carries a simulated steady load.

    python -m tools.studies.backfill FOLDER

FOLDER is that of `real_lines`. The simulated line and its instruments are a least-squares fit of
the recording, made here. Each case runs on every line, at each load.
"""

import argparse
import cmath
import csv
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tlpe_adapters.batch import Batch
from tlpe_adapters.recordings import write_plain_csv
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.estimation.line_model import CHANNELS
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.replay import replay
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.offline.backfilling import backfill
from tlpe_stream.service.shards import stored_channels
from tlpe_stream.service.store.offline import claimed
from tlpe_stream.simulation import FLAT_LOAD, NO_WARMING, Line, Scenario, SimulatedLine, line_batch
from tlpe_stream.simulation.events import ClockStep, GainStep
from tools.studies.real_lines import positive_sequence

LATER_S = 1_780_000_000.0
LOADS = (0.3, 1.0, 1.5, -1.0)
"""Over that before the disturbance."""
_RATES_FPS = (10, 30, 60)
_WARMING = 0.1
"""Every run's r differs by up to this share, which is 25 K."""
_SEASON = 5e-4
"""And its voltage mismatch by up to this, in ratio and in angle."""

CASES = {
    "unchanged": {},
    "40 K warmer or colder": {"warming": 0.16},
    "a reactor at one end": {"reactors": 1},
    "reactors at both ends": {"reactors": 2},
    "VT 1 %": {"v": 0.01},
    "VT 0.5 %": {"v": 0.005},
    "VT 0.2 %": {"v": 0.002},
    "VT 1 % and a reactor": {"v": 0.01, "reactors": 1},
    "VT 0.3 degrees": {"v": 1j * math.radians(0.3)},
    "clock 0.3 degrees": {"clock": math.radians(0.3)},
    "CT 1 %": {"i": 0.01},
    "CT 3 %": {"i": 0.03},
}


class Twin(NamedTuple):
    line: Line
    gains: np.ndarray


def twin_of(batches: Iterable[Batch]) -> Twin:
    """A lossless shunt, equal reactors at both ends, and mismatches that the ends share evenly."""
    batch = Batch.joined(list(batches))
    time_s, phasors = (batch.time_ns - batch.time_ns[0]) / 1e9, batch.phasors.T.astype(complex)
    is_new = np.r_[True, np.diff(phasors).all(axis=0)] & np.isfinite(phasors).all(axis=0)
    time_s, phasors = time_s[is_new], phasors[:, is_new]
    angle = np.unwrap(np.angle(phasors[0] + phasors[2]))
    per_unit_hz = 1 + np.gradient(angle, time_s) / (120 * math.pi)
    rows = np.vstack([phasors * np.exp(-1j * angle), per_unit_hz])
    rows = rows[:, : rows.shape[1] // 15 * 15].reshape(5, -1, 15).mean(axis=2)
    read, frequency = rows[:4], rows[4].real

    def gains(p: np.ndarray) -> np.ndarray:
        voltage, current = complex(*p[4:6]) + 0j, complex(*p[6:8])
        return np.exp(
            np.array([-voltage, -current, voltage, current]) / 2
            + 0.5j * p[8] * np.array([1, -1, 1, -1])
        )

    def misfits(p: np.ndarray) -> np.ndarray:
        v_from, i_from, v_to, i_to = read / gains(p)[:, None]
        y = 1e-3j * (p[2] * frequency - p[3] / frequency)
        series = (i_from - i_to) / 2 - y * (v_from - v_to) / 4
        drop = (v_from - v_to - (p[0] + 1j * p[1] * frequency) * series) / v_from
        shunt = (i_from + i_to - y * (v_from + v_to) / 2) / np.abs(i_from).mean()
        return 1e4 * np.concatenate([drop, shunt]).view(float)

    p = least_squares(misfits, [3, 50, 1, 0, 0, 0, 0, 0, 0], x_scale="jac").x
    p = least_squares(misfits, p, x_scale="jac", loss="huber").x
    v_from, _, v_to, _ = read[:, :8].mean(axis=1) / gains(p)
    kv = abs(v_from) * math.sqrt(3) / 1e3
    reactors = p[3] if p[3] > 0.1 * p[2] else 0.0
    line = Line("real", kv, p[0], p[1], 1e-3 * (p[2] - p[3] + reactors), 0.0)
    mvar = 1e-3 * reactors * kv**2 / 2
    ends = {"from_reactor_mvar": mvar, "to_reactor_mvar": mvar, "v_to_pu": abs(v_to / v_from)}
    return Twin(replace(line, angle_deg=math.degrees(cmath.phase(v_from / v_to)), **ends), gains(p))


def later_life(twin: Twin, load: float, case: dict, seed: int) -> SimulatedLine:
    random, line = np.random.default_rng(seed), twin.line
    sign, ends = random.choice([-1, 1]), random.permutation(["from", "to"]).tolist()
    warming = sign * case["warming"] if "warming" in case else random.uniform(-1, 1) * _WARMING
    changes = {"r_ohm": line.r_ohm * (1 + warming)}
    for end in ends[: case.get("reactors", 0)]:  # out, or in where the recording had none
        usual_mvar = random.uniform(0.2, 0.35) * line.b_siemens * line.nominal_kv**2
        changes[f"{end}_reactor_mvar"] = 0.0 if line.to_reactor_mvar else usual_mvar
    gains, end = twin.gains.copy(), random.choice(["from", "to"])
    gains[2] *= np.exp(complex(*random.uniform(-_SEASON, _SEASON, 2)))
    for quantity in "vi":
        gains[CHANNELS.index(f"{quantity}_{end}")] *= np.exp(sign * case.get(quantity, 0))
    events = [
        GainStep(0, channel, abs(gain), math.degrees(cmath.phase(gain)))
        for channel, gain in zip(CHANNELS, gains, strict=True)
    ]
    events.append(ClockStep(0, end, sign * case.get("clock", 0) / (120 * math.pi)))
    scenario = Scenario(
        replace(line, **changes),
        seed,
        random.choice(_RATES_FPS).item(),
        replace(FLAT_LOAD, level=load),
        NO_WARMING,
        accuracy_class=0,
        events=tuple(events),
        start_s=LATER_S,
    )
    return SimulatedLine(scenario)


def resumed(config: Config, folder: Path) -> Pipeline:
    pipeline = Pipeline(config, may_skip=False)
    with claimed(folder, stored_channels(config)) as store:
        for name, line in pipeline.lines.items():
            store.restore(name, line.workspace)
    return pipeline


def scored(pipeline: Pipeline, simulated: SimulatedLine, seconds: float) -> Counter:
    batch = line_batch(simulated.take(seconds), simulated.scenario.rate_fps)
    events, truth = list(replay(pipeline, [batch])), simulated.truth()
    bests = [event.estimate.best for event in events if isinstance(event, LineReport)]
    holds = np.array(
        [
            [
                getattr(truth, key) in getattr(best, key) or math.isnan(getattr(best, key).value)
                for key in ("r_ohm", "x_ohm", "b_siemens")
            ]
            for best in bests
        ]
    )
    alerts = [event for event in events if isinstance(event, AlertEvent)]
    return Counter(
        {
            "runs": 1,
            "calibrated first": int(bests[0].calibrated),
            "hold first": int(holds[0].all()),
            "hold always": int(holds.all()),
            **{
                f"{key} missed": int(not held.all())
                for key, held in zip("rxb", holds.T, strict=True)
            },
            "no r": int(math.isnan(bests[0].r_ohm.value)),
            "alerted": int(bool(alerts)),
        }
    )


def real_sequel(config: Config, store: Path, folder: Path, name: str) -> str:
    events = list(replay(resumed(config, store), positive_sequence(folder / "2024", name)))
    first = next((event.estimate for event in events if isinstance(event, LineReport)), None)
    alerts = [event.message for event in events if isinstance(event, AlertEvent)]
    return f"calibrated first: {first and first.best.calibrated}; alerts: {alerts}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--seconds", type=float, default=130)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--accuracy-class", type=float)
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    with (options.folder / "reference.csv").open() as file:
        names = [row["from_file"] for row in csv.DictReader(file)]
    config = Config(lines=[LineConfig(name="line", accuracy_class=options.accuracy_class)])
    totals, seed = {case: Counter() for case in options.cases}, options.first_seed
    for name in names:
        with TemporaryDirectory() as scratch:
            path, store = Path(scratch, "line.csv"), Path(scratch, "state")
            write_plain_csv(path, positive_sequence(options.folder / "2022", name))
            backfill([path], config, store)
            if (options.folder / "2024" / f"{name}.csv.gz").exists():
                print(
                    f"{name}, then its real 2024:", real_sequel(config, store, options.folder, name)
                )
            twin = twin_of(positive_sequence(options.folder / "2022", name))
            for case, total in totals.items():
                for load in LOADS:
                    simulated = later_life(twin, load, CASES[case], seed := seed + 1)
                    total.update(
                        score := scored(resumed(config, store), simulated, options.seconds)
                    )
                    if options.verbose:
                        print(
                            f"  {name[8:28]} | {case} | {load} | {seed} |",
                            *(+score).keys(),
                            sep=" ",
                            flush=True,
                        )
    for case, total in totals.items():
        print(f"{case:22}", ", ".join(f"{key} {count}" for key, count in total.items()))


if __name__ == "__main__":
    main()
