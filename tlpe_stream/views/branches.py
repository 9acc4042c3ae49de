"""Lines as branches of the network model: which of them differ, and their corrected values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TextIO

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.views.csv_form import Row, write_rows
from tlpe_stream.views.line_view import LineView
from tlpe_stream.views.quantities import PARAMETERS
from tlpe_stream.views.verdicts import Comparison, Verdict

_KEYS = ("from_bus", "to_bus", "circuit", "id", "name")

COLUMNS = (
    *_KEYS,
    *(f"{p.symbol}_pu" for p in PARAMETERS),
    "base_mva",
    "base_kv",
    *(parameter.key for parameter in PARAMETERS),
    "corrected",
    *(f"{p.symbol}_{kind}_pu" for p in PARAMETERS for kind in ("model", "low", "high")),
    "line",
    "doubt",
)


@dataclass(frozen=True)
class BranchTable:
    differing: list[LineView]
    """The largest disagreement first."""
    others: list[LineView]
    """The other lines that have a branch, by how far x is off."""
    unmatched: list[LineView]

    @classmethod
    def of(cls, lines: Iterable[LineView]) -> "BranchTable":
        ordered = sorted(lines, key=_disagreement, reverse=True)
        matched = [line for line in ordered if line.config.branch]
        return cls(
            [line for line in matched if _wrong(line)],
            [line for line in matched if not _wrong(line)],
            [line for line in ordered if not line.config.branch],
        )

    def __len__(self) -> int:
        return len(self.differing) + len(self.others)

    @property
    def summary(self) -> str:
        """Distinguishes a branch that was found right from one that could not be judged."""
        unjudged = sum(
            all(comparison.verdict is Verdict.INCONCLUSIVE for comparison in line.comparisons)
            for line in self.others
        )
        sentences = [f"Branches that differ from the model: {len(self.differing)} of {len(self)}."]
        if unjudged:
            sentences.append(f"Not judged at all: {unjudged}.")
        if self.unmatched:
            sentences.append(f"Lines without a branch: {len(self.unmatched)}.")
        return " ".join(sentences)


def describe_difference(line: LineView) -> str:
    branch = line.config.branch
    assert branch
    offs = ", ".join(f"{c.parameter.symbol} {c.deviation_percent:+.1f} %" for c in _wrong(line))
    name = f"{branch.name} ({branch.id})" if branch.name else branch.id
    return f"{name}: measured {offs}" + " (uncertain match)" * bool(branch.doubt)


def write_corrections(table: BranchTable, output: TextIO) -> None:
    """A row for each branch that differs. A value that was not found wrong stays the model's."""
    write_rows(COLUMNS, map(_corrected_row, table.differing), output)


def _wrong(line: LineView) -> list[Comparison]:
    return [comparison for comparison in line.comparisons if comparison.verdict is Verdict.DIFFERS]


def _disagreement(line: LineView) -> tuple[float, float]:
    worst = max((abs(comparison.deviation_percent) for comparison in _wrong(line)), default=0.0)
    x_off = next(abs(c.deviation_percent) for c in line.comparisons if c.parameter.symbol == "x")
    return worst, x_off if math.isfinite(x_off) else -1.0


def _corrected_row(line: LineView) -> Row:
    config, wrong = line.config, _wrong(line)
    row: Row = {key: getattr(config.branch, key) for key in (*_KEYS, "doubt")}
    row["line"] = config.name
    row["corrected"] = " ".join(comparison.parameter.symbol for comparison in wrong)
    base = line.bases[0] if config.nominal_kv else None
    if base:
        row |= {"base_mva": base.mva, "base_kv": base.kv}
    for comparison in line.comparisons:
        field, symbol = comparison.parameter.key, comparison.parameter.symbol
        listed = math.nan if getattr(config, field) is None else getattr(config, field)
        own = _without_equipment(line, comparison)
        value = own.value if comparison in wrong else listed
        row[field] = value
        if base:
            cells = {"": value, "model_": listed, "low_": own.low, "high_": own.high}
            for kind, number in cells.items():
                row[f"{symbol}_{kind}pu"] = base.per_unit(field, number)
    return row


def _without_equipment(line: LineView, comparison: Comparison) -> Quantity:
    """A verdict goes by whichever value is nearer the model, which a wrong entry may mislead."""
    config, best = line.config, comparison.best
    if comparison.parameter.key == "x_ohm" and config.series_capacitor_ohm:
        # The interval reaches down to a capacitor that was bypassed.
        ohm = config.series_capacitor_ohm
        return Quantity(best.value + ohm, best.low, best.high + ohm)
    has_reactors = config.from_end.reactor_mvar or config.to_end.reactor_mvar
    if comparison.parameter.key == "b_siemens" and has_reactors and line.estimate:
        return line.estimate.best.charging_siemens
    return comparison.compared
