"""The two things of a PSS/E case that PowSyBl does not hand on: its base, and plain charging."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from tlpe_adapters.errors import InputError

BranchKey: TypeAlias = tuple[str, str, str]
"""The from bus's number, the to bus's, and the circuit."""

_VERSIONS = ("32", "33", "35")
_FIELD = re.compile(r"'[^']*'|\"[^\"]*\"|/.*|[^,\s]+")
_END_OF_SECTION = re.compile(r"\s*0\s*(/.*)?")
_HEAD_ROWS = 3
_BRANCH_FIELDS = 6


class Case(NamedTuple):
    text: str
    """As PowSyBl is to read it."""
    base_mva: float
    charging_pu: dict[BranchKey, float]


def read_case(path: Path, text: str) -> Case:
    try:
        return _of_rawx(text) if path.suffix.lower() == ".rawx" else _of_raw(path, text)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path}: this does not begin like a PSS/E case, or is damaged. Save it from PSS/E as "
            f"RAW, version {' or '.join(_VERSIONS[1:])}."
        ) from None


def _of_rawx(text: str) -> Case:
    network = json.loads(text)["network"]
    case = dict(zip(network["caseid"]["fields"], network["caseid"]["data"], strict=False))
    table = network.get("acline", {"data": []})
    rows = (dict(zip(table["fields"], row, strict=False)) for row in table["data"])
    charging = {_key(r["ibus"], r["jbus"], r["ckt"]): float(r.get("bpu") or 0) for r in rows}
    return Case(text, float(case.get("sbase") or 100), charging)


def _of_raw(path: Path, text: str) -> Case:
    rows = [row for row in text.split("\n") if not row.startswith("@!")]
    _, base_mva, version, *_ = _fields(rows[0])
    if version not in _VERSIONS:
        raise InputError(
            f"{path}: this is a RAW file of version {int(version)}, and only "
            f"{', '.join(_VERSIONS)} can be read. Save it from PSS/E as one of those."
        )
    charging = {}
    for place in _places_of_branches(path, rows):
        # A minus sign before the to bus marks the metered end, and PowSyBl would drop the branch.
        rows[place] = re.sub(r"^(\s*\d+[,\s]+)-", r"\1", rows[place])
        if len(fields := _fields(rows[place])) >= _BRANCH_FIELDS:
            charging[_key(*fields[:3])] = float(fields[5])
    return Case("\n".join(rows), float(base_mva), charging)


def _places_of_branches(path: Path, rows: list[str]) -> range:
    """They follow buses, loads, fixed shunts, generators and, in some files, the system's data."""
    ends = [p for p, row in enumerate(rows) if p >= _HEAD_ROWS and _END_OF_SECTION.fullmatch(row)]
    first = next((row for row in rows[_HEAD_ROWS:] if row.strip()), "")
    section = 4 if re.match(r"\s*[1-9]", first) else 5
    if len(ends) <= section:
        raise InputError(f"{path}: it ends before its branch data do. Copy or save it again.")
    return range(ends[section - 1] + 1, ends[section])


def _fields(row: str) -> list[str]:
    filled = re.sub(r",\s*(?=,)", ",0", row)
    return [field for field in _FIELD.findall(filled) if not field.startswith("/")]


def _key(from_bus: Any, to_bus: Any, circuit: Any) -> BranchKey:
    return str(abs(int(from_bus))), str(abs(int(to_bus))), str(circuit).strip("'\" ")
