"""What is wrong with a bus's voltages from the first minute, so that no baseline can hide it."""

import cmath
import math
import statistics
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import PHASES, Phase
from tlpe_stream.monitoring.detectors.bus.blocks import BusBlock
from tlpe_stream.monitoring.detectors.bus.findings import neutral_shift
from tlpe_stream.monitoring.detectors.bus.phase_pairs import PhasePairs
from tlpe_stream.monitoring.detectors.bus.settings import GROSS, VoltageSettings
from tlpe_stream.monitoring.detectors.common.parts import within, wrapped
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects


def standing_faults(
    by_phase: Mapping[Phase | None, PhasePairs],
    block: BusBlock,
    is_known: bool,
    settings: VoltageSettings,
    by_sides: bool,
) -> Iterator[Finding]:
    """`is_known` if there were some the last time. A triangle's sides show no star point."""
    share = settings.standing_holds_down_to if is_known else 1.0
    whole = by_phase[None]

    def whole_offset(one: int, other: int) -> complex | None:
        pair = whole.pair(one, other)
        is_settled = pair and pair.blocks >= settings.standing_blocks and pair.is_quiet
        return pair.ratio if pair and is_settled else None

    for suspects, size in whole.odd_ones(whole_offset, lambda size: is_offset(size / share)):
        yield Finding(Cause.OFFSET, "voltage", suspects, None, size)
    if len(by_phase) > 1:
        yield from () if by_sides else _displaced_neutrals(by_phase, block, share)
        for phase in PHASES:
            yield from _bad_phases(by_phase, phase, block, share, by_sides)


def is_offset(level: complex) -> bool:
    """Whether two VTs differ more than any healthy ones, and more than a split bus."""
    is_ratio = abs(level.real) > max(assumptions.LARGEST_MISMATCH.ratio, abs(level.imag))
    return is_ratio or not within(level, GROSS)


def _levels(
    by_phase: Mapping[Phase | None, PhasePairs], one: int, other: int
) -> list[complex] | None:
    """Of the three phases, less the first's. None until all have settled."""
    pairs = [by_phase[each].pair(one, other) for each in PHASES]
    levels = [pair.level for pair in pairs if pair and pair.blocks >= pair.settings.standing_blocks]
    return [wrapped(level - levels[0]) for level in levels] if len(levels) == len(PHASES) else None


def _displaced_neutrals(
    by_phase: Mapping[Phase | None, PhasePairs], block: BusBlock, share: float
) -> Iterator[Finding]:
    def shift(one: int, other: int) -> complex | None:
        levels = _levels(by_phase, one, other)
        return neutral_shift(levels) if levels else None

    def unbalance(channel: int) -> float:
        return max(abs(_unbalance(block, channel, phase)) for phase in PHASES)

    for suspects, size in by_phase["a"].odd_ones(shift, lambda size: _is_displaced(size / share)):
        named, _ = _named(suspects, size, unbalance)
        yield Finding(Cause.NEUTRAL_SHIFT, "voltage", named, None, abs(size))


def _is_displaced(shift: complex) -> bool:
    """Two phases are then sqrt(3) times as far apart."""
    return math.sqrt(3) * abs(shift) > assumptions.LARGEST_PHASE_OFFSET.ratio


def _bad_phases(
    by_phase: Mapping[Phase | None, PhasePairs],
    phase: Phase,
    block: BusBlock,
    share: float,
    by_sides: bool,
) -> Iterator[Finding]:
    """A split moves all three phases alike, so each is measured from their median."""

    def offset(one: int, other: int) -> complex | None:
        if not (levels := _levels(by_phase, one, other)):
            return None
        if not by_sides and _is_displaced(neutral_shift(levels) / share):
            return 0j
        changes = [wrapped(levels[PHASES.index(phase)] - level) for level in levels]
        ratio, angle = zip(*((change.real, change.imag) for change in changes), strict=True)
        return complex(statistics.median(ratio), statistics.median(angle))

    most = assumptions.LARGEST_PHASE_OFFSET
    limit = share * complex(most.ratio, most.angle)
    for suspects, size in by_phase[phase].odd_ones(offset, lambda size: not within(size, limit)):
        named, size = _named(suspects, size, lambda k: abs(_unbalance(block, k, phase)))
        yield Finding(Cause.OFFSET, "voltage", named, phase, size)


def _named(
    suspects: Suspects, size: complex, unbalance: Callable[[int], float]
) -> tuple[Suspects, complex]:
    """Of two VTs that disagree, the one whose own phases are out of balance is at fault."""
    if suspects.rivals:
        own, rival = (unbalance(side[0]) for side in suspects)
        if rival < min(own, abs(size)) / 2:
            return Suspects(suspects.channels), size
        if own < min(rival, abs(size)) / 2:
            return Suspects(suspects.rivals), -size
    return suspects, size


def _unbalance(block: BusBlock, channel: int, phase: Phase) -> complex:
    """How far one phase lies from the nearer of its own other two. A grid is nearly balanced."""
    phases = sorted(PHASES, key=block.rotation.index)
    place, own = phases.index(phase), block.readings[channel, phase]
    offsets = []
    for step in (1, 2):
        other = block.readings[channel, phases[(place + step) % 3]]
        both = np.isfinite(own * other)
        turned, size = np.vdot(other[both], own[both]), np.vdot(other[both], other[both])
        if not (turned and size):
            return complex(math.nan)
        offsets.append(wrapped(cmath.log(turned / size) - 1j * step * math.tau / 3))
    return min(offsets, key=abs)
