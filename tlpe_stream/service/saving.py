"""Decides what of each line goes to the store and when, and brings it back after a restart."""

import logging
import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import partial

from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.pipeline import Pipeline
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.monitoring.scheduling.refit import Saved, Workspace
from tlpe_stream.service.refitter import Refitter
from tlpe_stream.service.store.history import ESTIMATE_SPACING_S, PastAlert, PastEstimate
from tlpe_stream.service.store.keeper import Store
from tlpe_stream.service.store.lines import Checkpoint
from tlpe_stream.views.drift import drift_cells
from tlpe_stream.views.quantities import Form, cells

log = logging.getLogger(__name__)

CHECKPOINT_SPACING_S = 40.0
"""With a 10 s refit and a 1 s flush on top, a kill loses under a minute of data."""


class Saver:
    """A line's analysis may be touched only between its refits, which is when this is called."""

    def __init__(self, pipeline: Pipeline, store: Store, refitter: Refitter) -> None:
        self._pipeline = pipeline
        self._store = store
        self._refitter = refitter
        self._checkpoints = Cadence(CHECKPOINT_SPACING_S)
        self._estimates = Cadence(ESTIMATE_SPACING_S)
        self._baseline_ready: dict[str, bool] = {}

    def restore(self, checkpoints: Mapping[str, Checkpoint], with_alerts: bool = True) -> None:
        for name, checkpoint in checkpoints.items():
            state = checkpoint.state
            try:
                self._pipeline.lines[name].workspace.restore(state["analysis"], checkpoint.blocks)
                if with_alerts:
                    self._pipeline.alerts.restore(name, state["alerts"])
            except Exception:
                log.exception("Line %s: its saved state is unusable, so it starts afresh.", name)
                self._pipeline.renew_workspace(name)

    def after_alert(self, name: str, event: AlertEvent) -> None:
        """One that no refit has raised."""
        self._store.record(name, past_alert(event))
        if self._refitter.can_visit(name):
            self.checkpoint(name)

    def after_refit(self, name: str, report: LineReport | None, events: list[AlertEvent]) -> None:
        for event in events:
            self._store.record(name, past_alert(event))
        is_estimate = report and report.estimate.status == FitStatus.OK
        if report and is_estimate and self._estimates.is_due(name, report.time_s):
            self._store.record(name, past_estimate(report))
        if events or (report and (report.events or self._needs_checkpoint(name, report))):
            self.checkpoint(name)

    def checkpoint(self, name: str) -> None:
        self._checkpoint_since(name, self._store.unsaved_since_s(name))

    def _checkpoint_since(self, name: str, since_s: float) -> None:
        action = partial(Workspace.saved, since_s=since_s)
        self._refitter.visit(name, action, partial(self._store_checkpoint, name))

    def _store_checkpoint(self, name: str, saved: Saved) -> None:
        state = {"analysis": saved.analysis, "alerts": self._pipeline.alerts.saved_state(name)}
        if not self._store.checkpoint(name, state, saved.blocks, saved.times_s):
            self._checkpoint_since(name, -math.inf)

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._checkpoints.forget(name)
            self._estimates.forget(name)
            self._baseline_ready.pop(name, None)

    def _needs_checkpoint(self, name: str, report: LineReport) -> bool:
        was_ready, is_ready = self._baseline_ready.get(name), report.drift.baseline_ready
        self._baseline_ready[name] = is_ready
        return self._checkpoints.is_due(name, report.time_s) or is_ready != was_ready


class Cadence:
    """Says yes to each line once in every period of its data's time."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._last_period: dict[str, float] = {}

    def is_due(self, name: str, time_s: float) -> bool:
        # Each line's periods start at its own moment, so that the writes are spread out.
        period = (time_s + zlib.crc32(name.encode()) % self._period_s) // self._period_s
        is_new = self._last_period.get(name) != period
        self._last_period[name] = period
        return is_new

    def forget(self, name: str) -> None:
        self._last_period.pop(name, None)


def past_alert(event: AlertEvent) -> PastAlert:
    return PastAlert(*(getattr(event, field.name) for field in fields(PastAlert)))


def past_estimate(report: LineReport) -> PastEstimate:
    return PastEstimate(
        time_s=report.time_s, **cells(Form.HISTORY, report.estimate), **drift_cells(report.drift)
    )
