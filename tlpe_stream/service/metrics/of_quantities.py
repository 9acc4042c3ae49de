"""The metrics of a line's published quantities, and of its coupled circuits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, TypeAlias

from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.service.metrics.line_metric import LineMetric, Series, Subject, of_estimate, one
from tlpe_stream.views.quantities import (
    QUANTITIES,
    Form,
    Parameter,
    Published,
    as_quantity,
    qualified,
)

_Quantities: TypeAlias = list[tuple[tuple[str, ...], Quantity]]

_CONFIGURATION = attrgetter("config")


def quantity_metrics() -> Iterator[LineMetric]:
    families = defaultdict(list)
    for quantity in QUANTITIES:
        if quantity.metric:
            families[quantity.metric].append(quantity)
    for members in families.values():
        yield from _family(members)
    yield from _mutual("mutual_resistance_ohms", "r_ohm")
    yield from _mutual("mutual_reactance_ohms", "x_ohm")


def _family(members: Sequence[Published]) -> Iterator[LineMetric]:
    """Quantities of one record that share a metric."""
    first, readers = members[0], [(tuple(q.labels.values()), q.read) for q in members]

    def read(record: Any) -> _Quantities:
        return [(own, as_quantity(reader(record))) for own, reader in readers]

    subject, labels = of_estimate(f"estimate.{first.record}".rstrip(".")), tuple(first.labels)
    scale = first.unit.to_metric
    value, bounds = _with_bounds(first.metric, first.meaning, subject, read, labels, scale)
    yield from (value, bounds) if Form.BOUNDS in first.forms else (value,)
    if isinstance(first, Parameter):
        meaning = f"The configured {first.key}."
        yield LineMetric(f"database_{first.metric}", meaning, _CONFIGURATION, one(first.key))


def _mutual(name: str, field: str) -> tuple[LineMetric, LineMetric]:
    def read(estimate: LineEstimate) -> _Quantities:
        zero = {circuit: estimate.zero_mutual(circuit) for circuit in estimate.mutual}
        return [
            ((circuit, sequence), getattr(impedances[circuit], field))
            for circuit in estimate.mutual
            for sequence, impedances in (("positive", estimate.mutual), ("zero", zero))
        ]

    labels = ("circuit", "sequence")
    return _with_bounds(name, "To a coupled circuit.", of_estimate("estimate"), read, labels)


def _with_bounds(
    name: str,
    meaning: str,
    subject: Subject,
    read: Callable[[Any], _Quantities],
    labels: tuple[str, ...],
    scale: float = 1.0,
) -> tuple[LineMetric, LineMetric]:
    """The metric of a value, and that of its interval."""

    def values(part: Any) -> Series:
        return [(own, quantity.value * scale) for own, quantity in read(part)]

    def bounds(part: Any) -> Series:
        return [
            ((*own, bound), value * scale)
            for own, quantity in read(part)
            for bound, value in (("low", quantity.low), ("high", quantity.high))
        ]

    interval = qualified(name, "bound"), "Its 95 % interval.", subject, bounds, (*labels, "bound")
    return LineMetric(name, meaning, subject, values, labels), LineMetric(*interval)
