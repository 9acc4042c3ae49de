"""Lines as branches of the network model: which of them differ, and their corrected values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TextIO

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.detectors.database_forms import own_form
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
    "section",
    *(f"{p.symbol}_nominal_pi_pu" for p in PARAMETERS),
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
            all(c.verdict is Verdict.INCONCLUSIVE and not c.is_disputed for c in line.comparisons)
            for line in self.others
        )
        sentences = [f"Branches that differ from the model: {len(self.differing)} of {len(self)}."]
        if disputed := sum(any(c.is_disputed for c in line.comparisons) for line in self.others):
            sentences.append(f"Either the database or the channel is wrong: {disputed}.")
        if unjudged:
            sentences.append(f"Not judged at all: {unjudged}.")
        if self.unmatched:
            sentences.append(f"Lines without a branch: {len(self.unmatched)}.")
        return " ".join(sentences)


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
    row["section"] = "equivalent_pi"
    base = line.bases[0] if config.nominal_kv else None
    if base:
        row |= {"base_mva": base.mva, "base_kv": base.kv}
    for comparison in line.comparisons:
        field, symbol = comparison.parameter.key, comparison.parameter.symbol
        listed = math.nan if getattr(config, field) is None else getattr(config, field)
        own, nominal = (_own(line, comparison, as_nominal_pi) for as_nominal_pi in (False, True))
        value, nominal_value = (
            (own.value, nominal.value) if comparison in wrong else (listed, listed)
        )
        row[field] = value
        if base:
            cells = {"": value, "model_": listed, "low_": own.low, "high_": own.high}
            for kind, number in (cells | {"nominal_pi_": nominal_value}).items():
                row[f"{symbol}_{kind}pu"] = base.per_unit(field, number)
    return row


def _own(line: LineView, comparison: Comparison, as_nominal_pi: bool) -> Quantity:
    """Without the equipment. The interval of x reaches down to a capacitor that was bypassed."""
    assert line.estimate
    key = comparison.parameter.key
    own = own_form(line.config, key, line.estimate, as_nominal_pi).measured
    return Quantity(own.value, comparison.best.low, own.high) if key == "x_ohm" else own
