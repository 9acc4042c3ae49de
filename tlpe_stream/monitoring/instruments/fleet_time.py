"""The time of all lines and buses together, which no one station's clock can move."""

import statistics
from collections.abc import Collection
from typing import NamedTuple

_LOST_DATA_S = 60.0
"""Stamps that have moved by this much more or less than their data have had a gap or a jump."""
_LATELY_S = 300.0


class _Report(NamedTuple):
    stamp_s: float
    elapsed_s: float


class FleetTime:
    def __init__(self) -> None:
        self.elapsed_s = 0.0
        """How much data has gone by. Gaps that all share do not count, and nor do jumps."""
        self._latest: dict[str, _Report] = {}

    def __bool__(self) -> bool:
        return bool(self._latest)

    def note(self, name: str, stamp_s: float, span_s: float) -> None:
        """A line or a bus has come to this stamp, with so many seconds of new data."""
        last, elapsed_s = self._latest.get(name), self.elapsed_s
        if last and abs(stamp_s - last.stamp_s - span_s) < _LOST_DATA_S:
            elapsed_s = last.elapsed_s + max(stamp_s - last.stamp_s, 0.0)
        elif last:
            elapsed_s = max(elapsed_s, last.elapsed_s + span_s)
        self._latest[name] = _Report(stamp_s, elapsed_s)
        self.elapsed_s = max(self.elapsed_s, elapsed_s)

    def keep(self, names: Collection[str]) -> None:
        self._latest = {name: last for name, last in self._latest.items() if name in names}

    def now_s(self, wrong_clocks: Collection[str] = ()) -> float:
        """The median of what the stamps would now be. NaN before the first report."""
        ages_s = {name: self.elapsed_s - last.elapsed_s for name, last in self._latest.items()}
        recent = [name for name, age_s in ages_s.items() if age_s < _LATELY_S]
        names = [name for name in recent if name not in wrong_clocks] or recent
        stamps_s = [self._latest[name].stamp_s + ages_s[name] for name in names]
        return statistics.median_low(stamps_s) if stamps_s else float("nan")
