"""One voltage against another of its bus: their level, its noise, and excursions from it."""

import math
from dataclasses import dataclass

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.bus_comparison import VoltageRatio
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.detectors.bus.blocks import Conditions
from tlpe_stream.monitoring.detectors.bus.excursion import FEWEST_BLOCKS, Excursion
from tlpe_stream.monitoring.detectors.bus.settings import GROSS, VoltageSettings
from tlpe_stream.monitoring.detectors.common.parts import (
    larger,
    roots,
    smaller,
    squares,
    within,
    wrapped,
)

_LEVEL_S, _SMOOTH_S, _NOISE_BLOCKS = 120.0, 1200.0, 100
_ROUGH, _LEAST_ROUGH = 3.0, 5e-5 + 5e-5j
_LEAST_VARIANCE = assumptions.RESOLUTION**2 * (1 + 1j)


@dataclass
class Pair:
    level: complex
    """The logarithm of the ratio over the last minutes, or before the present excursion."""
    smooth: complex
    """The same, over the last 20 minutes."""
    scatter: complex
    """The usual variance of a single sample."""
    offset_hz: float
    log_voltage: float
    seen_s: float
    variance: complex = 0j
    """Of a block about the level."""
    blocks: int = 1
    learnt_s: float = 0.0
    followed_s: float = 0.0
    """When the level last followed the readings."""
    baseline: complex | None = None
    """The level once it was learnt, moved by each step since."""
    stepped: complex = 0j
    """The sum of those steps."""
    seasonal: complex = 0j
    """How far from the baseline the weather is taken to have moved it."""
    is_copy: bool = False
    settings: VoltageSettings = VoltageSettings()

    def __post_init__(self) -> None:
        self.excursion: Excursion | None = None
        self.recent = 0j
        """How far the last few blocks lay from the level."""
        self._limit = self._deviation = 0j

    @classmethod
    def starting(cls, found: VoltageRatio, now: Conditions, time_s: float, span_s: float) -> "Pair":
        level, scatter = found.log_ratio, squares(found.scatter)
        pair = cls(level, level, scatter, *now, time_s, learnt_s=span_s, followed_s=time_s)
        pair.is_copy = found.is_copy
        return pair

    def add(self, found: VoltageRatio, now: Conditions, time_s: float, duration_s: float) -> None:
        change, scatter = wrapped(found.log_ratio - self.level), squares(found.scatter)
        follows_gap = not 0 <= time_s - self.seen_s <= duration_s + 2 * BLOCK_S
        self.seen_s, self.is_copy = time_s, found.is_copy
        self.recent += (change - self.recent) / 2
        usual = self._usual_deviation(found.samples)
        allowance = self._allowance(now)
        self._deviation = usual
        self._limit = roots(
            squares(larger(self.settings.smallest_step, self.settings.deviations_to_open * usual))
            + squares(allowance)
        )
        is_rough = not within(found.scatter, _ROUGH * roots(self.scatter) + _LEAST_ROUGH)
        if self.excursion is None:
            limit = self._limit + (self._weather(time_s) if follows_gap else 0)
            is_usual = within(change, limit) or self.blocks < FEWEST_BLOCKS
            self._learn_noise(change, scatter, usual)
            if is_usual:
                if follows_gap and not is_rough:
                    self.level, change = self.level + change, 0j
                self._follow(0j if is_rough else change, now, duration_s)
                return
            self.excursion = Excursion(follows_gap, self.settings)
        elif follows_gap:
            self.excursion.interrupt()
        self.excursion.add(
            change,
            duration_s,
            assumptions.PAIR_STILLNESS + allowance,
            self.settings.deviations_to_move * usual,
            is_rough,
        )
        if self._has_rejoined(self.excursion):
            if self.excursion.overall.duration_s > self.settings.brief_s:
                self.level, change = self.level + self.excursion.still.value, 0j
            self.excursion = None
            self._follow(change, now, duration_s)

    def take_baseline(self) -> None:
        if self.blocks >= FEWEST_BLOCKS and not self.excursion and not self.seems_split:
            self.baseline = self.smooth = self.level

    @property
    def is_quiet(self) -> bool:
        """Whether blocks differ no more than noise and clocks make them."""
        return within(
            roots(self.variance), 2 * roots(self.scatter) + 2 * assumptions.PAIR_STILLNESS
        )

    @property
    def seems_split(self) -> bool:
        """By its level, for a split that came before the first block or grew without a step."""
        if self.baseline is None:
            least_rad = max(2 * assumptions.LARGEST_MISMATCH.angle, abs(self.ratio.real))
            return not self.is_quiet or least_rad < abs(self.ratio.imag) < GROSS.imag
        drift = self.level - self.baseline - self.seasonal
        most_rad = max(assumptions.PAIR_DRIFT_LIMIT.angle, abs(drift.real))
        return not self.is_quiet or abs(drift.imag) > most_rad

    def is_together(self, time_s: float) -> bool:
        """Whether the two have lately been seen to measure one voltage."""
        return abs(time_s - self.followed_s) <= self.settings.brief_s and not self.seems_split

    def is_off(self) -> bool:
        """Whether the present excursion is beyond both noise and healthy wander."""
        if not self.excursion or (size := self.excursion.size).blocks < FEWEST_BLOCKS:
            return False
        return not within(size.value, self._significant(size.blocks))

    def take_step(self, size: complex) -> None:
        """Go on from the new level, so that a further step is seen, and this one is no creep."""
        if self.excursion and abs(self.excursion.size.value - size) < abs(size) / 2:
            size, self.excursion, self.followed_s = self.excursion.size.value, None, self.seen_s
        self.level, self.smooth, self.recent = self.level + size, self.smooth + size, 0j
        if self.baseline is not None:
            self.baseline, self.stepped = self.baseline + size, self.stepped + size

    @property
    def ratio(self) -> complex:
        """The logarithm of the two gains' ratio, as far as it is known."""
        return wrapped(self.level)

    def uncertainty(self, time_s: float) -> complex:
        """Of `ratio`. An excursion that is not yet understood may turn out to be a step."""
        noise = self.variance * 2 / min(self.blocks, 2 * _LEVEL_S / BLOCK_S)
        pending = squares(self.recent) if self.excursion else 0
        return roots(
            noise
            + pending
            + squares(self._weather(time_s) / 4)
            + squares(assumptions.PAIR_STILLNESS / 3)
        )

    def _significant(self, blocks: int) -> complex:
        # Neighbouring blocks are correlated, and the level has an error of its own.
        share = 2 / blocks + 2 / min(self.blocks, 2 * _LEVEL_S / BLOCK_S)
        return larger(
            self._limit, self.settings.deviations_to_confirm * math.sqrt(share) * self._deviation
        )

    def _has_rejoined(self, excursion: Excursion) -> bool:
        still = excursion.still
        if excursion.overall.duration_s <= self.settings.brief_s:
            return bool(still.blocks) and within(still.value, 0.75 * self._limit)
        if still.duration_s < self.settings.rejoins_s:
            return False
        # Two halves pass through agreement now and then, but only closing gets there at once.
        has_closed = (
            excursion.began_abruptly or still.duration_s >= self.settings.rejoins_unnoticed_s
        )
        unseen_s = self.seen_s - still.duration_s * excursion.began_abruptly
        reach = self._significant(still.blocks) + has_closed * self._weather(unseen_s)
        return within(still.value, reach)

    def _weather(self, time_s: float) -> complex:
        """The most that healthy VTs may have drifted apart since they were followed."""
        most = assumptions.PAIR_DRIFT_LIMIT
        share = min(abs(time_s - self.followed_s) / assumptions.PAIR_DRIFT_S, 1.0)
        return share * complex(most.ratio, most.angle)

    def _allowance(self, now: Conditions) -> complex:
        by_frequency = assumptions.PAIR_LIMIT_PER_HZ * abs(now.offset_hz - self.offset_hz)
        swing = max(
            abs(now.log_voltage - self.log_voltage) - assumptions.EVERYDAY_VOLTAGE_SWING, 0.0
        )
        by_voltage = assumptions.PAIR_LIMIT_PER_VOLTAGE * swing
        return (by_frequency + by_voltage) * (1 + 1j)

    def _usual_deviation(self, samples: int) -> complex:
        """Wider while it rests on few blocks."""
        variance = larger(self.variance, self.scatter / samples) + _LEAST_VARIANCE
        return roots(variance * (1 + 6 / self.blocks))

    def _learn_noise(self, change: complex, scatter: complex, usual: complex) -> None:
        weight, square = 1 / min(self.blocks, _NOISE_BLOCKS), squares(change)
        if self.blocks >= FEWEST_BLOCKS:
            square = smaller(square, squares(3 * usual))
            scatter = smaller(scatter, 4 * self.scatter + _LEAST_VARIANCE)
        self.variance += weight * (square - self.variance)
        self.scatter += weight * (scatter - self.scatter)

    def _follow(self, change: complex, now: Conditions, duration_s: float) -> None:
        self.blocks += 1
        self.learnt_s += duration_s
        self.followed_s = self.seen_s
        weight = max(1 / self.blocks, min(duration_s / _LEVEL_S, 0.25))
        self.level += weight * change
        self.offset_hz += weight * (now.offset_hz - self.offset_hz)
        self.log_voltage += weight * (now.log_voltage - self.log_voltage)
        slow_weight = max(1 / self.blocks, min(duration_s / _SMOOTH_S, 0.25))
        self.smooth += slow_weight * (self.level - self.smooth)


STORED_PAIR = StoredForm(
    Pair,
    "level smooth scatter offset_hz log_voltage seen_s variance blocks learnt_s followed_s "
    "baseline stepped seasonal is_copy",
)
"""An excursion is not kept. It is found again, as after any gap."""
