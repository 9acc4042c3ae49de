"""One line's refit: the checks on its instruments, then the fit and the calibrator."""

import math
from collections.abc import Mapping
from typing import Any

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sliding import SlidingFit
from tlpe_stream.monitoring.detectors.deviation import DeviationDetector
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.detectors.wiring.detector import WiringDetector, WiringInput
from tlpe_stream.monitoring.estimates import line_estimate, miswired, no_estimate
from tlpe_stream.monitoring.migration import FORMAT, upgraded
from tlpe_stream.monitoring.packing import packed, unpacked
from tlpe_stream.monitoring.report import LineEstimate, LineReport

_HOPELESS_ERROR = 0.05

_SUSPECT = "The readings have just changed. Until that is understood, this is the line before it."
_HOPELESS = (
    "A gain or a clock is too far off to estimate the line. Repair it, or reset the baseline."
)
_CHANGED = "The line itself changed {minutes:.0f} min ago. These are its values since then."


class LineAnalysis:
    def __init__(self, line: LineConfig, estimator: EstimatorConfig) -> None:
        self.line = line
        self.estimator = estimator
        self.network_prior: Gaussian | None = None
        """Of the line's gains, from all of the network but this line."""
        self._watch = LineWatch(line, estimator.baseline_s)
        self._wiring = WiringDetector(line)
        self._fit = SlidingFit(line.database, self.calibrator.stagger)
        self._deviation = DeviationDetector(line)
        self._valid_from_s = -math.inf
        """Earlier samples are of another line, or were read by other instruments."""

    @property
    def calibrator(self) -> Calibrator:
        return self._watch.calibrator

    def update(self, time_s: float, window: Samples, fresh: Samples) -> LineReport:
        """Refit. The window ends at the newest sample, and may repeat any that came before.

        `fresh` are those that have come since the last refit, with all their optional fields.
        """
        if len(window):
            self._take_in(window, fresh)
        if faults := self._wiring.findings():
            estimate = miswired(self.line, window, faults[0], self._watch)
        elif self._watch.known_error > _HOPELESS_ERROR:
            estimate = no_estimate(self.line, window, _HOPELESS, self._watch)
        else:
            estimate = self._estimate(time_s, window)
        findings = (*faults, *self._watch.findings(), *self._deviation.findings())
        drift = self._watch.drift(estimate.fit.mixtures)
        return LineReport(time_s, estimate, drift, findings)

    def reset_baseline(self) -> None:
        """Take the instruments as they are from now on for healthy, as after maintenance."""
        earlier, self._watch = self._watch, LineWatch(self.line, self.estimator.baseline_s)
        self._watch.keep_rare_evidence(earlier)

    def _take_in(self, window: Samples, fresh: Samples) -> None:
        newest_s = float(window.time_s[-1])
        if newest_s < self._valid_from_s:  # the clock has gone back
            self._valid_from_s = -math.inf
        self._watch.standing.update(fresh)
        self._wiring.update(WiringInput(window, self._watch.has_tap, self._watch.standing.fault))
        if self._wiring.was_miswired:
            span_s = self._wiring.settings.span_s
            self._watch.discard_since(newest_s - span_s - BLOCK_S)
            # Most of the span is of the new state, so only its last quarter is certain to be.
            self._valid_from_s = newest_s - span_s / 4
            fresh = fresh.since(self._valid_from_s)
        if self._wiring.findings():
            return
        for step in self._watch.add(fresh, window):
            self._valid_from_s = max(self._valid_from_s, step.time_s)
            self.network_prior = None
            if step.of_line:
                self._fit.forget()
        self.calibrator.use_network(self.network_prior)

    def _estimate(self, time_s: float, window: Samples) -> LineEstimate:
        warnings = []
        if (age_s := time_s - self.calibrator.line_changed_s) < self.estimator.window_s:
            warnings.append(_CHANGED.format(minutes=age_s / 60))
        window = window.since(self._valid_from_s)
        if (suspect_s := self._watch.suspect_since_s) is not None:
            window = window.between(-math.inf, suspect_s)
            warnings.append(_SUSPECT)
        estimate = line_estimate(self.line, window, self._fit.fit(window), self._watch, warnings)
        if estimate.fit.status is FitStatus.OK:
            self._watch.look_for_creep(time_s)
            self._deviation.update(estimate)
        return estimate

    def saved_state(self) -> dict[str, Any]:
        """All but the calibrator's rows, in JSON types."""
        return {
            "format": FORMAT,
            "fit": self._fit.saved_state(),
            "watch": packed(self._watch.saved_state()),
            "deviates": self._deviation.saved_state(),
            "valid_from_s": self._valid_from_s,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        state = upgraded(state)
        self._fit.restore(state["fit"])
        self._watch.restore(unpacked(state["watch"]))
        self._deviation.restore(state["deviates"])
        self._valid_from_s = state["valid_from_s"]
