"""Reads a PSS/E RAW file of versions 29 to 35.

Only buses and branches must be in order. The other sections merely show which buses hold
equipment, so whatever is odd in them is passed over.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable

from tlpe_adapters.errors import InputError
from tlpe_stream.network_model.formats.grid import Case
from tlpe_stream.network_model.formats.records import Record

_OLDEST, _NEWEST = 29, 35
_FIXED_SHUNTS_FROM, _NAMED_BRANCHES_FROM = 31, 34
_BUS_RECORD = re.compile(r"""\s*\d+[\s,]+['"].*['"][\s,]+[\d.]+[\s,]""")
_BARE_NAME = re.compile(r"""^(\s*\d+\s*,)\s*([^\s,'"]*[^\W\d][^,'"]*?)\s*(?=,\s*[\d.]+\s*(,|$))""")
_VERSION_IN_COMMENT = re.compile(r"/.*PSS\D{1,8}(\d\d)\b")
# By version: the places of a switched shunt's status and of its present Mvar, which blocks follow.
_SWITCHED_SHUNT = {30: (None, 7), 31: (None, 7), 32: (3, 9), 33: (3, 9), 34: (3, 9), 35: (4, 11)}


def read_raw(name: str, text: str) -> Case:
    lines = enumerate(text.replace("\x1a", "").split("\n"), 1)
    records = [Record(name, n, line) for n, line in lines if not line.lstrip().startswith("@!")]
    first = next((at for at, record in enumerate(records) if record.fields), None)
    if first is None:
        raise InputError(f"{name}: the file is empty.")
    head, titles, body = records[first], records[first + 1 : first + 3], records[first + 3 :]
    version = _version(head)
    # A file that was written by hand may lack its two lines of title.
    sections = _sections([title for title in titles if _BUS_RECORD.match(title.line)] + body)
    case = Case(name, head.checked_value(1, "the base MVA", 100.0))
    for record in sections[0] if sections else ():
        _add_bus(case, record)
    version = _as_laid_out(version, sections, case)
    order = _order(version)
    if len(sections) <= order.index("branch"):
        last = next(record for record in reversed(records) if record.line.strip())
        raise last.error("the file ends before its branch data do. Copy or save it again")
    by_kind = defaultdict(list, zip(order, sections, strict=False))
    _add_branches(case, by_kind["branch"], version)
    _add_switches(case, by_kind["switch"])
    _add_equipment(case, by_kind, version)
    return case


def _version(head: Record) -> int | None:
    """The first field, which says whether the data add to another case, does not matter here."""
    if head.value(0) not in (0, 1) or math.isnan(head.value(1) + head.value(2)):
        raise head.error(
            "this does not begin like a PSS/E case, with 0, the base MVA and a version"
        )
    noted = _VERSION_IN_COMMENT.search(head.line)
    version = int(head.value(2)) or (int(noted[1]) if noted else None)
    if version and not _OLDEST <= version <= _NEWEST:
        raise head.error(
            f"this is RAW version {version}, and only {_OLDEST} to {_NEWEST} can be read. Save it "
            "from PSS/E as one of those"
        )
    return version


def _sections(records: Iterable[Record]) -> list[list[Record]]:
    """Those that are closed, from the buses on."""
    sections: list[list[Record]] = [[]]
    for record in records:
        line = record.line.strip()
        if re.fullmatch(r"(?i)Q\s*(/.*)?", line):
            return [*sections, []]
        if record.ends_section:
            sections += [[]] * bool(sections[0])
        # Rows that begin with a word, before any bus, are the system-wide data.
        elif line and not line.startswith("/") and (sections[0] or not line[0].isalpha()):
            sections[-1].append(record)
    return sections[:-1]


def _order(version: int) -> list[str]:
    if version < _FIXED_SHUNTS_FROM:
        return [
            "bus",
            "load",
            "generator",
            "branch",
            "transformer",
            "area",
            "dc",
            "vsc",
            "switched",
        ]
    switches = "switch" * (version >= _NAMED_BRANCHES_FROM)
    return (
        f"bus load fixed generator branch {switches} transformer area dc vsc correction "
        "terminals grouping zone transfer owner facts switched"
    ).split()


def _as_laid_out(version: int | None, sections: list[list[Record]], case: Case) -> int:
    """The version, going by where the branches stand. Other tools leave it out, or misstate it."""

    def has_branches(version: int) -> bool:
        records = sections[_order(version).index("branch") :][:1]
        ends = [(record.bus(0), record.bus(1)) for record in records[0]] if records else []
        is_branch = [near != far and near in case.buses and far in case.buses for near, far in ends]
        return 2 * sum(is_branch) > len(is_branch)

    choices = (version or 33, 33, _OLDEST)
    return next(filter(has_branches, choices), version or _OLDEST)


def _add_bus(case: Case, record: Record) -> None:
    record = Record(record.file, record.number, _BARE_NAME.sub(r'\1"\2"', record.line))
    if not record.bus(0):
        raise record.error(f"a bus's number is {record.text(0)[:40]!r}, which is no whole number")
    base_kv = record.checked_value(2, "the bus's base kV")
    case.add_bus(record.bus(0), record.text(1), base_kv, record.value(3))


def _add_branches(case: Case, records: list[Record], version: int) -> None:
    by_name = {(*bus.names, bus.nominal_kv): bus.id for bus in case.buses.values()}

    def bus(record: Record, at: int) -> str:
        """By its number, or by its name and base kV."""
        if named := re.fullmatch(r"-?(.*?\D)\s*(\d+\.?\d*)", record.text(at)):
            own = by_name.get((named[1].strip(), float(named[2])))
        if not (number := record.bus(at) or (named and own)):
            raise record.error(f"a branch's bus is {record.text(at)[:40]!r}, which is no bus")
        return number

    for record in records:
        ends = bus(record, 0), bus(record, 1)
        # R and X have no default.
        r, x = (record.checked_value(at, name, math.nan) for at, name in ((3, "R"), (4, "X")))
        if math.isnan(x):
            raise record.error("the branch has no X")
        gi = 19 if _is_named(record, version) else 9
        b, bi, bj = (record.checked_value(*f) for f in ((5, "B"), (gi + 1, "BI"), (gi + 3, "BJ")))
        if (status := record.value(gi + 4, 1)) not in (0, 1):
            raise record.error(f"the branch's status is {record.text(gi + 4)[:40]!r}, not 0 or 1")
        case.add_line(record.place, ends, record.text(2, "1"), (r, x, b), status == 1, (bi, bj))


def _is_named(record: Record, version: int) -> bool:
    """From version 34 on, a name and twelve ratings stand in the place of three ratings."""
    if record.is_quoted(6):
        return math.isnan(record.value(6, math.nan)) or version >= _NAMED_BRANCHES_FROM
    is_short_and_rated = len(record.fields) <= 24 and not math.isnan(record.value(6, math.nan))
    return version >= _NAMED_BRANCHES_FROM and not is_short_and_rated


def _add_switches(case: Case, records: list[Record]) -> None:
    # Some writers leave the section out, and then these are transformers, which take four lines.
    if not all(record.bus(0) in case.buses and record.bus(1) in case.buses for record in records):
        case.busy.update(record.bus(at) for record in records for at in (0, 1))
        return
    for record in records:
        ends, is_closed = (record.bus(0), record.bus(1)), record.value(16, 1) != 0
        case.add_line(record.place, ends, record.text(2, "1"), (0, 0, 0), is_closed)


def _add_equipment(case: Case, sections: dict[str, list[Record]], version: int) -> None:
    for record in sections["load"]:
        if record.value(2, 1) and any(record.value(at) for at in range(5, 11)):
            case.busy.add(record.bus(0))
    status_at = 15 if version == _NEWEST else 14
    case.busy.update(r.bus(0) for r in sections["generator"] if r.value(status_at, 1))
    for record in sections["transformer"]:
        if record.text(0).isdigit() and record.bus(0) in case.buses and record.bus(1) in case.buses:
            case.left_out["transformers"] += 1
            case.busy.update(record.bus(at) for at in range(3) if record.value(11, 1))
    case.busy.update(r.bus(0) for kind in ("dc", "vsc", "terminals") for r in sections[kind])
    case.busy.update(record.bus(at) for record in sections["facts"] for at in (1, 2))
    for record in sections["fixed"]:
        case.add_shunt(record.bus(0), record.value(4) * bool(record.value(2, 1)))
    for record in sections["bus"] if version < _FIXED_SHUNTS_FROM else ():
        case.add_shunt(record.bus(0), record.value(5))
    for record in sections["switched"]:
        for mvar in _switched_mvar(record, version):
            case.add_shunt(record.bus(0), mvar)


def _switched_mvar(record: Record, version: int) -> list[float]:
    """Of each block with all its steps in. NaN where the layout is not known."""
    if version not in _SWITCHED_SHUNT:
        return [math.nan]
    status_at, present_at = _SWITCHED_SHUNT[version]
    if status_at and not record.value(status_at, 1):
        return []
    width = 3 if version == _NEWEST else 2
    ends = range(present_at + width, present_at + 8 * width + 1, width)
    blocks = [record.value(end - 1) * record.value(end) for end in ends]
    return blocks if any(blocks) else [record.value(present_at)]
