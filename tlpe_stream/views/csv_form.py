"""Per-unit values as CSV, for a PSS/E or MATPOWER branch. What is undetermined is empty."""

import csv
import logging
import math
from collections.abc import Iterable, Sequence
from typing import TextIO, TypeAlias

from tlpe_stream.estimation.assumptions import SURGE_IMPEDANCE_OHM
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.text import spreadsheet_cell
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.per_unit import Base, describe_bases
from tlpe_stream.views.quantities import PARAMETERS, Form, cells, columns

log = logging.getLogger(__name__)

Row: TypeAlias = dict[str, str | float | None]

_FIRST_COLUMNS = (
    "line",
    *(f"{p.symbol}_pu" for p in PARAMETERS),
    *("base_mva", "base_kv"),
    *(f"{p.symbol}_{bound}_pu" for p in PARAMETERS for bound in ("low", "high")),
    *(p.key for p in PARAMETERS),
    *(f"{p.symbol}_verdict" for p in PARAMETERS),
    *("method", "state"),
    *("b_pu_is", "reactors_pu", "reactors_mvar"),
)


def write_rows(headings: Sequence[str], rows: Iterable[Row], output: TextIO) -> None:
    """No text becomes a spreadsheet's formula."""
    writer = csv.DictWriter(output, headings, lineterminator="\n")
    writer.writeheader()
    writer.writerows({heading: _cell(value) for heading, value in row.items()} for row in rows)


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return spreadsheet_cell(value)
    return f"{value:.7g}" if value is not None and math.isfinite(value) else ""


def write_csv(lines: Iterable[LineView], output: TextIO) -> None:
    rows = (row for line in lines for row in _rows(line))
    write_rows([*_FIRST_COLUMNS, *columns(Form.CSV)], rows, output)


def _rows(line: LineView) -> list[Row]:
    """A line whose voltage fits two standard levels gets a row for each, so none is taken blind."""
    if line.has_numbers and not line.config.nominal_kv:
        log.warning("Line %s: %s", line.config.name, describe_bases(line.bases))
    row: Row = {"line": line.config.name, "state": line.state}
    for c in line.comparisons:
        row |= {c.parameter.key: c.best.value, f"{c.parameter.symbol}_verdict": c.verdict}
    if line.estimate:
        row |= {"method": line.estimate.fit.method, **cells(Form.CSV, line.estimate)}
    return [row | _per_unit_cells(line, base) for base in line.bases] or [row]


def _per_unit_cells(line: LineView, base: Base) -> Row:
    r, x, net = (comparison.best for comparison in line.comparisons)
    b, kind = _branch_b(line)
    row: Row = {"base_mva": base.mva, "base_kv": base.kv, "b_pu_is": kind}
    for parameter, found in zip(PARAMETERS, (r, x, b), strict=True):
        for suffix, value in (("pu", found.value), ("low_pu", found.low), ("high_pu", found.high)):
            row[f"{parameter.symbol}_{suffix}"] = base.per_unit(parameter.key, value)
    if kind == "charging":
        reactors_pu = round(base.per_unit("b_siemens", net.value - b.value), 9) + 0.0
        row |= {"reactors_pu": reactors_pu, "reactors_mvar": 0.0 - reactors_pu * base.mva}
    return row


def _branch_b(line: LineView) -> tuple[Quantity, str]:
    """The charging. Until it is known the net b stands in, unless that shows signs of reactors."""
    _, x, b = line.comparisons
    if line.estimate and math.isfinite((charging := line.estimate.best.charging_siemens).value):
        return charging, "charging"
    least_siemens = max(x.best.low, 0.0) / SURGE_IMPEDANCE_OHM[1] ** 2
    if b.best.high > least_siemens and not math.isfinite(b.reactors_mvar):
        return b.best, "net_of_any_reactors"
    return UNKNOWN, "unknown"
