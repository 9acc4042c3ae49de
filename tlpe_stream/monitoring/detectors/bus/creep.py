"""What has moved too slowly to be a step, and further than the weather moves a VT."""

import math
from collections.abc import Sequence

from tlpe_stream.estimation import assumptions
from tlpe_stream.monitoring.detectors.bus.pair import Pair
from tlpe_stream.monitoring.detectors.bus.phase_pairs import PhasePairs
from tlpe_stream.monitoring.detectors.bus.settings import VoltageSettings
from tlpe_stream.monitoring.findings import Cause, Finding


def creeps(
    pairs: PhasePairs,
    known: Sequence[Finding],
    time_s: float,
    elapsed_s: float,
    settings: VoltageSettings,
) -> list[Finding]:
    """This phase's creeps, given those found the last time."""

    def difference(one: int, other: int) -> complex | None:
        pair = pairs.pair(one, other)
        return _creep(pair) if pair and pair.is_together(time_s) else None

    found = [
        Finding(Cause.CREEP, "voltage", suspects, pairs.phase, size)
        for suspects, size in pairs.odd_ones(difference, _is_beyond_weather)
        if not suspects.rivals or abs(size.real) > assumptions.CREEP_LIMIT_OF_TWO
    ]
    for old in known:
        if old.phase == pairs.phase and _still_holds(pairs, old, settings):
            others = [new for new in found if not new.suspects.overlap(old.suspects)]
            is_named = any(
                new.suspects.overlap(old.suspects) and not new.suspects.rivals for new in found
            )
            found = found if is_named else [*others, old]
    _follow_seasons(pairs, {k for creep in found for k in creep.suspects.channels}, elapsed_s)
    return found


def _creep(pair: Pair) -> complex | None:
    return None if pair.baseline is None else pair.smooth - pair.baseline - pair.seasonal


def _is_beyond_weather(size: complex) -> bool:
    return abs(size.real) > assumptions.PAIR_DRIFT_LIMIT.ratio


def _still_holds(pairs: PhasePairs, old: Finding, settings: VoltageSettings) -> bool:
    """Also while the suspect cannot be compared: nothing says that it has been repaired."""
    sizes = [
        math.copysign(1, old.size.real) * sign * size.real
        for partner, pair, sign in pairs.pairs_of(old.suspects.channels[0])
        if partner not in old.suspects.channels and (size := _creep(pair)) is not None
    ]
    return (
        max(sizes, default=0.0) > settings.creep_holds_down_to * assumptions.PAIR_DRIFT_LIMIT.ratio
    )


def _follow_seasons(pairs: PhasePairs, suspects: set[int], elapsed_s: float) -> None:
    weight, most = min(elapsed_s / assumptions.SEASON_S, 1.0), assumptions.SEASONAL_LIMIT
    for channels, pair in pairs.by_channels.items():
        if suspects.isdisjoint(channels) and (size := _creep(pair)) is not None:
            moved = pair.seasonal + weight * size
            pair.seasonal = complex(min(max(moved.real, -most), most), moved.imag)
