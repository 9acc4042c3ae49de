"""Drafts `[model.columns]` from a table's headings, and asks for what they do not say."""

import math
from collections.abc import Iterator
from statistics import median
from typing import Any

import tomlkit

from tlpe_adapters.errors import InputError
from tlpe_stream.config import ModelColumns, ModelConfig
from tlpe_stream.config.model import SeriesColumn, ShuntColumn
from tlpe_stream.estimation.assumptions import TYPICAL_PER_KM
from tlpe_stream.network_model.editing import columns_table
from tlpe_stream.network_model.tables import headings
from tlpe_stream.network_model.tables.cells import Table
from tlpe_stream.network_model.tables.units import IN_SERVICE_WORDS, in_ohms_or_siemens

_ASKED = "?"
_KEYS = [field.alias or name for name, field in ModelColumns.model_fields.items()]
_UNITS = {
    key: (ShuntColumn if symbol == "b" else SeriesColumn).UNITS
    for symbol in "rxb"
    for key in (symbol, f"{symbol}0")
}
_LONGEST_CIRCUIT = 4


def draft_columns(table: Table, options: ModelConfig) -> ModelColumns:
    """Refuses, with the draft to be completed, unless the headings say everything."""
    places = _places(table)
    if len(places.keys() & headings.REQUIRED) < 2:
        raise InputError(
            f"{table.name}: no row of it looks like the headings of a table of branches. Name its "
            f"columns under [model.columns] in the configuration: {', '.join(headings.REQUIRED)}."
        )
    draft: dict[str, Any] = {}
    for key in (key for key in _KEYS if key in places or key in headings.REQUIRED):
        heading = table.headings[places[key]] if key in places else _ASKED
        draft[key] = _quantity(key, heading, table, options) if key in _UNITS else heading
    if not any(_ASKED in _answers(entry) for entry in draft.values()):
        if "length_km" in draft or not any("/km" in draft[k]["unit"] for k in _UNITS if k in draft):
            return ModelColumns.model_validate(draft)
        draft["length_km"] = _ASKED
    section = columns_table(draft)
    for key in (key for key in _UNITS if key in draft and draft[key]["unit"] == _ASKED):
        likely = _likely_units(table, options, places, key)
        hint = f"; its values look like {' or '.join(likely)}" if likely else ""
        section[key].comment(", ".join(_UNITS[key]) + hint)
    unknown = "" if places.keys() >= set(headings.REQUIRED) else _listed(table)
    raise InputError(
        f"{table.name}: its headings do not say everything. Add this to the configuration, fill "
        f'in each "{_ASKED}", and run the command again. Per unit and percent are on 100 MVA, '
        f"unless you add `base_mva`.{unknown}\n\n"
        + tomlkit.dumps({"model": {"columns": section}}).rstrip()
    )


def _listed(table: Table) -> str:
    return f" The headings are: {', '.join(filter(None, table.headings))}."


def _answers(entry: Any) -> list[Any]:
    return list(entry.values()) if isinstance(entry, dict) else [entry]


def _places(table: Table) -> dict[str, int]:
    """Two columns that fit a quantity equally well are left for the user to choose between."""
    ranked: dict[str, list[tuple[int, int]]] = {}
    for place, heading in enumerate(table.headings):
        for key, rank in headings.keys_for(heading).items():
            for own_key, bonus in _as_its_cells_allow(key, table.texts(place)):
                ranked.setdefault(own_key, []).append((rank + bonus, place))
    places = {}
    for key, choices in ranked.items():
        best = [place for rank, place in choices if rank == max(choices)[0]]
        if len(best) == 1 or key not in _UNITS:
            places[key] = best[0]
    return places


def _as_its_cells_allow(key: str, cells: list[str]) -> Iterator[tuple[str, int]]:
    filled = [cell for cell in cells if cell]
    is_short = all(len(cell) <= _LONGEST_CIRCUIT for cell in filled)
    is_distinct = 2 * len(set(filled)) > len(filled)
    if key in ("from", "to"):  # names are matched more surely than numbers
        yield key, 3 * any(not cell.isdigit() for cell in filled)
    elif key == "circuit":
        yield (key, 0) if is_short else ("name", -1)
    elif key == "id":  # PSS/E heads its circuits "Id"
        yield (key, 0) if is_distinct or not is_short else ("circuit", -1)
    elif key == "in_service":
        if IN_SERVICE_WORDS.intersection(cell.casefold() for cell in filled):
            yield key, 0
    elif key != "retired" or len(filled) < len(cells):
        yield key, 0


def _quantity(key: str, heading: str, table: Table, options: ModelConfig) -> dict[str, Any]:
    unit = headings.unit_in(heading)
    entry: dict[str, Any] = {"column": heading, "unit": unit if unit in _UNITS[key] else _ASKED}
    if entry["unit"] in ("pu", "percent", _ASKED) and (base := _base_mva(heading, table, options)):
        entry["base_mva"] = base
    return entry


def _base_mva(heading: str, table: Table, options: ModelConfig) -> float | str | None:
    """From the heading, a column of its own, or a title above the table."""
    for place in (p for p, own in enumerate(table.headings) if headings.is_base_mva(own)):
        bases = {n for n in table.numbers([place], options.decimal_mark)[0] if n > 0}
        return bases.pop() if len(bases) == 1 else _ASKED
    return headings.base_mva_in(heading) or headings.base_mva_in(table.title)


def _likely_units(
    table: Table, options: ModelConfig, places: dict[str, int], key: str
) -> list[str]:
    """Those in which the typical row is a line. Only its length can show that."""
    needed = ("nominal_kv", "length_km", key)
    if not places.keys() >= set(needed):
        return []
    columns = table.numbers([places[own] for own in needed], options.decimal_mark)
    rows = [row for row in zip(*columns, strict=True) if min(row) > 0 and math.isfinite(sum(row))]
    least, most = TYPICAL_PER_KM.get(key, (0, 0))

    def per_km(unit: str) -> float:
        is_shunt = key[0] == "b"
        return median(in_ohms_or_siemens(v, unit, is_shunt, kv, km) / km for kv, km, v in rows)

    return [unit for unit in _UNITS[key] if rows and least < per_km(unit) < most]
