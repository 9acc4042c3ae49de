"""Finds which terminals are the two ends of one line, and leaves the rest unpaired."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tlpe_stream.discovery import doubts
from tlpe_stream.discovery.assignment import best_matching, rival_groups
from tlpe_stream.discovery.candidates import CLEAR_COST, CLEAR_MISFIT, FoundLine, candidate_lines
from tlpe_stream.discovery.names import Names, Naming
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import Signals

# What a line is worth against leaving its currents unpaired, in the units of a fit's cost.
_WORTH = 40.0
# So small that names only choose between pairings that the data leave open.
_NAME_WORTH = 1.0
_CLEAR_HINT = 0.5


@dataclass(frozen=True)
class Pairing:
    lines: list[FoundLine]
    doubtful: list[tuple[FoundLine, str]]
    """Pairs that could be lines, each with the reason why it was not taken."""
    unpaired: list[Signal]
    """Every current that is not in `lines`."""
    names: Names


def pair_terminals(signals: Signals) -> Pairing:
    currents, names = signals.currents, Names(signals.stations)
    is_only_pair = len(currents) == 2
    by_rank: dict[tuple[int, ...], list[FoundLine]] = defaultdict(list)
    for line in candidate_lines(signals, names):
        by_rank[_rank(line, names)].append(line)
    chosen: list[tuple[FoundLine, str | None]] = []
    for rank in sorted(by_rank):
        taken = {current for line, _ in chosen for current in line.currents}
        free = _undominated([line for line in by_rank[rank] if not line.currents & taken])
        for group in rival_groups([line.currents for line in free]):
            for line, doubt in _decide([free[place] for place in group]):
                chosen.append((line, doubt or doubts.of(line, names, is_only_pair)))
    lines, doubtful = doubts.sort_out(chosen)
    order = {current: number for number, current in enumerate(currents)}
    paired = {current for line in lines for current in line.currents}
    return Pairing(
        sorted(lines, key=lambda line: order[line.ends[0].current]),
        doubtful,
        [current for current in currents if current not in paired],
        names,
    )


def _rank(line: FoundLine, names: Names) -> tuple[int, ...]:
    """A pair gets only the currents that those of a lower rank have left.

    Where power passes straight through a station, the next line's current mirrors this one's. So a
    current is tried the other way round only if it has no partner as it is.
    """
    fit, (near, far) = line.fit, line.ends
    are_namesakes = names.namesakes.get(near.current) is far.current
    return (
        line.naming is Naming.OTHER_LINES or line.may_be_equipment or line.is_rotated,
        fit.wrong_current_ratio is not None,
        not (fit.is_strong or are_namesakes),
        not line.is_shown,
        line.reversals,
    )


def _undominated(lines: list[FoundLine]) -> list[FoundLine]:
    """Without those of which a current has a partner that follows it far better."""
    best: dict[Signal, float] = defaultdict(lambda: np.inf)
    for line in lines:
        for current in line.currents:
            best[current] = min(best[current], line.fit.shunt.size)
    return [
        line
        for line in lines
        if line.fit.shunt.smooth < CLEAR_MISFIT * min(best[c] for c in line.currents)
    ]


def _decide(rivals: list[FoundLine]) -> Iterator[tuple[FoundLine, str | None]]:
    """The likeliest way to pair a group's currents, and where another way is nearly as likely."""
    pairs = [line.currents for line in rivals]
    # A wrong ratio's cost has no bound, but each such pair is still worth listing.
    worths = np.maximum(_WORTH - np.array([line.fit.cost for line in rivals]), 1.0)
    hints = np.array([line.hint for line in rivals])
    chosen = best_matching(pairs, worths + _NAME_WORTH * hints)
    if not rivals[0].is_shown or rivals[0].fit.wrong_current_ratio:
        yield from ((rivals[place], None) for place in chosen)
        return
    other_ways: set[int] = set()
    for place in chosen:
        other = best_matching(pairs, worths, without=place)
        margin, instead = worths[chosen].sum() - worths[other].sum(), sorted({*other} - {*chosen})
        lead = rivals[place].names_agree - max((rivals[p].names_agree for p in instead), default=0)
        is_settled = not instead or margin > (-lead * _NAME_WORTH if lead > 0 else CLEAR_COST)
        yield rivals[place], None if is_settled else doubts.LOOKALIKES
        if not is_settled and hints[chosen].sum() - hints[other].sum() < _CLEAR_HINT:
            other_ways.update(instead)
    yield from ((rivals[place], doubts.OTHER_WAY) for place in sorted(other_ways))
