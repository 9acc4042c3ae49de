"""Frame slots: the instants at which PMUs report, numbered from the epoch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.samples import Samples

# Exports round or cut their stamps to the millisecond.
STAMP_TOLERANCE_S = 1.1e-3
# Far below any frame period, and far above the rounding error of a Unix time in float64.
ROUNDING_S = 1e-4

# Faster streams would fill a line's slots in seconds. Slower rows are a historian's averages or
# snapshots, or come from a damaged configuration frame.
_SLOWEST_FPS, _FASTEST_FPS = 1 / 3600, 1000


@dataclass(frozen=True)
class Grid:
    rate_fps: float
    origin_s: float = 0.0
    """The time of slot 0. Other than 0 only for recordings that count from an odd instant."""

    def time_s(self, slot: Any) -> Any:
        return slot / self.rate_fps + self.origin_s

    def nearest_slot(self, time_s: float) -> int:
        return math.floor((time_s - self.origin_s) * self.rate_fps + 0.5)

    def slot_after(self, time_s: float) -> int:
        return math.floor((time_s + ROUNDING_S - self.origin_s) * self.rate_fps) + 1

    def holds(self, time_s: Any) -> Any:
        """Whether a stamp, or each of many, lies on a slot."""
        slots_off = ((time_s - self.origin_s) * self.rate_fps + 0.5) % 1 - 0.5
        return abs(slots_off) < STAMP_TOLERANCE_S * self.rate_fps

    def slots_in(self, duration_s: float) -> int:
        return max(1, round(duration_s * self.rate_fps))


def why_unusable(rate_fps: float) -> str | None:
    if _SLOWEST_FPS <= rate_fps <= _FASTEST_FPS:
        return None
    is_slow = 0 < rate_fps < 1
    rate = f"one frame in {1 / rate_fps:,.0f} s" if is_slow else f"{rate_fps:,.0f} frames/s"
    return (
        f"the data come at {rate}, where the rate must be from one frame an hour to "
        f"{_FASTEST_FPS:,} frames/s. Export or send them at a PMU's usual reporting rate"
    )


def common_rate(rates_fps: Iterable[float]) -> float:
    """How often streams of these rates report at the same instant: 10 for 50 and 60."""
    distinct = set(rates_fps)
    if len(distinct) == 1:
        return distinct.pop()
    periods = [Fraction(1 / rate).limit_denominator(100_000) for rate in distinct]
    denominator = math.gcd(*(period.denominator for period in periods))
    return denominator / math.lcm(*(period.numerator for period in periods))


@dataclass(frozen=True)
class Segment:
    """Consecutive slots of one track. The fields from `nominal_hz` on are those of `Samples`."""

    grid: Grid
    first_slot: int
    phasors: NDArray[np.complex64]
    """(4, slots) of a line, meaningful only where `usable`; else (lanes, slots), NaN for none."""
    usable: NDArray[np.bool_]
    outage_stop_slot: int | None = None
    """Where the last slot with the line out of service ends, if that lasted a second or more."""
    nominal_hz: float = 60.0
    frequency_hz: NDArray[np.float64] | None = None
    phases: NDArray[np.complex64] | None = None
    neighbours: NDArray[np.complex64] | None = None
    neighbours_zero: NDArray[np.complex64] | None = None
    delta_phases: NDArray[np.complex64] | None = None
    through_siemens: NDArray[np.complex64] | None = None

    def __len__(self) -> int:
        return len(self.usable)

    @property
    def stop_slot(self) -> int:
        return self.first_slot + len(self)

    @property
    def end_s(self) -> float:
        return self.grid.time_s(self.stop_slot - 1)

    @property
    def _extras(self) -> tuple[Any, ...]:
        of_neighbours = self.neighbours, self.neighbours_zero
        return (
            self.frequency_hz,
            self.phases,
            *of_neighbours,
            self.delta_phases,
            self.through_siemens,
        )

    def since(self, slot: int) -> "Segment":
        if slot <= self.first_slot:
            return self
        rest = slice(slot - self.first_slot, None)
        extras = (array if array is None else array[..., rest] for array in self._extras)
        phasors, usable = self.phasors[:, rest], self.usable[rest]
        return Segment(self.grid, slot, phasors, usable, None, self.nominal_hz, *extras)

    def samples(self) -> Samples:
        if self.usable.all():
            slots = np.arange(self.first_slot, self.stop_slot, dtype=np.float64)
            return Samples(self.grid.time_s(slots), self.phasors, self.nominal_hz, *self._extras)
        places = np.flatnonzero(self.usable)
        extras = (array if array is None else array.take(places, axis=-1) for array in self._extras)
        time_s = self.grid.time_s(self.first_slot + places)
        return Samples(time_s, self.phasors.take(places, axis=1), self.nominal_hz, *extras)


def span_s(segments: Iterable[Segment]) -> float:
    """How much time they hold, whatever their stamps say."""
    return sum(len(segment) / segment.grid.rate_fps for segment in segments)
