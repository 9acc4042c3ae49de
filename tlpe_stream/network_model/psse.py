"""The two things of a PSS/E case that PowSyBl does not hand on: its base, and plain charging."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from tlpe_adapters.errors import InputError

BranchKey: TypeAlias = tuple[str, str, str]
"""The from bus's number, the to bus's, and the circuit."""

_VERSIONS = ("32", "33", "35")
_FIELD = re.compile(r"'[^']*'|\"[^\"]*\"|/.*|[^,\s]+")
_END_OF_SECTION = re.compile(r"\s*0\s*(/.*)?")
_BRANCH_FIELDS = 6


def base_and_charging(path: Path, text: str) -> tuple[float, dict[BranchKey, float]]:
    """The base in MVA, and each branch's B in per unit."""
    try:
        return _of_rawx(text) if path.suffix.lower() == ".rawx" else _of_raw(path, text)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path}: this does not begin like a PSS/E case. Save it from PSS/E as RAW, version "
            f"{' or '.join(_VERSIONS[1:])}."
        ) from None


def _of_rawx(text: str) -> tuple[float, dict[BranchKey, float]]:
    network = json.loads(text)["network"]
    case = dict(zip(network["caseid"]["fields"], network["caseid"]["data"], strict=False))
    table = network.get("acline", {"data": []})
    rows = (dict(zip(table["fields"], row, strict=False)) for row in table["data"])
    charging = {_key(r["ibus"], r["jbus"], r["ckt"]): float(r.get("bpu") or 0) for r in rows}
    return float(case.get("sbase") or 100), charging


def _of_raw(path: Path, text: str) -> tuple[float, dict[BranchKey, float]]:
    rows = [row for row in text.split("\n") if not row.startswith("@!")]
    _, base_mva, version, *_ = _fields(rows[0])
    if version not in _VERSIONS:
        raise InputError(
            f"{path}: this is a RAW file of version {int(version)}, and only "
            f"{', '.join(_VERSIONS)} can be read. Save it from PSS/E as one of those."
        )
    records = map(_fields, _rows_of_branches(rows[3:]))
    return float(base_mva), {_key(*fields[:3]): float(fields[5]) for fields in records}


def _rows_of_branches(rows: list[str]) -> Iterator[str]:
    """They follow buses, loads, fixed shunts, generators and, in some files, the system's data."""
    first = next((row for row in rows if row.strip()), "")
    sections_before = 4 if re.match(r"\s*[1-9]", first) else 5
    for row in rows:
        if _END_OF_SECTION.fullmatch(row):
            sections_before -= 1
        elif sections_before == 0 and len(_fields(row)) >= _BRANCH_FIELDS:
            yield row


def _fields(row: str) -> list[str]:
    filled = re.sub(r",\s*(?=,)", ",0", row)
    return [field for field in _FIELD.findall(filled) if not field.startswith("/")]


def _key(from_bus: Any, to_bus: Any, circuit: Any) -> BranchKey:
    """A minus sign before a bus marks the metered end."""
    return str(abs(int(from_bus))), str(abs(int(to_bus))), str(circuit).strip("'\" ")
