"""From true phasors to the frames that PMUs send: gains, noise, and faults of the feed."""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation import events
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.event_checks import check_meter_events
from tlpe_stream.simulation.events import Effects, between_changes, in_force
from tlpe_stream.simulation.instruments import Instrument, Instruments
from tlpe_stream.simulation.noise import NoiseSource
from tlpe_stream.simulation.scenario import Scenario

_OUTLIER_DEVIATION = 0.2
_FREQUENCY_NOISE_HZ = 0.0005  # a tenth of what IEEE C37.118.1 allows: assumed

Physics: TypeAlias = Callable[[Floats, Effects], tuple[Moments, Complexes]]
"""For some times: the conditions, and the true (phases, channels, times) before they turn."""


@dataclass(frozen=True)
class Frames:
    """Lost ones hold NaN."""

    elapsed_s: Floats
    phasors: Complexes
    """(phases, channels, frames)"""
    frequency_hz: Floats
    """(stations, frames)"""


def chunk_spans(seconds: float, chunk_s: float) -> Iterator[float]:
    for number in range(math.ceil(seconds / chunk_s)):
        yield min(chunk_s, seconds - number * chunk_s)


class Meter:
    """All the PMUs of a scenario. Their frames do not depend on the sizes of the chunks taken."""

    def __init__(
        self, scenario: Scenario, instruments: Sequence[Instrument], physics: Physics
    ) -> None:
        self.elapsed_s = 0.0
        self.instruments = Instruments(scenario, instruments)
        self._scenario, self._physics = scenario, physics
        self._station_of = {t.channel: t.station for t in instruments}
        check_meter_events(scenario, self._station_of)
        self.stations = list(dict.fromkeys(self._station_of.values()))
        is_voltage = [instrument.is_voltage for instrument in instruments] * scenario.phases
        self._noise = NoiseSource(scenario.noise, scenario.line, scenario.seed, is_voltage)
        self._outliers, self._losses, self._holds, self._frequency_noise = (
            np.random.default_rng([scenario.seed, stream]) for stream in (200, 201, 203, 204)
        )
        self._latest: Frames | None = None

    def take(self, seconds: float) -> Frames:
        first = self._frame_at(self.elapsed_s)
        self.elapsed_s += seconds
        elapsed_s = np.arange(first, self._frame_at(self.elapsed_s)) / self._scenario.rate_fps
        stretches = between_changes(self._scenario.events, elapsed_s)
        pieces = [self._frames(stretch, self.effects(stretch[0])) for stretch in stretches]
        if len(pieces) == 1:
            return pieces[0]
        no_phasors = np.empty((*self.instruments.steady_gains.shape, 0), complex)
        return Frames(
            elapsed_s,
            np.concatenate([no_phasors, *(piece.phasors for piece in pieces)], axis=-1),
            np.hstack([np.empty((len(self.stations), 0)), *(p.frequency_hz for p in pieces)]),
        )

    def effects(self, time_s: float) -> Effects:
        scenario = self._scenario
        return in_force(scenario.events, time_s, scenario.grid.nominal_hz, self._station_of)

    def gains(self, time_s: float) -> Complexes:
        """(phases, channels) each reading over its truth."""
        effects = self.effects(time_s)
        moments, phasors = self._physics(np.array([float(time_s)]), effects)
        return self.instruments.gains(moments, effects, phasors)[..., 0]

    def _frame_at(self, elapsed_s: float) -> int:
        return math.ceil(round(elapsed_s * self._scenario.rate_fps, 4))

    def _frames(self, elapsed_s: Floats, effects: Effects) -> Frames:
        phasors, offset_hz = self._readings(elapsed_s, effects)
        noise_scale, bimodal = effects.noise_scale, effects.bimodal
        if len(phasors) == 1:
            noise_scale = np.sqrt((noise_scale**2).mean(axis=0))
            bimodal = np.logical_or.reduce(bimodal)
        rows = phasors.reshape(-1, len(elapsed_s))
        self._noise.add(rows, noise_scale.ravel(), bimodal.ravel())
        frequency_hz = np.tile(self._scenario.grid.nominal_hz + offset_hz, (len(self.stations), 1))
        if not self._noise.is_silent:
            draws = self._frequency_noise.standard_normal(frequency_hz.shape[::-1], np.float32)
            frequency_hz += _FREQUENCY_NOISE_HZ * draws.T
        frames = Frames(elapsed_s, phasors, frequency_hz)
        if effects.outlier_share:
            self._spoil(phasors, effects.outlier_share)
        for hold in effects.of(events.HeldRows):
            self._hold(frames, hold)
        self._latest = Frames(elapsed_s[-1:], phasors[..., -1:].copy(), frequency_hz[:, -1:].copy())
        if any(effects.lost_shares.values()):
            self._lose(frames, effects.lost_shares)
        return frames

    def _readings(self, elapsed_s: Floats, effects: Effects) -> tuple[Complexes, Floats]:
        """Without noise. Where all is slow, the circuit is solved only once a second."""
        is_quick = any(effects.of(kind) for kind in (events.Disturbance, events.EarthFault))
        is_each_solved = is_quick or self._scenario.rate_fps <= 1
        first_s = int(elapsed_s[0])
        knots_s = elapsed_s if is_each_solved else np.arange(first_s, int(elapsed_s[-1]) + 2.0)
        moments, true_phasors = self._physics(knots_s, effects)
        readings = self.instruments.gains(moments, effects, true_phasors)
        readings *= true_phasors
        for channel, phases in effects.swaps:
            readings[phases, channel] = readings[phases[::-1], channel]
        if is_each_solved:
            readings *= np.exp(1j * moments.phase_rad)
            return readings, moments.offset_hz
        phasors = np.empty((*readings.shape[:2], len(elapsed_s)), complex)
        _interpolate(
            readings.reshape(-1, len(knots_s)),
            moments.phase_rad,
            moments.offset_hz,
            elapsed_s - first_s,
            phasors.reshape(-1, len(elapsed_s)),
        )
        return phasors, np.interp(elapsed_s, knots_s, moments.offset_hz)

    def _spoil(self, phasors: Complexes, share: float) -> None:
        chance, channel, size, direction = self._outliers.random((phasors.shape[-1], 4)).T
        hit = np.flatnonzero(chance < share)
        errors = _OUTLIER_DEVIATION * (0.5 + size[hit]) * np.exp(2j * np.pi * direction[hit])
        phasors[:, (phasors.shape[1] * channel[hit]).astype(int), hit] *= 1 + errors

    def _lose(self, frames: Frames, shares: Mapping[str, float]) -> None:
        chance = self._losses.random(len(frames.elapsed_s))
        for values, stations in (
            (frames.phasors, self._station_of.values()),
            (frames.frequency_hz, self.stations),
        ):
            values[..., chance < [[shares.get(station, 0.0)] for station in stations]] = np.nan

    def _hold(self, frames: Frames, hold: events.HeldRows) -> None:
        count = len(frames.elapsed_s)
        is_fresh = self._holds.random(count) >= hold.share
        sources = np.maximum.accumulate(np.where(is_fresh, np.arange(1, count + 1), 0))
        before = self._latest or frames
        for values, earlier, stations in (
            (frames.phasors, before.phasors, self._station_of.values()),
            (frames.frequency_hz, before.frequency_hz, self.stations),
        ):
            rows = [row for row, station in enumerate(stations) if hold.end in (station, "both")]
            joined = np.concatenate([earlier[..., rows, :1], values[..., rows, :]], axis=-1)
            values[..., rows, :] = joined[..., sources]


@kernel
def _interpolate(
    knots: Complexes, phase_rad: Floats, offset_hz: Floats, time_s: Floats, phasors: Complexes
) -> None:
    """Fill in the frames between knots a second apart, and turn them by the grid's phase."""
    for frame in range(len(time_s)):
        knot = int(time_s[frame])
        part = time_s[frame] - knot
        mean_hz = offset_hz[knot] + part / 2 * (offset_hz[knot + 1] - offset_hz[knot])
        turn = cmath.rect(1.0, phase_rad[knot] + 2 * math.pi * mean_hz * part)
        for row in range(len(knots)):
            before, after = knots[row, knot], knots[row, knot + 1]
            phasors[row, frame] = (before + part * (after - before)) * turn
