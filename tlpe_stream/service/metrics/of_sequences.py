"""The metrics that only a line with three phases, or with coupled circuits, has."""

from collections.abc import Iterator

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.service.metrics.line_metric import (
    LineMetric,
    configuration,
    of_estimate,
    one,
    with_bounds,
)
from tlpe_stream.service.status import LineStatus

_ESTIMATE, _ZERO = of_estimate("estimate"), of_estimate("estimate.zero_sequence")


def _coupled_estimate(line: LineStatus) -> LineEstimate | None:
    return estimate if (estimate := _ESTIMATE(line)) and estimate.mutual else None


def _mutual(name: str, field: str) -> Iterator[LineMetric]:
    def read(estimate: LineEstimate) -> list[tuple[tuple[str, ...], Quantity]]:
        return [
            ((circuit, sequence), getattr(impedance, field))
            for circuit, mutual in estimate.mutual.items()
            for sequence, impedance in (
                ("positive", mutual),
                ("zero", estimate.zero_mutual(circuit)),
            )
        ]

    labels = ("circuit", "sequence")
    return with_bounds(name, "ohms", "To a coupled circuit.", _coupled_estimate, read, labels)


def _zero_parameter(name: str, unit: str, field: str) -> Iterator[LineMetric]:
    meaning = f"zero-sequence {name}."
    yield from with_bounds(f"zero_sequence_{name}", unit, f"The {meaning}", _ZERO, one(field))
    yield LineMetric(
        f"tlpe_line_database_zero_sequence_{name}_{unit}",
        f"The configured {meaning}",
        configuration,
        one(field),
    )


SEQUENCE_METRICS = (
    *_zero_parameter("resistance", "ohms", "r0_ohm"),
    *_zero_parameter("reactance", "ohms", "x0_ohm"),
    *_zero_parameter("susceptance", "siemens", "b0_siemens"),
    *with_bounds("k0", "ratio", "The magnitude of (z0 - z1) / 3 z1.", _ZERO, one("k0_magnitude")),
    *with_bounds(
        "k0_angle", "radians", "The angle of (z0 - z1) / 3 z1.", _ZERO, one("k0_angle_deg")
    ),
    LineMetric(
        "tlpe_line_earth_faults",
        "How many faults outside the line its zero sequence rests on.",
        _ZERO,
        one("earth_faults"),
    ),
    *_mutual("mutual_resistance", "r_ohm"),
    *_mutual("mutual_reactance", "x_ohm"),
)
