"""Gives an alert the trace of its suspect's readings, and keeps that up to date."""

from dataclasses import replace

import numpy as np

from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.attribution import OF_GAINS
from tlpe_stream.monitoring.alerts.subjects import BusSubject, LineSubject
from tlpe_stream.monitoring.evidence.recorder import Recorder
from tlpe_stream.monitoring.evidence.trace import Trace
from tlpe_stream.monitoring.findings import GAIN_CAUSES, Finding

_FURTHER_STEP = 0.1
"""Of the error that an instrument has already."""


def traced(
    alert: AlertEvent,
    earlier: AlertEvent | None,
    finding: Finding,
    subject: LineSubject | BusSubject,
    recorder: Recorder,
) -> AlertEvent:
    """`earlier` is the same alert at the last review, unless it is firing only now."""
    if finding.kind not in OF_GAINS or not finding.suspects.channels:
        return alert
    change = finding.size if finding.cause in GAIN_CAUSES else 0j
    is_new = earlier is None
    if earlier and earlier.brief and finding.is_sudden:
        change -= earlier.brief.change
        is_new = abs(change) > _FURTHER_STEP * abs(earlier.brief.change)
    if not (is_new or (alert.trace and recorder.holds(alert.trace.time_s[0]))):
        return alert
    spans_s, phasors = recorder.rows()
    with np.errstate(all="ignore"):
        if not (len(spans_s) and (readings := subject.compared(phasors, finding.suspects))):
            return alert
        if alert.trace and not is_new:
            return replace(alert, trace=alert.trace.continued(spans_s, readings))
        trace = Trace.of(spans_s, readings, finding.phases, change)
    if trace.step_s is None and alert.brief and alert.brief.change:
        return alert  # a change that is not in these minutes would look like none
    onset_s = trace.step_s if alert.onset_s is None and not earlier else alert.onset_s
    return replace(alert, trace=trace, onset_s=onset_s)
