"""The metrics that only a line with three phases, or with coupled circuits, has."""

import math
from collections.abc import Callable, Iterator
from operator import attrgetter

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.service.metrics.text_format import LineMetric, Series
from tlpe_stream.service.status import LineStatus

Quantities = Callable[[LineEstimate], list[tuple[tuple[str, ...], Quantity]]]


def _estimate(line: LineStatus) -> LineEstimate | None:
    return line.report.estimate if line.report and line.state == "ok" else None


def _with_bounds(
    name: str, unit: str, meaning: str, read: Quantities, labels: tuple[str, ...] = ()
) -> Iterator[LineMetric]:
    scale = math.radians(1) if unit == "radians" else 1.0

    def series(line: LineStatus, parts: dict[str, tuple[str, ...]]) -> Series:
        estimate = _estimate(line)
        return [
            ((*values, *bound), getattr(quantity, part) * scale)
            for values, quantity in (read(estimate) if estimate else ())
            for part, bound in parts.items()
        ]

    value: dict[str, tuple[str, ...]] = {"value": ()}
    bounds: dict[str, tuple[str, ...]] = {"low": ("low",), "high": ("high",)}
    yield LineMetric(f"tlpe_line_{name}_{unit}", meaning, lambda line: series(line, value), labels)
    yield LineMetric(
        f"tlpe_line_{name}_bound_{unit}",
        "Its 95 % interval.",
        lambda line: series(line, bounds),
        (*labels, "bound"),
    )


def _zero(field: str) -> Quantities:
    get = attrgetter(field)
    return lambda estimate: [((), get(zero))] if (zero := estimate.zero_sequence) else []


def _mutual(field: str) -> Quantities:
    get = attrgetter(field)
    return lambda estimate: [
        ((name, sequence), get(impedance))
        for name, mutual in estimate.mutual.items()
        for sequence, impedance in (("positive", mutual), ("zero", estimate.zero_mutual(name)))
    ]


def _zero_parameter(name: str, unit: str, field: str) -> Iterator[LineMetric]:
    meaning = f"zero-sequence {name}."
    yield from _with_bounds(f"zero_sequence_{name}", unit, f"The {meaning}", _zero(field))
    yield LineMetric(
        f"tlpe_line_database_zero_sequence_{name}_{unit}",
        f"The configured {meaning}",
        lambda line: [((), getattr(line.config, field))],
    )


def _earth_faults(line: LineStatus) -> Series:
    zero = (estimate := _estimate(line)) and estimate.zero_sequence
    return [((), zero.earth_faults)] if zero else ()


_PAIR = ("circuit", "sequence")

SEQUENCE_METRICS = (
    *_zero_parameter("resistance", "ohms", "r0_ohm"),
    *_zero_parameter("reactance", "ohms", "x0_ohm"),
    *_zero_parameter("susceptance", "siemens", "b0_siemens"),
    *_with_bounds("k0", "ratio", "The magnitude of (z0 - z1) / 3 z1.", _zero("k0_magnitude")),
    *_with_bounds("k0_angle", "radians", "The angle of (z0 - z1) / 3 z1.", _zero("k0_angle_deg")),
    LineMetric(
        "tlpe_line_earth_faults",
        "How many faults outside the line its zero sequence rests on.",
        _earth_faults,
    ),
    *_with_bounds("mutual_resistance", "ohms", "To a coupled circuit.", _mutual("r_ohm"), _PAIR),
    *_with_bounds("mutual_reactance", "ohms", "To a coupled circuit.", _mutual("x_ohm"), _PAIR),
)
