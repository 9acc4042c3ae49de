"""One line's refit: the checks on its instruments, then the fit and the calibrator."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.assumptions import USUAL_OVER_NOMINAL
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.estimation.samples import NO_SAMPLES, Samples
from tlpe_stream.estimation.sliding import SlidingFit
from tlpe_stream.monitoring.detectors.deviation import DeviationDetector
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.detectors.wiring.detector import WiringDetector, WiringInput
from tlpe_stream.monitoring.estimates import (
    line_estimate,
    miswired,
    no_estimate,
    unmetered_estimate,
)
from tlpe_stream.monitoring.migration import FORMAT, upgraded
from tlpe_stream.monitoring.operation import Mode, Operation, telling_part
from tlpe_stream.monitoring.packing import packed, unpacked
from tlpe_stream.monitoring.report import LineEstimate, LineReport

_SUSPECT = "The readings have just changed. Until that is understood, this is the line before it."
_HOPELESS = (
    "A gain or a clock is too far off to estimate the line. Repair it, or reset the baseline."
)
_ONE_END = "The line is energised from one end only."
_OUT_OF_SERVICE = "The line is out of service."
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
        self.operation = Operation()
        self._valid_from_s = -math.inf
        """Earlier samples are of another line, or were read by other instruments."""

    @property
    def watch(self) -> LineWatch:
        return self._watch

    @property
    def calibrator(self) -> Calibrator:
        return self._watch.calibrator

    def update(self, time_s: float, window: Samples, fresh: Samples) -> LineReport:
        """Refit. The window ends at the newest sample, and may repeat any that came before.

        `fresh` are those that have come since the last refit, with all their optional fields.
        """
        if len(window):
            self._take_in(window, fresh)
        self._watch.review_slowly(time_s)
        if faults := self._wiring.findings():
            estimate = miswired(self.line, window, faults[0], self._watch)
        elif not self._watch.is_estimable:
            estimate = no_estimate(self.line, window, _HOPELESS, self._watch)
        else:
            estimate = self._estimate(time_s, window)
        line = self.line
        rated_v = line.nominal_v if line.nominal_kv else estimate.voltage_v / USUAL_OVER_NOMINAL
        if math.isfinite(rated_v):
            self.operation.note_equipment(self.calibrator, rated_v)
        self.operation.note_doubt(time_s, self._watch.is_undecided)
        return self._report(time_s, estimate)

    def out_of_service(self, time_s: float, since_s: float) -> LineReport | None:
        """Both ends read next to nothing. None if the line has never been seen live."""
        if not self.operation.note_outage(since_s):
            return None
        status = FitStatus.UNDETERMINED
        estimate = no_estimate(self.line, NO_SAMPLES, _OUT_OF_SERVICE, self._watch, status=status)
        return self._report(time_s, estimate)

    def _report(self, time_s: float, estimate: LineEstimate) -> LineReport:
        watched = self._watch.findings()
        # A gross step that was found at a light load is no second fault when the load shows it.
        faults = [f for f in self._wiring.findings() if not self._watch.has_gross_step_in(f)]
        findings = (*faults, *watched, *self._deviation.findings())
        estimate = replace(estimate, operation=self.operation.state)
        drift = self._watch.drift(estimate.fit.mixtures)
        return LineReport(time_s, estimate, drift, findings, *self.operation.take_events())

    def reset_baseline(self) -> None:
        """Take the instruments as they are from now on for healthy, as after maintenance."""
        earlier, self._watch = self._watch, LineWatch(self.line, self.estimator.baseline_s)
        self._watch.keep_rare_evidence(earlier)

    def _take_in(self, window: Samples, fresh: Samples) -> None:
        newest_s = float(window.time_s[-1])
        was_open = self.operation.state.mode is Mode.ONE_END
        fresh = self.operation.closed_part(fresh) if len(fresh) else fresh
        if self.operation.open_since_s is not None:
            self._watch.add(fresh, window)
            return
        if was_open and len(fresh) and self.operation.state.mode is not Mode.ONE_END:
            self._valid_from_s = fresh.time_s.item(0)
        window = window.since(self._valid_from_s) if was_open else window
        if end := self.line.unmetered_end:
            fresh, window = telling_part(fresh, end), telling_part(window, end)
            if not len(window):
                return
        self._watch.standing.update(fresh)
        self._wiring.update(WiringInput(window, self._watch.learnt, self._watch.standing.fault))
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
            if step.is_switching:
                self._fit.forget()
        self.calibrator.use_network(self.network_prior)

    def _estimate(self, time_s: float, window: Samples) -> LineEstimate:
        warnings = []
        if (age_s := time_s - self.calibrator.steps.switched_s) < self.estimator.window_s:
            warnings.append(_CHANGED.format(minutes=age_s / 60))
        window = window.since(self._valid_from_s)
        if (suspect_s := self._watch.suspect_since_s) is not None:
            window = window.between(-math.inf, suspect_s)
            warnings.append(_SUSPECT)
        if (open_s := self.operation.open_since_s) is not None:
            window = window.between(-math.inf, open_s)
            if not len(window):
                return no_estimate(
                    self.line, window, _ONE_END, self._watch, status=FitStatus.UNDETERMINED
                )
        if self.line.unmetered_end:
            estimate = unmetered_estimate(self.line, window, self._watch, warnings)
        else:
            fit = self._fit.fit(window)
            estimate = line_estimate(self.line, window, fit, self._watch, warnings)
        # Without a load, a wrong CT and a wrong database value read alike.
        is_shown = self.operation.state.mode is Mode.LOADED and not self._watch.is_undecided
        if estimate.status is FitStatus.OK and is_shown:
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
            "operation": self.operation.saved_state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        state = upgraded(state)
        self._fit.restore(state["fit"])
        self._watch.restore(unpacked(state["watch"]))
        self._deviation.restore(state["deviates"])
        self._valid_from_s = state["valid_from_s"]
        self.operation.restore(state["operation"], self.calibrator.steps)
