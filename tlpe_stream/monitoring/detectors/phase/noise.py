"""Watches each phase's noise against the other two phases', which bear the same load and weather.

A phase's change from frame to frame, less the mean of all three, holds its own noise and the
grid's changing unbalance. The line's residual in that phase holds no unbalance, so what the two
share is noise. A rise in all three phases alike is left to the detector of the positive sequence.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.block_rows import ROTATION
from tlpe_stream.estimation.line_model import PHASES, PLACES, Complexes, Floats
from tlpe_stream.monitoring.detectors.common import Debounce, Detector, LineBlock
from tlpe_stream.monitoring.detectors.phase.settings import PhaseNoiseSettings
from tlpe_stream.monitoring.detectors.phase.unbalance import BALANCED
from tlpe_stream.monitoring.findings import Cause, Finding

_UNTURN = BALANCED.conj()


class PhaseNoiseDetector(Detector[LineBlock]):
    """Arrays are (3 phases, 4 channels)."""

    def __init__(
        self, baseline_blocks: int, settings: PhaseNoiseSettings = PhaseNoiseSettings()
    ) -> None:
        self.settings: PhaseNoiseSettings = settings
        self.growth: Floats | None = None
        """Each phase's noise over the other two's, against the same at the baseline."""
        self._baseline_blocks = baseline_blocks
        self._baseline, self._learnt_blocks, self._learnt_periods = np.zeros((3, 4)), 0, 0
        self._alarms = [Debounce(settings.periods, settings.periods) for _ in range(12)]
        self._sums, self._frames, self._blocks = np.zeros((5, 3, 4)), 0, 0
        self._explains_for = np.zeros(4, np.int64)
        """Periods for which a channel's noise as a whole is put down to one of its phases."""

    @property
    def _are_raised(self) -> NDArray[np.bool_]:
        return np.reshape([alarm.is_raised for alarm in self._alarms], (3, 4))

    def update(self, new: LineBlock) -> None:
        block = new.block
        if (phases := block.source.phases) is None:
            self.growth = None
            return
        self._frames += _add_changes(
            np.ascontiguousarray(phases, np.complex64),
            block.rows,
            block.kept,
            _UNTURN,
            complex(new.slopes.impedance_ohm),
            self._sums,
        )
        self._blocks += 1
        if (
            self._frames >= self.settings.period_frames
            and self._blocks >= self.settings.period_blocks
        ):
            _, own, _, _, largest = self._sums
            if (largest.max(axis=0) <= self.settings.largest_frame * own.max(axis=0)).all():
                self._judge(self._log_ratios())
            self._sums[:], self._frames, self._blocks = 0, 0, 0

    def _log_ratios(self) -> Floats:
        shared, own, sizes, of_flow, _ = self._sums
        floor = 3 * assumptions.QUIETEST_NOISE**2 * sizes + self.settings.least_share * own.min(
            axis=0
        )
        floor += assumptions.NEGATIVE_COUPLING**2 * of_flow + 1e-300
        variances = np.maximum(3 * shared - shared.sum(axis=0) / 2, 0) + floor
        # One phase's rise also scatters what is found of the other two, so they count together.
        ratios = 2 * variances / (variances.sum(axis=0) - variances + floor)
        # Noise may grow with the current, of which a nearly idle line's phases have unequal shares.
        loadings = 2 * sizes / (sizes.sum(axis=0) - sizes + 1e-300)
        return np.log(ratios / np.maximum(loadings, 1))

    def _judge(self, log_ratios: Floats) -> None:
        if (
            self._learnt_blocks < self._baseline_blocks
            or self._learnt_periods < self.settings.periods
        ):
            self._learnt_blocks += self._blocks
            self._learnt_periods += 1
            self._baseline += (log_ratios - self._baseline) / self._learnt_periods
            return
        # A phase that was the quietest is not at fault for catching up with the others.
        variance_growth = np.exp(log_ratios - np.maximum(self._baseline, 0))
        for alarm, growth in zip(self._alarms, variance_growth.ravel().tolist(), strict=True):
            alarm.update(
                growth
                > (
                    self.settings.lowering_variance
                    if alarm.is_raised
                    else self.settings.raising_variance
                )
            )
        are_seen = np.reshape([alarm.is_seen for alarm in self._alarms], (3, 4))
        explains_for = np.maximum(are_seen, self.settings.aftermath_periods * self._are_raised).max(
            axis=0
        )
        self._explains_for = np.maximum(explains_for, self._explains_for - 1)
        growth = np.exp((log_ratios - self._baseline) / 2)
        self.growth = growth if self.growth is None else np.sqrt(growth * self.growth)

    def growth_by_letter(self, rotation: str) -> Floats | None:
        return None if self.growth is None else self.growth[list(map(rotation.index, PHASES))]

    def explains(self, finding: Finding) -> bool:
        """Whether the noise of a whole channel is put down to one of its phases."""
        return bool(self._explains_for[list(finding.suspects.all)].any())

    def findings(self) -> list[Finding]:
        if (growth := self.growth) is None:
            return []
        raised = (divmod(n, 4) for n, alarm in enumerate(self._alarms) if alarm.is_raised)
        return [
            Finding.at(
                Cause.NOISE_LEVEL, *PLACES[k], phase=PHASES[p], size=max(growth.item(p, k), 1)
            )
            for p, k in raised
        ]

    def saved_state(self) -> dict[str, Any] | None:
        if not self._learnt_periods:
            return None
        return {
            "baseline": [self._baseline, self._learnt_blocks, self._learnt_periods],
            "alarms": self._are_raised,
            "growth": self.growth,
        }

    def restore(self, state: Mapping[str, Any] | None) -> None:
        if not state:
            return
        self._baseline, self._learnt_blocks, self._learnt_periods = state["baseline"]
        self.growth = state["growth"]
        for alarm, is_raised in zip(self._alarms, state["alarms"].ravel().tolist(), strict=True):
            alarm.is_raised = is_raised
        self._explains_for[self._are_raised.any(axis=0)] = self.settings.aftermath_periods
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
