"""Scales with round ticks, and SVG paths on them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.views.formatting import is_date

_MOST_STEPS = 5
_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86400
_CLOCK_STEPS_S = (
    *(1, 2, 5, 10, 15, 30),
    *(minutes * _MINUTE_S for minutes in (1, 2, 5, 10, 15, 30)),
    *(hours * _HOUR_S for hours in (1, 2, 3, 6, 12)),
)


class Tick(NamedTuple):
    percent: float
    label: str


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    @classmethod
    def around(cls, values: Floats, margin: float) -> "Axis":
        """Holds the finite values, with a share of their range to spare at each end."""
        finite = values[np.isfinite(values)]
        low, high = float(finite.min()), float(finite.max())
        spare = max(margin * (high - low), 1e-6 * abs(high)) or 1.0
        return cls(low - spare, high + spare)

    def percent(self, values: Floats) -> Floats:
        """What lies far outside is drawn in, to keep the path short. The plot clips it anyway."""
        return np.clip(100 * (values - self.low) / (self.high - self.low), -900, 900)

    def ticks(self) -> list[Tick]:
        step = _round_step((self.high - self.low) / _MOST_STEPS)
        decimals = max(0, -math.floor(math.log10(step)))
        return [
            Tick(percent, f"{value:z.{decimals}f}" if abs(value) < 1e6 else f"{value:.3g}")
            for percent, value in self._multiples(step)
        ]

    def time_ticks(self) -> list[Tick]:
        """In UTC, or in a recording's own seconds where it has no dates."""
        if not (is_date(self.low) and is_date(self.high)):
            return self.ticks()
        span_s = self.high - self.low
        least_s = span_s / (4 if span_s > 2 * _MINUTE_S else 2)  # labels with seconds are wide
        steps_s = (step_s for step_s in _CLOCK_STEPS_S if step_s >= least_s)
        step_s = next(steps_s, _DAY_S * _round_step(max(1, least_s / _DAY_S)))
        return [Tick(percent, _time_label(s, step_s)) for percent, s in self._multiples(step_s)]

    def _multiples(self, step: float) -> list[tuple[float, float]]:
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1.0)
        return list(zip(self.percent(values).round(2).tolist(), values.tolist(), strict=True))


def polyline(x_percent: Floats, y_percent: Floats) -> str:
    """Path data, with y counted from the bottom. A lone point becomes a dot."""
    points = zip(x_percent.tolist(), (100 - y_percent).tolist(), strict=True)
    return "M" + " ".join(f"{x:.2f},{y:.1f}" for x, y in points) + "h0"


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def _time_label(time_s: float, step_s: float) -> str:
    moment = datetime.fromtimestamp(time_s, UTC)
    if step_s > 30 * _DAY_S:
        return f"{moment:%b %Y}"
    if time_s % _DAY_S == 0 and step_s >= _HOUR_S:
        return f"{moment.day} {moment:%b}"
    return f"{moment:%H:%M}" if step_s >= _MINUTE_S else f"{moment:%H:%M:%S}"
