"""Joins what lines and buses have seen of one fault into one case."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tlpe_stream.config import BusConfig, LineConfig
from tlpe_stream.monitoring.findings import GAIN_CAUSES, AlertKind, Cause, Finding, Suspects
from tlpe_stream.monitoring.registry import Instrument

NO_FAULTS = (Cause.MISMATCH, Cause.TAPPED_LOAD, Cause.CURRENTS_DISAGREE, Cause.STEADY_LOSS)
"""Sound instruments may show these too."""

_ALIKE = 0.5
"""Of the larger of two sizes. A line measures an error together with its far end's."""
_WHERE_IT_SHOWS = {
    Cause.UNSTEADY_DROP: Suspects.at("voltage", None),
    Cause.CURRENTS_DISAGREE: Suspects.at("current", None),
    Cause.STEADY_LOSS: Suspects.at("current", None),
}


class Side(NamedTuple):
    """A finding's suspects, or their rivals."""

    channels: tuple[int, ...]
    marks: frozenset[str]
    """Two sides with a mark in common may have one fault."""
    sizes: tuple[complex, ...]
    """The error if it is theirs, and what the positive sequence shows of one phase's."""


@dataclass(frozen=True)
class Sighting:
    finding: Finding
    seen_by: LineConfig | BusConfig
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    """The recording's, by key."""

    @cached_property
    def sides(self) -> list[Side]:
        suspects = _WHERE_IT_SHOWS.get(self.finding.cause, self.finding.suspects)
        shares = (1, 1 / 3) if self.finding.phases else (1,)
        return [
            Side(side, self._marks(side), tuple(sign * s * self.finding.size for s in shares))
            for side, sign in zip(suspects, (1, -1), strict=True)
            if side
        ]

    def instruments_at(self, channels: Iterable[int]) -> list[Instrument]:
        keys = (self.seen_by.channels[place].key for place in channels)
        return [self.instruments[key] for key in keys if key in self.instruments]

    def _marks(self, channels: tuple[int, ...]) -> frozenset[str]:
        finding, marks = self.finding, set()
        for each in self.instruments_at(channels):
            marks |= {each.set_key, *(term.key for term in each.channel.terms)}
            if finding.kind is AlertKind.CLOCK_ERROR:
                marks.add(f"clock {each.channel.station}")
            # A bus finds nothing in VTs that err alike, but each of its lines does.
            is_undecided = finding.suspects.rivals and isinstance(self.seen_by, LineConfig)
            if is_undecided and each.quantity == "voltage" and each.bus:
                marks.add(f"bus {each.bus}")
        return frozenset(marks)


@dataclass
class Case:
    lead: Sighting
    """The most direct measurement, which gives the cause and the size."""
    sides: list[Side]
    """Those of the lead's that the others have left under suspicion."""
    others: list[tuple[Sighting, Side]] = field(default_factory=list)

    @property
    def finding(self) -> Finding:
        found = self.lead.finding
        return found.blaming(self.sides[0].channels) if len(self.sides) == 1 else found

    def take(self, sighting: Sighting) -> bool:
        """Whether it is of this fault. If so it may decide between the sides."""
        matches = [
            (own, other)
            for own in self.sides
            for other in sighting.sides
            if own.marks & other.marks and self._explains(own, sighting, other)
        ]
        if matches:
            self.sides = list(dict.fromkeys(own for own, _ in matches))
            self.others.append((sighting, matches[0][1]))
        return bool(matches)

    def _explains(self, own: Side, sighting: Sighting, other: Side) -> bool:
        lead, seen = self.lead.finding, sighting.finding
        if (
            (lead.kind is AlertKind.NOISE_DRIFT) != (seen.kind is AlertKind.NOISE_DRIFT)
            or len({lead.quantity, seen.quantity} - {None}) > 1
            or len({lead.phase, seen.phase} - {None}) > 1
        ):
            return False
        are_named = len(self.lead.sides) == len(sighting.sides) == 1
        if are_named and (lead.cause, lead.phase) == (seen.cause, seen.phase):
            return True
        if lead.cause in GAIN_CAUSES and seen.cause in GAIN_CAUSES:
            return any(
                abs(one - two) <= _ALIKE * max(abs(one), abs(two))
                for one in own.sizes
                for two in other.sizes
            )
        is_plain = len(self.sides) == 1 or self.lead.seen_by is sighting.seen_by
        is_plain |= seen.cause is Cause.GROSS_ERROR
        return lead.cause is seen.cause or (is_plain and lead.cause not in NO_FAULTS)


def cases_of(sightings: Iterable[Sighting]) -> Sequence[Case]:
    cases: list[Case] = []
    by_mark: dict[str, list[Case]] = defaultdict(list)
    for sighting in sorted(sightings, key=_most_direct_first):
        marks = sorted({mark for side in sighting.sides for mark in side.marks})
        if not any(case.take(sighting) for mark in marks for case in by_mark[mark]):
            cases.append(Case(sighting, sighting.sides))
            for mark in marks:
                by_mark[mark].append(cases[-1])
    return cases


def _most_direct_first(sighting: Sighting) -> tuple[bool, ...]:
    """A line best identifies a wiring error or a clock, and a bus best measures a ratio error."""
    finding = sighting.finding
    return (
        finding.cause in NO_FAULTS,
        finding.cause in (Cause.OUT_OF_CLASS, Cause.PHASES_DISAGREE, *_WHERE_IT_SHOWS),
        finding.kind is not AlertKind.WIRING,
        finding.cause in GAIN_CAUSES and finding.kind is not AlertKind.CLOCK_ERROR,
        len(sighting.sides) != 1,
        isinstance(sighting.seen_by, LineConfig) == bool(finding.quantity),
    )
