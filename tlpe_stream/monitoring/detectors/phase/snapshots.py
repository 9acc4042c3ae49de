"""A few of the latest samples, for the checks that must work whatever the channels hold."""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import V_FROM, V_TO, Complexes, Floats, complex_median
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED

SPAN_S = 15.0
_MOST_OF_A_BATCH = 24
FEWEST = 5


class Typical(NamedTuple):
    means: Complexes
    """(3 phases, 4 channels) volts and amperes, in the frame of the strongest voltage."""
    noise: Floats
    """(4,) what is left in each channel's means."""


class Snapshots:
    """Blocks will not do: they divide by the positive sequence, which swapped phases cancel."""

    def __init__(self) -> None:
        self.samples: Samples | None = None

    def add(self, fresh: Samples) -> Samples:
        """Returns all that are kept: those of the last SPAN_S, and at least a few."""
        newest_s = fresh.time_s[-1]
        first = min(int(fresh.time_s.searchsorted(newest_s - SPAN_S)), max(len(fresh) - FEWEST, 0))
        per_span = (len(fresh) - first) * SPAN_S / max(newest_s - fresh.time_s[first], 1.0)
        picks = np.arange(len(fresh) - 1, first - 1, -max(1, int(per_span / _MOST_OF_A_BATCH)))[
            ::-1
        ]
        phases = None if fresh.phases is None else fresh.phases[..., picks]
        samples = Samples(fresh.time_s[picks], fresh.phasors[:, picks], phases=phases)
        if self.samples and self.samples.time_s[-1] < samples.time_s[0]:
            samples = Samples.joined([self.samples, samples])
        first = int(samples.time_s.searchsorted(newest_s - SPAN_S))
        self.samples = samples[max(0, min(first, len(samples) - FEWEST)) :]
        return self.samples


def typical(phases: Complexes) -> Typical:
    """Of (3, 4, n): the half that are most alike, so that a fault or a change mixes in nothing."""
    voltages = phases[:, [V_FROM, V_TO]].reshape(6, -1)
    reference = voltages[np.abs(voltages).sum(axis=1).argmax()]
    turned = phases.astype(complex) * np.exp(-1j * np.angle(reference))
    aligned = turned / BALANCED[:, None, None]
    unbalance = aligned - aligned.mean(axis=0)
    centre = complex_median(unbalance)
    distances = np.abs(unbalance - centre[..., None]).mean(axis=0)
    sizes = np.median(np.abs(aligned).max(axis=0), axis=1, keepdims=True) + 1e-30
    nearest = (distances / sizes).sum(axis=0).argsort()[: phases.shape[2] // 2 + 1]
    noise = np.median(distances, axis=1) / np.sqrt(len(nearest))
    return Typical(turned[..., nearest].mean(axis=2), noise)
