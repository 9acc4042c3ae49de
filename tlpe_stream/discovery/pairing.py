"""Finds which terminals are the two ends of one line, and leaves the rest unpaired."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tlpe_stream.discovery.assignment import best_matching, rival_groups
from tlpe_stream.discovery.pair_fit import PairFit, fit_pair
from tlpe_stream.discovery.signals import Signal, Signals
from tlpe_stream.discovery.terminals import (
    Terminal,
    are_named_as_one_line,
    hint_of_one_line,
    likeness,
    shortlisted,
    terminals_of,
)
from tlpe_stream.estimation.assumptions import UNLIKE_CIRCUITS

STEADY_LOAD = "the load varied too little to rule out a coincidence; inspect a longer stretch"
LOOKALIKES = "another terminal fits as well, as with parallel circuits; check which is which"
OTHER_WAY = "only if the lookalikes above are paired the other way"
ONE_BUS = "its voltages are so close that both ends may be in one substation"
FAR_OFF = "its instruments would have to be further off than real ones usually are"
WRONG_RATIO = (
    "one current reads {:.2f} times the other; check the CT ratios, and that both are "
    "on one circuit"
)

# A rival that leaves this many times more unexplained is ruled out.
_CLEAR_MISFIT = 2.0
# The logarithm of the odds, about 100 to 1, at which one pairing rules out another.
_CLEAR_COST = 4.5
# Where all flows follow one load, only this shows a coincidence. It is a mismatch of about 6 %.
_LARGEST_SURE_COST = 6.5
_REVERSAL_COST = 3.0
# What a line is worth against leaving its currents unpaired, in the same units.
_WORTH = 40.0
# So small that names only choose between pairings that the data leave open.
_NAME_WORTH = 1.0
_CLEAR_HINT = 0.5


@dataclass(frozen=True, eq=False)
class FoundLine:
    ends: tuple[Terminal, Terminal]
    fit: PairFit

    @property
    def currents(self) -> frozenset[Signal]:
        return frozenset(end.current for end in self.ends)

    @property
    def voltages(self) -> frozenset[Signal]:
        return frozenset(end.voltage for end in self.ends)

    @property
    def reversals(self) -> int:
        return sum(end.reversed for end in self.ends)

    @property
    def is_named_so(self) -> bool:
        return are_named_as_one_line(*self.currents)

    @property
    def hint(self) -> float:
        return hint_of_one_line(*(end.current for end in self.ends)) + self.is_named_so


@dataclass(frozen=True)
class Pairing:
    lines: list[FoundLine]
    doubtful: list[tuple[FoundLine, str]]
    """Pairs that could be lines, each with the reason why it was not taken."""
    unpaired: list[Signal]
    """Every current that is not in `lines`."""


def pair_terminals(signals: Signals) -> Pairing:
    currents = [current for station in signals.stations for current in station.currents]
    by_rank: dict[tuple[bool, bool, int], list[FoundLine]] = defaultdict(list)
    for line in candidate_lines(signals):
        by_rank[_rank(line)].append(line)
    lines: list[FoundLine] = []
    doubtful: list[tuple[FoundLine, str]] = []
    taken: set[Signal] = set()
    for rank in sorted(by_rank):
        free = _undominated([line for line in by_rank[rank] if not line.currents & taken])
        for group in rival_groups([line.currents for line in free]):
            for line, doubt in _decide([free[place] for place in group]):
                doubt = doubt or own_doubt(line, is_only_pair=len(currents) == 2)
                if doubt:
                    doubtful.append((line, doubt))
                else:
                    lines.append(line)
                taken |= line.currents
    order = {current: number for number, current in enumerate(currents)}
    paired = {current for line in lines for current in line.currents}
    return Pairing(
        sorted(lines, key=lambda line: order[line.ends[0].current]),
        doubtful,
        [current for current in currents if current not in paired],
    )


def _rank(line: FoundLine) -> tuple[bool, bool, int]:
    """Where power passes straight through a station, the next line's current mirrors this one's.

    So a current is tried the other way round only if it has no partner as it is.
    """
    fit = line.fit
    return fit.wrong_current_ratio is not None, not fit.is_strong, line.reversals


def candidate_lines(
    signals: Signals, is_tried: Callable[[Signal, Signal, bool], bool] = lambda *_: True
) -> list[FoundLine]:
    """Every pair of currents that could be a line, with the voltages that suit it best."""
    options: dict[tuple[Signal, bool, Signal, bool], list[FoundLine]] = defaultdict(list)
    for ends in shortlisted(terminals_of(signals)):
        if not is_tried(ends[0].current, ends[1].current, ends[1].reversed):
            continue
        phasors = [[e.voltage.values, e.current.values * (-1 if e.reversed else 1)] for e in ends]
        if fit := fit_pair(np.concatenate(phasors), signals.frequency_offset):
            near, far = (e._replace(reversed=e.reversed != fit.is_backwards) for e in ends)
            if _is_worth_listing(line := FoundLine((near, far), fit)):
                options[near.current, near.reversed, far.current, far.reversed].append(line)
    return _without_other_sequences([_best_voltages(lines) for lines in options.values()])


def _without_other_sequences(lines: list[FoundLine]) -> list[FoundLine]:
    """A line's zero- or negative-sequence current follows its flow, like a weak second circuit."""
    least_ohm: dict[frozenset[Signal], float] = defaultdict(lambda: np.inf)
    for line in lines:
        if line.fit.is_strong:
            least_ohm[line.voltages] = min(least_ohm[line.voltages], line.fit.x_ohm)
    return [line for line in lines if line.fit.x_ohm < UNLIKE_CIRCUITS * least_ohm[line.voltages]]


def _is_worth_listing(line: FoundLine) -> bool:
    """Two circuits that leave one bus look like a line with one current reversed."""
    fit, (near, far) = line.fit, line.ends
    if line.reversals and (fit.wrong_current_ratio or not fit.is_strong):
        return False
    if fit.is_beyond_one_bus:
        return True
    if line.reversals:
        return fit.drop_follows_current and fit.has_charging
    is_one_station = near.voltage.station == far.voltage.station
    return fit.drop_follows_current or fit.has_charging or not is_one_station


def _best_voltages(lines: list[FoundLine]) -> FoundLine:
    """Two VTs on one bus fit alike; the names then show which goes with the current."""
    least_cost = min(line.fit.cost for line in lines)
    lines = [line for line in lines if line.fit.cost < least_cost + 2 * _CLEAR_COST]
    best = min(line.fit.series.size for line in lines)
    alike = [line for line in lines if line.fit.series.smooth <= _CLEAR_MISFIT * best]
    return max(
        alike,
        key=lambda line: (
            sum(likeness(end.voltage, end.current) for end in line.ends),
            -line.fit.cost,
        ),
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
        if line.fit.shunt.smooth < _CLEAR_MISFIT * min(best[c] for c in line.currents)
    ]


def _decide(rivals: list[FoundLine]) -> Iterator[tuple[FoundLine, str | None]]:
    """The likeliest way to pair a group's currents, and where another way is nearly as likely."""
    pairs = [line.currents for line in rivals]
    fit = rivals[0].fit
    # A wrong ratio's cost has no bound, but each such pair is still worth listing.
    worths = np.maximum(_WORTH - np.array([line.fit.cost for line in rivals]), 1.0)
    hints = np.array([line.hint for line in rivals])
    chosen = best_matching(pairs, worths + _NAME_WORTH * hints)
    if not fit.is_strong or fit.wrong_current_ratio:
        yield from ((rivals[place], None) for place in chosen)
        return
    other_ways: set[int] = set()
    for place in chosen:
        other = best_matching(pairs, worths, without=place)
        margin, instead = worths[chosen].sum() - worths[other].sum(), sorted({*other} - {*chosen})
        is_named = rivals[place].is_named_so and not any(rivals[p].is_named_so for p in instead)
        is_settled = not instead or margin > _CLEAR_COST or (is_named and margin > -_NAME_WORTH)
        yield rivals[place], None if is_settled else LOOKALIKES
        if not is_settled and hints[chosen].sum() - hints[other].sum() < _CLEAR_HINT:
            other_ways.update(instead)
    yield from ((rivals[place], OTHER_WAY) for place in sorted(other_ways))


def own_doubt(line: FoundLine, is_only_pair: bool) -> str | None:
    """Coincidences come of trying many pairs, so the only pair of a source needs less proof."""
    fit = line.fit
    if fit.wrong_current_ratio:
        return WRONG_RATIO.format(max(fit.wrong_current_ratio, 1 / fit.wrong_current_ratio))
    if line.reversals and not fit.is_beyond_one_bus:
        return ONE_BUS
    if is_only_pair:
        return None
    if not fit.is_strong:
        return STEADY_LOAD
    if fit.cost + _REVERSAL_COST * bool(line.reversals) > _LARGEST_SURE_COST:
        return FAR_OFF
    is_apart = fit.is_beyond_one_bus or fit.drop_follows_current or fit.has_charging
    has_bays = any(
        sum(channel.kind == "current" for channel in end.current.station.channels)
        > len(end.current.channels)
        for end in line.ends
    )
    # A station with several currents is a whole substation, so another station is somewhere else.
    return None if is_apart or has_bays else ONE_BUS
