"""What a bus knows of its instruments at one time: all that the network solve and the views use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tlpe_stream.config import BusConfig
from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.estimation.line_model import PHASES
from tlpe_stream.monitoring.detectors.bus.blocks import Signal
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.detectors.bus.phase_pairs import PhasePairs
from tlpe_stream.monitoring.detectors.bus.voltages import VoltageDetector
from tlpe_stream.monitoring.findings import Finding


class RelativeGain(NamedTuple):
    """The logarithm of one voltage's gain, plus an unknown that its whole section shares."""

    channel: int
    level: complex
    deviation: complex


@dataclass(frozen=True)
class BusReport:
    config: BusConfig
    keys: Sequence[str]
    states: Sequence[str]
    """Each channel's: "compared", "learning", "alone", "apart", "de_energised" or "no_data"."""
    findings: Sequence[Finding]
    independent_vts: Sequence[tuple[int, ...]]
    drifts: Mapping[Signal, complex]
    sum_share: float
    """What is left of the currents' sum, over the largest of them. NaN without one."""
    errors: int = 0

    @property
    def baseline_ready(self) -> bool:
        return "compared" in self.states and "learning" not in self.states


@dataclass(frozen=True)
class BusLikelihood:
    report: BusReport
    sections: Sequence[Sequence[RelativeGain]]
    """The independent VTs that have been seen to measure one voltage."""
    unbalances: Mapping[Signal, complex]
    """Each phase's gain over its positive sequence's, plus an unknown that the bus shares."""
    currents: Likelihood | None


def drift(together: Sequence[tuple[Pair, int]]) -> complex | None:
    """How far a voltage has moved against these others since the baseline, steps included."""
    drifts = [
        sign * (pair.level - pair.baseline + pair.stepped)
        for pair, sign in together
        if pair.baseline is not None
    ]
    # The smaller of the middle two, or one bad partner would show in a sound VT.
    return sorted(drifts, key=abs)[(len(drifts) - 1) // 2] if drifts else None


def sections(pairs: PhasePairs, time_s: float) -> list[list[RelativeGain]]:
    left, found = [group[0] for group in pairs.independent_vts(pairs.channels)], []
    while len(left) > 1:
        section = max((_against(pairs, anchor, left, time_s) for anchor in left), key=_weight)
        if len(section) < 2:
            break
        found.append(section)
        left = [k for k in left if all(k != reading.channel for reading in section)]
    return found


def _against(
    pairs: PhasePairs, anchor: int, among: Sequence[int], time_s: float
) -> list[RelativeGain]:
    readings = [
        RelativeGain(partner, -sign * pair.ratio, pair.uncertainty(time_s))
        for partner, pair, sign in pairs.pairs_of(anchor)
        if partner in among and pair.blocks > 1 and not pair.seems_split
    ]
    least = min((reading.deviation for reading in readings), key=abs, default=0j)
    return [RelativeGain(anchor, 0j, least / 2), *readings]


def _weight(section: Sequence[RelativeGain]) -> tuple[int, float]:
    return len(section), -sum(abs(reading.deviation) for reading in section)


def unbalances(watch: VoltageDetector, time_s: float) -> dict[Signal, complex]:
    if PHASES[0] not in watch.by_phase:
        return {}
    found: dict[Signal, complex] = {}
    for phase in PHASES:
        readings = next(iter(sections(watch.by_phase[phase], time_s)), [])
        for channel, level, _ in readings:
            anchor = readings[0].channel
            if channel == anchor:
                found[channel, phase] = 0j
            elif whole := watch.by_phase[None].pair(anchor, channel):
                found[channel, phase] = level - (whole.ratio if anchor < channel else -whole.ratio)
    return found
