"""Compares every pair of a bus's voltages, by phase where both have phases."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tlpe_stream.config import ChannelConfig
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.bus_comparison import compare
from tlpe_stream.estimation.line_model import PHASES, Phase
from tlpe_stream.monitoring.detectors.bus.blocks import BusBlock, BusInput, Signal
from tlpe_stream.monitoring.detectors.bus.creep import creeps
from tlpe_stream.monitoring.detectors.bus.findings import restored_findings, saved_findings
from tlpe_stream.monitoring.detectors.bus.pair import STORED_PAIR, Pair
from tlpe_stream.monitoring.detectors.bus.phase_pairs import PhasePairs
from tlpe_stream.monitoring.detectors.bus.settings import VoltageSettings
from tlpe_stream.monitoring.detectors.bus.standing import standing_faults
from tlpe_stream.monitoring.detectors.bus.steps import Steps
from tlpe_stream.monitoring.detectors.common import Debounce, Detector
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects

_SLOW_CHECKS_S = 300.0
_EARLY_BLOCKS = 12
"""While a pair is younger than this, standing faults are looked for in every block."""


class VoltageDetector(Detector[BusInput]):
    def __init__(
        self,
        voltages: Sequence[ChannelConfig],
        is_sound_on_a_line: Callable[[int], bool],
        settings: VoltageSettings = VoltageSettings(),
        by_sides: bool = False,
    ) -> None:
        """A delta has no phases to compare, unless the blocks are read `by_sides`."""
        self._by_sides = by_sides
        self.settings: VoltageSettings = settings
        with_phases = [
            place
            for place, voltage in enumerate(voltages)
            if voltage.has_phases and (by_sides or voltage.delta_shift_deg is None)
        ]
        self.by_phase: dict[Phase | None, PhasePairs] = {
            None: PhasePairs(None, range(len(voltages)))
        }
        if with_phases:
            self.by_phase |= {phase: PhasePairs(phase, with_phases) for phase in PHASES}
        self._steps = Steps(
            self.by_phase, [voltage.station for voltage in voltages], is_sound_on_a_line, settings
        )
        self._standing: list[Finding] = []
        self._creeps: list[Finding] = []
        self._dead: dict[Signal, Debounce] = {}
        self._checked_s = -math.inf
        self._misordered: list[Finding] = []

    def update(self, new: BusInput) -> None:
        recent, baseline_s, block = new.recent, new.baseline_s, new.recent[-1]
        if block.conditions is None:
            return
        self._misordered = _phase_order(block, self.by_phase[None].channels)
        is_early = False
        for pairs in self.by_phase.values():
            for channels in itertools.combinations(self._live(pairs, block, new.left_out), 2):
                found = compare(*(block.readings[channel, pairs.phase] for channel in channels))
                if not found:
                    continue
                arguments = (found, block.conditions, block.time_s, block.duration_s)
                if pair := pairs.by_channels.get(channels):
                    pair.add(*arguments)
                else:
                    pair = pairs.by_channels[channels] = Pair.starting(*arguments)
                    pair.settings = self.settings
                # A block early, so that the first block after the baseline is tested in full.
                if pair.baseline is None and pair.learnt_s > baseline_s - 2 * BLOCK_S:
                    pair.take_baseline()
                is_early |= pair.blocks < _EARLY_BLOCKS
        self._steps.review(recent, self._standing)
        is_due = not 0 <= block.time_s - self._checked_s < _SLOW_CHECKS_S
        if is_due or is_early:
            self._standing = list(
                standing_faults(
                    self.by_phase, block, bool(self._standing), self.settings, self._by_sides
                )
            )
        if is_due:
            known, self._checked_s = self._creeps, block.time_s
            self._creeps = [
                creep
                for pairs in self.by_phase.values()
                for creep in creeps(pairs, known, block.time_s, _SLOW_CHECKS_S, self.settings)
            ]

    def _live(self, pairs: PhasePairs, block: BusBlock, left_out: Sequence[int]) -> list[int]:
        live = []
        for channel in pairs.channels:
            if block.states[channel] != "live" or channel in left_out:
                continue
            size = block.magnitudes[channel, pairs.phase]
            if pairs.phase and size <= block.dead_v:
                dead = Debounce(self.settings.standing_blocks)
                self._dead.setdefault((channel, pairs.phase), dead).update(True)
            elif pairs.phase:
                self._dead.pop((channel, pairs.phase), None)
            lacks_phase = not pairs.phase and any(
                block.magnitudes.get((channel, phase), math.inf) <= block.dead_v for phase in PHASES
            )
            if size > block.dead_v and not lacks_phase:
                live.append(channel)
        return live

    def forget(self, channels: Sequence[int]) -> None:
        """Learn these voltages anew, with their copies."""
        whole = self.by_phase[None]
        groups = whole.independent_vts(whole.channels)
        renewed = {k for group in groups if not set(group).isdisjoint(channels) for k in group}
        for pairs in self.by_phase.values():
            pairs.forget(sorted(renewed), pairs.channels)
        for findings in (self._steps.found, self._standing, self._creeps):
            findings[:] = [f for f in findings if renewed.isdisjoint(f.suspects.all)]

    def findings(self) -> list[Finding]:
        """The first for an instrument and a phase is the most telling."""
        dead = [
            Finding(Cause.DEAD, "voltage", Suspects((channel,)), phase)
            for (channel, phase), debounce in self._dead.items()
            if debounce.is_raised
        ]
        stepped = {k for step in self._steps.found for k in step.suspects.all}
        standing = [f for f in self._standing if stepped.isdisjoint(f.suspects.all)]
        return [*self._misordered, *dead, *self._steps.found, *standing, *self._creeps]

    @property
    def is_split(self) -> bool:
        return any(pair.excursion for pair in self.by_phase[None].by_channels.values())

    def state(self, channel: int, together: Sequence[tuple[Pair, int]], time_s: float) -> str:
        """Of a live voltage, given its entry in `PhasePairs.together`."""
        if current := [pair for pair, _ in together if pair.seen_s == time_s]:
            return "learning" if all(pair.baseline is None for pair in current) else "compared"
        pairs = (pair for _, pair, _ in self.by_phase[None].pairs_of(channel))
        return "apart" if any(p.seen_s == time_s and not p.is_copy for p in pairs) else "alone"

    def saved_state(self) -> dict[str, Any]:
        return {
            "pairs": [
                [phase, channels, STORED_PAIR.as_dict(pair)]
                for phase, pairs in self.by_phase.items()
                for channels, pair in pairs.by_channels.items()
            ],
            "findings": [*map(saved_findings, (self._steps.found, self._standing, self._creeps))],
            "dead_phases": [(signal, dead.count) for signal, dead in self._dead.items()],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        for phase, (reference, other), pair in state["pairs"]:
            if self._compares(phase, (reference, other)):
                self.by_phase[phase].by_channels[reference, other] = STORED_PAIR.restored(pair)
                self.by_phase[phase].by_channels[reference, other].settings = self.settings
        self._steps.found[:], self._standing, self._creeps = (
            [f for f in restored_findings(saved) if self._compares(f.phase, f.suspects.all)]
            for saved in state["findings"]
        )
        self._dead = {
            (k, phase): Debounce.after(self.settings.standing_blocks, count)
            for (k, phase), count in state["dead_phases"]
            if self._compares(phase, (k,))
        }

    def _compares(self, phase: Phase | None, channels: Sequence[int]) -> bool:
        """Stores of format 2 hold comparisons of a delta's voltages as if they were phases."""
        return phase in self.by_phase and set(channels) <= set(self.by_phase[phase].channels)


def _phase_order(block: BusBlock, voltages: Sequence[int]) -> list[Finding]:
    """Live phases have no positive sequence if they rotate the other way than is configured."""
    are_misordered = [
        block.magnitudes[channel, None] < block.dead_v
        for channel in voltages
        if all(block.magnitudes.get((channel, phase), 0) > block.dead_v for phase in PHASES)
    ]
    if not (are_misordered and all(are_misordered)):
        return []
    return [Finding(Cause.PHASE_ORDER, figures={"rotation": block.rotation})]
