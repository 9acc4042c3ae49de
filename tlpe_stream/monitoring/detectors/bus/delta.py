"""Names the faulty phase on a bus that has VTs in delta.

Every three-phase voltage, in delta or not, gives the sides AB, BC and CA of its triangle, and those
are compared as phases otherwise are. A phase's error moves the two sides that share it. Each side
goes by the letter of the third phase.
"""

import cmath
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tlpe_stream.config import BusConfig
from tlpe_stream.estimation.assumptions import DEAD_VOLTAGE_SHARE, LARGEST_UNBALANCE
from tlpe_stream.estimation.bus_comparison import compare
from tlpe_stream.estimation.line_model import PHASES, Complexes
from tlpe_stream.estimation.sequences.delta import TO_SIDES
from tlpe_stream.monitoring.detectors.bus.blocks import (
    RECENT_BLOCKS,
    BlockReader,
    BusBlock,
    BusInput,
)
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.detectors.bus.voltages import VoltageDetector
from tlpe_stream.monitoring.detectors.common import Debounce
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects

_AT_REST = 0.4
"""Of the move of the side that has moved most."""
_DEAD_PHASE = (-0.7, 0.2)
"""Of its voltage. Behind a blown fuse a phase reads 0, or as far as -0.5, midway between the
others, where the burdens pull it."""


class DeltaDetector:
    def __init__(self, bus: BusConfig, is_sound_on_a_line: Callable[[int], bool]) -> None:
        self.sides = VoltageDetector(bus.voltages, is_sound_on_a_line, by_sides=True)
        self._deltas = [k for k, voltage in enumerate(bus.voltages) if voltage.delta_shift_deg]
        self._reader = BlockReader(bus, by_sides=True)
        self._recent: deque[BusBlock] = deque(maxlen=RECENT_BLOCKS)
        self._collapses = {k: Debounce(self.sides.settings.standing_blocks) for k in self._deltas}
        self._gross: dict[int, Finding] = {}

    def add(
        self, phasors: Complexes, first_slot: int, rate_fps: float, time_s: float, baseline_s: float
    ) -> list[int]:
        """Returns the deltas that are not to be compared, as a wye with a dead phase is not."""
        self._recent.append(block := self._reader.read(phasors, first_slot, rate_fps, time_s))
        collapsed = [k for k in self.sides.by_phase[PHASES[0]].channels if _is_collapsed(block, k)]
        self.sides.update(BusInput(list(self._recent), baseline_s, left_out=collapsed))
        for channel in (k for k in self._deltas if block.states[k] == "live"):
            self._collapses[channel].update(channel in collapsed)
            if channel not in collapsed:
                self._gross.pop(channel, None)
            elif self._collapses[channel].is_raised:
                others = [k for k in self.sides.by_phase[None].channels if k not in collapsed]
                finding = Finding(Cause.OFFSET, "voltage", Suspects((channel,)))
                self._gross[channel] = _named(finding, _gross_gains(block, channel, others))
        return [channel for channel in collapsed if channel in self._deltas]

    def joined_with(self, findings: Sequence[Finding]) -> list[Finding]:
        """The bus's other findings on voltages and its own, with any phase that they have."""
        found = [
            *self._gross.values(),
            *(f if f.phase or not f.quantity else _named(f, self._gains(f)) for f in findings),
            *(_named(f, self._gains(f)) for f in self.sides.findings() if f.phase),
        ]
        named = {(f.phase, k) for f in found if not f.suspects.rivals for k in f.suspects.channels}
        return [
            f
            for f in found
            if not (f.suspects.rivals and any((f.phase, k) in named for k in f.suspects.all))
        ]

    def _gains(self, finding: Finding) -> Complexes:
        """Of the suspect's sides, against the VT that is nearest."""
        suspects, by_side = finding.suspects.channels, [self.sides.by_phase[p] for p in PHASES]
        moves = []
        for other in (k for k in by_side[0].channels if k not in suspects):
            pairs = [pair for side in by_side if (pair := side.pair(suspects[0], other))]
            if len(pairs) == len(by_side):
                sign = 1 if other < suspects[0] else -1
                moves.append(sign * np.array([_move(pair, finding.cause) for pair in pairs]))
        return np.exp(min(moves, key=lambda move: abs(move).sum(), default=np.zeros(3, complex)))


def _named(finding: Finding, gains: Complexes) -> Finding:
    """With the phase that two sides share, or the two phases of one side, by the sides' gains."""
    moves = np.minimum(np.abs(gains - 1), 1.0)
    moved = np.flatnonzero(moves > _AT_REST * moves.max())
    if len(moved) not in (1, 2):
        return replace(finding, phase=None)
    gain = gains[moved].sum() - (len(moved) - 1)
    if _DEAD_PHASE[0] < gain.real < _DEAD_PHASE[1] or np.abs(gains).min() < DEAD_VOLTAGE_SHARE:
        finding, gain = replace(finding, cause=Cause.DEAD), 1
    if len(moved) == 2:
        return replace(finding, phase=PHASES[int(moves.argmin())], size=cmath.log(gain))
    phases = [phase for phase in PHASES if phase != PHASES[moved[0]]]
    return replace(finding, phase=None, size=cmath.log(gain), figures={"phases": phases})


def _is_collapsed(block: BusBlock, channel: int) -> bool:
    """Whether it has a triangle that no grid has."""
    sizes = np.array([block.magnitudes[channel, side] for side in PHASES])
    return bool(sizes.min() < (1 - LARGEST_UNBALANCE) * sizes.max())


def _gross_gains(block: BusBlock, channel: int, others: Sequence[int]) -> Complexes:
    """Any other voltage will do to measure those by, and its own longest side if there is none."""
    live = [other for other in others if block.magnitudes[other, None] > block.dead_v]
    if not live:
        sizes = np.array([block.magnitudes[channel, side] for side in PHASES])
        return np.asarray(sizes / sizes.max(), complex)
    ratios = [compare(block.readings[live[0], None], block.readings[channel, p]) for p in PHASES]
    expected = (TO_SIDES @ BALANCED / math.sqrt(3))[[block.rotation.index(side) for side in PHASES]]
    return np.array([cmath.exp(ratio.log_ratio) if ratio else 0 for ratio in ratios]) / expected


def _move(pair: Pair, cause: Cause) -> complex:
    """What a finding of this cause has seen of a pair, with any step that is still being judged."""
    if cause in (Cause.STEP, Cause.CLOCK_STEP):
        return pair.stepped or (pair.recent if pair.excursion else 0j)
    if cause is Cause.CREEP and pair.baseline is not None:
        return pair.smooth - pair.baseline - pair.seasonal
    return pair.ratio
