"""Every pair of terminals that could be a line, with what its fit and its names say."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tlpe_stream.config.channels import TURN_120
from tlpe_stream.discovery.names import Names, Naming
from tlpe_stream.discovery.pair_fit import PairFit, fit_pair
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import Signals
from tlpe_stream.discovery.terminals import (
    Terminal,
    are_named_as_one_circuit,
    hint_of_one_line,
    likeness,
    shortlisted,
    terminals_of,
)
from tlpe_stream.estimation.assumptions import UNLIKE_CIRCUITS

CLEAR_MISFIT = 2.0
"""A rival that leaves this many times more unexplained is ruled out."""
CLEAR_COST = 4.5
"""The logarithm of the odds, about 100 to 1, at which one pairing rules out another."""


@dataclass(frozen=True, eq=False)
class FoundLine:
    ends: tuple[Terminal, Terminal]
    fit: PairFit
    naming: Naming
    is_rotated: bool
    """Whether it fits only if one end's phase A is the other's B or C."""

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
    def is_named(self) -> bool:
        return self.naming is Naming.ONE_LINE

    @property
    def is_shown(self) -> bool:
        """To be no coincidence: by the load's variation or, unless it has a sum, by its names."""
        return self.fit.is_strong or (self.is_named and not any(c.terms for c in self.currents))

    @property
    def may_be_equipment(self) -> bool:
        """A series capacitor looks like a line with both currents reversed."""
        return (self.fit.is_lossless or self.reversals == 2) and not self.is_named

    @property
    def names_agree(self) -> int:
        """On the circuit, on the line, or on both: from 0 to 3."""
        return are_named_as_one_circuit(*self.currents) + 2 * self.is_named

    @property
    def hint(self) -> float:
        return hint_of_one_line(*(end.current for end in self.ends)) + self.names_agree


def candidate_lines(
    signals: Signals,
    names: Names,
    is_tried: Callable[[Signal, Signal, bool], bool] = lambda *_: True,
) -> list[FoundLine]:
    """Each with the voltages that suit it best."""
    options: dict[tuple[Signal, bool, Signal, bool], list[FoundLine]] = defaultdict(list)
    for one, other in shortlisted(terminals_of(signals), names.namesakes):
        if not is_tried(one.current, other.current, other.reversed):
            continue
        line = _fitted(one, other, signals, names)
        if line and _is_worth_listing(line) and not _names_rule_out(line, names):
            near, far = line.ends
            options[near.current, near.reversed, far.current, far.reversed].append(line)
    return _without_other_sequences([_best_voltages(lines) for lines in options.values()])


def _fitted(one: Terminal, other: Terminal, signals: Signals, names: Names) -> FoundLine | None:
    near, far = (
        np.array([end.voltage.values, end.current.values * (-1 if end.reversed else 1)])
        for end in (one, other)
    )
    thirds = round(3 * float(np.angle(np.nansum(near[0] * far[0].conj()))) / math.tau)
    naming = names.of_pair(one.current, other.current)
    is_expected = naming is Naming.ONE_LINE or len(signals.currents) == 2
    phasors = np.concatenate([near, far * TURN_120**thirds])
    fit = fit_pair(phasors, signals.frequency_offset, is_expected)
    if fit is None:
        return None
    one, other = (e._replace(reversed=e.reversed != fit.is_backwards) for e in (one, other))
    return FoundLine((one, other), fit, naming, bool(thirds))


def _names_rule_out(line: FoundLine, names: Names) -> bool:
    """Names may be wrong, so a pair that the data show clearly is still listed.

    An export may also file a whole grid under one station.
    """
    if line.naming is Naming.ONE_STATION:
        return line.may_be_equipment or (names.has_several_stations and not line.fit.is_strong)
    is_disowned = line.naming is Naming.OTHER_LINES or line.currents & names.namesakes.keys()
    return line.naming is Naming.TWO_LEVELS or bool(is_disowned and not line.is_shown)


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
    if line.reversals and (fit.wrong_current_ratio or not line.is_shown):
        return False
    if line.is_rotated and (line.reversals or fit.wrong_current_ratio or not fit.is_strong):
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
    lines = [line for line in lines if line.fit.cost < least_cost + 2 * CLEAR_COST]
    best = min(line.fit.series.size for line in lines)
    alike = [line for line in lines if line.fit.series.smooth <= CLEAR_MISFIT * best]
    return max(
        alike,
        key=lambda line: (
            sum(likeness(end.voltage, end.current) for end in line.ends),
            -line.fit.cost,
        ),
    )
