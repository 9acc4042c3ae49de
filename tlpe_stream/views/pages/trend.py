"""A line's estimates over time, in bounded memory however many are added."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.results import UNKNOWN, Quantity
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.views.quantities import QUANTITIES, as_quantity

PERIODS_S = {"hour": 3600.0, "day": 86400.0, "week": 7 * 86400.0, "all": math.inf}
USUAL_PERIOD = "day"

MOST_POINTS = 300
"""About one for every third pixel. A trend takes 60 kB."""

_LOWS, _HIGHS = slice(2, None, 3), slice(3, None, 3)


def quantities(estimate: LineEstimate) -> dict[str, Quantity]:
    """Those with a history. Without parameters, the others are not known to hold either."""
    if not math.isfinite(estimate.best.x_ohm.value):
        return {}
    return {q.key: as_quantity(q.found_in(estimate)) for q in QUANTITIES if q.is_stored}


class Trend:
    """When full, each stretch of time keeps its last value and the envelope of its intervals."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        """Without names, it is a line's."""
        self._names = names = names or [q.key for q in QUANTITIES if q.is_stored]
        self._rows = np.empty((MOST_POINTS, 1 + 3 * len(names)))
        self._count = 0
        self._latest_s = -math.inf
        self._stretch_s = 1.0

    def __len__(self) -> int:
        """The points at which the second series, a line's x, is known."""
        return int(np.isfinite(self.series(self._names[1])[0]).sum())

    @property
    def time_s(self) -> Floats:
        return self._shown[:, 0]

    @property
    def _shown(self) -> Floats:
        """Where a clock has gone back, the later points wait for its return."""
        rows = self._rows[: self._count]
        return rows[: rows[:, 0].searchsorted(self._latest_s, "right")]

    def series(self, name: str) -> Floats:
        """Three rows: the values, and the low and high ends of their intervals."""
        first = 1 + 3 * self._names.index(name)
        return self._shown[:, first : first + 3].T

    def add(self, time_s: float, found: Mapping[str, Quantity]) -> None:
        """A series that is not given is unknown."""
        if self._count == MOST_POINTS:
            self._thin()
        triples = (found.get(name, UNKNOWN) for name in self._names)
        rows, place = self._rows, self._rows[: self._count, 0].searchsorted(time_s)
        if place == self._count or rows[place, 0] != time_s:
            rows[place + 1 : self._count + 1] = rows[place : self._count]
            self._count += 1
        rows[place] = (time_s, *(n for q in triples for n in (q.value, q.low, q.high)))
        self._latest_s = time_s

    def _thin(self) -> None:
        rows = self._rows
        while len(firsts := self._first_of_each_stretch()) > 2 * MOST_POINTS // 3:
            self._stretch_s *= 2  # so that each old stretch falls within one new one
        thinned = rows[np.append(firsts[1:], len(rows)) - 1]
        thinned[:, _LOWS] = np.fmin.reduceat(rows[:, _LOWS], firsts)
        thinned[:, _HIGHS] = np.fmax.reduceat(rows[:, _HIGHS], firsts)
        self._count = len(thinned)
        rows[: self._count] = thinned

    def _first_of_each_stretch(self) -> NDArray[np.intp]:
        return np.unique(self._rows[:, 0] // self._stretch_s, return_index=True)[1]
