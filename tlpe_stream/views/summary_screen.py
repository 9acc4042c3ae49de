"""A summary in a terminal: the findings, then a row for each line, on one screen."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from tlpe_stream.text import printable
from tlpe_stream.views.findings import SEVERITIES, ReportedFinding
from tlpe_stream.views.formatting import plus_minus
from tlpe_stream.views.quantities import PARAMETERS
from tlpe_stream.views.summary import HEADINGS, OUTCOMES, Summary, counted
from tlpe_stream.views.verdicts import Verdict

FEWEST_ROWS = 48
"""A window that is lower than this may scroll."""
_UNWRAPPED = 10_000
_STYLES = {"fault": "red", "model": "yellow", "differs": "yellow", "no_estimate": "yellow"}


class Room(NamedTuple):
    """How many of each are shown. None is all."""

    findings: int | None = None
    notes: int | None = None
    lines: int | None = None
    with_evidence: bool = True
    with_advice: bool = True


_EVER_LESS = (
    Room(20, 20, 50),
    Room(10, 0, 30),
    Room(10, 0, 20, with_evidence=False),
    Room(10, 0, 10, with_evidence=False),
    Room(10, 0, 10, with_evidence=False, with_advice=False),
    Room(10, 0, 5, with_evidence=False, with_advice=False),
    Room(6, 0, 5, with_evidence=False, with_advice=False),
    Room(3, 0, 5, with_evidence=False, with_advice=False),
)


def print_summary(console: Console, summary: Summary, how_to_see_more: str) -> None:
    """As much as fits on a screen."""
    for room in _EVER_LESS:
        rows = _rendered(console, [*_parts(summary, room), Text(how_to_see_more, "dim")])
        if len(rows) < max(console.height, FEWEST_ROWS):
            break
    _print(console, rows)


def print_in_full(console: Console, summary: Summary, with_lines: bool) -> None:
    _print(console, _rendered(console, _parts(summary, Room(lines=None if with_lines else 0))))


def _rendered(console: Console, parts: Iterable[RenderableType]) -> list[list[Segment]]:
    """Into a file or a pipe, a finding stays on one row."""
    options = console.options if console.is_terminal else console.options.update(width=_UNWRAPPED)
    return console.render_lines(Group(*parts), options, pad=False)


def _print(console: Console, rows: Iterable[list[Segment]]) -> None:
    for row in rows:
        text = Text.assemble(*((segment.text, segment.style or "") for segment in row))
        text.rstrip()
        console.print(text, soft_wrap=True)


def _parts(summary: Summary, room: Room) -> Iterator[RenderableType]:
    if not summary.of_severity("fault"):
        yield Text("No faulty instrument was found.", "bold")
    for severity in SEVERITIES:
        if found := summary.of_severity(severity):
            most = room.notes if severity == "note" else room.findings
            yield _heading(HEADINGS[severity], len(found), most, _STYLES.get(severity, ""))
            yield from _findings(found[:most], room)
    if summary.unused:
        most = room.findings and room.findings // 3
        yield _heading("Terminals that could not be used", len(summary.unused), None)
        for names, reason in summary.left_out[:most]:
            more = f" and {len(names) - 2:,} more" * (most is not None and len(names) > 2)
            yield _entry(", ".join(names[: most and 2]) + more, reason)
        if most and (rest := summary.left_out[most:]):
            yield Text(f"- And others, for {counted(len(rest), 'more reason')}.")
    if room.lines != 0 and summary.lines:
        yield _heading("Lines", len(summary.lines), room.lines)
        yield Padding(_table(summary, room.lines), (0, 0, 0, 2), expand=False)
        sentences = ["Intervals are 95 %.", summary.comparison, summary.calibration]
        yield Text(" ".join(filter(None, sentences)), "dim")


def _heading(title: str, count: int, most: int | None, colour: str = "") -> Text:
    cut = f", of which the worst {most}" if most and most < count else ""
    return Text(f"{title}: {count:,}{cut}", f"bold {colour}")


def _findings(findings: Sequence[ReportedFinding], room: Room) -> Iterator[RenderableType]:
    """Advice that several in a row share is given once, after them."""
    for advice, alike in groupby(findings, lambda finding: finding.advice):
        for finding in alike:
            evidence = finding.evidence if room.with_evidence else ""
            yield _entry(finding.place, f"{finding.symptom} {evidence}")
        if advice and room.with_advice:
            yield Padding(Text(printable(advice), "cyan"), (0, 0, 0, 4), expand=False)


def _entry(name: str, words: str) -> Table:
    grid = Table.grid()
    grid.add_column(width=2)
    grid.add_column(overflow="fold")
    grid.add_row("-", Text.assemble((printable(name), "bold"), f": {printable(words)}"))
    return grid


def _table(summary: Summary, most: int | None) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column(overflow="fold")
    for parameter in PARAMETERS:
        heading = f"{parameter.label}, {parameter.unit.in_terminal}"
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column(no_wrap=True)
    for line in summary.lines[:most]:
        outcome = summary.outcome(line)
        figures = (
            Text(
                plus_minus(each.best, each.parameter.unit.scale),
                "yellow" if each.verdict is Verdict.DIFFERS else "",
            )
            for each in line.comparisons
        )
        label = Text(OUTCOMES[outcome], _STYLES.get(outcome, ""))
        table.add_row(Text(printable(line.config.name)), *figures, label)
    return table
