"""One line's refit: the checks on its instruments, then the fit and the calibrator."""

import math
from collections.abc import Mapping
from typing import Any

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sliding import SlidingFit
from tlpe_stream.estimation.verdict import refusal
from tlpe_stream.monitoring.deviation import deviation
from tlpe_stream.monitoring.drift.blocks import BLOCK_S
from tlpe_stream.monitoring.drift.causes import LineChange
from tlpe_stream.monitoring.drift.watch import DriftWatch
from tlpe_stream.monitoring.estimates import line_estimate, wiring_warning
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.packing import packed, unpacked
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.monitoring.wiring import WiringFault, diagnose, looks_sound

_WIRING_SPAN_S = 20.0
"""Shorter than a step takes to confirm, so that a reversed current is never taken for a gain."""

_WIRING_ROUTINE_S = 600.0
"""How often a line that looks sound is diagnosed all the same."""

_BEYOND_CLASS = 1.5
"""An error this many times the accuracy class is more than the calibrator expects to meet."""

_HOPELESS_ERROR = 0.05

_SUSPECT = "The readings have just changed. Until that is understood, this is the line before it."
_HOPELESS = "A gain or a clock is too far off to estimate the line. Mend it, or reset the baseline."
_CHANGED = "The line itself changed {minutes:.0f} min ago, and only the data since then are used."


class LineAnalysis:
    def __init__(self, line: LineConfig, estimator: EstimatorConfig) -> None:
        self.line = line
        self.estimator = estimator
        self.calibrator = Calibrator(line.accuracy_class, line.name)
        """Replaced by another when the instruments turn out worse than their class."""
        self._calibrator_class = line.accuracy_class
        self._watch = DriftWatch(line.accuracy_class, estimator.baseline_s)
        self._fit = SlidingFit(line.database)
        self._wiring: WiringFault | None = None
        self._diagnosed_s = -math.inf
        self._deviation: Finding | None = None
        self._deviates = False
        self._newest_s = -math.inf
        self._calibrated_until_s = -math.inf
        self._valid_from_s = -math.inf
        """Earlier samples are of another line, or were read by other instruments."""
        self._line_changed_s = -math.inf

    def update(self, time_s: float, window: Samples, fresh: Samples) -> LineReport:
        """Refit. The window ends at the newest sample, and may repeat any that came before.

        `fresh` are those that have come since the last refit, with all their optional fields.
        """
        if len(window):
            self._follow_clock(window)
            self._check_wiring(window)
        if not self._wiring:
            self._watch_for_changes(window)
        if reason := self._why_no_estimate():
            result = refusal(FitStatus.IMPLAUSIBLE, reason, "egle", len(window))
            estimate = line_estimate(self.line, window, result, self.calibrator)
        else:
            estimate = self._estimate(time_s, window)
        standing = [self._wiring and self._wiring.finding, *self._watch.findings(), self._deviation]
        drift = self._watch.drift(estimate.fit.mixtures)
        return LineReport(time_s, estimate, drift, tuple(filter(None, standing)))

    def reset_baseline(self) -> None:
        """Take the instruments as they are from now on for healthy, as after maintenance."""
        self._watch = DriftWatch(self.line.accuracy_class, self.estimator.baseline_s)
        self._watch.skip(self._newest_s, self._newest_s)
        self._fit_calibrator_to_errors()
        self.calibrator.restart()

    def _follow_clock(self, window: Samples) -> None:
        newest_s = float(window.time_s[-1])
        if newest_s < self._newest_s:
            self._watch.rewind(newest_s)
            self._calibrated_until_s = self._valid_from_s = self._line_changed_s = -math.inf
        self._newest_s = newest_s

    def _check_wiring(self, window: Samples) -> None:
        known, now_s = self._wiring, self._newest_s
        is_due = not 0 <= now_s - self._diagnosed_s < _WIRING_ROUTINE_S
        if not (known or is_due) and looks_sound(self.line, window.phasors[:, -1]):
            return
        if now_s - window.time_s[0] >= _WIRING_SPAN_S:
            self._diagnosed_s = now_s
        self._wiring = diagnose(self.line, window.since(now_s - _WIRING_SPAN_S).phasors, known)
        if self._wiring or known:
            # Most of the span is of the new state, so only its last quarter is certain to be.
            self._valid_from_s = now_s - _WIRING_SPAN_S / 4
            self._watch.skip(now_s - _WIRING_SPAN_S - BLOCK_S, self._valid_from_s)

    def _watch_for_changes(self, window: Samples) -> None:
        for step in self._watch.add(window):
            self._valid_from_s = max(self._valid_from_s, step.time_s)
            if isinstance(step.cause, LineChange):
                self._line_changed_s = self._calibrated_until_s = step.time_s
                self._fit.forget()
                self.calibrator.restart()

    def _fit_calibrator_to_errors(self) -> None:
        """Instruments that have moved far are calibrated anew, as if of a coarser class."""
        accuracy_class, error_percent = self.line.accuracy_class, 100 * self._watch.known_error
        if error_percent > _BEYOND_CLASS * accuracy_class:
            accuracy_class += error_percent
        if accuracy_class != self._calibrator_class:
            self._calibrator_class = accuracy_class
            self.calibrator = Calibrator(accuracy_class, self.line.name)
            self._calibrated_until_s = -math.inf

    def _why_no_estimate(self) -> str | None:
        if self._wiring:
            return wiring_warning(self._wiring.finding)
        return _HOPELESS if self._watch.known_error > _HOPELESS_ERROR else None

    def _estimate(self, time_s: float, window: Samples) -> LineEstimate:
        self._fit_calibrator_to_errors()
        warnings = []
        if time_s - self._line_changed_s < self.estimator.window_s:
            warnings.append(_CHANGED.format(minutes=(time_s - self._line_changed_s) / 60))
        window = window.since(self._valid_from_s)
        if (suspect_s := self._watch.suspect_since_s) is not None:
            window = window.between(-math.inf, suspect_s)
            warnings.append(_SUSPECT)
        if len(fresh := window.since(self._calibrated_until_s)):
            self.calibrator.add(fresh)
            self._calibrated_until_s = math.nextafter(fresh.time_s[-1], math.inf)

        result = self._fit.fit(window)
        estimate = line_estimate(self.line, window, result, self.calibrator, warnings)
        if result.status is FitStatus.OK:
            self._watch.review(time_s, result.mixtures, estimate.best)
            self._deviation = deviation(self.line, estimate.best, self._deviates)
            self._deviates = bool(self._deviation)
        return estimate

    def saved_state(self) -> dict[str, Any]:
        """All but the calibrator's blocks, in JSON types."""
        return {
            "fit": self._fit.saved_state(),
            "drift": packed(self._watch.saved_state()),
            "deviates": self._deviates,
            "times_s": [self._newest_s, self._calibrated_until_s, self._valid_from_s],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._fit.restore(state["fit"])
        self._watch.restore(unpacked(state["drift"]))
        self._fit_calibrator_to_errors()
        self._deviates = state["deviates"]
        self._newest_s, self._calibrated_until_s, self._valid_from_s = state["times_s"]
