"""Writes the lines' series in Prometheus's text format.

prometheus-client writes all the others. It takes 8 us a series, which for 1,000 lines would be
most of a second in every scrape.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from math import isfinite
from typing import Any, NamedTuple

from tlpe_stream.service.metrics.line_metric import LineMetric, Subject
from tlpe_stream.service.status import LineStatus


class _Written(NamedTuple):
    subject: Any
    texts: Sequence[str]
    """One for each of the subject's metrics."""


class LineExposition:
    """Most of a report outlasts several scrapes, so a subject's text is kept until it changes."""

    def __init__(self, metrics: Sequence[LineMetric]) -> None:
        self._metrics = metrics
        self._groups: dict[Subject, list[tuple[LineMetric, _Labels]]] = defaultdict(list)
        for metric in metrics:
            self._groups[metric.subject].append((metric, _Labels(metric)))
        self._nothing = [_Written(None, [""] * len(group)) for group in self._groups.values()]
        self._written: dict[str, list[_Written]] = {}

    def of(self, lines: Sequence[LineStatus]) -> bytes:
        # Line by line, so that each report is fetched from memory once and not for every metric.
        self._written = {line.config.name: self._renewed(line) for line in lines}
        texts = {}
        for place, group in enumerate(self._groups.values()):
            columns = zip(
                *(written[place].texts for written in self._written.values()), strict=True
            )
            for (metric, _), column in zip(group, columns, strict=False):
                texts[metric.name] = "".join(column).encode()
        families = ((head(m.name, m.help).encode(), texts.get(m.name, b"")) for m in self._metrics)
        return b"".join(chain.from_iterable(families))

    def _renewed(self, line: LineStatus) -> list[_Written]:
        written = self._written.get(line.config.name) or list(self._nothing)
        opening = f'{{line="{escaped(line.config.name)}"'
        for place, (subject_of, group) in enumerate(self._groups.items()):
            if (subject := subject_of(line)) is None:
                written[place] = self._nothing[place]
            elif subject is not written[place].subject:
                written[place] = _Written(subject, _texts(group, subject, opening))
        return written


def _texts(group: Iterable[tuple[LineMetric, "_Labels"]], subject: Any, opening: str) -> list[str]:
    texts = []
    for metric, labels in group:
        text = ""
        for values, value in metric.read(subject):
            if value is not None and isfinite(value):
                text += f"{metric.name}{opening}{labels[values]}}} {value:.12g}\n"
        texts.append(text)
    return texts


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
