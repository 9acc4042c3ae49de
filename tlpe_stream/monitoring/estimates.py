"""Puts a fit and its calibration together, and withholds both from a line that is miswired."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, repeat
from typing import Literal

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.fitting import as_phasors, fit_as_read
from tlpe_stream.estimation.line_model import V_FROM
from tlpe_stream.estimation.results import UNKNOWN, FitResult, FitStatus, Impedance, Quantity
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.temperature import conductor_temperature
from tlpe_stream.estimation.verdict import MIN_SAMPLES, NEGATIVE_IMPEDANCE, refusal
from tlpe_stream.monitoring.alerts import messages
from tlpe_stream.monitoring.detectors.calibration import (
    calibration_findings,
    voltage_level_findings,
)
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.detectors.wiring.diagnosis import diagnose
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.operation import telling_part
from tlpe_stream.monitoring.report import LineEstimate

_VAGUEST_X = 0.5
_SURE_X = 0.1
_UNDECIDED = (
    "The readings have changed, by switching or by a fault. The load will show which; until then "
    "the intervals allow for both."
)
_CALIBRATOR = "calibrator"
_IDLE = "The line carries next to no real power, so its {end} end, with no current, may be open."
_MAY_BE_ANOTHER = (
    " With one current, another line's channel or a series capacitor can look the same."
)
_TOO_STEADY = (
    "With one current, x is known only from a heavier load or a more varied one. If the line has "
    "had that, check that the current and both voltages are its own."
)


def estimate_recording(
    line: LineConfig,
    samples: Samples,
    watch: LineWatch,
    method: str = "egle",
    noise: Literal["both", "currents"] = "both",
) -> LineEstimate:
    """One estimate over some of a recording, all of which the watch has been given already."""
    notes = []
    samples = telling_part(samples, line.unmetered_end)
    fault = diagnose(line, samples.phasors, has_tap=watch.has_tap)
    changed_s = watch.calibrator.steps.switched_s
    if not fault and len(samples) and samples.time_s[0] < changed_s < samples.time_s[-1]:
        changed = (
            f"The line changed {changed_s - samples.time_s[0]:.0f} s into the recording, as when a "
            "capacitor or a reactor is switched. This is the line after that; `replay` shows both."
        )
        samples, notes = samples.since(changed_s), [changed]
        fault = diagnose(line, samples.phasors, has_tap=watch.has_tap)
    if fault:
        return miswired(line, samples, fault.finding, watch, method)
    if line.unmetered_end:
        estimate = unmetered_estimate(line, samples, watch, notes)
    else:
        result = fit_as_read(as_phasors(*samples.phasors), method, line.database, noise)
        estimate = line_estimate(line, samples, result, watch, notes)
    findings = watch.findings()
    words = [recording_warning(found, line) for found in findings]
    return with_findings(estimate, findings, words)


def with_findings(
    estimate: LineEstimate, findings: Iterable[Finding], words: Iterable[str]
) -> LineEstimate:
    """Before its own."""
    return replace(
        estimate,
        findings=(*findings, *estimate.findings),
        findings_in_words=(*words, *estimate.findings_in_words),
    )


def recording_warning(finding: Finding, line: LineConfig) -> str:
    return f"During the recording{_place(finding)}: {messages.on_line(finding, line)}"


def _place(finding: Finding) -> str:
    return f" at the {finding.end} end" if finding.end else ""


def miswired(
    line: LineConfig, window: Samples, fault: Finding, watch: LineWatch, method: str = "egle"
) -> LineEstimate:
    reason = f"Wiring fault{_place(fault)}. {messages.on_line(fault, line)}"
    reason += _MAY_BE_ANOTHER * bool(line.unmetered_end)
    estimate = no_estimate(line, window, reason, watch, method)
    return replace(estimate, notes=(), findings=(fault,), findings_in_words=(reason,))


def no_estimate(
    line: LineConfig,
    window: Samples,
    reason: str,
    watch: LineWatch,
    method: str = "egle",
    status: FitStatus = FitStatus.IMPLAUSIBLE,
) -> LineEstimate:
    result = refusal(status, reason, method, len(window))
    return line_estimate(line, window, result, watch, is_withheld=True)


def unmetered_estimate(
    line: LineConfig, window: Samples, watch: LineWatch, notes: Iterable[str]
) -> LineEstimate:
    """Readings cannot be taken at face value without the charging, so the calibrator is alone."""
    window = telling_part(window, line.unmetered_end)
    if len(window) < MIN_SAMPLES:
        reason = _IDLE.format(end=line.unmetered_end)
        return no_estimate(line, window, reason, watch, _CALIBRATOR, FitStatus.UNDETERMINED)
    result = refusal(FitStatus.UNDETERMINED, _TOO_STEADY, _CALIBRATOR, len(window))
    return line_estimate(line, window, result, watch, notes)


def line_estimate(
    line: LineConfig,
    window: Samples,
    result: FitResult,
    watch: LineWatch,
    notes: Iterable[str] = (),
    is_withheld: bool = False,
) -> LineEstimate:
    best = watch.best_estimate(result, window)
    is_ok = not is_withheld and (result.status is FitStatus.OK or _stands_alone(best, result))
    best = _allowing_for(best, watch) if is_ok else best.without_parameters()
    # Only a known capacitor, or the load's own swings, show that a line is capacitive.
    if best.x_ohm.value < 0 and not (line.may_be_capacitive or best.calibrated):
        reason = f"{NEGATIVE_IMPEDANCE}, or set `series_capacitor_ohm`"
        return no_estimate(line, window, reason, watch, result.method)
    temperature = None
    if conductor := line.conductor:
        temperature = conductor_temperature(
            best.r_ohm, conductor.r_ohm, conductor.temperature_c, conductor.material
        )
    volts = np.sort(np.abs(window.phasors[V_FROM, :: len(window) // 31 + 1]))
    voltage_v = float(volts[len(volts) // 2]) if len(volts) else math.nan
    notes = (*notes, *[_UNDECIDED] * watch.is_undecided, *best.warnings)
    findings = (*voltage_level_findings(line, voltage_v), *calibration_findings(line, best))
    findings = findings if is_ok else ()
    return LineEstimate(
        line.name,
        result.samples,
        result,
        best,
        temperature,
        notes if is_ok else (result.reason,),
        voltage_v,
        zero_sequence=watch.zero_sequence(best),
        mutual=dict(zip(line.coupled_with, chain(best.mutual, repeat(Impedance())), strict=False)),
        findings=findings,
        findings_in_words=tuple(messages.on_line(finding, line) for finding in findings),
    )


def _stands_alone(best: BestEstimate, refused: FitResult) -> bool:
    """Whether the calibrator knows the line, though the window at face value says too little."""
    if refused.status is FitStatus.TOO_FEW_SAMPLES and not best.calibrated:
        return False
    widest = _SURE_X if refused.status is FitStatus.IMPLAUSIBLE else _VAGUEST_X
    return best.x_ohm.half_width < widest * best.x_ohm.value


def _allowing_for(best: BestEstimate, watch: LineWatch) -> BestEstimate:
    """Widened by what is undecided."""
    if not watch.is_undecided:
        return best
    ohm, siemens = watch.undecided_ohm_and_siemens
    r_ohm, x_ohm, b_siemens = (
        Quantity.around(each.value, each.half_width + more)
        for each, more in ((best.r_ohm, ohm), (best.x_ohm, ohm), (best.b_siemens, siemens))
    )
    return replace(best, r_ohm=r_ohm, x_ohm=x_ohm, b_siemens=b_siemens, charging_siemens=UNKNOWN)
