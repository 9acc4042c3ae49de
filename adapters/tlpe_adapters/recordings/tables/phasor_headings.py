"""Finds the pairs of columns that are phasors, from headings as other programs write them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from tlpe_adapters.recordings.tables.headings import PHASOR_UNITS, Headings, letters, unit_named
from tlpe_adapters.recordings.tables.point_tags import KINDS, point_tag

_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
_MAGNITUDE = "magnitude?|magn?|m[oó]d(?:ul[oe])?|amplitude?|ampl|betrag|модуль|амплитуда"
_ANGLE = "(?:phase )?angle|ang|[aáâ]ngulo|angolo|(?:phasen)?winkel|угол"
# The first that fits decides: a whole word; then a closing letter, as in v_north_m; then an
# ending, as in NORTH:VPM and VMag, which a name such as NORTH:IA or Penang may also have.
_MARKS = [
    (is_angle, re.compile(pattern, re.I))
    for is_angle, pattern in (
        (False, _WORD.format(_MAGNITUDE) + "|幅值"),
        (True, _WORD.format(_ANGLE) + "|相角"),
        (False, _WORD.format("abs|rms")),
        (True, _WORD.format("(?:arg|phi|phase|fase|фаза)$")),
        (False, _WORD.format(r"p?m(?=\d*(?::\w+)?$)")),
        (True, _WORD.format(r"p?a(?=\d*(?::\w+)?$)")),
        (False, r"(?:(?<=[\W_][vi])m|(?<=[\W_][vi]p)m|(?<=[\W_][vi]ph)m|magnitude|mag)$"),
        (True, r"(?:(?<=[\W_][vi])a|(?<=[\W_][vi]p)a|(?<=[\W_][vi]ph)a|angle|ang)$"),
    )
]
_RECTANGULAR_MARKS = [
    (False, re.compile(_WORD.format("real|re"), re.I)),
    (True, re.compile(_WORD.format("imaginary|imag|im"), re.I)),
]
# A relay's code ends in its part: SEL's V1LPMM, V1LPMA, V1LPMR and V1LPMI, with a D where it is
# delayed; or VAFM and IAA.
_RELAY_CODE = r"(?:[vi](?:[abc]{1,2}|[012])[a-z]?pm|l?[vi](?:[abc]{1,2}|[012])[a-z]?f?)"
_RELAY_PART = re.compile(_WORD.format(f"({_RELAY_CODE})([mari])d?"), re.I)
_RELAY_KIND = re.compile(_WORD.format(r"l?([vi])(?:[abc]{1,2}|[012])[a-z]?(?:pm|f)"), re.I)
# Phases are A, B, C or R, Y, B or L1, L2, L3, and sequences P, N and Z. IEC 61850 has PhV, PPV,
# SeqV, A.phsA and SeqA.
_KIND_WORDS = {
    "voltage": "volt(?:age)?|tens(?:[ãa]o|i[oó]ne?)|spannung|напряжение|[vu][abcrylpnzs]?|vph"
    "|[vu](?:ab|bc|ca|[abc][gn]|pos|neg)|phv|ppv|seqv",
    "current": r"current|corri?ente|courant|strom|ток|i[abcrylpnz]?|iph|^is"
    r"|i(?:pos|neg)|a[._$]phs[abc]|seqa",
}
_KINDS = re.compile(
    "|".join(
        f"(?P<{kind}>{_WORD.format(_KIND_WORDS[kind])}|{chinese})"
        for kind, chinese in (("voltage", "电压"), ("current", "电流"))
    ),
    re.I,
)
_POINT_ID = re.compile(r"^\[[^\]]*\]")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_UNNAMED = "phasor"


class Pair(NamedTuple):
    name: str
    """As STATION:CHANNEL where the heading names the station."""
    first: int
    """The column of the magnitude, or of the real part."""
    second: int
    rectangular: bool = False


_Half: TypeAlias = tuple[bool | None, str]
"""Whether a column is a phasor's second part, if its heading says, and the phasor's name."""


def phasor_pairs(headings: Headings) -> list[Pair]:
    """By the row of headings that shows the most, in the order of their columns."""
    pairs = max((_pairs_in(row, headings) for row in headings.rows), key=len, default=[])
    if len(headings.rows) > 1 and all(pair.name.startswith(_UNNAMED) for pair in pairs):
        return max(_pairs_in(_merged(headings.rows), headings), pairs, key=len)
    return pairs


def _merged(rows: Sequence[Sequence[str]]) -> list[str]:
    """One row of headings from two, where a phasor's name spans its magnitude and its angle."""
    names: Iterator[str] = accumulate(rows[0], lambda before, name: name or before)
    return [f"{name} {part}" for name, part in zip(names, rows[1], strict=True)]


def kind_named(headings: Headings, pair: Pair) -> str | None:
    """Voltage or current, if the headings say. If they say both, the end of the name does."""
    if unit := headings.unit(pair.first, ("V", "kV", "A", "kA")):
        return "voltage" if unit.endswith("V") else "current"
    cells = [row[pair.first] for row in headings.rows]
    for cell in cells:
        if (tag := point_tag(_bare(cell))) and tag.kind:
            return tag.kind
    if code := _RELAY_KIND.search(pair.name):
        return KINDS[code[1].upper()]
    texts = [pair.name, *cells]
    return _kind_in(texts) or _kind_in([_HUMP.sub(" ", text) for text in texts])


def _kind_in(texts: Sequence[str]) -> str | None:
    """The first is the phasor's name."""
    named = {found.lastgroup for found in _KINDS.finditer(" ".join(texts))}
    if len(named) == 1:
        return named.pop()
    in_name = list(_KINDS.finditer(texts[0]))
    return in_name[-1].lastgroup if in_name and in_name[-1].end() == len(texts[0]) else None


def _pairs_in(row: Sequence[str], headings: Headings) -> list[Pair]:
    def by_unit(column: int, name: str) -> _Half | None:
        unit = headings.unit(column, PHASOR_UNITS)
        return (unit in ("deg", "rad"), name) if unit else None

    readings: list[tuple[Callable[[int, str], _Half | None], bool]] = [
        (lambda _, name: _by_tag(name), False),
        (by_unit, False),
        (lambda _, name: _by_marks(name, _MARKS) or (None, name), False),
        (lambda _, name: _by_marks(_HUMP.sub(" ", name), _MARKS), False),
        (lambda _, name: _by_relay_code(name, "ma"), False),
        (lambda _, name: _by_marks(name, _RECTANGULAR_MARKS), True),
        (lambda _, name: _by_marks(_HUMP.sub(" ", name), _RECTANGULAR_MARKS), True),
        (lambda _, name: _by_relay_code(name, "ri"), True),
    ]
    free = {column: name for column, cell in enumerate(row) if (name := _bare(cell))}
    pairs: dict[str, Pair] = {}
    for reading, rectangular in readings:
        halves = {column: half for column, name in free.items() if (half := reading(column, name))}
        polar = {letters(pair.name) for pair in pairs.values() if not pair.rectangular}
        for name, first, second in _matched(halves):
            if rectangular and letters(name) in polar:  # the same phasor once more
                continue
            name += f" {first + 1}" if name in pairs else ""
            pairs[name] = Pair(name, first, second, rectangular)
            del free[first], free[second]
    return sorted(pairs.values(), key=lambda pair: pair.first)


def _matched(halves: dict[int, _Half]) -> Iterator[tuple[str, int, int]]:
    seconds: dict[str, list[int]] = {}
    for column, (is_second, name) in halves.items():
        if is_second:
            seconds.setdefault(letters(name), []).append(column)
    marked = {letters(name) for is_second, name in halves.values() if is_second is False}
    for column, (is_second, name) in halves.items():
        # Where no heading says so, a bare name is the magnitude, as in Vs beside Vs_ang.
        is_first = is_second is False or (is_second is None and letters(name) not in marked)
        if is_first and (partners := seconds.get(letters(name))):
            yield name, column, partners.pop(0)


def _bare(heading: str) -> str:
    """Without a point's number before it, or a unit in brackets."""
    without_id = _POINT_ID.sub("", unicodedata.normalize("NFKC", heading))
    return _BRACKETS.sub(lambda m: "" if unit_named(m[0]) else m[0], without_id).strip(" _")


def _by_tag(name: str) -> _Half | None:
    tag = point_tag(name)
    return tag and (tag.is_angle, f"{tag.device}:{tag.phasor.removeprefix(tag.device + '-')}")


def _by_relay_code(name: str, parts: str) -> _Half | None:
    """`parts` has the letters of the first and the second."""
    *_, code = None, *_RELAY_PART.finditer(name)
    if not code or code[2].lower() not in parts:
        return None
    return code[2].lower() == parts[1], name[: code.end(1)] + name[code.end() :]


def _by_marks(name: str, marks: list[tuple[bool, re.Pattern[str]]]) -> _Half | None:
    """The name is less the mark's last occurrence; an earlier "A" is more likely a phase."""
    for is_second, mark in marks:
        if found := list(mark.finditer(name)):
            rest = name[: found[-1].start()] + name[found[-1].end() :]
            return is_second, " ".join(rest.split()).strip(" _-.:") or _UNNAMED
    return None
