"""How well three phases tell the zero sequence, an untransposed line and a double circuit.

    python -m tools.studies.sequences [zero] [untransposed] [double] [--runs N]

Each run is a line on towers, in dry weather, with new instrument errors within class 0.3. It goes
through the daemon's own analysis, with a refit every ten minutes.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from rich.console import Console
from rich.table import Table

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.simulation import DRY, TOWER_LINES, Load, Scenario, SimulatedLine, events

HOUR_S, REFIT_S = 3600, 600
SINGLE = ("flat-345", "vertical-138", "delta-500", "flat-765")
DOUBLE = ("double-345", "low-reactance-345")
OWN_FLOW = Load(level=0.6, lowest_hour=9)


def scenario_of(names, seed, **keys):
    keys = {"rate_fps": 1, "three_phase": True, "field_effects": DRY} | keys
    return Scenario(TOWER_LINES[names[seed % len(names)]], seed, start_hour=seed * 7 % 24, **keys)


def refits(scenario, seconds, refit_s=REFIT_S, alter=lambda samples: samples, **keys) -> Iterator:
    """Each report with its truth. The database holds the line's own x and b."""
    line = SimulatedLine(scenario)
    _, x_ohm, b_siemens = line.truth(0).parameters
    config = LineConfig(name="line", accuracy_class=0.3, x_ohm=x_ohm, b_siemens=b_siemens, **keys)
    analysis = LineAnalysis(config, EstimatorConfig())
    for fresh in line.chunks(seconds, refit_s):
        fresh = alter(fresh)
        if not config.coupled_with:
            fresh = replace(fresh, neighbours=None, neighbours_zero=None)
        report = analysis.update(line.elapsed_s, Samples(fresh.time_s, fresh.phasors), fresh)
        yield report, line.truth(over_s=refit_s)


def earth_faults(seed, count):
    rng = np.random.default_rng(seed)
    return tuple(
        events.EarthFault(
            120 * (k + 1) + rng.uniform(),
            rng.choice(["from", "to"]),
            rng.choice(list("abc")),
            rng.uniform(1, 10),
            rng.uniform(5, 40),
            lasts_s=rng.uniform(3, 6) / 60,
        )
        for k in range(count)
    )


def percent(values):
    return f"{100 * np.mean(values):.0f}" if len(values) else "-"


def median_percent(values):
    return f"{100 * np.median(values):.1f}" if len(values) else "-"


def zero(runs):
    headings = "Error of z0", "± x0", "± r0", "± k0", "± b0", "Told: z0 / b0", "Held: r0 / x0 / b0"
    table = Table("Likelihood", *headings)
    cases = {
        "One fault, 60 frames/s": (1, 480, {"rate_fps": 60}),
        "Three faults": (3, 480, {"rate_fps": 60}),
        "Three, 30 frames/s, classes P and M": (
            3,
            480,
            {"rate_fps": 30, "pmu_classes": ("P", "M")},
        ),
        "No fault, 12 hours at 1 frame/s": (0, 12 * HOUR_S, {}),
    }
    for name, (count, seconds, keys) in cases.items():
        results = []
        for seed in range(runs):
            scenario = scenario_of(SINGLE, seed, events=earth_faults(seed, count), **keys)
            *_, (report, truth) = refits(scenario, seconds, min(seconds, REFIT_S))
            results.append((report.estimate.zero_sequence, truth.zero_sequence))
        told = [(found, true) for found, true in results if found.is_known]
        charged = [(f.b0_siemens, t.b_siemens) for f, t in told if f.b0_siemens.half_width > 0]
        errors = [
            abs(complex(f.r0_ohm.value, f.x0_ohm.value) / complex(t.r_ohm, t.x_ohm) - 1)
            for f, t in told
        ]
        widths = [
            [(q := getattr(f, part)).half_width / q.value for f, _ in told]
            for part in ("x0_ohm", "r0_ohm", "k0_magnitude")
        ]
        held = [t.r_ohm in f.r0_ohm for f, t in told], [t.x_ohm in f.x0_ohm for f, t in told]
        table.add_row(
            name,
            *map(median_percent, (errors, *widths, [q.half_width / b for q, b in charged])),
            f"{100 * len(told) / runs:.0f} / {100 * len(charged) / runs:.0f}",
            " / ".join(map(percent, (*held, [b in q for q, b in charged]))),
        )
    return table


def held(report, truth):
    best = report.estimate.best
    return [truth.r_ohm in best.r_ohm, truth.x_ohm in best.x_ohm, truth.b_siemens in best.b_siemens]


def x_figures(finals):
    errors = [abs(r.estimate.best.x_ohm.value / t.x_ohm - 1) for r, t in finals]
    widths = [r.estimate.best.x_ohm.half_width / t.x_ohm for r, t in finals]
    return [f"{100 * figure:.2f}" for figure in (np.mean(errors), max(errors), np.median(widths))]


def untransposed(runs):
    table = Table("After a day", "Error of x", "Worst", "± x", "Held: r / x / b")
    for name, three_phase in (("Three phases", True), ("Positive sequence alone", False)):
        scenarios = (scenario_of(SINGLE, seed, three_phase=three_phase) for seed in range(runs))
        finals = [list(refits(scenario, 24 * HOUR_S))[-1] for scenario in scenarios]
        shares = np.transpose([held(*final) for final in finals])
        table.add_row(name, *x_figures(finals), " / ".join(map(percent, shares)))
    return table


def double(runs):
    headings = "Error of x", "Worst", "± x", "Held throughout: r / x / b / xm", "Runs with an alert"
    table = Table("The neighbour", *headings)
    outage = events.NeighbourOut(3 * HOUR_S + 17, lasts_s=8 * HOUR_S)
    cases = {
        "On the same buses, never out": {},
        "Out for 8 hours": {"events": (outage,)},
        "Out and earthed": {"events": (replace(outage, earthed=True),)},
        "With a flow of its own": {"neighbour_load": OWN_FLOW},
    }
    for name, keys in cases.items():
        scenarios = (scenario_of(DOUBLE, seed, **keys) for seed in range(runs))
        results = [list(refits(s, 14 * HOUR_S, coupled_with=["other"])) for s in scenarios]
        shares = [
            [*held(report, truth), truth.mutual.x_ohm in report.estimate.mutual["other"].x_ohm]
            for result in results
            for report, truth in result[3:]  # at first, r often cannot be told
        ]
        table.add_row(
            name,
            *x_figures([result[-1] for result in results]),
            " / ".join(map(percent, np.transpose(shares))),
            str(sum(any(report.findings for report, _ in result) for result in results)),
        )
    return table


STUDIES = {study.__name__: study for study in (zero, untransposed, double)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="|".join(STUDIES), default=list(STUDIES))
    parser.add_argument("--runs", type=int, default=12)
    options = parser.parse_args()
    for name in options.studies:
        Console(width=140).print(STUDIES[name](options.runs))


if __name__ == "__main__":
    main()
