"""One line's work at one instant of the data's time, ready to run in any thread or process."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tlpe_stream.alignment.grid import Segment, span_s
from tlpe_stream.config import EstimatorConfig, LineConfig
from tlpe_stream.estimation.calibration.state import LineState
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.migration import coverage_of, timeline_of
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.monitoring.scheduling.coverage import Coverage, Stamps
from tlpe_stream.monitoring.scheduling.timeline import Timeline
from tlpe_stream.monitoring.scheduling.window import Window


@dataclass
class Due:
    """What waits in a line's queue: its new samples, and what to do once they are in the window."""

    time_s: float = 0.0
    segments: list[Segment] = field(default_factory=list)
    clears_window: bool = False
    data_loss: str | None = None
    """If set, there is nothing to fit, and this is why."""
    dead_since_s: float | None = None
    """Set besides, if the data say that the line is de-energised."""
    settings: tuple[LineConfig, EstimatorConfig] | None = None
    """Set as the refit starts, if they have changed since the last."""
    has_new_prior: bool = False
    network_prior: Gaussian | None = None
    """Likewise: what the other lines and the buses tell of this line's gains."""

    @property
    def span_s(self) -> float:
        return span_s(self.segments)

    def absorb(self, later: "Due", window_s: float) -> None:
        """Become the later one, keeping those of both their samples that its window will hold."""
        segments = later.segments if later.clears_window else self.segments + later.segments
        self.segments = [s for s in segments if later.time_s - s.end_s <= window_s]
        self.clears_window |= later.clears_window
        self.time_s, self.data_loss = later.time_s, later.data_loss
        self.dead_since_s = later.dead_since_s


@dataclass(frozen=True)
class Outcome:
    report: LineReport | None = None
    error: Exception | None = None
    seconds: float = 0.0


class Saved(NamedTuple):
    analysis: dict[str, Any]
    blocks: Floats
    """The calibrator's, since the time that was asked for."""
    times_s: Floats
    """Of all its blocks."""


class Workspace:
    """A line's timeline, window and analysis. It refers to nothing else, so it can be pickled."""

    def __init__(self, line: LineConfig, estimator: EstimatorConfig) -> None:
        self.analysis = LineAnalysis(line, estimator)
        self.timeline, self.coverage = Timeline(), Coverage()
        self._window: Window | None = None
        self._network_prior: Gaussian | None = None

    def refit(self, due: Due) -> Outcome:
        """Never raises: one line's failure must not stop the others."""
        started = time.perf_counter()
        if due.has_new_prior:
            self._network_prior = due.network_prior
        try:
            if due.settings:
                self._change_settings(*due.settings)
            segments = [self._placed(segment) for segment in due.segments]
            self._slide_window(segments, due.clears_window)
            report = self._report(due, segments)
        except Exception as error:
            return Outcome(None, error, time.perf_counter() - started)
        report = report and replace(report, time_s=due.time_s)
        return Outcome(report, None, time.perf_counter() - started)

    def _placed(self, segment: Segment) -> Segment:
        placed, start_s = self.timeline.place(segment), segment.grid.time_s(segment.first_slot)
        self.coverage.extend(Stamps(start_s, segment.end_s, self.timeline.offset_s))
        return placed

    def solved(self) -> LineState | None:
        """With all its rows."""
        self.analysis.calibrator.allow_for(self.timeline.skipped)
        self.analysis.calibrator.solve()
        return self.analysis.calibrator.state

    def _report(self, due: Due, segments: list[Segment]) -> LineReport | None:
        analysis, offset_s = self.analysis, self.timeline.offset_s
        analysis.operation.offset_s = offset_s
        if due.dead_since_s is not None:
            return analysis.out_of_service(due.time_s + offset_s, due.dead_since_s + offset_s)
        if due.data_loss or not self._window:
            return None
        window = self._window.samples()
        parts = [segment.samples() for segment in segments] or [window[:0]]
        analysis.network_prior = self._network_prior
        analysis.calibrator.allow_for(self.timeline.skipped)
        fresh = parts[0] if len(parts) == 1 else Samples.joined(parts)
        return analysis.update(due.time_s + offset_s, window, fresh)

    def reset_baseline(self) -> None:
        self.analysis.reset_baseline()
        self.coverage = Coverage()  # for no row is left that could count twice

    def saved(self, since_s: float = -math.inf) -> Saved:
        calibrator = self.analysis.calibrator
        blocks, times_s = calibrator.saved_blocks(since_s), calibrator.history.time_s
        times = {"timeline": self.timeline.saved_state(), "coverage": list(self.coverage.spans)}
        return Saved(self.analysis.saved_state() | times, blocks, times_s)

    def restore(self, state: Mapping[str, Any], blocks: Floats) -> None:
        self.analysis.restore(state)
        self.analysis.calibrator.restore_blocks(blocks)
        self.timeline.restore(timeline_of(state))
        self.coverage = Coverage(coverage_of(state, self.analysis.calibrator.history.between()))

    def moved_out(self) -> "Workspace":
        """Another with all that this one held. This one is of no further use."""
        other = Workspace.__new__(Workspace)
        other.__dict__, self.__dict__ = self.__dict__, {}
        return other

    def _slide_window(self, segments: list[Segment], clears_window: bool) -> None:
        window, duration_s = self._window, self.analysis.estimator.window_s
        if segments and (window is None or window.grid != segments[-1].grid):
            window = Window(segments[-1].grid, duration_s)
        if window:
            self._window = window if window.duration_s == duration_s else window.resized(duration_s)
            if clears_window:
                self._window.clear()
            for segment in segments:
                if segment.grid == window.grid:
                    self._window.extend(segment)

    def _change_settings(self, line: LineConfig, estimator: EstimatorConfig) -> None:
        old = self.analysis
        if (old.line, old.estimator.baseline_s) == (line, estimator.baseline_s):
            old.estimator = estimator  # which spares a whole fleet a new solve
            return
        new = LineAnalysis(line, estimator)
        new.restore(old.saved_state())
        new.calibrator.restore_blocks(old.calibrator.saved_blocks())
        self.analysis = new


@dataclass(frozen=True, eq=False)
class Refit:
    """Has the line's workspace to itself until the pipeline hears that it is complete."""

    line: str
    due: Due
    workspace: Workspace

    @property
    def time_s(self) -> float:
        return self.due.time_s

    @property
    def data_loss(self) -> str | None:
        return self.due.data_loss

    def run(self) -> Outcome:
        return self.workspace.refit(self.due)
