"""Finds the earth faults outside a line, and sums what each did to the line's phasors.

A fault lasts a few frames, none of which the PMU's filter gets right. Their sum is the Fourier
transform of the disturbance at the grid's frequency, whatever the filter, and obeys the line's
equations even through the current's decaying offset and a VT's ringing. That is exact at one
frame a cycle. With fewer, each end's sum is off by a factor of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.assumptions import FILTER_TAIL_S, LONGEST_FAULT_S
from tlpe_stream.estimation.intervals import correlation_length
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO, Complexes, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import (
    NEGATIVE,
    POSITIVE,
    TO_PHASES,
    ZERO,
    Terms,
    sequences_of,
)

_PICKUP_A = 10.0
"""Of zero-sequence current at both ends, over twice the everyday level."""

_STEADY_S = 0.5
"""Beyond the filters' tails: the readings from which the change is taken."""

_REACH_S = FILTER_TAIL_S + _STEADY_S
_LEAST_STEADY_FRAMES = 4
_LONGEST_INTERVAL_S = 0.11
"""At under 10 frames/s, whole faults pass between frames."""

# How far the two ends' zero-sequence currents may differ, as (log of ratio, radians). A fault on
# the line draws current in at both ends, and a saturated CT reads low and leading.
_IMBALANCE_AT_FULL_RATE = (0.1, 0.08)
_IMBALANCE_AT_LOWER_RATES = (0.7, 0.2)
_PHASE_IMBALANCE = 0.1

_LEAST_ZERO_VOLTAGE = 0.05
"""As a share of the negative-sequence voltage. VTs between phases read less."""


@dataclass(frozen=True)
class EarthFault:
    time_s: float
    change: Complexes
    """(3 sequences, 4 channels): the summed change, over `frames`."""
    frames: float
    """How many frames of the largest change the sum amounts to."""
    cycles_per_frame: float
    """At the widest gap."""
    steady: Complexes
    """(3 sequences, 4 channels) just before."""
    drop_noise_v: float
    current_noise_a: float
    """Of each part, real and imaginary, of the change's drop and its shunt current."""
    neighbours: Complexes
    """(circuits, 2): the change in coupled circuits' zero- and positive-sequence series current."""

    @property
    def is_at_full_rate(self) -> bool:
        return self.cycles_per_frame < 1.1

    @property
    def current_a(self) -> float:
        """The zero-sequence current through the line."""
        return float(abs(Terms.of(self.change).series_current[ZERO]))

    @property
    def b_siemens(self) -> float:
        """The positive-sequence charging at the time, at face value."""
        steady = Terms.of(self.steady)
        return float((steady.shunt_current[POSITIVE] / steady.mean_voltage[POSITIVE]).imag)

    def series_currents(self, sequence: int) -> Complexes:
        """Into each end, less charging, which is taken as the positive sequence's."""
        change = self.change[sequence]
        return change[[I_FROM, I_TO]] - 0.5j * self.b_siemens * change[[V_FROM, V_TO]]

    def apparent_ohm(self, sequence: int) -> complex:
        """The series impedance at face value. Each end's filter cancels in its own V / I."""
        return complex(
            np.sum(self.change[sequence, [V_FROM, V_TO]] / self.series_currents(sequence))
        )


class FaultFinder:
    """Is shown samples in turn, and finds each fault once, however they are cut."""

    def __init__(self) -> None:
        self._tail: Samples | None = None
        self._searched_s = -math.inf
        self._lowest_a = math.inf
        self._is_waiting = False

    def faults_in(self, fresh: Samples) -> list[EarthFault]:
        if fresh.phases is None or not len(fresh):
            return []
        if self._tail and not 0 < fresh.time_s[0] - self._tail.time_s[-1] < _STEADY_S:
            self._tail, self._searched_s = None, -math.inf
        residual_a = _residual_a(fresh.phases)
        lowest_a = float(residual_a.min())
        is_quiet = residual_a.max() <= 2 * min(lowest_a, self._lowest_a) + _PICKUP_A
        needs_search, self._lowest_a = self._is_waiting or not is_quiet, lowest_a
        keep_from_s = fresh.time_s[-1] - LONGEST_FAULT_S - 3 * _REACH_S
        if self._tail and (needs_search or fresh.time_s[0] > keep_from_s):
            fresh = Samples.joined([self._tail, fresh])
        self._tail = Samples.joined([fresh.since(keep_from_s)])
        if not needs_search or fresh.phases is None:
            return []
        return self._search(fresh, _residual_a(fresh.phases))

    def _search(self, samples: Samples, residual_a: Floats) -> list[EarthFault]:
        everyday_a = np.quantile(residual_a, 0.25)
        raised_s = samples.time_s[residual_a > 2 * everyday_a + _PICKUP_A]
        faults, self._is_waiting = [], False
        for run_s in np.split(raised_s, np.flatnonzero(np.diff(raised_s) > _REACH_S) + 1):
            if not len(run_s) or run_s[0] <= self._searched_s or np.ptp(run_s) > LONGEST_FAULT_S:
                continue
            if run_s[-1] + _REACH_S > samples.time_s[-1]:
                self._is_waiting = True
                break
            self._searched_s = run_s[-1]
            around = samples.between(run_s[0] - _REACH_S, run_s[-1] + _REACH_S)
            fault = _summed(around, run_s[0], run_s[-1])
            if fault and _passed_through(fault):
                faults.append(fault)
        return faults


def _residual_a(phases: Complexes) -> Floats:
    """The lesser end's zero-sequence current, so that one channel's spike is no fault."""
    currents = phases[:, I_FROM::2]
    at_from, at_to = np.abs(currents[0] + currents[1] + currents[2])
    return np.minimum(at_from, at_to) / 3


def _summed(samples: Samples, start_s: float, end_s: float) -> EarthFault | None:
    """None unless the line was in service and measured throughout, before and after."""
    time_s = samples.time_s - start_s
    before, after = time_s < -FILTER_TAIL_S, time_s > end_s - start_s + FILTER_TAIL_S
    during = ~(before | after)
    if samples.phases is None or min(before.sum(), after.sum()) < _LEAST_STEADY_FRAMES:
        return None
    interval_s = np.diff(time_s[before.sum() - 1 : len(time_s) - after.sum() + 1]).max()
    if interval_s > _LONGEST_INTERVAL_S:
        return None

    sequences = sequences_of(samples.phases)
    angles = np.unwrap(np.angle(Terms.of(sequences).mean_voltage[POSITIVE, before]))
    standstill = np.exp(-1j * np.polyval(np.polyfit(time_s[before], angles, 1), time_s))
    sequences *= standstill

    def change_in(phasors: Complexes) -> Complexes:
        level = (phasors[..., before].mean(-1) + phasors[..., after].mean(-1)) / 2
        return phasors[..., during] - level[..., None]

    terms = Terms.of(sequences)
    through = change_in(terms.series_current[ZERO])
    frames = float(abs(through.sum()) / np.abs(through).max())
    neighbours = change_in(_coupled_currents(samples) * standstill).sum(-1)
    if not (frames > 0.5 and np.isfinite(sequences).all() and _all_through(neighbours, through)):
        return None
    return EarthFault(
        float(start_s),
        change_in(sequences).sum(-1) / frames,
        frames,
        float(interval_s * samples.nominal_hz),
        sequences[..., before].mean(-1),
        _noise_of_sum(terms.drop[ZERO], before, after) / frames,
        _noise_of_sum(terms.shunt_current[ZERO], before, after) / frames,
        (neighbours[..., 0] - neighbours[..., 1]) / 2 / frames,
    )


def _coupled_currents(samples: Samples) -> Complexes:
    """(circuits, zero and positive sequence, 2 ends, n). NaN where unknown."""
    if (positive := samples.neighbours) is None:
        return np.zeros((0, 2, 2, len(samples)), complex)
    zero = positive * np.nan if samples.neighbours_zero is None else samples.neighbours_zero
    return np.stack([np.where(np.isnan(zero) & (positive == 0), 0, zero), positive], axis=1)


def _all_through(neighbours: Complexes, through: Complexes) -> bool:
    """A fault on a coupled circuit leaves that circuit no one current to induce a voltage with."""
    at_from, at_to = neighbours[:, 0, 0], neighbours[:, 0, 1]
    allowed = 0.3 * np.abs(at_from - at_to) + 0.05 * abs(through.sum())
    return bool(np.isfinite(neighbours).all() and (np.abs(at_from + at_to) <= allowed).all())


def _noise_of_sum(readings: Complexes, before: np.ndarray, after: np.ndarray) -> float:
    scatter = np.concatenate([readings[side] - readings[side].mean() for side in (before, after)])
    power = np.vdot(scatter, scatter).real
    if not power:
        return 0.0
    steady, summed = len(scatter), len(readings) - len(scatter)
    lag_one = np.vdot(scatter[:-1], scatter[1:]).real / power
    length = min(float(correlation_length(lag_one, steady)), summed)
    return math.sqrt(power / (2 * steady) * length * summed * (1 + summed / steady))


def _passed_through(fault: EarthFault) -> bool:
    """Whether what came in at one end went out at the other, with the voltage that it takes."""
    at_from, at_to = fault.series_currents(ZERO)
    if not (at_from and at_to):
        return False
    ratio = -at_from / at_to
    limits = _IMBALANCE_AT_FULL_RATE if fault.is_at_full_rate else _IMBALANCE_AT_LOWER_RATES
    if abs(math.log(abs(ratio))) > limits[0] or abs(np.angle(ratio)) > limits[1]:
        return False
    by_phase = TO_PHASES @ np.array([fault.series_currents(sequence) for sequence in range(3)])
    if np.abs(by_phase @ [1, ratio]).max() > _PHASE_IMBALANCE * np.abs(by_phase[:, 0]).max():
        return False
    voltages = np.abs(fault.change[:, [V_FROM, V_TO]])
    return bool((voltages[ZERO] > _LEAST_ZERO_VOLTAGE * voltages[NEGATIVE]).all())
