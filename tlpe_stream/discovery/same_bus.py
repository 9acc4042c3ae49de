"""Groups the voltages that measure one bus: their ratio stays put while the voltage moves."""

from collections.abc import Container, Sequence
from itertools import product

import numpy as np

from tlpe_stream.config.buses import MOST_CHANNELS
from tlpe_stream.discovery.signal import Signal, mixes_phases
from tlpe_stream.discovery.signals import MIN_SAMPLES
from tlpe_stream.discovery.variation import Residual, group_means, is_ordinary
from tlpe_stream.estimation import assumptions
from tlpe_stream.naming import FILLERS, level_in, shared_start, shared_station, words

_SLOW_GROUPS, _QUICK_GROUPS = 12, 120
_LARGEST_MOVEMENT = 2 * assumptions.VOLTAGE_WANDER.angle
_NOISE_MARGIN = 2.5
# Between stations, the magnitude must have moved this many times more than the ratio and its noise.
# Less will do where the names are alike, or the ratio is steadier than any two buses' is.
_CONCLUSIVE, _CONCLUSIVE_IF_LIKELY = 8.0, 2.0


def buses_of_station(
    voltages: list[Signal], duration_s: float, apart: Container[frozenset[Signal]] = ()
) -> list[list[Signal]]:
    return voltages_by_bus([[voltage] for voltage in voltages], duration_s, apart)


def voltages_by_bus(
    groups: Sequence[list[Signal]], duration_s: float, apart: Container[frozenset[Signal]] = ()
) -> list[list[Signal]]:
    """Joins groups that are each of one bus already, the steadiest pairs first.

    `apart` holds the pairs that are known to be the two ends of a line.
    """
    firsts = [group[0] for group in groups]
    movements = {
        pair: movement
        for pair in _close_pairs(firsts)
        if (movement := _movement(*pair, duration_s)) is not None
    }
    joined_with = {first: [first] for first in firsts}
    members = dict(zip(firsts, groups, strict=True))
    for one, other in sorted(movements, key=movements.__getitem__):
        own, others = joined_with[one], joined_with[other]
        if not all((a, b) in movements or (b, a) in movements for a, b in product(own, others)):
            continue
        near, far = ([v for first in side for v in members[first]] for side in (own, others))
        is_line = any(frozenset(pair) in apart for pair in product(near, far))
        if not is_line and len(near + far) <= MOST_CHANNELS:
            joined_with.update(dict.fromkeys(own + others, own + others))
    buses: dict[Signal, list[Signal]] = {}
    for first in firsts:
        buses.setdefault(joined_with[first][0], []).extend(members[first])
    return list(buses.values())


def _close_pairs(voltages: list[Signal]) -> list[tuple[Signal, Signal]]:
    if len(voltages) < 2:
        return []
    step = max(len(voltages[0].values) // 200, 1)
    units = np.nan_to_num(np.exp(1j * np.angle([voltage.values[::step] for voltage in voltages])))
    log_v = np.log([voltage.magnitude for voltage in voltages])
    is_close = np.abs(np.angle(units @ units.conj().T)) < assumptions.LARGEST_PAIR_ANGLE_RAD
    is_close &= np.abs(log_v[:, None] - log_v) < assumptions.LARGEST_MISMATCH.ratio
    return [(voltages[i], voltages[j]) for i, j in np.argwhere(np.triu(is_close, 1))]


def _movement(one: Signal, other: Signal, duration_s: float) -> float | None:
    """Of their ratio, if it is small enough for one bus."""
    known = np.isfinite(one.values) & np.isfinite(other.values)
    if known.sum() < MIN_SAMPLES or mixes_phases([one, other]):
        return None
    reference = one.values[known]
    shares = np.array([other.values[known] / reference, np.abs(reference) / one.magnitude])
    shares = shares[:, is_ordinary(shares[:1])]
    ratio, magnitude = group_means(shares, _SLOW_GROUPS).std(axis=1)
    quick = group_means(shares[0], _QUICK_GROUPS)
    noise = Residual.of(quick).noise * np.sqrt(min(_SLOW_GROUPS / len(quick), 1))
    wander = assumptions.PAIR_WANDER * np.sqrt(1 + duration_s / assumptions.PAIR_WANDER_S)
    allowed = min(max(assumptions.PAIR_LIMIT_PER_VOLTAGE * magnitude, wander), _LARGEST_MOVEMENT)
    is_steady = ratio < np.hypot(allowed, _NOISE_MARGIN * noise)
    if one.station == other.station:
        return float(ratio) if is_steady else None
    blur = max(ratio, noise)
    is_likely = blur < assumptions.PAIR_WANDER or _are_named_alike(one, other)
    margin = _CONCLUSIVE_IF_LIKELY if is_likely else _CONCLUSIVE
    return float(ratio) if is_steady and magnitude > margin * blur else None


def _are_named_alike(one: Signal, other: Signal) -> bool:
    """By more than their voltage level, and words such as "LINE"."""
    names = [one.station.name, other.station.name]
    level_kv = level_in(names[0], [one.magnitude])
    start = [word for word in words(shared_start(names)) if word != str(level_kv)]
    return (len(start) > 1 and not FILLERS.issuperset(start)) or len(
        shared_station(names, level_kv)
    ) > 2
