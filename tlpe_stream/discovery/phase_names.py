"""What a station's channels are by their component types and names, before any data is seen."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tlpe_adapters.batch import Channel

_BETWEEN_PHASES = ("AB BC CA", "RY YB BR", "RS ST TR", "L1L2 L2L3 L3L1", "12 23 31")
_OF_PHASES = ("A B C", "R Y B", "R S T", "L1 L2 L3", "1 2 3")
_OF_SEQUENCES = ("0 1 2", "Z P N", "0 + -", "ZERO POS NEG")
_PHASE_LETTER = re.compile(r"(?<=[VUI])[ABC]")
_SEQUENCE_WORDS = re.compile(r"seq|pos|neg|zero", re.I)


class PhaseSet(NamedTuple):
    places: tuple[int, ...]
    """Of phases A, B and C."""
    letters: str
    """By which their names differ. Empty if only their component types show it."""
    is_typed: bool = False

    @property
    def is_delta(self) -> bool:
        return self.letters in _BETWEEN_PHASES

    @property
    def may_be_feeders(self) -> bool:
        return self.letters == _OF_PHASES[-1]


def phase_sets(channels: Mapping[int, Channel]) -> list[PhaseSet]:
    """Among channels of one kind, by place. The surest come first, and they may overlap."""
    is_voltage = all(channel.kind == "voltage" for channel in channels.values())
    alphabets = (_BETWEEN_PHASES if is_voltage else ()) + _OF_PHASES
    phases = {k: c for k, c in channels.items() if c.component in (None, "a", "b", "c")}
    named = [PhaseSet(places, each) for each in alphabets for places in _triples(phases, each)]
    by_type = [[k for k in channels if channels[k].component == phase] for phase in "abc"]
    if len(set(map(len, by_type))) > 1:
        return named
    letters = {each.places: each.letters for each in reversed(named)}
    return [PhaseSet(p, letters.get(p, ""), True) for p in zip(*by_type, strict=True)] + named


def sequence_sets(channels: Mapping[int, Channel]) -> list[tuple[int, ...]]:
    """The places of a zero, a positive and a negative sequence, going by their names."""
    untyped = {place: channel for place, channel in channels.items() if not channel.component}
    return [places for letters in _OF_SEQUENCES for places in _triples(untyped, letters)]


def is_a_phase(channel: Channel, beside: Sequence[Channel]) -> bool:
    """By its type, or by a name such as IA, or "NORTH IA" beside "NORTH IB"."""
    if channel.component:
        return channel.component in ("a", "b", "c")
    name, others = channel.name.upper(), {other.name.upper() for other in beside}
    return bool(re.fullmatch("[VUI][ABC]", name)) or any(
        name[: mark.start()] + letter + name[mark.end() :] in others - {name}
        for mark in _PHASE_LETTER.finditer(name)
        for letter in "ABC"
    )


def may_be_a_sequence(channel: Channel, phase_a: Channel, letters: str) -> bool:
    """Of the set with this phase A, as U0 is beside UL1, or 3I0 beside IA."""
    if channel.component:
        return channel.component not in "abc"
    mark = letters.partition(" ")[0]
    stems = re.finditer(f"L?{mark}", name := phase_a.name.upper()) if mark else ()
    patterns = (
        f"3?{re.escape(name[: stem.start()])}L?[PNZ012+-]{re.escape(name[stem.end() :])}"
        for stem in stems
    )
    is_named_alike = any(re.fullmatch(pattern, channel.name.upper()) for pattern in patterns)
    return is_named_alike or bool(_SEQUENCE_WORDS.search(channel.name))


def _triples(channels: Mapping[int, Channel], letters: str) -> Iterator[tuple[int, ...]]:
    """Names that differ only in these letters."""
    places, marks = {c.name.upper(): place for place, c in channels.items()}, letters.split()
    for name in places:
        for found in re.finditer(re.escape(marks[0]), name):
            names = [name[: found.start()] + mark + name[found.end() :] for mark in marks]
            if all(each in places for each in names):
                yield tuple(places[each] for each in names)
