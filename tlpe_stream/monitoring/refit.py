"""One line's work at one instant of the data's time, ready to run in any thread."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from tlpe_stream.alignment.grid import Segment
from tlpe_stream.estimation.gains import Belief
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.analysis import LineAnalysis
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.monitoring.window import Window


@dataclass
class Due:
    """What waits in a line's queue: its new samples, and what to do once they are in the window."""

    time_s: float = 0.0
    segments: list[Segment] = field(default_factory=list)
    clears_window: bool = False
    data_loss: str | None = None
    """If set, there is nothing to fit, and this is why."""

    def absorb(self, later: "Due", window_s: float) -> None:
        """Become the later one, keeping those of both their samples that its window will hold."""
        segments = later.segments if later.clears_window else self.segments + later.segments
        self.segments = [s for s in segments if later.time_s - s.end_s <= window_s]
        self.clears_window |= later.clears_window
        self.time_s, self.data_loss = later.time_s, later.data_loss


@dataclass(frozen=True)
class Outcome:
    report: LineReport | None = None
    error: Exception | None = None
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Refit:
    """Has the line's window and analysis to itself until the pipeline hears that it is complete."""

    line: str
    time_s: float
    data_loss: str | None
    _segments: Sequence[Segment]
    _window: Window | None
    _analysis: LineAnalysis
    _network_prior: Belief | None = None

    def run(self) -> Outcome:
        """Never raises: one line's failure must not stop the others."""
        if self._window is None:
            return Outcome()
        started = time.perf_counter()
        try:
            for segment in self._segments:
                self._window.extend(segment)
            if self.data_loss:
                return Outcome()
            window = self._window.samples()
            fresh = Samples.joined(
                [segment.samples() for segment in self._segments] or [window[:0]]
            )
            vars(self._analysis)["network_prior"] = self._network_prior
            report = self._analysis.update(self.time_s, window, fresh)
        except Exception as error:
            return Outcome(None, error, time.perf_counter() - started)
        return Outcome(report, None, time.perf_counter() - started)
