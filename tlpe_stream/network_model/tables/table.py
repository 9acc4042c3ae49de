"""Reads a plain table with a row for each branch: CSV or a workbook."""

import difflib
import math
from collections import Counter
from collections.abc import Iterator
from statistics import median

from tlpe_adapters.errors import InputError
from tlpe_stream.config import ModelColumns, ModelConfig
from tlpe_stream.estimation.assumptions import X_RANGE_OHM
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.naming import circuits_in
from tlpe_stream.network_model.branches import Branch, Bus, NetworkModel
from tlpe_stream.network_model.checking import checked, with_unique_ids
from tlpe_stream.network_model.tables import headings
from tlpe_stream.network_model.tables.cells import Sheet, Table, fold, sheets_in
from tlpe_stream.network_model.tables.drafting import draft_columns
from tlpe_stream.network_model.tables.units import IN_SERVICE_WORDS, in_ohms_or_siemens

_HIGHEST_KV = 1500
_LOWEST_TRANSMISSION_KV = 100


def read_table(name: str, content: bytes, options: ModelConfig) -> NetworkModel:
    """Of a workbook, every sheet that has the columns is read."""
    sheets = sheets_in(name, content, options)
    if not sheets:
        raise InputError(f"{name}: the workbook is empty.")
    columns = options.columns or draft_columns(_likeliest(sheets), options)
    wanted = set(map(fold, columns.headings.values()))
    tables = [sheet.table(lambda row: len(wanted & set(map(fold, row)))) for sheet in sheets]
    whole = [table for table in tables if all(map(table.places_of, wanted))]
    if not whole:
        raise _missing_column(
            max(tables, key=lambda t: sum(map(bool, map(t.places_of, wanted)))), columns
        )
    reader = _Reader(columns)
    branches = [
        b for table in whole for row in _rows(table, columns, options) for b in reader.of(row)
    ]
    if not branches:
        raise InputError(f"{name}: no row of it is a line.{reader.first_problem}")
    _check_unit(name, branches, columns)
    if len(whole) < len(tables):
        reader.left_out["sheets without these columns"] = len(tables) - len(whole)
    drafted = None if options.columns else columns
    return NetworkModel(with_unique_ids(branches), columns.x.base_mva, reader.left_out, drafted)


def _likeliest(sheets: list[Sheet]) -> Table:
    tables = (sheet.table(headings.fit) for sheet in sheets)
    return max(tables, key=lambda table: (headings.fit(table.headings), len(table.rows)))


def _missing_column(table: Table, columns: ModelColumns) -> InputError:
    key, heading = next(item for item in columns.headings.items() if not table.places_of(item[1]))
    likely = difflib.get_close_matches(heading, table.headings, n=1)
    known = ", ".join(filter(None, table.headings))[:2000] or "nothing"
    hint = f"Did you mean {likely[0]!r}?" if likely else f"It has: {known}."
    return InputError(
        f"{table.name}: it has no column {heading!r}, for `{key}` of [model.columns]. {hint}"
    )


class _Row:
    def __init__(self, place: str, texts: dict[str, str], numbers: dict[str, float]) -> None:
        self.place, self.texts, self.numbers = place, texts, numbers
        self.flaw = next(
            (
                f"{place} has {texts[key]!r} for `{key}`, which is no number"
                for key, number in numbers.items()
                if texts[key] and not math.isfinite(number)
            ),
            "",
        )


def _rows(table: Table, columns: ModelColumns, options: ModelConfig) -> Iterator[_Row]:
    places = {}
    for key, heading in columns.headings.items():
        places[key], *others = table.places_of(heading)
        if any(table.texts(other) != table.texts(places[key]) for other in others):
            raise InputError(f"{table.name}: two columns are headed {heading!r}. Rename one.")
    numeric = [key for key in places if key in (*columns.quantities, "nominal_kv", "length_km")]
    texts = {key: table.texts(place) for key, place in places.items()}
    numbers = table.numbers([places[key] for key in numeric], options.decimal_mark)
    usual_width = Counter(map(len, table.rows.values())).most_common(1)
    for at, (number, cells) in enumerate(table.rows.items()):
        row = _Row(
            f"{table.row_word} {number}",
            {key: column[at] for key, column in texts.items()},
            {key: column[at] for key, column in zip(numeric, numbers, strict=True)},
        )
        # An unquoted separator shifts cells to the right, and a lost one to the left.
        is_short = len(cells) < usual_width[0][0] and 10 * usual_width[0][1] >= 9 * len(table.rows)
        if (
            any(cells[len(table.headings) :])
            or len(cells) > max(len(table.headings), usual_width[0][0])
            or is_short
        ):
            row.flaw = f"{row.place} has {len(cells)} cells under {len(table.headings)} headings"
        yield row


class _Reader:
    def __init__(self, columns: ModelColumns) -> None:
        self._columns = columns
        self._spellings: dict[str, str] = {}
        self._circuits: Counter[frozenset[Bus]] = Counter()
        self.left_out: Counter[str] = Counter()
        self.first_problem = ""

    def of(self, row: _Row) -> Iterator[Branch]:
        texts, kv = row.texts, row.numbers["nominal_kv"]
        if not (texts["from"] and texts["to"]):
            return self._leave_out(row, "two stations")
        if not 0 < kv <= _HIGHEST_KV:
            return self._leave_out(row, "a voltage in kV")
        r, x, b, r0, x0, b0 = (self._value(row, key) for key in ("r", "x", "b", "r0", "x0", "b0"))
        buses = self._bus(texts["from"], kv), self._bus(texts["to"], kv)
        name = texts.get("name", "")
        circuit = _circuit(texts.get("circuit", ""), name, buses)
        self._circuits[frozenset(buses)] += 1
        key = f"{buses[0].id}-{buses[1].id}-{circuit or self._circuits[frozenset(buses)]}"
        status = texts.get("in_service", "").casefold()
        branch = Branch(
            texts.get("id") or key,
            name,
            buses,
            circuit,
            LineParameters(r, x or math.nan, b),
            # Tables fill in 0 where the zero sequence is not known.
            zero_sequence=LineParameters(r0 or math.nan, x0 or math.nan, b0 or math.nan),
            in_service=not texts.get("retired") and (not status or status in IN_SERVICE_WORDS),
            flaw=row.flaw,
        )
        yield checked(branch, row.numbers.get("length_km", math.nan))

    def _value(self, row: _Row, key: str) -> float:
        if not (quantity := self._columns.quantities.get(key)):
            return math.nan
        kv, km = row.numbers["nominal_kv"], row.numbers.get("length_km", math.nan)
        is_shunt = key.startswith("b")
        value = in_ohms_or_siemens(
            row.numbers[key], quantity.unit, is_shunt, kv, km, quantity.base_mva
        )
        return value if math.isfinite(value) else math.nan

    def _bus(self, station: str, nominal_kv: float) -> Bus:
        station = self._spellings.setdefault(station.casefold(), _whole_number(station))
        return Bus(station, (station,), nominal_kv)

    def _leave_out(self, row: _Row, lacking: str) -> None:
        self.left_out[f"rows without {lacking}"] += 1
        cause = row.flaw or f"{row.place} lacks {lacking}"
        self.first_problem = self.first_problem or f" For one, {cause}."


def _whole_number(cell: str) -> str:
    """A column with gaps comes out of pandas as "1.0"."""
    return cell.removesuffix(".0") if cell.removesuffix(".0").isdigit() else cell


def _circuit(cell: str, name: str, buses: tuple[Bus, Bus]) -> str:
    if cell:
        return next(iter(circuits_in(cell)), _whole_number(cell).strip("' ").upper())
    for bus in buses:
        name = name.replace(bus.id, " ")
    return next(iter(circuits_in(name)), "")


def _check_unit(name: str, branches: list[Branch], columns: ModelColumns) -> None:
    """A wrong unit can leave each row plausible, but not the typical one."""
    rated = [branch for branch in branches if not math.isnan(branch.parameters.x_ohm)]
    if not rated:
        raise InputError(f"{name}: no row has a value for x. For one, {branches[0].flaw}.")
    reactances = [abs(b.parameters.x_ohm) for b in rated if b.nominal_kv >= _LOWEST_TRANSMISSION_KV]
    if reactances and not X_RANGE_OHM[0] <= (typical := median(reactances)) <= X_RANGE_OHM[1]:
        raise InputError(
            f"{name}: with x in {columns.x.unit}, its typical line would have {typical:.3g} ohm. "
            "Correct the units under [model.columns]. A workbook stores a cell that it shows as "
            "2 % as 0.02, which is pu."
        )
