"""One function a study. Each yields the rows of its table, the heading first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tlpe_stream import fit
from tlpe_stream.estimation.fitting import METHODS
from tlpe_stream.simulation import HEAVY_TAILS, events
from tools.studies.case118 import BIASED_GAUSSIAN, FOUR_COMPONENTS, LINES, TWO_COMPONENTS, line_case
from tools.studies.paper.trials import (
    from_the_field,
    interval_recordings,
    shift_in_half_widths,
    trials,
    with_noise,
    with_outliers,
)

Rows = Iterator[list]

TEN_MINUTES, TWO_HOURS = 18_000, 216_000
PUBLISHED_EGLE = {
    "38-65": (0.09, 0.02, 0.39),
    "8-9": (0.06, 0.05, 0.92),
    "47-69": (0.15, 0.14, 2.04),
    "75-69": (0.30, 0.07, 2.10),
}
_MAIN_METHODS = ("ls", "tls", "egle")


def against_the_paper(runs: int) -> Rows:
    """Two hours under the paper's noise: MARE of r / x / b, %"""
    yield ["", *LINES]
    yield ["Published EGLE", *(np.array(PUBLISHED_EGLE[line]) for line in LINES)]
    found = (trials(with_noise(line_case(line, TWO_HOURS)), range(runs)) for line in LINES)
    yield ["egle", *(errors["egle"].mare_percent for errors in found)]


def all_methods(runs: int) -> Rows:
    """Ten minutes under the paper's noise: MARE of r / x / b, %"""
    yield ["", *LINES]
    cases = [line_case(line, TEN_MINUTES) for line in LINES]
    yield ["Cramer-Rao bound", *(100 * case.cramer_rao_errors(TWO_COMPONENTS) for case in cases)]
    for method in METHODS:
        seeds = range(max(runs // 10, 1) if method == "egle-paper" else runs)
        found = (trials(with_noise(case), seeds, [method]) for case in cases)
        yield [method, *(errors[method].mare_percent for errors in found)]


def other_noises(runs: int) -> Rows:
    """Other noises on line 38-65: MARE of r / x / b, %"""
    yield ["", *_MAIN_METHODS]
    case = line_case("38-65", TEN_MINUTES)
    recordings = {
        "Heavy tails, 3,600 samples": with_noise(line_case("38-65", 3600), HEAVY_TAILS),
        "Four components": with_noise(case, FOUR_COMPONENTS),
        "Biased Gaussian": with_noise(case, BIASED_GAUSSIAN),
        "Rotation, polar noise": from_the_field(TEN_MINUTES),
    }
    for name, recording in recordings.items():
        found = trials(recording, range(runs), _MAIN_METHODS)
        yield [name, *(errors.mare_percent for errors in found.values())]


def noise_levels(runs: int) -> Rows:
    """The paper's noise scaled, on line 38-65: MARE of r / x / b, %"""
    yield ["", *_MAIN_METHODS]
    for factor in (1, 2, 5, 10):
        noise = replace(
            TWO_COMPONENTS,
            means_pu=np.multiply(factor, TWO_COMPONENTS.means_pu),
            deviations_pu=np.multiply(factor, TWO_COMPONENTS.deviations_pu),
        )
        recording = with_noise(line_case("38-65", TEN_MINUTES), noise)
        found = trials(recording, range(runs), _MAIN_METHODS)
        yield [f"x {factor}", *(errors.mare_percent for errors in found.values())]


def currents_only(runs: int) -> Rows:
    """Noise in the currents only, on line 38-65"""
    yield ["", "ls, MARE %", "egle, MARE %", "Right size, %", "And weights within 0.02, %"]
    case = line_case("38-65", TEN_MINUTES)
    for mixture in (TWO_COMPONENTS, FOUR_COMPONENTS):
        recording = with_noise(case, replace(mixture, currents_only=True))
        results = [fit(*recording(seed)[0], noise="currents") for seed in range(runs)]
        weights = [result.mixtures["current"].weights for result in results]
        right = np.array([w for w in weights if len(w) == len(mixture.weights)])
        close = np.abs(right - mixture.weights).max(axis=1) <= 0.02
        yield [
            f"{len(mixture.weights)} components",
            trials(recording, range(runs), ["ls"])["ls"].mare_percent,
            100 * np.abs([np.divide(r.parameters, case.truth) - 1 for r in results]).mean(axis=0),
            100 * len(right) / runs,
            100 * close.sum() / runs,
        ]


def intervals(runs: int) -> Rows:
    """The 95 % intervals of r / x / b, on line 38-65"""
    yield ["", "Hold the truth, %", "Width over the width needed"]
    for name, recording in interval_recordings(TEN_MINUTES).items():
        errors = trials(recording, range(runs * 5 // 2))["egle"]
        yield [name, 100 * errors.coverage, errors.excess_width]


def disturbances(runs: int) -> Rows:
    """The largest move of r / x / b in any run, in half-widths of the undisturbed interval"""
    yield ["", "Move"]
    case = line_case("38-65", TEN_MINUTES)
    healthy = from_the_field(TEN_MINUTES)
    faulted = from_the_field(TEN_MINUTES, events.ShortCircuit(300.0))
    moves = {}
    for seed in range(runs // 2):
        readings, rng = case.measured(seed), np.random.default_rng(seed)
        reference = fit(*readings)
        disturbed = {}
        for percent in (10, 20, 30, 50):
            start = case.truth * (1 + rng.choice([-1, 1], 3) * percent / 100)
            disturbed[f"Start {percent} % off"] = fit(*readings, start=start), reference
        disturbed["5 % outliers"] = fit(*with_outliers(readings, seed)), reference
        disturbed["10-cycle fault"] = fit(*faulted(seed)[0]), fit(*healthy(seed)[0])
        for name, pair in disturbed.items():
            moves.setdefault(name, []).append(shift_in_half_widths(*pair))
    for name, found in moves.items():
        yield [name, np.max(found, axis=0)]


STUDIES = (
    against_the_paper,
    all_methods,
    other_noises,
    noise_levels,
    currents_only,
    intervals,
    disturbances,
)
