"""Reads a whole recording, for one estimate a line."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from tlpe_adapters.batch import Batch
from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.alignment.grid import Segment
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.estimation.samples import NO_SAMPLES, Samples
from tlpe_stream.monitoring.alerts.table import AlarmTable
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.estimates import (
    estimate_recording,
    miswired,
    recording_warning,
    with_findings,
)
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.instruments.watch import InstrumentWatch
from tlpe_stream.monitoring.miswired_spans import MiswiredSpans
from tlpe_stream.monitoring.operation import telling_part
from tlpe_stream.monitoring.replay import total_drops, with_sources
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.monitoring.scheduling.timeline import Timeline

# What the fits hold in memory, at 40 bytes a sample: for one line, and for all together.
MAX_SAMPLES_PER_LINE = 500_000
MAX_SAMPLES_IN_ALL = 8_000_000

# Enough to show a day's warming, at about the cost of one more fit of the whole.
_MOST_STRETCHES = 24
_SHORTEST_STRETCH_S = 20.0


class LineSurvey:
    """Shows a line's every sample to its calibrator, and keeps an evenly spread share to fit."""

    def __init__(self, line: LineConfig, aligner: Aligner, max_samples: int) -> None:
        self.track = aligner.new_track(line, self)
        self._seen = 0
        self._timeline = Timeline()
        self._offsets_s = [(-math.inf, 0.0)]
        """The timeline's, each with the time from which it held."""
        self.watch = LineWatch(line, baseline_s=None)
        self._miswired = MiswiredSpans(self.watch)
        self._max_samples = max_samples
        self._kept = [NO_SAMPLES]
        self._stride = 1

    def next_cut_s(self, earliest_s: float) -> float:
        return earliest_s + 3600  # any time will do, and long segments cost least

    def receive(self, segment: Segment, is_cut: bool) -> None:
        if not segment.usable.any():
            return
        fresh = self._timeline.place(segment).samples()
        if self._timeline.offset_s != self._offsets_s[-1][1]:
            self._offsets_s.append((float(fresh.time_s[0]), self._timeline.offset_s))
        self.watch.calibrator.allow_for(self._timeline.skipped)
        telling = telling_part(fresh, self.track.line.unmetered_end)
        if len(telling) and self._miswired.admit(telling):
            self.watch.add(telling, telling)
        self._kept.append(_every(self._stride, fresh, start=-self._seen % self._stride))
        self._seen += len(fresh)
        if math.ceil(self._seen / self._stride) > self._max_samples:
            self._kept, self._stride = [_every(2, self._samples())], 2 * self._stride

    def estimate(self, method: str, noise: Literal["both", "currents"]) -> LineEstimate:
        samples = self._samples()
        estimate = self._estimate(samples, method, noise)
        if not len(samples):
            return replace(estimate, notes=(f"No usable data: {self.track.why_no_samples()}.",))
        if why := self.track.why_few_samples():
            estimate = replace(estimate, notes=(f"{why}.", *estimate.notes))
        if self._stride == 1:
            return estimate
        thinned = (
            f"To bound memory, the fit took 1 in {self._stride} of the {self._seen:,} "
            "usable samples, evenly spread. The calibrator saw them all."
        )
        return replace(estimate, notes=(*estimate.notes, thinned))

    def stretches(self, method: str, noise: Literal["both", "currents"]) -> Iterator[LineReport]:
        """Consecutive stretches of the recording, each fitted alone and dated at its middle."""
        samples = self._samples()
        if not len(samples):
            return
        time_s = samples.time_s
        count = int(np.clip((time_s[-1] - time_s[0]) // _SHORTEST_STRETCH_S, 1, _MOST_STRETCHES))
        edges_s = np.linspace(time_s[0], np.nextafter(time_s[-1], math.inf), count + 1)
        for start_s, stop_s in itertools.pairwise(edges_s.tolist()):
            stretch = samples.between(start_s, stop_s)
            estimate = self._estimate(stretch, method, noise)
            middle_s = (start_s + stop_s) / 2
            own_s = stretch.time_s[0] if len(stretch) else middle_s
            _, offset_s = self._offsets_s[bisect.bisect(self._offsets_s, (own_s, math.inf)) - 1]
            yield LineReport(middle_s - offset_s, estimate)

    def _estimate(
        self, samples: Samples, method: str, noise: Literal["both", "currents"]
    ) -> LineEstimate:
        line, (sound, fault) = self.track.line, self._miswired.without_faults(samples)
        if fault and not len(sound):
            return miswired(line, samples, fault, self.watch, method)
        estimate = estimate_recording(line, sound, self.watch, method, noise)
        if not fault:
            return estimate
        left_out = f"That cost {100 - 100 * len(sound) / len(samples):.0f} % of the samples."
        return with_findings(estimate, [fault], [f"{recording_warning(fault, line)} {left_out}"])

    def _samples(self) -> Samples:
        time_s = np.concatenate([part.time_s for part in self._kept])
        self._kept = [Samples(time_s, np.concatenate([p.phasors for p in self._kept], axis=1))]
        return self._kept[0]


def _every(stride: int, samples: Samples, start: int = 0) -> Samples:
    return Samples(samples.time_s[start::stride].copy(), samples.phasors[:, start::stride].copy())


class Survey:
    def __init__(
        self, lines: Sequence[LineConfig], batches: Iterable[Batch], config: Config | None = None
    ) -> None:
        """Reads the whole recording, aligned and screened as in the daemon.

        With a `config`, its buses are watched as well.
        """
        aligner = Aligner()
        max_samples = min(MAX_SAMPLES_PER_LINE, MAX_SAMPLES_IN_ALL // max(len(lines), 1))
        self.lines = [LineSurvey(line, aligner, max_samples) for line in lines]
        config = config or Config(lines=tuple(lines))
        self.instruments = InstrumentWatch(aligner, AlarmTable(config))
        self.instruments.follow(config)
        aligner.set_tracks([*(line.track for line in self.lines), *self.instruments.tracks])
        for source, batch in with_sources(batches):
            aligner.ingest(source, batch)
            self.instruments.advance()
        aligner.finish()
        for line in self.lines:
            line.watch.finish()
        self.instruments.finish()
        self.instruments.advance()
        self.stream_drops = total_drops(aligner.stream_drops.values())

    def solve_network(self) -> InstrumentsReport:
        """Before the lines' estimates, which then have the rest of the network as their prior."""
        for line in self.lines:
            estimate = line.estimate("ls", "both")  # any method gives the same likelihood
            likelihood, findings = estimate.best.gain_likelihood, line.watch.findings()
            self.instruments.note_line(estimate.line, likelihood, findings)
        self.instruments.solve_now()
        for line in self.lines:
            line.watch.calibrator.use_network(self.instruments.prior_of(line.track.line.name))
        return self.instruments.report(())
