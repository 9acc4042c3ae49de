"""Each published quantity of a line, declared once.

The JSON, the CSV, /metrics, the terminal, the pages and the store's history follow from QUANTITIES.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence
from tlpe_stream.monitoring.detectors.database_forms import Parameter as DatabaseKey
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.views.formatting import plus_minus


class Unit(NamedTuple):
    symbol: str = ""
    in_terminal: str = ""
    scale: float = 1.0
    """From the unit that ends a key to the one that is shown."""
    to_metric: float = 1.0
    """From the same to Prometheus's base unit."""


OHM, SIEMENS, WATT = Unit("Ω", "ohm"), Unit("µS", "uS", 1e6), Unit("kW", "kW", 1e-3)
CELSIUS, DEGREE = Unit("°C", "°C"), Unit("°", "degrees", to_metric=math.radians(1))


class Form(Flag):
    """Where a quantity appears besides the JSON and its metric."""

    NONE = 0
    CSV = auto()
    HISTORY = auto()
    """The store, `tlpe history` and the trends."""
    SUMMARY = auto()
    """A sentence in the terminal. On a page the same, or with HISTORY a figure beside its trend."""
    BOUNDS = auto()
    """The ends of its interval, in the metrics and the CSV."""
    STORED_BOUNDS = auto()
    NUMBER = CSV | HISTORY | SUMMARY
    """All that suits a plain number."""
    INTERVAL = NUMBER | BOUNDS | STORED_BOUNDS


@dataclass(frozen=True)
class Published:
    key: str
    """Its column and its JSON key, ending in its unit."""
    source: str
    """The attribute of a LineEstimate that holds it, as a Quantity or a plain number."""
    metric: str = ""
    """What follows `tlpe_line_`, ending in the base unit. Labels let quantities share one."""
    meaning: str = ""
    unit: Unit = field(default_factory=Unit)
    title: str = ""
    forms: Form = Form.INTERVAL
    json: str = ""
    """A dotted path, where the JSON has it under another name than `key`."""
    labels: Mapping[str, str] = field(default_factory=dict)
    is_relevant: Callable[[LineConfig, BestEstimate], bool] = lambda line, best: True
    """Whether a line's summary has it."""

    @cached_property
    def record(self) -> str:
        """The part of a LineEstimate that holds it. Empty for the estimate's own fields."""
        return self.source.partition(".")[0] if "." in self.source else ""

    @cached_property
    def read(self) -> Callable[[Any], Quantity | float | None]:
        """From its record."""
        return attrgetter(self.source.removeprefix(f"{self.record}."))

    @property
    def columns(self) -> tuple[str, str, str]:
        """For its value, and the low and high ends of its interval."""
        return self.key, qualified(self.key, "low"), qualified(self.key, "high")

    @property
    def is_stored(self) -> bool:
        return Form.HISTORY in self.forms

    def found_in(self, estimate: LineEstimate) -> Quantity | float | None:
        # The zero sequence is the one record that a line may lack.
        record = getattr(estimate, self.record) or ZeroSequence() if self.record else estimate
        return self.read(record)

    def describe(self, estimate: LineEstimate, symbol: str) -> str:
        figure = plus_minus(as_quantity(self.found_in(estimate)), self.unit.scale)
        return "undetermined" if figure == "-" else f"{figure} {symbol}".rstrip()


@dataclass(frozen=True)
class Parameter(Published):
    """One that the database has too. Tables set it beside that value, with a verdict."""

    key: DatabaseKey
    widest_agreement: float = 0.0
    """A wider half interval, as a share of the value, confirms no database value. Assumed."""

    @property
    def symbol(self) -> str:
        return self.key.partition("_")[0]

    @property
    def label(self) -> str:
        """Its symbol, for a reader who might take b for the charging."""
        return "net b" if self.key == "b_siemens" else self.symbol


def _positive(key: DatabaseKey, title: str, unit: Unit, metric: str, widest: float) -> Parameter:
    meaning = (
        f"The best estimate of the {title.lower()}{': charging less reactors' * (unit is SIEMENS)}."
    )
    names = key, f"best.{key}", metric, meaning
    forms = Form.HISTORY | Form.BOUNDS | Form.STORED_BOUNDS
    return Parameter(*names, unit, title, forms, widest_agreement=widest)


def _zero(key: DatabaseKey, title: str, unit: Unit, metric: str, widest: float) -> Parameter:
    names = f"zero_sequence.{key}", f"zero_sequence_{metric}", f"The zero-sequence {title.lower()}."
    json = f"zero_sequence.{key.replace('0', '')}"
    return Parameter(key, *names, unit, title, Form.BOUNDS, json, widest_agreement=widest)


def _uncorrected(best: Parameter) -> Published:
    meaning = f"The {best.title.lower()} with the readings taken at face value."
    names = f"uncorrected_{best.key}", f"fit.{best.key}", f"uncorrected_{best.metric}"
    return Published(*names, meaning, forms=Form.NONE, json=f"uncorrected.{best.key}")


def _mismatch(quantity: str, part: str, metric: str, meaning: str, unit: Unit) -> Published:
    names = f"{quantity}_{part}", f"best.{quantity}_mismatch.{part}", f"mismatch_{metric}"
    title = f"{quantity.capitalize()} {part.removesuffix('_deg')}"
    json, labels = f"mismatch.{quantity}.{part}", {"quantity": quantity}
    return Published(*names, meaning, unit, title, Form.HISTORY, json, labels)


def _k0(part: str, metric: str, unit: Unit) -> Published:
    meaning = f"The {part.removesuffix('_deg')} of (z0 - z1) / 3 z1."
    names = f"k0_{part}", f"zero_sequence.k0_{part}", metric
    return Published(*names, meaning, unit, forms=Form.BOUNDS, json=f"k0.{part}")


PARAMETERS = (
    _positive("r_ohm", "Resistance", OHM, "resistance_ohms", 0.10),
    _positive("x_ohm", "Reactance", OHM, "reactance_ohms", 0.05),
    _positive("b_siemens", "Net susceptance", SIEMENS, "susceptance_siemens", 0.05),
)
ZERO_SEQUENCE_PARAMETERS = (
    _zero("r0_ohm", "Resistance", OHM, "resistance_ohms", 0.25),
    _zero("x0_ohm", "Reactance", OHM, "reactance_ohms", 0.10),
    _zero("b0_siemens", "Susceptance", SIEMENS, "susceptance_siemens", 0.25),
)
MISMATCHES = tuple(
    _mismatch(quantity, *part)
    for quantity in ("voltage", "current")
    for part in (
        ("ratio", "ratio", "The to end's ratio error against the from end's, as a factor.", Unit()),
        ("angle_deg", "angle_radians", "The to end's angle error less the from end's.", DEGREE),
    )
)

# Columns come in this order, and released ones keep their places: add at the end.
QUANTITIES: list[Published] = [
    *PARAMETERS,
    Published(
        "charging_siemens",
        source="best.charging_siemens",
        metric="charging_siemens",
        meaning="The line's own charging, without its reactors.",
        unit=SIEMENS,
        title="Charging without the reactors",
        forms=Form.SUMMARY | Form.BOUNDS | Form.CSV,
        is_relevant=lambda _, best: math.isfinite(best.b_siemens.value),
    ),
    Published(
        "corona_w",
        source="best.corona_w",
        metric="corona_loss_watts",
        meaning="The loss to corona.",
        unit=WATT,
        title="Corona loss",
        forms=Form.SUMMARY | Form.BOUNDS,
        is_relevant=lambda _, best: best.calibrated and math.isfinite(best.corona_w.value),
    ),
    *map(_uncorrected, PARAMETERS),
    *MISMATCHES,
    Published(
        "calibrated",
        source="best.calibrated",
        metric="calibrated",
        meaning="1 once the load has varied enough to reveal the instruments' errors.",
        forms=Form.NONE,
    ),
    Published(
        "temperature_c",
        source="temperature",
        metric="conductor_temperature_celsius",
        meaning="The average along the line, from its resistance. The hottest span is hotter.",
        unit=CELSIUS,
        title="Average conductor temperature",
        forms=Form.SUMMARY | Form.HISTORY | Form.BOUNDS,
        is_relevant=lambda line, _: line.conductor is not None,
    ),
    *ZERO_SEQUENCE_PARAMETERS,
    _k0("magnitude", "k0_ratio", Unit()),
    _k0("angle_deg", "k0_angle_radians", DEGREE),
    Published(
        "earth_faults",
        source="zero_sequence.earth_faults",
        metric="earth_faults",
        meaning="How many faults outside the line its zero sequence rests on.",
        forms=Form.NONE,
        json="zero_sequence_evidence.earth_faults",
    ),
    Published(
        "from_unbalance",
        source="zero_sequence.from_unbalance",
        forms=Form.NONE,
        json="zero_sequence_evidence.unbalance",
    ),
]


def as_quantity(found: Quantity | float | None) -> Quantity:
    """A plain number has no interval."""
    if found is None:
        return UNKNOWN
    return found if isinstance(found, Quantity) else Quantity(float(found), math.nan, math.nan)


def summarised(line: LineConfig, estimate: LineEstimate | None) -> list[Published]:
    best = estimate.best if estimate else BestEstimate()
    return [q for q in QUANTITIES if Form.SUMMARY in q.forms and q.is_relevant(line, best)]


def qualified(name: str, word: str) -> str:
    """The word goes before the unit, as in `r_low_ohm`."""
    stem, _, unit = name.rpartition("_")
    return f"{stem}_{word}_{unit}" if stem else f"{name}_{word}"


def columns(form: Form) -> dict[str, tuple[Published, str]]:
    """Those of the CSV or the history, each with its quantity and "value", "low" or "high"."""
    bounds = Form.STORED_BOUNDS if form is Form.HISTORY else Form.BOUNDS
    return {
        column: (quantity, part)
        for quantity in QUANTITIES
        for column, part in zip(quantity.columns, ("value", "low", "high"), strict=True)
        if form in quantity.forms and (part == "value" or bounds in quantity.forms)
    }


def cells(form: Form, estimate: LineEstimate) -> dict[str, float]:
    return {
        column: getattr(as_quantity(quantity.found_in(estimate)), part)
        for column, (quantity, part) in columns(form).items()
    }
