"""Per-unit values as CSV, for a PSS/E or MATPOWER branch. What the data cannot tell is empty."""

import csv
import logging
import math
from collections.abc import Iterable
from typing import TextIO

from tlpe_stream.text import spreadsheet_cell
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.per_unit import Base, describe_bases
from tlpe_stream.views.verdicts import PARAMETERS

log = logging.getLogger(__name__)

_SYMBOLS = [parameter.symbol for parameter in PARAMETERS]

COLUMNS = (
    "line",
    *(f"{symbol}_pu" for symbol in _SYMBOLS),
    "base_mva",
    "base_kv",
    *(f"{symbol}_{bound}_pu" for symbol in _SYMBOLS for bound in ("low", "high")),
    *(parameter.field for parameter in PARAMETERS),
    *(f"{symbol}_verdict" for symbol in _SYMBOLS),
    "method",
    "state",
)


def write_csv(lines: Iterable[LineView], output: TextIO) -> None:
    """A line whose voltage fits two standard levels gets a row for each, so none is taken blind."""
    writer = csv.DictWriter(output, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for line in lines:
        if line.has_numbers and not line.config.nominal_kv:
            log.warning("Line %s: %s", line.config.name, describe_bases(line.bases))
        in_ohms = _base_free_cells(line)
        writer.writerows(
            [in_ohms | _per_unit_cells(line, base) for base in line.bases] or [in_ohms]
        )


def _base_free_cells(line: LineView) -> dict[str, str]:
    return {
        "line": spreadsheet_cell(line.config.name),
        **{c.parameter.field: number_cell(c.best.value) for c in line.comparisons},
        **{f"{c.parameter.symbol}_verdict": c.verdict for c in line.comparisons},
        "method": line.estimate.fit.method if line.estimate else "",
        "state": line.state,
    }


def _per_unit_cells(line: LineView, base: Base) -> dict[str, str]:
    cells = {"base_mva": number_cell(base.mva), "base_kv": number_cell(base.kv)}
    for comparison in line.comparisons:
        parameter, best = comparison.parameter, comparison.best
        for suffix, value in (("pu", best.value), ("low_pu", best.low), ("high_pu", best.high)):
            cells[f"{parameter.symbol}_{suffix}"] = number_cell(
                base.per_unit(parameter.field, value)
            )
    return cells


def number_cell(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else ""
