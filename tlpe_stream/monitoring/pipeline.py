"""Batches in, refits out: what the daemon and `replay` share. It does no I/O and reads no clock.

    pipeline.ingest(source, batch)
    for refit in pipeline.due_refits():
        events = pipeline.complete(refit, refit.run())
    events = pipeline.review_clocks() + pipeline.instruments.advance()
    if solve := pipeline.instruments.due_solve():
        pipeline.instruments.complete(solve, solve.run())

`Refit.run` may go to another thread; all else belongs to one. Refits wait in line with their new
samples, so a slow fit changes when estimates appear but not what they are. Only when the queue
grows too long or too old are some skipped.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

from tlpe_adapters.batch import Batch, Drops
from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.alignment.stream_clock import reordering_s
from tlpe_stream.config import BusConfig, Config, LineConfig
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.table import AlarmTable
from tlpe_stream.monitoring.detectors.stamps import of_stamps
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.instruments.watch import InstrumentWatch
from tlpe_stream.monitoring.scheduling.line_monitor import LineMonitor
from tlpe_stream.monitoring.scheduling.refit import Due, Outcome, Refit
from tlpe_stream.monitoring.scheduling.refit_pace import RefitPace
from tlpe_stream.monitoring.scheduling.schedule import patience_s
from tlpe_stream.monitoring.scheduling.silence import NEW_LINE, Standstill

# Beyond one for each line. Lets an accelerated feed ride out a cold start; costs about 10 kB each.
SPARE_REFITS = 1000
# A line whose queue has not emptied for this long by the wall clock is not going to catch up.
MAX_BEHIND_S = 60.0


class Pipeline:
    def __init__(self, config: Config, may_skip: bool = True) -> None:
        """Without `may_skip`, the caller bounds the queue by running refits as they fall due."""
        self.lines: dict[str, LineMonitor] = {}
        self._aligner = Aligner()
        self.alerts = AlarmTable(config)
        self.instruments = InstrumentWatch(self._aligner, self.alerts)
        self.pace = RefitPace()
        self._may_skip = may_skip
        self._startable: list[tuple[float, float, int, LineMonitor]] = []
        self._tickets = itertools.count()
        self._waiting = 0
        self._is_overloaded = False
        self._now_s = 0.0
        self._clock_changes = -1
        self._pauses, self._silences = Standstill(), Standstill()
        self._follow(config)

    @property
    def stream_drops(self) -> dict[str, Drops]:
        """Frames whose stamps were not believed, by source and reason."""
        return self._aligner.stream_drops

    def reconfigure(self, config: Config, whole: Config | None = None) -> None:
        """Lines and buses whose channels are unchanged keep their windows, baselines and alerts.

        `whole` is the configuration of all shards, where `config` is one's share of it.
        """
        self._aligner.keep_sources({source.name for source in config.sources})
        self._follow(config, whole)

    def ingest(self, source_name: str, batch: Batch) -> None:
        self._aligner.ingest(source_name, batch)

    def finish(self) -> None:
        """The recording has ended: what is left falls due."""
        self._aligner.finish()
        for monitor in self.lines.values():
            monitor.schedule.finish()
        self.instruments.finish()

    def tick(self, monotonic_s: float, unix_s: float = 0.0) -> None:
        """Tell the wall-clock time, about once a second. Refits and data losses may fall due.

        `unix_s` dates the data loss of a line that has never had a frame, and shows which of two
        clocks is right.
        """
        self._aligner.clocks.machine_s = unix_s or math.nan
        self._aligner.forget_superseded_streams(monotonic_s)
        self.pace.measure(monotonic_s, self._estimator.interval_s, self._waiting)
        self._now_s, (frames, good_values) = monotonic_s, self._aligner.progress()
        paused_s = self._pauses.seconds(frames, monotonic_s).tolist()
        silent_s = self._silences.seconds(good_values, monotonic_s).tolist()
        for row, monitor in enumerate(self.lines.values()):
            if wait_s := self._lost_for_s(row, paused_s[row], silent_s[row]):
                monitor.schedule.lose_data(wait_s, unix_s)
                monitor.track.start_over_if_late()
            if len(monitor.waiting) > 1:
                monitor.behind_since_s = min(monitor.behind_since_s, monotonic_s)
            monitor.watch_for_overdue_refit(monotonic_s)
        for row, bus in enumerate(self.instruments.buses.values(), start=len(self.lines)):
            if wait_s := self._lost_for_s(row, paused_s[row], silent_s[row]):
                self.instruments.lose_data(bus, wait_s, unix_s)
                bus.track.start_over_if_late()

    def _lost_for_s(self, row: int, paused_s: float, silent_s: float) -> float | None:
        """Flush a track whose feed has paused. If it is silent for too long, say how long."""
        track = self._aligner.tracks[row]
        if track.grid and paused_s > reordering_s(track.grid.rate_fps):
            self._aligner.release_pending(row)
            track.pause()
            self._pauses.restart(row, self._now_s)
        if silent_s < (wait_s := patience_s(self._estimator, track.grid)):
            return None
        self._silences.restart(row, self._now_s)
        return wait_s

    def due_refits(self) -> Iterator[Refit]:
        """The most overdue first, and one at a time for each line. May be left unfinished."""
        while self._startable:
            monitor = heapq.heappop(self._startable)[-1]
            self._waiting -= 1
            self.pace.started += 1
            yield monitor.start_refit(self.instruments.prior_of(monitor.config.name))

    def complete(self, refit: Refit, outcome: Outcome) -> list[AlertEvent]:
        monitor = self.lines.get(refit.line)
        if monitor is None or monitor.outstanding is not refit:  # retired by a reload meanwhile
            return []
        monitor.finish_refit(refit, outcome)
        self._is_overloaded &= self._waiting > 0
        if monitor.waiting:
            self._offer(monitor)
        name, span_s = refit.line, refit.due.span_s
        estimate = outcome.report.estimate if outcome.report else None
        self.alerts.record(name, refit.due.segments, estimate)
        if estimate and estimate.operation:
            self.instruments.note_operation(name, estimate.operation)
        events = self.alerts.data_loss(
            name, refit.time_s, refit.data_loss, monitor.is_out_of_service
        )
        if refit.data_loss or not (report := outcome.report):
            return events
        self.instruments.time.note(name, report.time_s, span_s)
        likelihood = report.estimate.best.gain_likelihood if report.estimate else None
        self.instruments.note_line(name, likelihood, report.findings)
        return events + self.alerts.review(name, report, span_s)

    def review_clocks(self) -> list[AlertEvent]:
        """The lines' alerts on wrong time stamps. The buses' come with their others."""
        clocks, events = self._aligner.clocks, []
        if self._clock_changes == clocks.changes:
            return []
        self._clock_changes = clocks.changes
        for name, line in self.lines.items():
            if errors := self._aligner.clock_errors(line.track):
                events += self.alerts.note_stamps(name, of_stamps(errors), clocks.now_s)
        for name, bus in self.instruments.buses.items():
            if errors := self._aligner.clock_errors(bus.track):
                self.instruments.note_stamps(name, of_stamps(errors, "voltage"), clocks.now_s)
        return events

    def wrong_stamps(self) -> Iterator[tuple[Finding, LineConfig | BusConfig]]:
        """As they stand, each with the line or the bus that has them."""
        for line in self.lines.values():
            if finding := of_stamps(self._aligner.clock_errors(line.track)):
                yield finding, line.config
        for bus in self.instruments.buses.values():
            if finding := of_stamps(self._aligner.clock_errors(bus.track), "voltage"):
                yield finding, bus.config

    def renew_workspace(self, name: str) -> None:
        """The line's has been lost, and with it any refit that had begun."""
        monitor = self.lines[name]
        if monitor.busy and monitor.waiting:
            self._offer(monitor)
        monitor.renew_workspace()

    def instruments_report(self) -> InstrumentsReport:
        return self.instruments.report(a for name in self.lines for a in self.alerts.firing(name))

    def _follow(self, config: Config, whole: Config | None = None) -> None:
        self._estimator = config.estimator
        self._clock_changes = -1
        rows = {track: row for row, track in enumerate(self._aligner.tracks)}
        self.lines = {
            line.name: self._monitor_for(line, place, config)
            for place, line in enumerate(config.lines)
        }
        self.instruments.follow(config, whole)
        tracks = [monitor.track for monitor in self.lines.values()] + self.instruments.tracks
        self._aligner.set_tracks(tracks)
        for standstill in (self._pauses, self._silences):
            standstill.rearrange([rows.get(track, NEW_LINE) for track in tracks])
        self._startable = []
        self._waiting = sum(len(monitor.waiting) for monitor in self.lines.values())
        for monitor in self.lines.values():
            if monitor.waiting and not monitor.busy:
                self._offer(monitor)

    def _monitor_for(self, line: LineConfig, place: int, config: Config) -> LineMonitor:
        monitor = self.lines.get(line.name)
        if monitor is None or monitor.config.fingerprint != line.fingerprint:
            return LineMonitor(line, config.estimator, place, self._aligner, self._enqueue)
        monitor.change_settings(line, config.estimator)
        return monitor

    def _enqueue(self, monitor: LineMonitor, due: Due) -> None:
        self.pace.fallen_due += 1
        monitor.waiting.append(due)
        self._waiting += 1
        if len(monitor.waiting) == 1:
            if not monitor.busy:
                self._offer(monitor)
        elif self._may_skip and self._is_behind(monitor):
            self._is_overloaded = True
            self._waiting -= len(monitor.waiting) - 1
            monitor.skip_to_newest()

    def _is_behind(self, monitor: LineMonitor) -> bool:
        """Once one line is, all are until the queue empties: the interval then stretches evenly."""
        is_too_old = self._now_s - monitor.behind_since_s > MAX_BEHIND_S
        return self._is_overloaded or is_too_old or self._waiting > len(self.lines) + SPARE_REFITS

    def _offer(self, monitor: LineMonitor) -> None:
        # The wall clock comes first, or a feed whose stamps are days behind would starve the rest.
        turn = (self._now_s, monitor.waiting[0].time_s, next(self._tickets))
        heapq.heappush(self._startable, (*turn, monitor))
