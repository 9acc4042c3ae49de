"""Writes the lines' series in Prometheus's text format.

prometheus-client writes all the others. It takes 8 us a series, which for 1,000 lines would be
most of a second in every scrape.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import TypeAlias

from tlpe_stream.service.status import LineStatus

Series: TypeAlias = Iterable[tuple[tuple[str, ...], float | None]]
"""The values of a metric's labels besides `line`, each with its number. Unknowns are left out."""


@dataclass(frozen=True)
class LineMetric:
    name: str
    help: str
    read: Callable[[LineStatus], Series]
    labels: tuple[str, ...] = ()


def line_exposition(metrics: Iterable[LineMetric], lines: Sequence[LineStatus]) -> bytes:
    # Line by line, so that each report is fetched from memory once and not for every metric.
    families = [
        (metric.name, metric.read, _Labels(metric), [head(metric.name, metric.help)])
        for metric in metrics
    ]
    for line in lines:
        opening = f'{{line="{escaped(line.config.name)}"'
        for name, read, labels, rows in families:
            for values, number in read(line):
                if number is not None and isfinite(number):
                    rows.append(f"{name}{opening}{labels[values]}}} {number:.12g}\n")
    return b"".join("".join(rows).encode() for *_, rows in families)


def head(name: str, meaning: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n"


class _Labels(dict[tuple[str, ...], str]):
    """The text of a metric's labels besides `line`, by their values."""

    def __init__(self, metric: LineMetric) -> None:
        self._names = metric.labels

    def __missing__(self, values: tuple[str, ...]) -> str:
        pairs = zip(self._names, values, strict=True)
        self[values] = "".join(f',{name}="{escaped(value)}"' for name, value in pairs if value)
        return self[values]


def escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
