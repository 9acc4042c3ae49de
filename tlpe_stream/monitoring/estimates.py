"""Puts a fit and its calibration together, and withholds both from a line that is miswired."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.fitting import fit
from tlpe_stream.estimation.line_model import V_FROM, Samples
from tlpe_stream.estimation.results import FitResult, FitStatus
from tlpe_stream.estimation.temperature import conductor_temperature
from tlpe_stream.estimation.verdict import refusal
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.histograms import ResidualSample
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.monitoring.wiring import diagnose


def estimate_recording(
    line: LineConfig,
    samples: Samples,
    calibrator: Calibrator,
    method: str = "egle",
    noise: Literal["both", "currents"] = "both",
) -> LineEstimate:
    """One estimate over a whole recording, which the calibrator has been given already."""
    if fault := diagnose(line, samples.phasors):
        result = refusal(FitStatus.IMPLAUSIBLE, wiring_warning(fault.finding), method, len(samples))
    else:
        result = fit(*samples.phasors, method=method, start=line.database, noise=noise)
    return line_estimate(line, samples, result, calibrator, solve_now=True)


def wiring_warning(finding: Finding) -> str:
    place = f" at the {finding.end} end" if finding.end else ""
    return f"Wiring fault{place}. {finding.text}"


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
    return LineEstimate(
        line.name,
        result.samples,
        result,
        best,
        temperature,
        (*warnings, *best.warnings) if is_ok else (result.reason,),
        float(volts[len(volts) // 2]) if len(volts) else math.nan,
        ResidualSample.of(window) if is_ok else None,
    )
