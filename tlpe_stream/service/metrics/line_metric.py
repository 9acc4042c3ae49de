"""How a metric of the lines is declared, and written."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from math import isfinite
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

from tlpe_stream.service.metrics.text_format import escaped, family
from tlpe_stream.service.status import LineStatus

Series: TypeAlias = Iterable[tuple[tuple[str, ...], float | None]]
"""The values of a metric's labels besides `line`, each with its number. Unknowns are left out."""

Subject: TypeAlias = Callable[[LineStatus], Any]
"""Gives the part of a line's status that some metrics describe, or None if it has no such part."""


@dataclass(frozen=True)
class LineMetric:
    name: str
    """What follows `tlpe_line_`."""
    help: str
    subject: Subject
    read: Callable[[Any], Series]
    """Of the subject."""
    labels: tuple[str, ...] = ()


def one(path: str) -> Callable[[Any], list[tuple[tuple[str, ...], Any]]]:
    """Reads an attribute, as the only series of a metric without further labels."""
    get = attrgetter(path)
    return lambda subject: [((), get(subject))]


@cache
def of_estimate(path: str) -> Subject:
    """A part of the line's report, while that has an estimate. One path gives one subject."""
    get = attrgetter(path)
    return lambda line: get(line.report) if line.report and line.state == "ok" else None


class _Written(NamedTuple):
    subject: Any
    texts: Sequence[str]
    """One for each of the subject's metrics."""


class LineExposition:
    """Most of a report outlasts several scrapes, so a subject's text is kept until it changes."""

    def __init__(self, metrics: Sequence[LineMetric]) -> None:
        self._heads = {m.name: family(f"tlpe_line_{m.name}", m.help, ()).encode() for m in metrics}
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
            rows = (written[place].texts for written in self._written.values())
            for (metric, _), column in zip(group, zip(*rows, strict=True), strict=False):
                texts[metric.name] = "".join(column).encode()
        families = ((text, texts.get(name, b"")) for name, text in self._heads.items())
        return b"".join(chain.from_iterable(families))

    def prepare(self, lines: Iterable[LineStatus]) -> None:
        """Write now what the next scrape would have to, of lines that have been scraped before."""
        for line in lines:
            if line.config.name in self._written:
                self._renewed(line)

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
                text += f"tlpe_line_{metric.name}{opening}{labels[values]}}} {value:.12g}\n"
        texts.append(text)
    return texts


class _Labels(dict[tuple[str, ...], str]):
    """The text of a metric's labels besides `line`, by their values."""

    def __init__(self, metric: LineMetric) -> None:
        self._names = metric.labels

    def __missing__(self, values: tuple[str, ...]) -> str:
        pairs = zip(self._names, values, strict=True)
        self[values] = "".join(f',{name}="{escaped(value)}"' for name, value in pairs if value)
        return self[values]
