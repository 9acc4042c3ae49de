"""How a metric of the lines is declared."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import radians
from operator import attrgetter
from typing import Any, TypeAlias

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.service.status import LineStatus

Series: TypeAlias = Iterable[tuple[tuple[str, ...], float | None]]
"""The values of a metric's labels besides `line`, each with its number. Unknowns are left out."""

Quantities: TypeAlias = Callable[[Any], Iterable[tuple[tuple[str, ...], Quantity]]]

Subject: TypeAlias = Callable[[LineStatus], Any]
"""Gives the part of a line's status that some metrics describe, or None if it has no such part."""


@dataclass(frozen=True)
class LineMetric:
    name: str
    help: str
    subject: Subject
    read: Callable[[Any], Series]
    """Of the subject."""
    labels: tuple[str, ...] = ()


def one(path: str) -> Callable[[Any], list[tuple[tuple[str, ...], Any]]]:
    """Reads an attribute, as the only series of a metric without further labels."""
    get = attrgetter(path)
    return lambda subject: [((), get(subject))]


def configuration(line: LineStatus) -> LineConfig:
    return line.config


def of_estimate(path: str) -> Subject:
    """A part of the line's report, while that has an estimate."""
    get = attrgetter(path)
    return lambda line: get(line.report) if line.report and line.state == "ok" else None


def with_bounds(
    name: str,
    unit: str,
    meaning: str,
    subject: Subject,
    read: Quantities,
    labels: tuple[str, ...] = (),
    of_bounds: str = "Its 95 % interval.",
) -> Iterator[LineMetric]:
    """The metric of a value, and that of its interval. Angles are read in degrees."""
    scale = radians(1) if unit == "radians" else 1.0

    def values(part: Any) -> Series:
        return [(own, quantity.value * scale) for own, quantity in read(part)]

    def bounds(part: Any) -> Series:
        return [
            ((*own, bound), value * scale)
            for own, quantity in read(part)
            for bound, value in (("low", quantity.low), ("high", quantity.high))
        ]

    yield LineMetric(f"tlpe_line_{name}_{unit}", meaning, subject, values, labels)
    yield LineMetric(
        f"tlpe_line_{name}_bound_{unit}", of_bounds, subject, bounds, (*labels, "bound")
    )
