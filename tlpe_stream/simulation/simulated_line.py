"""One line's frames, made a chunk at a time, and the truth behind them."""

import cmath
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import (
    CHANNELS,
    I_FROM,
    I_TO,
    V_FROM,
    V_TO,
    Complexes,
    Floats,
    LineParameters,
)
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation import conditions
from tlpe_stream.simulation.events import Effects
from tlpe_stream.simulation.noise import NoiseSource
from tlpe_stream.simulation.scenario import Scenario

_RADIANS_PER_CLASS = math.radians(15 / 60) / 0.3  # class 0.3 allows 15 minutes of arc
_OUTLIER_DEVIATION = 0.2
_DAY_S = 86400


@dataclass(frozen=True)
class Truth:
    r_ohm: float
    x_ohm: float
    b_siemens: float
    voltage_mismatch: complex
    """The to end's gain over the from end's."""
    current_mismatch: complex

    @property
    def parameters(self) -> LineParameters:
        return LineParameters(self.r_ohm, self.x_ohm, self.b_siemens)


class SimulatedLine:
    """Plays a scenario. The data depend on the seed, and not on the sizes of the chunks taken."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.elapsed_s = 0.0
        self._conditions = conditions.Conditions(scenario)
        self._noise = NoiseSource(scenario.noise, scenario.line, scenario.seed)
        self._outliers = np.random.default_rng([scenario.seed, 200])
        self._losses = np.random.default_rng([scenario.seed, 201])
        ratio, angle = np.random.default_rng([scenario.seed, 202]).uniform(-1, 1, (2, 4))
        self.gains = (1 + ratio * scenario.accuracy_class / 100) * np.exp(
            1j * angle * scenario.accuracy_class * _RADIANS_PER_CLASS
        )
        """Each instrument's steady complex gain, before any event."""

    def take(self, seconds: float) -> Samples:
        """The next stretch of data, without the frames that were lost."""
        samples = self.take_with_gaps(seconds)
        lost = np.isnan(samples.phasors[0].real)
        if not lost.any():
            return samples
        return Samples(samples.time_s[~lost], np.ascontiguousarray(samples.phasors[:, ~lost]))

    def chunks(self, seconds: float, chunk_s: float = 600.0) -> Iterator[Samples]:
        """The next stretch of data, however long, in bounded memory."""
        for number in range(math.ceil(seconds / chunk_s)):
            yield self.take(min(chunk_s, seconds - number * chunk_s))

    def take_with_gaps(self, seconds: float) -> Samples:
        """The next stretch of data, with NaN in the frames that were lost."""
        scenario = self.scenario
        first = self._frame_at(self.elapsed_s)
        self.elapsed_s += seconds
        end = self._frame_at(self.elapsed_s)
        elapsed_s = np.arange(first, end) / scenario.rate_fps
        changes_s = [time for event in scenario.events for time in (event.at_s, event.until_s)]
        cuts = sorted({0, len(elapsed_s), *np.searchsorted(elapsed_s, changes_s)})
        pieces = [self._frames(elapsed_s[low:high]) for low, high in itertools.pairwise(cuts)]
        phasors = pieces[0] if len(pieces) == 1 else np.hstack([np.empty((4, 0), complex), *pieces])
        return Samples(scenario.start_s + elapsed_s, phasors)

    def truth(self, elapsed_s: float | None = None, over_s: float = 0.0) -> Truth:
        """The truth at a time (by default now), with r averaged over the seconds before it."""
        elapsed_s = self.elapsed_s if elapsed_s is None else elapsed_s
        slow = self._conditions.during(max(0, round(elapsed_s - over_s)), round(elapsed_s))
        effects = self._effects(elapsed_s)
        r_ohm, x_ohm, b_siemens = effects.parameter_factors * self.scenario.line.parameters
        gains = self._gains(effects, np.array([elapsed_s]))[:, 0]
        return Truth(
            float(r_ohm * slow[conditions.RESISTANCE_FACTOR].mean()),
            float(x_ohm),
            float(b_siemens),
            complex(gains[V_TO] / gains[V_FROM]),
            complex(gains[I_TO] / gains[I_FROM]),
        )

    def _frame_at(self, elapsed_s: float) -> int:
        return math.ceil(round(elapsed_s * self.scenario.rate_fps, 4))

    def _effects(self, elapsed_s: float) -> Effects:
        effects = Effects(self.scenario.grid.nominal_hz)
        for event in self.scenario.events:
            if event.at_s <= elapsed_s < event.until_s:
                event.apply(effects)
        return effects

    def _frames(self, elapsed_s: Floats) -> Complexes:
        """The readings during a stretch in which no event starts or ends."""
        effects = self._effects(elapsed_s[0])
        first_s, last_s = int(elapsed_s[0]), int(elapsed_s[-1]) + 1
        slow = self._conditions.during(first_s, last_s)
        gains = self._gains(effects, np.arange(first_s, last_s + 1.0))
        phasors = np.empty((4, len(elapsed_s)), complex)
        readings = gains * self._circuit(slow, effects)
        _interpolate(readings, slow[conditions.PHASE_RAD], elapsed_s - first_s, phasors)
        self._noise.add(phasors, effects.noise_scale, effects.bimodal)
        if effects.outlier_share:
            self._spoil(phasors, effects.outlier_share)
        if effects.lost_share:
            phasors[:, self._losses.random(len(elapsed_s)) < effects.lost_share] = np.nan
        return phasors

    def _gains(self, effects: Effects, elapsed_s: Floats) -> Complexes:
        gains = np.outer(self.gains * effects.gains, np.ones(len(elapsed_s)))
        for creep in effects.creeps:
            days = (elapsed_s - creep.at_s) / _DAY_S
            gains[CHANNELS.index(creep.channel)] *= 1 + creep.per_day * days
        return gains

    def _circuit(self, slow: Floats, effects: Effects) -> Complexes:
        """The true phasors, with the from end's voltage as the reference for angles."""
        line = self.scenario.line
        load = slow[conditions.LOAD] * effects.load_factor
        v_from = line.base_volts * line.v_from_pu * slow[conditions.FROM_VOLTAGE_FACTOR] + 0j
        v_to = (
            line.base_volts
            * (line.v_to_pu - line.sag_pu * (np.abs(load) - 1))
            * slow[conditions.TO_VOLTAGE_FACTOR]
            * np.exp(-1j * math.radians(line.angle_deg) * load)
        )
        r_ohm, x_ohm, b_siemens = effects.parameter_factors * line.parameters
        impedance = r_ohm * slow[conditions.RESISTANCE_FACTOR] + 1j * x_ohm
        if not effects.energised:  # what neighbouring circuits induce
            stray_amperes = np.full(len(load), 0.05)
            return np.array([0.002 * v_from, stray_amperes, 0.002 * v_to, stray_amperes])
        if effects.short_circuit:
            return np.array([0.6 * v_from, 1.2 * v_from / impedance, 0.5 * v_to, v_to / impedance])
        series = (v_from - v_to) / impedance
        shunt = complex(line.corona_siemens, b_siemens) / 2
        return np.array([v_from, series + shunt * v_from, v_to, shunt * v_to - series])

    def _spoil(self, phasors: Complexes, share: float) -> None:
        chance, channel, size, direction = self._outliers.random((phasors.shape[1], 4)).T
        hit = np.flatnonzero(chance < share)
        errors = _OUTLIER_DEVIATION * (0.5 + size[hit]) * np.exp(2j * np.pi * direction[hit])
        phasors[(4 * channel[hit]).astype(int), hit] *= 1 + errors


@kernel
def _interpolate(knots: Complexes, phase_rad: Floats, time_s: Floats, phasors: Complexes) -> None:
    """Fill in the frames between knots a second apart, and turn them by the grid's phase."""
    for frame in range(len(time_s)):
        knot = int(time_s[frame])
        part = time_s[frame] - knot
        turn = cmath.rect(1.0, phase_rad[knot] + part * (phase_rad[knot + 1] - phase_rad[knot]))
        for channel in range(4):
            before, after = knots[channel, knot], knots[channel, knot + 1]
            phasors[channel, frame] = (before + part * (after - before)) * turn
