"""Keeps the stretches of a recording in which phases were miswired out of its one estimate."""

import numpy as np

from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.line_watch import LineWatch
from tlpe_stream.monitoring.findings import Finding


class MiswiredSpans:
    def __init__(self, watch: LineWatch) -> None:
        self._watch = watch
        self._spans: list[tuple[float, float, Finding]] = []
        self._last_start_s = np.inf

    def admit(self, fresh: Samples) -> bool:
        """Whether these samples are sound. A fault may have begun in the last, or end in these."""
        standing, (start_s, end_s) = self._watch.standing, fresh.time_s[[0, -1]].tolist()
        known = standing.fault
        standing.update(fresh)
        if known:
            self._spans[-1] = self._spans[-1][0], end_s, standing.fault or known
        elif standing.fault:
            self._spans.append((min(self._last_start_s, start_s), end_s, standing.fault))
            self._watch.discard_since(self._spans[-1][0])
        self._last_start_s = start_s
        return not (known or standing.fault)

    def without_faults(self, samples: Samples) -> tuple[Samples, Finding | None]:
        """With the last fault that has cost any of them."""
        is_sound, last = np.ones(len(samples), np.bool_), None
        for start_s, end_s, fault in self._spans:
            first, stop = samples.time_s.searchsorted([start_s, np.nextafter(end_s, np.inf)])
            is_sound[first:stop], last = False, fault if stop > first else last
        if not last:
            return samples, None
        return Samples(samples.time_s[is_sound], samples.phasors.compress(is_sound, axis=1)), last
