"""Finds which terminals are the two ends of one line, and leaves the rest unpaired."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from tlpe_stream.discovery.evidence import Evidence, weigh
from tlpe_stream.discovery.signals import Signal, StationSignals

STEADY_LOAD = "the load varied too little to rule out a coincidence; inspect a longer stretch"
LOOKALIKES = "another terminal fits as well, as with parallel circuits; check which is which"

_SHORTLIST = 16
# A rival has to fit this many times worse to be ruled out.
_CLEAR_MARGIN = 2.0


class Terminal(NamedTuple):
    voltage: Signal
    current: Signal
    reversed: bool = False
    """Whether the current is measured flowing out of the line."""


@dataclass(frozen=True, eq=False)
class FoundLine:
    ends: tuple[Terminal, Terminal]
    evidence: Evidence

    @property
    def currents(self) -> set[Signal]:
        return {end.current for end in self.ends}

    @property
    def reversals(self) -> int:
        return sum(end.reversed for end in self.ends)


@dataclass(frozen=True)
class Pairing:
    lines: list[FoundLine]
    doubtful: list[tuple[FoundLine, str]]
    """Pairs that could be lines, each with the reason why it was not taken."""
    unpaired: list[Signal]
    """Every current that is not in `lines`."""


def pair_terminals(stations: Sequence[StationSignals]) -> Pairing:
    terminals = [Terminal(v, i) for s in stations for i in s.currents for v in s.voltages]
    currents = [current for station in stations for current in station.currents]
    candidates = _candidates(terminals)
    lines: list[FoundLine] = []
    doubtful: list[tuple[FoundLine, str]] = []
    # Where power passes straight through a station, the next line's current mirrors this one's.
    # So a current is tried the other way round only if it has no partner as it is.
    for reversals in range(3):
        taken = {current for line in lines + [d for d, _ in doubtful] for current in line.currents}
        free = [c for c in candidates if c.reversals == reversals and not c.currents & taken]
        for line, doubt in _decide(free):
            # Coincidences come of trying many pairs. Here there was only one to try.
            if doubt is None or (len(currents) == 2 and reversals == 0):
                lines.append(line)
            elif doubt == LOOKALIKES or reversals == 0:
                doubtful.append((line, doubt))
    order = {current: number for number, current in enumerate(currents)}
    paired = {current for line in lines for current in line.currents}
    return Pairing(
        sorted(lines, key=lambda line: order[line.ends[0].current]),
        doubtful,
        [current for current in currents if current not in paired],
    )


def _candidates(terminals: list[Terminal]) -> list[FoundLine]:
    """Every pair of currents that could be a line, with the voltages that suit it best."""
    options: dict[tuple[Signal, bool, Signal, bool], list[FoundLine]] = {}
    for near, far in _shortlisted(terminals):
        if near.current is far.current or near.voltage is far.voltage:
            continue
        ends = (near, far)
        phasors = [[e.voltage.values, e.current.values * (-1 if e.reversed else 1)] for e in ends]
        if evidence := weigh(np.concatenate(phasors)):
            key = (near.current, near.reversed, far.current, far.reversed)
            options.setdefault(key, []).append(FoundLine(ends, evidence))
    return [_best_voltages(lines) for lines in options.values()]


def _shortlisted(terminals: list[Terminal]) -> Iterator[tuple[Terminal, Terminal]]:
    """For each terminal, those whose real power is nearest to its own in level or in shape."""
    if not terminals:
        return
    power = np.array([(t.voltage.values * t.current.values.conj()).real for t in terminals])
    power[np.isnan(power).all(axis=1)] = 0
    level = np.nanmedian(power, axis=1, keepdims=True)
    # Clipping keeps a fault or a glitch from deciding who is nearest.
    shape = np.nan_to_num(power - level)
    reach = 5 * np.quantile(np.abs(shape), 0.8, axis=1, keepdims=True)
    shape = np.clip(shape, -reach, reach)
    for sign in (1, -1):
        pairs = _nearest(level, sign) | _nearest(shape, sign)
        for near, far in sorted(pairs):
            for near_reversed in (False, True):
                far_reversed = near_reversed ^ (sign < 0)
                yield (
                    terminals[near]._replace(reversed=near_reversed),
                    terminals[far]._replace(reversed=far_reversed),
                )


def _nearest(features: np.ndarray, sign: int) -> set[tuple[int, int]]:
    """Pairs of rows a, b for which |a + sign b| is among a's smallest."""
    energy = (features**2).sum(axis=1)
    pairs = set()
    for first in range(0, len(features), 256):
        distances = energy + 2 * sign * features[first : first + 256] @ features.T
        nearest = np.argsort(distances, axis=1)[:, :_SHORTLIST].tolist()
        for row, columns in enumerate(nearest, start=first):
            pairs |= {(min(row, column), max(row, column)) for column in columns}
    return pairs


def _best_voltages(lines: list[FoundLine]) -> FoundLine:
    """Two transformers on one bus fit alike; the names then tell which goes with the current."""
    best = min(line.evidence.voltage_misfit for line in lines)
    alike = [line for line in lines if line.evidence.voltage_misfit <= 1.5 * best]
    return max(alike, key=lambda line: sum(_likeness(e.voltage, e.current) for e in line.ends))


def _likeness(one: Signal, other: Signal) -> float:
    one_name, other_name = (signal.channels[0].channel.name for signal in (one, other))
    return SequenceMatcher(None, one_name, other_name).ratio()


def _decide(candidates: list[FoundLine]) -> Iterator[tuple[FoundLine, str | None]]:
    """Best fit first, so that each settled line removes its currents from the others' choices."""
    by_current: dict[Signal, list[FoundLine]] = {}
    for line in candidates:
        for current in line.currents:
            by_current.setdefault(current, []).append(line)

    def rivals_of(line: FoundLine) -> set[FoundLine]:
        sharing = {other for current in line.currents for other in by_current[current]} - {line}
        return {other for other in sharing if _is_rival(other, line)}

    detours = {c for c in candidates if any(_is_part_of(other, c) for other in rivals_of(c))}
    settled: set[Signal] = set()
    suggested: set[Signal] = set()
    for line in sorted(candidates, key=_preference):
        if line in detours or line.currents & (settled | suggested):
            continue
        rivals = [other for other in rivals_of(line) - detours if not other.currents & settled]
        doubt = STEADY_LOAD if not line.evidence.is_strong else LOOKALIKES if rivals else None
        (suggested if doubt else settled).update(line.currents)
        yield line, doubt


def _preference(line: FoundLine) -> tuple[bool, float, float, float]:
    """Misfits that differ only by noise count as equal, and the names then break the tie."""
    evidence = line.evidence
    likeness = _likeness(*(end.current for end in line.ends))
    misfit = round(math.log2(evidence.current_misfit)) if evidence.is_strong else 0
    return not evidence.is_strong, misfit, -likeness, evidence.imbalance


def _is_rival(other: FoundLine, line: FoundLine) -> bool:
    return other.evidence.current_misfit < _CLEAR_MARGIN * line.evidence.current_misfit and (
        other.evidence.is_strong or not line.evidence.is_strong
    )


def _is_part_of(section: FoundLine, route: FoundLine) -> bool:
    """Two lines in series, with no load between them, also look like one longer line."""
    stations = [{end.voltage.channels[0].station for end in line.ends} for line in (section, route)]
    return (
        section.evidence.is_strong
        and stations[0] != stations[1]
        and section.evidence.x_ohm < 0.95 * route.evidence.x_ohm
    )
