"""The network solve on a simulated meshed grid, after a day.

python -m tools.studies.network [--runs N] [--first-seed N] [--as-found]
"""

import argparse
import time

import numpy as np

from tlpe_stream.config import Config, LineConfig
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import I_FROM
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.estimates import estimate_recording
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.simulation import DRY, WET, Network, Scenario
from tlpe_stream.views.instruments import half_widths, instrument_views

DAY_S, BRIEF_S = 86_400.0, 600.0
LIGHT_LINES = 4


def brief_estimate(line: LineConfig, samples: Samples, prior: Gaussian | None) -> Quantity:
    """From the line's last few minutes only, in which its load has hardly varied."""
    samples, watch = samples.since(samples.time_s[-1] - BRIEF_S), LineWatch(line, None)
    watch.add(samples, samples)
    watch.finish()
    watch.calibrator.use_network(prior)
    return estimate_recording(line, samples, watch, "ls").best.r_ohm


def one_day(scenario: Scenario) -> dict[str, np.ndarray]:
    grid = Network(scenario)
    config = Config(lines=grid.line_tables(), buses=grid.bus_tables())
    survey = Survey(config.lines, grid.batches(DAY_S, 1800), config)
    truths, gains = grid.truths(over_s=DAY_S), grid.gains()

    def resistances() -> np.ndarray:
        """Each line's error and half-width, as shares of the truth."""
        found = [(line.estimate("ls", "both"), line.track.line.name) for line in survey.lines]
        rows = [(e.best.r_ohm.value, e.best.r_ohm.half_width, truths[n].r_ohm) for e, n in found]
        return np.array([(abs(value / true - 1), half / true) for value, half, true in rows])

    alone = resistances()
    report = survey.solve_network()
    joined = resistances()
    kept = [line._samples() for line in survey.lines]
    light = np.argsort([np.abs(each.phasors[I_FROM]).mean() for each in kept])[:LIGHT_LINES]
    found = {"r alone": alone, "r joined": joined}
    found |= {"light r alone": alone[light], "light r joined": joined[light]}
    latest = grid.truths(over_s=BRIEF_S)
    for name, is_joined in (("alone", False), ("joined", True)):
        rows = []
        for place in light:
            line = survey.lines[place].track.line
            prior = survey.instruments.prior_of(line.name) if is_joined else None
            r_ohm = brief_estimate(line, kept[place], prior)
            rows.append(np.abs([r_ohm.value - latest[line.name].r_ohm, r_ohm.half_width]))
            rows[-1] /= latest[line.name].r_ohm
        found[f"brief light r {name}"] = np.array(rows)
    for quantity in ("voltage", "current"):
        views = [v for v in instrument_views(report) if v.instrument.quantity == quantity]
        views = [view for view in views if view.gain and not view.copy_of]
        true = np.array([np.log(gains[view.channel][0]) for view in views])
        error, reach = np.array([(v.gain.error, half_widths(v.gain)) for v in views]).T
        for part, name in ((np.real, "ratio"), (np.imag, "angle")):
            found[f"{quantity} {name}"] = np.abs([part(error - true), part(reach)]).T
        found[f"{quantity} ratio, uncorrected"] = np.abs([true.real, true.real * np.nan]).T
    error = 100 * found["voltage ratio"][:, 0].mean()
    print(f"seed {scenario.seed}: {error:.3f} %; bad: {sorted(report.network.down_weighted_lines)}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--as-found", action="store_true", help="instruments of no class")
    options = parser.parse_args()
    days = [
        one_day(
            Scenario(
                seed=seed,
                rate_fps=1,
                field_effects=WET if seed % 2 else DRY,
                accuracy_class=None if options.as_found else 0.3,
            )
        )
        for seed in range(options.first_seed, options.first_seed + options.runs)
    ]
    print(f"{'':28}{'told':>9}{'mean error, %':>15}{'half-width, %':>15}{'held, %':>9}")
    for name in days[0]:
        every = np.concatenate([day[name] for day in days])
        errors, half = every[np.isfinite(every[:, 0])].T
        held = np.mean(errors <= half) if np.isfinite(half).any() else np.nan
        figures = f"{100 * errors.mean():15.3f}{100 * half.mean():15.3f}{100 * held:9.0f}"
        print(f"{name:28}{f'{len(errors)}/{len(every)}':>9}{figures}")
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
