"""One bus, from its track's segments to its findings."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.alignment.grid import ROUNDING_S, Segment
from tlpe_stream.config import BusConfig, EstimatorConfig
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.line_model import PHASES, Phase
from tlpe_stream.monitoring.detectors.bus.blocks import (
    RECENT_BLOCKS,
    BlockReader,
    BusBlock,
    BusInput,
    Signal,
)
from tlpe_stream.monitoring.detectors.bus.currents import SumDetector
from tlpe_stream.monitoring.detectors.bus.delta import DeltaDetector
from tlpe_stream.monitoring.detectors.bus.findings import by_instrument, graded
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.detectors.bus.report import (
    BusLikelihood,
    BusReport,
    drift,
    sections,
    unbalances,
)
from tlpe_stream.monitoring.detectors.bus.voltages import VoltageDetector
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.migration import timeline_of
from tlpe_stream.monitoring.packing import packed, unpacked
from tlpe_stream.monitoring.scheduling.schedule import patience_s
from tlpe_stream.monitoring.scheduling.timeline import Timeline

_FEWEST_SLOTS = 8


class BusMonitor:
    """The sink of its track. It hands each block's segments to `on_block`, to be added in turn."""

    def __init__(
        self,
        bus: BusConfig,
        estimator: EstimatorConfig,
        place: int,
        aligner: Aligner,
        on_block: Callable[["BusMonitor", Sequence[Segment]], None],
        is_sound_on_a_line: Callable[[str, float], bool],
    ) -> None:
        self.config, self.estimator = bus, estimator
        self.keys = [channel.key for channel in bus.channels]
        self.track = aligner.new_bus_track(bus.channels, self)
        self.time_s = math.nan
        """The last block's stamp."""
        self._timeline = Timeline()
        self._own_s = math.nan
        """The same on its timeline, which the detectors go by."""
        self.findings: Sequence[Finding] = ()
        self.errors = 0
        self.off_the_bus: set[str] = set()
        """The keys of VTs that may be behind an open breaker."""
        self._on_block = on_block
        self._is_sound_on_a_line = is_sound_on_a_line
        self._turn_s = place % BLOCK_S
        self._segments: list[Segment] = []
        self._absent_s = [0.0] * len(bus.channels)
        self.reset_baseline()

    def reset_baseline(self) -> None:
        """Take the instruments as they are from now on for healthy, as after maintenance."""
        self._reader = BlockReader(self.config)
        self._voltages = VoltageDetector(self.config.voltages, self._is_vouched_for)
        has_delta = any(voltage.delta_shift_deg for voltage in self.config.voltages)
        self._delta = DeltaDetector(self.config, self._is_vouched_for) if has_delta else None
        self._sums = self._new_sums()
        self._recent: deque[BusBlock] = deque(maxlen=RECENT_BLOCKS)
        self._report: BusReport | None = None
        self.findings = ()

    def _is_vouched_for(self, channel: int) -> bool:
        return self._is_sound_on_a_line(self.keys[channel], self.time_s)

    def reset_channels(self, channels: Sequence[int]) -> None:
        """The same for some channels only, so that the others' alerts stand."""
        self._voltages.forget(channels)
        if self._delta:
            self._delta.sides.forget(channels)
        if any(channel >= len(self.config.voltages) for channel in channels):
            self._sums = self._new_sums()
        self._report = None
        self._gather_findings()

    def _new_sums(self) -> list[SumDetector]:
        bus = self.config
        currents = range(len(bus.voltages), len(bus.channels))
        has_phases = all(current.has_phases for current in bus.currents)
        phases: tuple[Phase | None, ...] = (None, *PHASES) if has_phases else (None,)
        return [SumDetector(currents, phase) for phase in phases if currents]

    def next_cut_s(self, earliest_s: float) -> float:
        blocks = math.ceil((earliest_s - ROUNDING_S - self._turn_s) / BLOCK_S)
        return blocks * BLOCK_S + self._turn_s

    def receive(self, segment: Segment, is_cut: bool) -> None:
        if not len(segment) or not (self._segments or segment.usable.any() or self._recent):
            return
        last = self._segments[-1] if self._segments else segment
        if self._segments and (last.grid, last.stop_slot) != (segment.grid, segment.first_slot):
            self.finish()
        self._segments.append(segment)
        if is_cut and self._has_enough():
            self.finish()

    def finish(self) -> None:
        """Pass on what there is, unless it is too short to be a block."""
        if self._segments and self._has_enough():
            self._on_block(self, self._segments)
        self._segments = []

    def _has_enough(self) -> bool:
        least = max(_FEWEST_SLOTS, self._segments[0].grid.slots_in(BLOCK_S / 2))
        return sum(map(len, self._segments)) >= least

    def add(self, segments: Sequence[Segment]) -> None:
        self.time_s, self._report = segments[-1].end_s, None
        segments = [self._timeline.place(segment) for segment in segments]
        first, self._own_s = segments[0], segments[-1].end_s
        phasors = np.concatenate([segment.phasors for segment in segments], axis=1)
        read = phasors, first.first_slot, first.grid.rate_fps, self._own_s
        block = self._reader.read(*read)
        self._recent.append(block)
        self._absent_s = [
            absent_s + block.duration_s if state == "no_data" else 0.0
            for absent_s, state in zip(self._absent_s, block.states, strict=True)
        ]
        recent, baseline_s = list(self._recent), self.estimator.baseline_s
        collapsed = self._delta.add(*read, baseline_s) if self._delta else []
        apart = [place for place, key in enumerate(self.keys) if key in self.off_the_bus]
        self._voltages.update(BusInput(recent, baseline_s, left_out=collapsed + apart))
        for detector in self._sums:
            detector.update(BusInput(recent, baseline_s, self._voltages.is_split))
        self._gather_findings()

    def lose_data(self, channels: Iterable[int]) -> None:
        """Nothing has come for too long, of these channels at least."""
        for channel in channels:
            self._absent_s[channel] = math.inf
        self._report = None
        self._recent.clear()

    def absent(self) -> dict[int, str]:
        """The channels that have had no usable data for too long, and why."""
        wait_s = patience_s(self.estimator, self.track.grid)
        return {
            k: self._why_absent(k)
            for k, absent_s in enumerate(self._absent_s)
            if absent_s >= wait_s
        }

    def _why_absent(self, channel: int) -> str:
        channels = self.config.channels
        first = sum(len(earlier.weights) for earlier in channels[:channel])
        if first in self.track.missing():
            return self.track.why_not_found(channels[channel])
        return (
            f'"{channels[channel].label}" is missing, frozen, or flagged as invalid or '
            "unsynchronised. Check the PMU and its feed"
        )

    def _gather_findings(self) -> None:
        of_sums = [finding for detector in self._sums for finding in detector.findings()]
        found = self._voltages.findings()
        found = self._delta.joined_with(found) if self._delta else found
        self.findings = tuple(map(graded, by_instrument(found + of_sums)))

    def report(self) -> BusReport:
        if self._report is None:
            by_phase, whole = self._voltages.by_phase, self._voltages.by_phase[None]
            together = {phase: each.together(self._own_s) for phase, each in by_phase.items()}
            drifts: dict[Signal, complex] = {
                (channel, phase): moved
                for phase, by_channel in together.items()
                for channel, pairs in by_channel.items()
                if self._recent and (moved := drift(pairs)) is not None
            }
            self._report = BusReport(
                self.config,
                self.keys,
                [self._state(channel, together[None]) for channel in range(len(self._absent_s))],
                self.findings,
                whole.independent_vts(whole.channels),
                drifts,
                self._sums[0].share if self._sums and self._recent else math.nan,
                self.errors,
            )
        return self._report

    def likelihood(self) -> BusLikelihood:
        return BusLikelihood(
            self.report(),
            sections(self._voltages.by_phase[None], self._own_s),
            unbalances(self._voltages, self._own_s),
            self._sums[0].on_gains() if self._sums else None,
        )

    def _state(self, channel: int, together: Mapping[int, Sequence[tuple[Pair, int]]]) -> str:
        state = self._recent[-1].states[channel] if self._recent else "no_data"
        if state != "live":
            return state
        if channel < len(self.config.voltages):
            return self._voltages.state(channel, together[channel], self._own_s)
        return self._sums[0].state(self.estimator.baseline_s)

    def saved_state(self) -> dict[str, Any]:
        """In JSON types."""
        sums = [detector.saved_state() for detector in self._sums]
        of_delta = {"sides": self._delta.sides.saved_state()} if self._delta else {}
        state = {"voltages": self._voltages.saved_state(), "sums": sums, **of_delta}
        return packed(state | {"timeline": self._timeline.saved_state()})

    def restore(self, state: Mapping[str, Any]) -> None:
        state = unpacked(state)
        self._timeline.restore(timeline_of(state))
        self._voltages.restore(state["voltages"])
        if self._delta and "sides" in state:
            self._delta.sides.restore(state["sides"])
        for detector, saved in zip(self._sums, state["sums"], strict=True):
            detector.restore(saved)
        self._gather_findings()
