"""All that is kept for one line, from its waiting frames to its latest report."""

import math
from collections import deque
from collections.abc import Callable

from tlpe_adapters.batch import Drops
from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.operation import EVENTS_KEPT, OperatingEvent
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.monitoring.scheduling.refit import Due, Outcome, Refit, Workspace
from tlpe_stream.monitoring.scheduling.schedule import Schedule

OVERDUE_AFTER_S = 60.0
"""A line whose refit has been owed for this long, or for three intervals, has no estimate."""


class LineMonitor:
    def __init__(
        self,
        line: LineConfig,
        estimator: EstimatorConfig,
        place: int,
        aligner: Aligner,
        on_due: Callable[["LineMonitor", Due], None],
    ) -> None:
        self.workspace = Workspace(line, estimator)
        """Not to be touched while `busy`. The daemon reaches it through `Refitter.visit`."""
        self.report: LineReport | None = None
        self.events: deque[OperatingEvent] = deque(maxlen=EVENTS_KEPT)
        self.data_loss: str | None = None
        """Why the line has no usable data, while it has none."""
        self.is_out_of_service = False
        """That is why, and no cause for an alert."""
        self.outstanding: Refit | None = None
        self.waiting: deque[Due] = deque()
        self.behind_since_s = math.inf
        """Since when, by the wall clock, refits have been queueing."""
        self.is_overdue = False
        self.refits = 0
        self.skipped_refits = 0
        self.fit_errors = 0
        self.fit_seconds = math.nan
        self.schedule: Schedule = Schedule(
            estimator, place, lambda due: on_due(self, due), lambda: self.track.why_no_samples()
        )
        self.track = aligner.new_track(line, self.schedule)
        self._aligner = aligner
        self._has_new_settings = False
        self._network_prior: Gaussian | None = None
        self._last_fit_failed = False
        self._owed_since_s = math.inf

    @property
    def config(self) -> LineConfig:
        return self.track.line

    @property
    def analysis(self) -> LineAnalysis:
        return self.workspace.analysis

    @property
    def drops(self) -> Drops:
        """Samples left out, by the reasons in `screening.EXPLANATIONS`."""
        return self.track.drops

    @property
    def lacks_channels(self) -> bool:
        """Whether no stream carries one of them, not even a stream that has only just begun."""
        return not (self.track.is_routed or self._aligner.awaits_a_new_stream(self.track))

    @property
    def busy(self) -> bool:
        return self.outstanding is not None

    @property
    def stale(self) -> bool:
        """Whether `report` no longer describes the present."""
        return self.data_loss is not None or self._last_fit_failed or self.is_overdue

    def watch_for_overdue_refit(self, now_s: float) -> None:
        """A refit may never return, or never get a worker. Its line's last report then ages."""
        if self.report and (self.busy or self.waiting):
            self._owed_since_s = min(self._owed_since_s, now_s)
            limit_s = max(OVERDUE_AFTER_S, 3 * self.schedule.estimator.interval_s)
            self.is_overdue = now_s - self._owed_since_s > limit_s

    def change_settings(self, line: LineConfig, estimator: EstimatorConfig) -> None:
        """Take new settings for the same channels, keeping what has been learnt."""
        self._has_new_settings |= (line, estimator) != (self.config, self.schedule.estimator)
        self.track.line, self.schedule.estimator = line, estimator

    def renew_workspace(self) -> None:
        self.workspace = Workspace(self.config, self.schedule.estimator)
        self.outstanding = self._network_prior = None

    def skip_to_newest(self) -> None:
        oldest = self.waiting.popleft()
        while self.waiting:
            self.skipped_refits += not oldest.data_loss
            oldest.absorb(self.waiting.popleft(), self.schedule.estimator.window_s)
        self.waiting.append(oldest)

    def start_refit(self, network_prior: Gaussian | None = None) -> Refit:
        due = self.waiting.popleft()
        if not self.waiting:
            self.behind_since_s = math.inf
        if self._has_new_settings:
            due.settings, self._has_new_settings = (self.config, self.schedule.estimator), False
        if network_prior is not self._network_prior:
            due.has_new_prior, due.network_prior = True, network_prior
            self._network_prior = network_prior
        self.outstanding = Refit(self.config.name, due, self.workspace)
        return self.outstanding

    def finish_refit(self, refit: Refit, outcome: Outcome) -> None:
        if report := outcome.report:
            self.report = report
            if report.earlier_events:
                self.events.clear()
            self.events.extend((*report.earlier_events, *report.events))
        self.is_out_of_service = bool(refit.data_loss and report)
        if not refit.data_loss:
            self.refits += 1
            self.fit_seconds, self._last_fit_failed = outcome.seconds, outcome.report is None
            self.fit_errors += self._last_fit_failed
        self.outstanding, self.data_loss = None, refit.data_loss
        self.is_overdue, self._owed_since_s = False, math.inf
