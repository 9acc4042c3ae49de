"""Repeats fits over seeded recordings, and sums up their errors."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from tlpe_stream import FitResult, fit
from tlpe_stream.estimation.line_model import Complexes, Floats, LineParameters
from tlpe_stream.simulation import (
    HEAVY_TAILS,
    NO_WARMING,
    MixtureNoise,
    Scenario,
    SimulatedLine,
    events,
)
from tools.studies.case118 import TWO_COMPONENTS, Case, line_case

RATE_FPS = 30

Recording = Callable[[int], tuple[Complexes, LineParameters]]
"""From a seed to the readings and the truth."""


class Errors(NamedTuple):
    """(runs, 3) for r, x and b, relative to the truth. A refused fit leaves NaN."""

    errors: Floats
    half_widths: Floats

    @property
    def mare_percent(self) -> Floats:
        return 100 * np.abs(self.errors).mean(axis=0)

    @property
    def coverage(self) -> Floats:
        return np.mean(np.abs(self.errors) <= self.half_widths, axis=0)

    @property
    def excess_width(self) -> Floats:
        """The mean half-width over the least fixed one that would hold 95 % of the errors."""
        return self.half_widths.mean(axis=0) / np.quantile(np.abs(self.errors), 0.95, axis=0)


def half_widths(result: FitResult) -> Floats:
    return np.array([q.half_width for q in (result.r_ohm, result.x_ohm, result.b_siemens)])


def trials(
    recording: Recording, seeds: Iterable[int], methods: Iterable[str] = ("egle",), **options
) -> dict[str, Errors]:
    rows = {method: [] for method in methods}
    for seed in seeds:
        readings, truth = recording(seed)
        for method, found in rows.items():
            result = fit(*readings, method=method, **options)
            found.append([np.divide(result.parameters, truth) - 1, half_widths(result) / truth])
    return {method: Errors(*np.swapaxes(found, 0, 1)) for method, found in rows.items()}


def with_noise(case: Case, noise: MixtureNoise = TWO_COMPONENTS) -> Recording:
    return lambda seed: (case.measured(seed, noise), case.truth)


def with_slow_noise(case: Case) -> Recording:
    """The paper's biased Gaussian noise, with a lag-1 autocorrelation of 0.9."""

    def recording(seed):
        draws = np.random.default_rng(seed).standard_normal((2, 4, case.phasors.shape[1] + 100))
        slow = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], draws[0] + 1j * draws[1])[:, 100:]
        return case.phasors + case.bases * (0.0035 * (1 + 1j) + 0.0027 * slow), case.truth

    return recording


def from_the_field(samples: int, *happenings: events.Event) -> Recording:
    """Rotating phasors with correlated polar noise, exact instruments and a steady resistance."""
    quiet = Scenario(rate_fps=RATE_FPS, warming=NO_WARMING, accuracy_class=0.0, events=happenings)

    def recording(seed):
        line = SimulatedLine(replace(quiet, seed=seed, start_hour=seed % 24))
        readings, (r_ohm, x_ohm, b_siemens) = line.take(samples / RATE_FPS), quiet.line.parameters
        # `fit` takes the line as it is, at the frequency of the moment.
        frequency_pu = readings.frequency_hz.mean() / readings.nominal_hz
        truth = LineParameters(r_ohm, x_ohm * frequency_pu, b_siemens * frequency_pu)
        return readings.phasors, truth

    return recording


def interval_recordings(samples: int) -> dict[str, Recording]:
    """The conditions under which the intervals must hold."""
    ramp = line_case("38-65", samples)
    return {
        "The paper's noise": with_noise(ramp),
        "Heavy tails": with_noise(line_case("38-65", 3600), HEAVY_TAILS),
        "Rotation, polar noise": from_the_field(samples),
        "Autocorrelation 0.9": with_slow_noise(ramp),
        "Flat load": with_noise(line_case("38-65", samples, flat=True)),
        "3 % of the flow": with_noise(line_case("38-65", samples, flow=0.03)),
    }


def with_outliers(readings: Complexes, seed: int) -> Complexes:
    """In 5 % of the samples one channel reads 10 to 100 % high, which no symmetry cancels."""
    rng = np.random.default_rng([seed, 1])
    samples = readings.shape[1]
    where = rng.choice(samples, samples // 20, replace=False)
    spoilt = readings.copy()
    spoilt[rng.integers(4, size=len(where)), where] *= rng.uniform(1.1, 2.0, len(where))
    return spoilt


def shift_in_half_widths(result: FitResult, reference: FitResult) -> Floats:
    return np.abs(np.subtract(result.parameters, reference.parameters)) / half_widths(reference)
