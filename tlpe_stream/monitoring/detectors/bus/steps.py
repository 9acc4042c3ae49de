"""Confirms the steps among a bus's voltages, and says whose each one is."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tlpe_stream.estimation.line_model import PHASES, Phase
from tlpe_stream.monitoring.detectors.bus.blocks import BusBlock, joined
from tlpe_stream.monitoring.detectors.bus.excursion import Excursion, Mean
from tlpe_stream.monitoring.detectors.bus.instant import who_jumped
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.detectors.bus.phase_pairs import PhasePairs
from tlpe_stream.monitoring.detectors.bus.settings import VoltageSettings
from tlpe_stream.monitoring.detectors.bus.standing import is_offset
from tlpe_stream.monitoring.detectors.common import AcceptedSteps
from tlpe_stream.monitoring.detectors.common.parts import within, wrapped
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects


class Steps:
    def __init__(
        self,
        by_phase: Mapping[Phase | None, PhasePairs],
        stations: Sequence[object],
        is_sound_on_a_line: Callable[[int], bool],
        settings: VoltageSettings,
    ) -> None:
        """`stations` is equal for the voltages that share a PMU, and so a clock."""
        self.found, self._settings = AcceptedSteps(), settings
        self._is_sound_on_a_line = is_sound_on_a_line
        self._by_phase = by_phase
        self._stations = stations

    def review(self, recent: Sequence[BusBlock], standing: Sequence[Finding]) -> None:
        """Look at each pair that has left its level. `recent` ends with the newest block."""
        departed = [
            (pairs, channels, pair)
            for pairs in self._by_phase.values()
            for channels, pair in pairs.by_channels.items()
            if pair.excursion and pair.seen_s == recent[-1].time_s
        ]
        for pairs, channels, pair in departed:
            _examine(pair, pairs.phase, channels, recent)
        if recent[-1].is_swinging:  # each phase follows the frequency in its own way
            return
        # Judged before any is taken, since a step that was taken looks like a phase at rest.
        faults = [
            (pairs, channels, pair, pair.excursion)
            for pairs, channels, pair in departed
            if pair.excursion
            and pair.is_off()
            and pair.excursion.is_fault(
                self._is_in_one_phase(pairs, channels, pair),
                self._stations[channels[0]] != self._stations[channels[1]],
            )
        ]
        faults.sort(key=lambda fault: (fault[2].baseline is None, fault[3].jumped is None))
        for pairs, channels, pair, excursion in faults:
            if pair.excursion is excursion and pairs.by_channels.get(channels) is pair:
                self._take(pairs, channels, excursion, standing)

    def _is_in_one_phase(self, pairs: PhasePairs, channels: tuple[int, int], pair: Pair) -> bool:
        """A split moves all three."""
        of_phases = [
            self._by_phase[p].by_channels.get(channels) for p in PHASES if p in self._by_phase
        ]
        changes = [
            abs(other.recent) for other in of_phases if other and other.seen_s == pair.seen_s
        ]
        is_beyond_unbalance = not within(pair.recent, self._settings.smallest_step)
        return len(changes) == 3 and is_beyond_unbalance and min(changes) < abs(pair.recent) / 4

    def _take(
        self,
        pairs: PhasePairs,
        channels: tuple[int, int],
        excursion: Excursion,
        standing: Sequence[Finding],
    ) -> None:
        pair, size = pairs.by_channels[channels], excursion.size.value
        stayed, moved = _sides(pairs, channels, size)
        if self._undoes(pairs, stayed, moved, size):
            return
        is_closer = abs(wrapped(pair.level + size)) < abs(pair.ratio) / 2
        was_off = is_offset(pair.ratio) or any(
            not set(channels).isdisjoint(fault.suspects.channels) for fault in standing
        )
        may_be_split = not self._is_in_one_phase(pairs, channels, pair)
        may_have_closed = may_be_split and (
            abs(size.imag) > abs(size.real) and abs(size.real) > self._settings.smallest_step.real
        )
        if pair.baseline is None or (is_closer and (was_off or may_have_closed)):
            pairs.forget(stayed, moved)
            return
        is_angle = abs(size.real) < abs(size.imag) / 10
        suspects = self._suspects(pairs, stayed, moved, excursion, is_angle)
        if suspects is None or (may_be_split and self._is_vouched_for(suspects, excursion.size)):
            return
        size = size if suspects.channels == moved else -size
        _shift(pairs, suspects, size)
        is_clock = is_angle and self._is_whole_station(suspects.channels)
        step = Finding(
            Cause.CLOCK_STEP if is_clock else Cause.STEP, "voltage", suspects, pairs.phase, size
        )
        self.found.accept(
            step,
            lambda old: (
                (old.phase, old.suspects.channels[0]) == (step.phase, step.suspects.channels[0])
            ),
        )

    def _suspects(
        self,
        pairs: PhasePairs,
        stayed: tuple[int, ...],
        moved: tuple[int, ...],
        excursion: Excursion,
        is_angle: bool,
    ) -> Suspects | None:
        """The instant outranks the majority, which may be several PMUs on one VT."""
        sides = (stayed, moved)
        vts = [len(pairs.independent_vts(side)) for side in sides]
        stations = [len({self._stations[channel] for channel in side}) for side in sides]
        are_single = [vts[place] == 1 or self._is_whole_station(sides[place]) for place in (0, 1)]
        if excursion.jumped in ("reference", "other"):
            place = excursion.jumped == "other"
            if are_single[place] or vts[not place] == 1:
                return Suspects(sides[place])
        if not any(are_single):
            return None  # several VTs on each side: the bus has split
        is_clock = is_angle and (self._is_whole_station(stayed) or self._is_whole_station(moved))
        counts = stations if is_clock else vts
        if min(counts) == 1 < max(counts):
            return Suspects(sides[counts.index(1)])
        return Suspects(moved, stayed) if max(counts) == 1 else None

    def _is_vouched_for(self, suspects: Suspects, change: Mean) -> bool:
        """A line would see a large step of its own voltage. If it does not, this is switching."""
        size, is_young = abs(change.value), change.duration_s < self._settings.still_if_disturbed_s
        are_vouched = (any(map(self._is_sound_on_a_line, side)) for side in suspects if side)
        return size > (
            self._settings.seen_by_most_lines if is_young else self._settings.seen_by_any_line
        ) and all(are_vouched)

    def _is_whole_station(self, channels: Sequence[int]) -> bool:
        own = {self._stations[channel] for channel in channels}
        count = sum(station in own for station in self._stations)
        return len(own) == 1 and count == len(channels) < len(self._stations)

    def _undoes(
        self, pairs: PhasePairs, stayed: tuple[int, ...], moved: tuple[int, ...], size: complex
    ) -> bool:
        """A step that undoes an earlier one is its repair, whichever side seems to have made it."""
        for old, (side, own_size) in itertools.product(
            self.found, ((moved, size), (stayed, -size))
        ):
            left, limits = wrapped(old.size + own_size), self._settings
            is_gone = within(left, limits.smallest_step) or abs(
                left
            ) < limits.left_after_repair * abs(old.size)
            if is_gone and old.phase == pairs.phase and set(side) <= set(old.suspects.channels):
                self.found.remove(old)
                _shift(pairs, old.suspects._replace(channels=side), own_size)
                return True
        return False


def _examine(
    pair: Pair, phase: Phase | None, channels: tuple[int, int], recent: Sequence[BusBlock]
) -> None:
    """Look for the instant of an excursion, once, while its first blocks are still at hand."""
    excursion = pair.excursion
    if not excursion:
        return
    excursion.is_disturbed |= recent[-1].is_swinging
    if excursion.overall.blocks != len(recent) - 1:
        return
    excursion.is_disturbed |= any(block.has_switching or block.is_swinging for block in recent[1:])
    if not excursion.is_disturbed and pair.is_off():
        reference, other = (joined(recent, (channel, phase)) for channel in channels)
        if len(reference):
            step = excursion.still.value or excursion.overall.value
            excursion.jumped = who_jumped(reference, other, pair.level, step)


def _sides(
    pairs: PhasePairs, channels: tuple[int, int], size: complex
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The channels that went with the reference, and those that went with the other."""
    reference, other = channels
    stayed, moved, seen_s = [reference], [other], pairs.by_channels[channels].seen_s
    for partner, pair, sign in pairs.pairs_of(reference):
        if partner != other and pair.seen_s == seen_s:
            change = -sign * pair.recent
            side = [stayed, moved][int(np.argmin([abs(change), abs(change - size)]))]
            if (
                min(abs(change), abs(change - size))
                < max(abs(size), abs(pair.settings.smallest_step)) * 0.75
            ):
                side.append(partner)
    return tuple(sorted(stayed)), tuple(sorted(moved))


def _shift(pairs: PhasePairs, suspects: Suspects, size: complex) -> None:
    others = [channel for channel in pairs.channels if channel not in suspects.channels]
    if suspects.rivals:  # what the step does to the pairs with a third is not known
        pairs.forget(
            suspects.all, [channel for channel in others if channel not in suspects.rivals]
        )
    for suspect, other in itertools.product(suspects.channels, others):
        if pair := pairs.pair(suspect, other):
            pair.take_step(size if other < suspect else -size)
