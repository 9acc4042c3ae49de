"""How accurate the calibrated estimate is, and how often its intervals hold the truth.

A run is one line and one seed, which draws the instruments' errors, the hour of the start, the
load, the weather and the noise. Every frame goes through the line's watch, as in `tlpe estimate`.
The last ten minutes are fitted, corrected, and compared with their mean truth.

    python -m tools.studies.calibration day --rate 30 --runs 104
    python -m tools.studies.calibration variations --runs 40
    python -m tools.studies.calibration no-class --runs 96
    python -m tools.studies.calibration weather --runs 48
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.fitting import as_phasors, fit_as_read
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.simulation import (
    DRY,
    FLAT_LOAD,
    LINES,
    NO_WARMING,
    OTHER_LINES,
    PAPER_LINES,
    REVERSING_LOAD,
    TOWER_LINES,
    WET,
    Grid,
    Line,
    Load,
    PolarNoise,
    Scenario,
    SimulatedLine,
    Truth,
    Warming,
    events,
)

WINDOW_S = 600
DAY_S = 86400
EIGHT_LINES = PAPER_LINES + OTHER_LINES
SINGLE_CIRCUITS = ("flat-345", "vertical-138", "delta-500")
_STEP_S = 16 * 3600


def _with_corona(share: float) -> list[Line]:
    return [replace(line, corona_siemens=share * line.b_siemens) for line in EIGHT_LINES]


# One frame a second, with the noise of a 30 frames/s feed that has been thinned to that rate.
_THINNED = Scenario(rate_fps=1, noise=PolarNoise(correlation_frames=0))
VARIATIONS: dict[str, tuple[dict, Sequence[Line]]] = {
    "The field day": ({}, EIGHT_LINES),
    "Two peaks a day, calmer": ({"load": Load(random=0.01, period_h=12)}, EIGHT_LINES),
    "A smooth cycle only": ({"load": Load(random=0)}, EIGHT_LINES),
    "Flow that reverses": ({"load": REVERSING_LOAD}, EIGHT_LINES),
    "Flat load": ({"load": FLAT_LOAD}, EIGHT_LINES),
    "A fifth of the load": ({"load": Load(0.2, 0.05, 0.004)}, EIGHT_LINES),
    "Voltages wander apart": ({"grid": Grid(independent_wander=0.003)}, EIGHT_LINES),
    "No warming": ({"warming": NO_WARMING}, EIGHT_LINES),
    "Strong, fast warming": ({"warming": Warming(0.15, 300, 0.05, 15, 0.015, 900)}, EIGHT_LINES),
    "Warming without lag": ({"warming": Warming(lag_s=0)}, EIGHT_LINES),
    "A line of 1.5 ohm": ({}, [LINES["4-5"]]),
    "A lightly loaded line": ({}, [LINES["30-38"]]),
    "Corona, 0.1 % of b": ({}, _with_corona(0.001)),
    "Corona, 1 % of b": ({}, _with_corona(0.01)),
    "Instruments of class 1.2": ({"accuracy_class": 1.2}, EIGHT_LINES),
    "5 % outliers, 10 % lost": (
        {"events": (events.Outliers(0), events.DataLoss(0, 0.1))},
        EIGHT_LINES,
    ),
    "A 0.2 % step after 16 h": ({"events": (events.GainStep(_STEP_S),)}, EIGHT_LINES),
    "A creep of 0.1 % a day": ({"events": (events.GainCreep(0),)}, EIGHT_LINES),
}


class Score(NamedTuple):
    """Each array is of r, x, b and the voltage mismatch's ratio."""

    errors: Floats
    half_widths: Floats
    """Both relative to the truth."""
    held: list[bool]
    uncorrected_r_error: float
    calibrated: bool


def scores(
    scenario: Scenario,
    at_s: Sequence[float] = (WINDOW_S, DAY_S),
    accuracy_class: float | None = 0.3,
) -> Iterator[Score]:
    """One run, scored at each of some times."""
    line, watch = SimulatedLine(scenario), new_watch(accuracy_class)
    for time_s in at_s:
        for samples in line.chunks(time_s - line.elapsed_s, 6 * WINDOW_S):
            watch.add(samples, samples)
        window = samples.since(time_s - WINDOW_S)
        watch.calibrator.solve()
        result = fit_as_read(as_phasors(*window.phasors), "egle", None, "both")
        best = watch.best_estimate(result, window)
        yield _score(best, result.r_ohm.value, line.truth(over_s=min(time_s, WINDOW_S)))


def new_watch(accuracy_class: float | None = 0.3, **settings: object) -> LineWatch:
    """As `tlpe estimate` has it."""
    return LineWatch(LineConfig(name="line", accuracy_class=accuracy_class, **settings), None)


def scenarios(like: Scenario, lines: Sequence[Line], runs: int) -> list[Scenario]:
    """Each with its own seed, dealt to the lines in turn."""
    hours = np.random.default_rng(0).uniform(0, 24, runs)
    return [
        replace(like, line=lines[seed % len(lines)], seed=seed, start_hour=hour)
        for seed, hour in enumerate(hours)
    ]


def mean_errors(runs: Sequence[Score]) -> Floats:
    return np.nanmean([np.abs(run.errors) for run in runs], axis=0)


def coverage(runs: Sequence[Score]) -> Floats:
    """The share of intervals that held the truth, among those that were given."""
    given = np.isfinite([run.errors for run in runs])
    return np.sum([run.held for run in runs], axis=0) / given.sum(axis=0)


def _score(best: BestEstimate, uncorrected_r_ohm: float, truth: Truth) -> Score:
    quantities = (best.r_ohm, best.x_ohm, best.b_siemens, best.voltage_mismatch.ratio)
    true = np.array([*truth.parameters, abs(truth.voltage_mismatch)])
    return Score(
        np.array([quantity.value for quantity in quantities]) / true - 1,
        np.array([quantity.half_width for quantity in quantities]) / true,
        [value in quantity for value, quantity in zip(true, quantities, strict=True)],
        uncorrected_r_ohm / truth.r_ohm - 1,
        best.calibrated,
    )


_HEADER = (
    "| | Runs | r uncorrected | r | x | b | Voltage ratio | Intervals of r / x / b | "
    "Held: r / x / b / ratio | Calibrated | No r |\n" + "|---" * 11 + "|"
)


def _print_row(label: str, runs: Sequence[Score]) -> None:
    r, x, b, ratio = 100 * mean_errors(runs)
    uncorrected = 100 * np.mean([abs(run.uncorrected_r_error) for run in runs])
    widths = 100 * np.nanmedian([run.half_widths[:3] for run in runs], axis=0)
    width = " / ".join(f"{share:.2g}" for share in widths)
    held = " / ".join(f"{100 * share:.0f}" for share in coverage(runs))
    calibrated = 100 * np.mean([run.calibrated for run in runs])
    print(
        f"| {label} | {len(runs)} | {uncorrected:.1f} | {r:.2f} | {x:.2f} | {b:.2f} | {ratio:.3f} "
        f"| {width} | {held} | {calibrated:.0f} | {sum(np.isnan(run.errors[0]) for run in runs)} |",
        flush=True,
    )


def _with_progress(runs: list[Scenario]) -> Iterator[Scenario]:
    console = Console(stderr=True)
    yield from track(runs, console=console, transient=True, disable=not console.is_terminal)


def field_day(rate_fps: float, runs: int) -> None:
    planned = scenarios(Scenario(rate_fps=rate_fps), EIGHT_LINES, runs)
    early, late = zip(*(scores(scenario) for scenario in _with_progress(planned)), strict=True)
    _print_row("All lines, a day", late)
    _print_row("All lines, ten minutes", early)
    for number, line in enumerate(EIGHT_LINES[:runs]):
        _print_row(line.name, late[number :: len(EIGHT_LINES)])


def variations(runs: int) -> None:
    for label, (changes, lines) in VARIATIONS.items():
        planned = scenarios(replace(_THINNED, **changes), lines, runs)
        _print_row(label, [next(scores(run, [DAY_S])) for run in _with_progress(planned)])


def no_class(rate_fps: float, runs: int) -> None:
    """Instruments from the field's spread, and no class stated."""
    like = Scenario(rate_fps=rate_fps, accuracy_class=None, field_effects=DRY)
    planned = scenarios(like, EIGHT_LINES, runs)
    swinging = [replace(run, events=(events.Disturbance.drawn(0, run.seed),)) for run in planned]
    _print_row("A minute's disturbance", [next(scores(run, [60], None)) for run in swinging])
    rows = zip(*(scores(run, [60, WINDOW_S], None) for run in planned), strict=True)
    for label, row in zip(("A quiet minute", "Ten minutes"), rows, strict=True):
        _print_row(label, row)
    thinned = [replace(run, rate_fps=1, noise=_THINNED.noise) for run in planned]
    _print_row("A day", [next(scores(run, [DAY_S], None)) for run in _with_progress(thinned)])


def weather(runs: int) -> None:
    """Untransposed lines with every effect of the field, hourly from the twelfth hour on."""
    lines = [TOWER_LINES[name] for name in SINGLE_CIRCUITS]
    for label, effects in (("Dry days", DRY), ("Wet days", WET)):
        planned = _with_progress(scenarios(replace(_THINNED, field_effects=effects), lines, runs))
        _print_row(
            label, [s for run in planned for s in scores(run, range(43200, DAY_S + 1, 3600))]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("study", choices=["day", "variations", "no-class", "weather"])
    parser.add_argument("--rate", type=float, default=30, help="frames a second")
    parser.add_argument("--runs", type=int, default=104, help="for each row")
    options = parser.parse_args()
    print(f"Mean absolute errors, median half-widths and shares of runs, in percent.\n\n{_HEADER}")
    {
        "day": lambda: field_day(options.rate, options.runs),
        "variations": lambda: variations(options.runs),
        "no-class": lambda: no_class(options.rate, options.runs),
        "weather": lambda: weather(options.runs),
    }[options.study]()


if __name__ == "__main__":
    main()
