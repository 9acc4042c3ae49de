"""Writes matched branches into the text of a configuration, and keeps its comments and layout."""

import math
from collections.abc import Mapping, MutableMapping, Sequence
from typing import Any, NamedTuple

import tomlkit
from tomlkit.items import Table

from tlpe_stream.config import ModelColumns
from tlpe_stream.network_model.branches import Branch
from tlpe_stream.network_model.circuits import Match
from tlpe_stream.text import printable

_DEFAULT_BASE_MVA = 100.0
_DIGITS = 7
_ZERO_KEYS = ("r0_ohm", "x0_ohm", "b0_siemens")
_PROPOSED = "# Proposed by `tlpe model`, with one current. Check that the channels are this line's."


class Replaced(NamedTuple):
    line: str
    key: str
    old: float
    new: float


def with_matches(
    text: str, matches: Mapping[str, Match], base_mva: float
) -> tuple[str, list[Replaced]]:
    """The new text, and the values that stood there before and were different."""
    document, replaced = tomlkit.parse(text), []
    for table in document.get("lines", ()):
        if not (match := matches.get(table["name"])):
            continue
        if match.has_sure_values:
            for place, key, value in _values(table, match.branch, base_mva):
                value = float(f"{value:.{_DIGITS}g}")
                if key in place and math.isclose(place[key], value, rel_tol=1e-6):
                    continue
                if key in place:
                    replaced.append(Replaced(str(table["name"]), key, float(place[key]), value))
                place[key] = value
        table["branch"] = _branch_table(match)
    return tomlkit.dumps(document), replaced


def with_lines(text: str, tables: Sequence[Mapping[str, Any]]) -> str:
    """With these proposed [[lines]] tables at its end."""
    for table in tables:
        entries = tomlkit.table()
        entries.update({key: _inline(v) if isinstance(v, dict) else v for key, v in table.items()})
        text = f"{text.rstrip()}\n\n[[lines]]\n{_PROPOSED}\n{tomlkit.dumps(entries)}"
    return text


def is_commented_out(text: str, name: str) -> bool:
    entry = tomlkit.dumps({"name": name}).strip()
    return any(row.startswith("#") and row.lstrip("# ") == entry for row in text.splitlines())


def columns_text(columns: ModelColumns) -> str:
    entries = columns.model_dump(by_alias=True, exclude_unset=True)
    return tomlkit.dumps({"model": {"columns": columns_table(entries)}})


def columns_table(entries: Mapping[str, Any]) -> Table:
    """With each quantity on one line."""
    table = tomlkit.table()
    for key, entry in entries.items():
        table[key] = _inline(entry) if isinstance(entry, dict) else entry
    return table


def _inline(entries: Mapping[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update({key: _inline(v) if isinstance(v, dict) else v for key, v in entries.items()})
    return table


def _values(
    table: MutableMapping[str, Any], branch: Branch, base_mva: float
) -> list[tuple[MutableMapping[str, Any], str, float]]:
    """Equipment that the model does not know of stays as the user gave it."""
    values = {"nominal_kv": branch.nominal_kv, **branch.parameters._asdict()}
    values |= dict(zip(_ZERO_KEYS, branch.zero_sequence, strict=True))
    values["r_ohm"] = max(values["r_ohm"], 0.0)  # equivalents may have less
    if base_mva != table.get("base_mva", _DEFAULT_BASE_MVA):
        values["base_mva"] = base_mva
    if branch.series_capacitor_ohm:
        values["series_capacitor_ohm"] = branch.series_capacitor_ohm
    reactors = []
    if "from" in table:
        ends = zip((table["from"], table["to"]), branch.reactors_mvar, strict=True)
        reactors = [(end, "reactor_mvar", mvar) for end, mvar in ends if mvar]
    else:  # a one-line recording has no ends to put them on
        values["b_siemens"] -= sum(branch.reactors_mvar) / branch.nominal_kv**2
    return [
        (table, key, value) for key, value in values.items() if not math.isnan(value)
    ] + reactors


def _branch_table(match: Match) -> Any:
    branch = match.branch
    from_bus, to_bus = branch.model_buses
    entries = {
        "id": branch.id,
        "name": printable(branch.label),
        "from_bus": from_bus.id,
        "to_bus": to_bus.id,
        "circuit": branch.circuit,
        "reversed": branch.is_reversed,
        "note": printable(branch.note),
        "doubt": printable(match.doubt),
    }
    return _inline({key: value for key, value in entries.items() if value})
