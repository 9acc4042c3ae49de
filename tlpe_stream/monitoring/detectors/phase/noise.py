"""Watches each phase's noise against the other two phases', which bear the same load and weather.

A phase's change from frame to frame, less the mean of all three, holds its own noise and the
grid's changing unbalance. The line's residual in that phase holds no unbalance, so what the two
share is noise. A rise in all three phases alike is left to the watch on the positive sequence.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.block_rows import ROTATION
from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.line_model import PHASES, PLACES, Complexes, Floats
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED, COUPLING
from tlpe_stream.monitoring.findings import AlertKind, Finding

# As variances: noise must grow by 55 % to raise an alarm, and fall back to 25 % to end it.
_RAISING, _LOWERING = 2.4, 1.56
_PERIOD_FRAMES, _PERIOD_BLOCKS = 120, 2
_PERIODS = 3
"""In a row, to raise an alarm or to end one."""
_AFTERMATH_PERIODS = 15
"""The watch on the positive sequence takes longer to calm down."""
_LEAST_NOISE = 2e-5
"""As a share. A PMU's resolution is about this, and less is not worth a visit."""
_LEAST_SHARE = 0.1
"""Of the channel's own changes, so that noise is not judged where it is lost among the grid's."""
_LARGEST_FRAME = 0.2
"""Of a period's sum. More is a fault or a switching, and the period is passed over."""

_ADVICE = "Check that phase's secondary wiring, its shield and earthing, and the PMU's input."
_UNTURN = BALANCED.conj()


class PhaseNoiseWatch:
    """Arrays are (3 phases, 4 channels)."""

    def __init__(self, baseline_blocks: int) -> None:
        self.growth: Floats | None = None
        """Each phase's noise over the other two's, against the same at the baseline."""
        self._baseline_blocks = baseline_blocks
        self._baseline, self._learnt_blocks, self._learnt_periods = np.zeros((3, 4)), 0, 0
        self._alarms = np.zeros((3, 4), np.bool_)
        self._runs = np.zeros((3, 4), np.int64)
        """Periods in a row that speak against the state of each alarm."""
        self._sums, self._frames, self._blocks = np.zeros((5, 3, 4)), 0, 0
        self._explains_for = np.zeros(4, np.int64)
        """Periods for which a channel's noise as a whole is put down to one of its phases."""

    def add(self, block: Block, impedance_ohm: complex) -> None:
        if (phases := block.source.phases) is None:
            return
        self._frames += _add_changes(
            np.ascontiguousarray(phases, np.complex64),
            block.rows,
            block.kept,
            _UNTURN,
            complex(impedance_ohm),
            self._sums,
        )
        self._blocks += 1
        if self._frames >= _PERIOD_FRAMES and self._blocks >= _PERIOD_BLOCKS:
            _, own, _, _, largest = self._sums
            if (largest.max(axis=0) <= _LARGEST_FRAME * own.max(axis=0)).all():
                self._judge(self._log_ratios())
            self._sums[:], self._frames, self._blocks = 0, 0, 0

    def _log_ratios(self) -> Floats:
        shared, own, sizes, of_flow, _ = self._sums
        floor = _LEAST_NOISE**2 * sizes + _LEAST_SHARE * own.min(axis=0)
        floor += COUPLING**2 * of_flow + 1e-300
        variances = np.maximum(3 * shared - shared.sum(axis=0) / 2, 0) + floor
        # One phase's rise also scatters what is found of the other two, so they count together.
        ratios = 2 * variances / (variances.sum(axis=0) - variances + floor)
        # Noise may grow with the current, of which a nearly idle line's phases have unequal shares.
        loadings = 2 * sizes / (sizes.sum(axis=0) - sizes + 1e-300)
        return np.log(ratios / np.maximum(loadings, 1))

    def _judge(self, log_ratios: Floats) -> None:
        if self._learnt_blocks < self._baseline_blocks or self._learnt_periods < _PERIODS:
            self._learnt_blocks += self._blocks
            self._learnt_periods += 1
            self._baseline += (log_ratios - self._baseline) / self._learnt_periods
            return
        # A phase that was the quietest is not at fault for catching up with the others.
        variance_growth = np.exp(log_ratios - np.maximum(self._baseline, 0))
        objects = np.where(self._alarms, variance_growth < _LOWERING, variance_growth > _RAISING)
        self._runs = (self._runs + 1) * objects
        self._alarms ^= self._runs >= _PERIODS
        self._runs %= _PERIODS
        explains_for = np.maximum(self._runs > 0, _AFTERMATH_PERIODS * self._alarms).max(axis=0)
        self._explains_for = np.maximum(explains_for, self._explains_for - 1)
        growth = np.exp((log_ratios - self._baseline) / 2)
        self.growth = growth if self.growth is None else np.sqrt(growth * self.growth)

    def findings(self, of_channels: Iterable[Finding]) -> Iterator[Finding]:
        """Its own, and those on whole channels that no one phase explains."""
        for finding in of_channels:
            fits = [q == finding.quantity and finding.end in (end, None) for q, end in PLACES]
            if not self._explains_for[fits].any():
                yield finding
        if self.growth is None or not self._alarms.any():
            return
        for phase, channel in np.argwhere(self._alarms).tolist():
            quantity, end = PLACES[channel]
            symptom = (
                f"Against the other two phases, the noise in phase {'ABC'[phase]} of the "
                f"{quantity} is {max(self.growth[phase, channel], 1):.1f} times its baseline."
            )
            yield Finding(
                AlertKind.NOISE_DRIFT, quantity, end, symptom, _ADVICE, phase=PHASES[phase]
            )

    def saved_state(self) -> dict[str, Any] | None:
        if not self._learnt_periods:
            return None
        return {
            "baseline": [self._baseline, self._learnt_blocks, self._learnt_periods],
            "alarms": self._alarms,
            "growth": self.growth,
        }

    def restore(self, state: Mapping[str, Any] | None) -> None:
        if not state:
            return
        self._baseline, self._learnt_blocks, self._learnt_periods = state["baseline"]
        self._alarms, self.growth = state["alarms"], state["growth"]
        self._explains_for[self._alarms.any(axis=0)] = _AFTERMATH_PERIODS
        if self.growth is not None:  # a finished baseline stands, whatever is configured since
            self._baseline_blocks = 0


@in_place_kernel
def _add_changes(
    phases: NDArray[np.complex64],
    rows: Complexes,
    kept: NDArray[np.bool_],
    unturn: Complexes,
    impedance_ohm: complex,
    sums: Floats,
) -> int:
    """Add to `sums` each change times its residual's, and the squares of the change, of the phasor
    and of what the flow's change does to it. The last keeps the largest square of a change.
    """
    frames = 0
    for n in range(1, len(kept)):
        if not (kept[n] and kept[n - 1]):
            continue
        frames += 1
        now, before = rows[n, ROTATION], rows[n - 1, ROTATION]
        mean = (0j, 0j, 0j, 0j)
        for step in range(6):  # three to find the phases' mean, and three to use it
            phase = step % 3
            a, b = now * unturn[phase], before * unturn[phase]
            v_from = phases[phase, 0, n] * a - phases[phase, 0, n - 1] * b
            i_from = phases[phase, 1, n] * a - phases[phase, 1, n - 1] * b
            v_to = phases[phase, 2, n] * a - phases[phase, 2, n - 1] * b
            i_to = phases[phase, 3, n] * a - phases[phase, 3, n - 1] * b
            if step < 3:
                mean = (mean[0] + v_from, mean[1] + i_from, mean[2] + v_to, mean[3] + i_to)
                continue
            v_from, i_from = v_from - mean[0] * (1 / 3), i_from - mean[1] * (1 / 3)
            v_to, i_to = v_to - mean[2] * (1 / 3), i_to - mean[3] * (1 / 3)
            drop, shunt = v_from - v_to - impedance_ohm * (i_from - i_to) * 0.5, i_from + i_to
            changes, residuals = (v_from, i_from, v_to, i_to), (drop, shunt, -drop, shunt)
            flow = (mean[1] - mean[3]) * (1 / 6)
            of_flow = (impedance_ohm * flow, flow, impedance_ohm * flow, flow)
            for channel in range(4):
                change, phasor = changes[channel], phases[phase, channel, n]
                sums[0, phase, channel] += (change * residuals[channel].conjugate()).real
                sums[1, phase, channel] += _squared(change)
                sums[2, phase, channel] += _squared(phasor)
                sums[3, phase, channel] += _squared(of_flow[channel])
                sums[4, phase, channel] = max(sums[4, phase, channel], _squared(change))
    return frames


@inner_kernel
def _squared(value: complex) -> float:
    return value.real**2 + value.imag**2
