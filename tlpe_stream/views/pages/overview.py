"""Which lines the overview lists, and in what order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

from tlpe_stream.views.line_view import Group, LineView, severity

ROWS_SHOWN = 100
"""Unless all are asked for. It keeps each refresh cheap for the daemon and for the browser."""


@dataclass(frozen=True)
class RowFilter:
    search: str = ""
    group: str = ""
    is_whole: bool = False

    def link(self, group: str, is_whole: bool = False) -> str:
        query = {"q": self.search, "show": group, "all": "1" * is_whole}
        return "?" + urlencode({key: value for key, value in query.items() if value})


@dataclass(frozen=True)
class Listing:
    rows: Sequence[LineView]
    matching: int
    counts: dict[Group, int]
    """Of all lines, whatever is selected."""

    @classmethod
    def of(cls, lines: Sequence[LineView], row_filter: RowFilter) -> "Listing":
        counts = Counter(line.condition.group for line in lines)
        if row_filter.group:
            lines = [line for line in lines if line.condition.group == row_filter.group]
        if row_filter.search:
            lines = [line for line in lines if line.matches(row_filter.search)]
        rows = sorted(lines, key=severity)[: None if row_filter.is_whole else ROWS_SHOWN]
        return cls(rows, len(lines), {group: counts[group] for group in Group})
