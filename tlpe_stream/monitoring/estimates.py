"""Puts a fit and its calibration together, and withholds both from a line that is miswired."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.fitting import fit
from tlpe_stream.estimation.line_model import V_FROM
from tlpe_stream.estimation.results import FitResult, FitStatus
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.temperature import conductor_temperature
from tlpe_stream.estimation.verdict import refusal
from tlpe_stream.monitoring.drift.causes import LineChange
from tlpe_stream.monitoring.drift.watch import DriftWatch
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.histograms import ResidualSample
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.monitoring.wiring import diagnose, voltage_level_warnings

_SEARCHED_S = 2 * 86400.0
"""How much of a recording's end is searched for changes. It takes about 3 s a day."""


def estimate_recording(
    line: LineConfig,
    samples: Samples,
    calibrator: Calibrator,
    method: str = "egle",
    noise: Literal["both", "currents"] = "both",
) -> LineEstimate:
    """One estimate over a whole recording, which the calibrator has been given already."""
    warnings: list[str] = []
    if not diagnose(line, samples.phasors):
        samples, warnings = _latest_state(line, samples, calibrator)
    if fault := diagnose(line, samples.phasors):
        result = refusal(FitStatus.IMPLAUSIBLE, wiring_warning(fault.finding), method, len(samples))
    else:
        result = fit(*samples.phasors, method=method, start=line.database, noise=noise)
    return line_estimate(line, samples, result, calibrator, warnings, solve_now=True)


def _latest_state(
    line: LineConfig, samples: Samples, calibrator: Calibrator
) -> tuple[Samples, list[str]]:
    """The samples since the line last changed, with a warning for that and for each bad gain."""
    if not len(samples):
        return samples, []
    watch = DriftWatch(line.accuracy_class, baseline_s=_SEARCHED_S)
    steps = watch.add(samples.since(samples.time_s[-1] - _SEARCHED_S))
    warnings = [
        f"During the recording{_place(finding)}: {finding.text}" for finding in watch.findings()
    ]
    changes_s = [step.time_s for step in steps if isinstance(step.cause, LineChange)]
    if not changes_s:
        return samples, warnings
    changed = (
        f"The line changed {changes_s[-1] - samples.time_s[0]:.0f} s into the recording, as when a "
        "capacitor or a reactor is switched. This is the line after that; `replay` shows both."
    )
    samples = samples.since(changes_s[-1])
    calibrator.restart()
    calibrator.add(samples)
    return samples, [changed, *warnings]


def _place(finding: Finding) -> str:
    return f" at the {finding.end} end" if finding.end else ""


def wiring_warning(finding: Finding) -> str:
    return f"Wiring fault{_place(finding)}. {finding.text}"


def line_estimate(
    line: LineConfig,
    window: Samples,
    result: FitResult,
    calibrator: Calibrator,
    warnings: Iterable[str] = (),
    solve_now: bool = False,
) -> LineEstimate:
    best = calibrator.best_estimate(result, window, solve_now)
    temperature = None
    if conductor := line.conductor:
        temperature = conductor_temperature(
            best.r_ohm, conductor.r_ohm, conductor.temperature_c, conductor.material
        )
    is_ok = result.status is FitStatus.OK
    volts = np.sort(np.abs(window.phasors[V_FROM, :: len(window) // 31 + 1]))
    voltage_v = float(volts[len(volts) // 2]) if len(volts) else math.nan
    warnings = (*warnings, *voltage_level_warnings(line, voltage_v), *best.warnings)
    return LineEstimate(
        line.name,
        result.samples,
        result,
        best,
        temperature,
        warnings if is_ok else (result.reason,),
        voltage_v,
        ResidualSample.of(window) if is_ok else None,
    )
