"""Reads a PSS/E RAWX file, which is the same case as JSON tables with named fields."""

import json
import math
from collections.abc import Iterator
from typing import Any

from tlpe_adapters.errors import InputError
from tlpe_stream.network_model.formats.grid import Case

_EQUIPMENT = ("generator", "transformer", "twotermdc", "vscdc", "ntermdcconv", "facts", "indmach")
_OTHERS = (*_EQUIPMENT, "load", "fixshunt", "swshunt")
_BUS_FIELDS = ("ibus", "jbus", "kbus", "ipr", "ipi", "ibus1", "ibus2", "ib")


def read_rawx(name: str, text: str) -> Case:
    try:
        return _case(name, json.loads(text, strict=False)["network"])
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: this is not JSON ({error.msg}).") from None
    except (LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{name}: this does not begin like a PSS/E case, with a `network` of tables."
        ) from None


class _Row:
    def __init__(self, file: str, place: str, cells: dict[str, Any]) -> None:
        self._file, self.place, self._cells = file, place, cells

    def text(self, field: str, default: str = "") -> str:
        cell = self._cells.get(field)
        return ("" if cell is None else str(cell).strip()) or default

    def bus(self, field: str = "ibus") -> str:
        return self.text(field).lstrip("-").removesuffix(".0")

    def value(self, field: str, default: float = 0.0) -> float:
        """NaN for what is no number."""
        try:
            value = float(self.text(field) or default)
        except ValueError:
            return math.nan
        return value if math.isfinite(value) else math.nan

    def checked_value(self, field: str, default: float = 0.0) -> float:
        if math.isnan(value := self.value(field, default)) and (self.text(field) or field == "xpu"):
            raise InputError(f"{self._file}, {self.place}: `{field}` is no number.")
        return value


def _case(name: str, network: dict[str, Any]) -> Case:
    def rows(table: str) -> Iterator[_Row]:
        fields, data = (network.get(table, {}).get(key) or [] for key in ("fields", "data"))
        for number, row in enumerate(data if data and isinstance(data[0], list) else [data], 1):
            if row:
                cells = dict(zip(map(str.lower, fields), row, strict=False))
                yield _Row(name, f"row {number} of `{table}`", cells)

    case = Case(name, next((row.checked_value("sbase", 100) for row in rows("caseid")), 100))
    for row in rows("bus"):
        case.add_bus(row.bus(), row.text("name"), row.checked_value("baskv"), row.value("ide"))
    for table in ("acline", "sysswd"):
        for row in rows(table):
            r, x, b = (0.0, 0.0, 0.0)
            if table == "acline":
                r, x = (row.checked_value(field, math.nan) for field in ("rpu", "xpu"))
                b = row.checked_value("bpu")
            shunts = row.checked_value("bi"), row.checked_value("bj")
            ends, is_in = (row.bus(), row.bus("jbus")), row.checked_value("stat", 1) != 0
            case.add_line(row.place, ends, row.text("ckt", "1"), (r, x, b), is_in, shunts)
    case.left_out.update("transformers" for _ in rows("transformer"))
    _add_equipment(case, {t: [r for r in rows(t) if r.value("stat", 1)] for t in _OTHERS})
    return case


def _add_equipment(case: Case, in_service: dict[str, list[_Row]]) -> None:
    for table in _EQUIPMENT:
        case.busy.update(row.bus(field) for row in in_service[table] for field in _BUS_FIELDS)
    for row in in_service["load"]:
        if any(map(row.value, ("pl", "ql", "ip", "iq", "yp", "yq"))):
            case.busy.add(row.bus())
    for row in in_service["fixshunt"]:
        case.add_shunt(row.bus(), row.value("bl"))
    for row in in_service["swshunt"]:
        blocks = [row.value(f"n{block}") * row.value(f"b{block}") for block in range(1, 9)]
        for mvar in blocks if any(blocks) else [row.value("binit")]:
            case.add_shunt(row.bus(), mvar)
