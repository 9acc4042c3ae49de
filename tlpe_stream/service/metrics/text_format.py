"""Writes the lines' series in Prometheus's text format.

prometheus-client writes all the others. It takes 8 us a series, which for 1,000 lines would be
most of a second in every scrape.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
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
    names = [_escaped(line.config.name) for line in lines]
    families = []
    for metric in metrics:
        kind = "counter" if metric.name.endswith("_total") else "gauge"
        rows = [
            f'{metric.name}{{line="{name}"{_labels(metric.labels, values)}}} {number:.12g}\n'
            for name, line in zip(names, lines, strict=True)
            for values, number in metric.read(line)
            if number is not None and math.isfinite(number)
        ]
        head = f"# HELP {metric.name} {metric.help}\n# TYPE {metric.name} {kind}\n"
        families.append((head + "".join(rows)).encode())
    return b"".join(families)


@lru_cache(maxsize=1024)
def _labels(names: tuple[str, ...], values: tuple[str, ...]) -> str:
    return "".join(f',{n}="{_escaped(v)}"' for n, v in zip(names, values, strict=True) if v)


def _escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
