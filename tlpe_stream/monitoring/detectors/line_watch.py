"""Feeds a line's samples, block by block, to its calibrator and to every detector."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.blocks import BLOCK_S, Block, BlockCutter, summarise
from tlpe_stream.estimation.calibration import BestEstimate, Calibrator
from tlpe_stream.estimation.calibration.calibrator import SOLVE_EVERY_S
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import MEASURANDS, SERIES, V_FROM, V_TO, Measurand
from tlpe_stream.estimation.results import FitResult, Mixture
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.zero_sequence import ZeroSequence, ZeroSequenceEstimator
from tlpe_stream.estimation.steps import Step
from tlpe_stream.monitoring.detectors.common import LineBlock
from tlpe_stream.monitoring.detectors.gains import GainDetector
from tlpe_stream.monitoring.detectors.line.audit import is_refuted
from tlpe_stream.monitoring.detectors.line.creep import CreepDetector
from tlpe_stream.monitoring.detectors.line.mixtures import MixtureDrift
from tlpe_stream.monitoring.detectors.line.noise import NoiseDetector
from tlpe_stream.monitoring.detectors.phase.noise import PhaseNoiseDetector
from tlpe_stream.monitoring.detectors.phase.standing_detector import StandingDetector
from tlpe_stream.monitoring.detectors.wiring.detector import Learnt
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.report import Drift, Shift

_MIN_BASELINE_BLOCKS = 3
_MIN_SAMPLES = 3
"""In a block that the detectors are to look at."""
_RECORDING_SOLVE_EVERY_S = 6 * 3600.0
_SHORT_WINDOW_S = 60.0
_KNOWN_IMPEDANCE = 0.05


class LineWatch:
    """Everything here is measured from one baseline. To reset that, make a new watch."""

    def __init__(self, line: LineConfig, baseline_s: float | None) -> None:
        """Without `baseline_s` it is for one estimate of a recording, and ignores the noise."""
        self._rotation = line.rotation
        self._sums = {place for place, channel in enumerate(line.channels) if channel.sum}
        self._is_live = baseline_s is not None
        self._is_unmetered = bool(line.unmetered_end)
        """It takes both currents to distinguish the channels' noise, and their mismatch."""
        blocks = max(_MIN_BASELINE_BLOCKS, round((baseline_s or 1800) / BLOCK_S))
        solve_every_s = SOLVE_EVERY_S if self._is_live else _RECORDING_SOLVE_EVERY_S
        self.calibrator = Calibrator(
            line.accuracy_class, line.equipment, line.name, solve_every_s, line.coupled_with
        )
        self._zero = ZeroSequenceEstimator(
            Instruments.of_class(line.accuracy_class), line.coupled_with
        )
        self._cutter = BlockCutter()
        self._slopes: Slopes | None = None
        self._gains = GainDetector(self.calibrator, blocks, len(line.coupled_with))
        self._noise = NoiseDetector(blocks)
        self.standing = StandingDetector(line.accuracy_class, line.rotation)
        """To be shown all samples, those of a miswired line too."""
        self._phase_noise = PhaseNoiseDetector(blocks)
        self._creep = CreepDetector(self._gains.errors)
        self._mixtures = MixtureDrift()
        self._newest_s = self._next_creep_check_s = -math.inf

    @property
    def gains(self) -> GainDetector:
        return self._gains

    @property
    def zero(self) -> ZeroSequenceEstimator:
        return self._zero

    @property
    def has_had_samples(self) -> bool:
        return self._newest_s > -math.inf

    @property
    def suspect_since_s(self) -> float | None:
        """The start of a large step that is not yet confirmed."""
        of_a_phase = self._gains.phase_scan.suspect_since_s
        return self._gains.scan.suspect_since_s if of_a_phase is None else of_a_phase

    @property
    def is_estimable(self) -> bool:
        return self._gains.errors.total <= self._gains.settings.hopeless

    def has_gross_step_in(self, fault: Finding) -> bool:
        return any(
            abs(step.size) > self._gains.settings.hopeless and step.quantity == fault.quantity
            for step in self._gains.errors.steps
        )

    @property
    def undecided_ohm_and_siemens(self) -> tuple[float, float]:
        """By how much z and b would differ, if changes that are undecided had the other cause."""
        ohm = siemens = 0.0
        if not (slopes := self._slopes):
            return ohm, siemens
        for change in self._gains.undecided:
            log_gains = np.log(change.step.gains)
            flow = max(abs(change.means[-1].means[SERIES]), slopes.charging_siemens)
            ohm += abs(log_gains[V_FROM] - log_gains[V_TO]) / flow
            siemens += abs(change.step.shunts_siemens.sum())
            siemens += np.abs(log_gains).sum() * slopes.charging_siemens
        return ohm, siemens

    @property
    def learnt(self) -> Learnt:
        if not (state := self.calibrator.state):
            return Learnt()
        slopes, (at_from, at_to) = state.slopes, self.calibrator.steps.now.shunts_siemens.tolist()
        z_ohm = slopes.impedance_ohm
        mismatch = complex(*(part.value for part in state.voltage_mismatch))
        is_known = slopes.impedance_uncertainty < _KNOWN_IMPEDANCE * z_ohm.imag
        offset = mismatch + z_ohm * (at_from - at_to) / 2
        return Learnt(state.check.is_tap, offset, z_ohm if is_known else None)

    @property
    def is_undecided(self) -> bool:
        return bool(self._gains.undecided)

    @property
    def has_tap(self) -> bool:
        return bool(self.calibrator.state and self.calibrator.state.check.is_tap)

    def add(self, fresh: Samples, window: Samples) -> list[Step]:
        """Take in samples not given before, and return the steps that they confirm.

        The frame at which a step came is sought in the `window`.
        """
        if not len(fresh):
            return []
        before_s, self._newest_s = self._newest_s, float(fresh.time_s[-1])
        self._zero.add(fresh)
        if not self._slopes:
            self._keep_up()
        steps: list[Step | None] = []
        if (gap_s := self.calibrator.gap_before(self._newest_s)) > before_s:
            self._cutter, fresh = BlockCutter(), fresh.since(gap_s)
            first = self._summarise(fresh.between(gap_s, fresh.time_s[0] + BLOCK_S))
            if first and self._slopes:
                steps.append(self._gains.cross_gap(first, self._slopes))
        self._gains.phase_scan.standing_gains = self.standing.gains
        blocks = (self._summarise(samples, is_whole=True) for samples in self._cutter.cut(fresh))
        steps += (self._add_block(block, window) for block in blocks if block)
        return list(filter(None, steps))

    def finish(self) -> None:
        """A recording has ended: solve with all of it."""
        if block := self._summarise(self._cutter.unfinished, is_whole=True):
            self.calibrator.add(block)
        self._cutter = BlockCutter()
        self.calibrator.solve()

    def _summarise(self, samples: Samples | None, is_whole: bool = False) -> Block | None:
        samples = samples and self.calibrator.through.corrected(samples, is_whole)
        weights = self._slopes.weights_as_read(self.calibrator.steps.now) if self._slopes else None
        return summarise(samples, weights) if samples else None

    def _add_block(self, block: Block, window: Samples) -> Step | None:
        self.calibrator.add(block)
        step, slopes = None, self._slopes
        if not slopes:
            self._keep_up()
        if self._slopes and block.samples >= _MIN_SAMPLES:
            self._gains.update(new := LineBlock(block, self._slopes, window))
            step = self._gains.new_step
            is_unlisted = step and step.phase and not self._gains.errors.steps
            # It takes both mismatches to see a fault across a change in the line.
            if self._gains.is_another_line and not self._is_unmetered:
                self._creep = self._creep.after_a_change()
            elif self._gains.is_another_line or is_unlisted:
                self._creep = CreepDetector(self._gains.errors)
            is_calm = not step and self.suspect_since_s is None
            if (
                slopes
                and self._is_live
                and is_calm
                and self.is_estimable
                and not self._is_unmetered
            ):
                self._noise.update(new)
                self._phase_noise.update(new)
        if self._gains.scan.is_settled and self.suspect_since_s is None:
            self._keep_up()  # any sooner, it would learn a step that is not yet understood
        return step

    def _keep_up(self) -> None:
        self.calibrator.keep_up()
        self._slopes = self.calibrator.state.slopes if self.calibrator.state else self._slopes

    def discard_since(self, start_s: float) -> None:
        """Forget the latest data, which have turned out to be wrong."""
        recent = self._gains.recent
        recent.keep(slice(int(recent.time_s.searchsorted(start_s))))
        self._gains.restart_scan()
        self._cutter = BlockCutter()
        self._gains.phase_scan.keep_between(-math.inf, start_s)
        self.calibrator.discard(start_s, math.inf)

    def best_estimate(self, fit: FitResult, window: Samples) -> BestEstimate:
        start_s, end_s = window.time_s[[0, -1]].tolist() if len(window) else (0.0, 0.0)
        unfinished = self._cutter.unfinished
        is_short = end_s - start_s < _SHORT_WINDOW_S or not self.calibrator.state
        block = self._summarise(unfinished) if is_short and end_s >= self._newest_s else None
        return self.calibrator.best_estimate(fit, start_s, end_s, block)

    def zero_sequence(self, best: BestEstimate) -> ZeroSequence | None:
        """None unless the line's samples have three phases."""
        if not self._zero.has_phases:
            return None
        state = self.calibrator.state
        if state and (unbalance := state.induction.unbalance):
            self._zero.take_unbalance(unbalance, complex(0, best.x_ohm.value) + state.implied_r_ohm)
        return self._zero.estimate(best.r_ohm, best.x_ohm, best.b_siemens)

    def keep_rare_evidence(self, earlier: "LineWatch") -> None:
        """What faults and outages have told of the line does not depend on a baseline."""
        self._zero, self.calibrator.mutuals = earlier._zero, earlier.calibrator.mutuals

    def review_slowly(self, time_s: float) -> None:
        """Every few minutes: test the standing errors, and look for a creep."""
        if time_s < self._next_creep_check_s:
            return
        self._next_creep_check_s, gains = time_s + self._creep.settings.check_every_s, self._gains
        for is_current, quantity in enumerate(MEASURANDS):
            error, earlier = (
                cmath.log(gains.errors.mismatch(quantity)),
                self._creep.earlier(bool(is_current)),
            )
            if error and is_refuted(self.calibrator, bool(is_current), error, *earlier):
                gains.withdraw_errors(bool(is_current))
                self._creep = CreepDetector(gains.errors)
                self._keep_up()
        if not (state := self.calibrator.state) or not self.is_estimable or gains.undecided:
            return
        gains.review_gap(state.slopes)
        self._creep.update(state)
        if hidden := self._creep.hidden:
            gains.errors.add(hidden, is_sudden=False)
        for creep in self._creep.proposed:
            verdict = gains.baseline.weigh(creep, gains.recent, state.slopes)
            if verdict == "refuted":
                self._creep.begin_again(creep.part, state)
            elif verdict == "borne_out":
                gains.errors.add(creep, is_sudden=False)
                gains.baseline.follow(creep.gains)

    def drift(self, mixtures: Mapping[str, Mixture]) -> Drift:
        if self._is_unmetered:
            progress = self._gains.baseline.progress
            return Drift(
                progress, shift={"voltage": self._shift("voltage")} if progress == 1 else {}
            )
        progress = self._noise.baseline.progress
        if progress < 1 or not self._slopes:
            self._mixtures = MixtureDrift()
            return Drift(progress)
        noise = self._noise.residual_variances(self._slopes)
        baselines, distances = self._mixtures.compare(mixtures, noise)
        shift = {"voltage": self._shift("voltage"), "current": self._shift("current")}
        of_phases = self._phase_noise.growth_by_letter(self._rotation)
        return Drift(progress, baselines, self._noise.ratios(), shift, distances, of_phases)

    def _shift(self, quantity: Measurand) -> Shift:
        unconfirmed = cmath.exp(self._creep.unconfirmed[quantity == "current"])
        ratio, angle = cmath.polar(self._gains.errors.mismatch(quantity) * unconfirmed)
        return Shift(ratio, math.degrees(angle))

    def findings(self) -> list[Finding]:
        gains = self._gains
        found = [
            *(f for f in self.standing.errors if not gains.is_known(f.quantity, f.phase)),
            *gains.findings(),
            *(f for f in self._noise.findings() if not self._phase_noise.explains(f)),
            *self._phase_noise.findings(),
        ]
        # The noise of a sum follows its breakers' currents, and not the line's.
        found = [
            f for f in found if f.kind != "noise_drift" or self._sums.isdisjoint(f.suspects.all)
        ]
        return [finding.in_rotation(self._rotation) for finding in found]

    def saved_state(self) -> dict[str, Any]:
        """All but the calibrator's rows."""
        return {
            "calibrator": self.calibrator.saved_state(),
            "gains": self._gains.saved_state(),
            "noise": self._noise.saved_state(),
            "phase_noise": self._phase_noise.saved_state(),
            "creep": self._creep.saved_state(),
            "mixtures": self._mixtures.saved_state(),
            "zero_sequence": self._zero.saved_state(),
            "newest_s": self._newest_s,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.calibrator.restore(state["calibrator"])
        self._gains.restore(state["gains"])
        self._noise.restore(state["noise"])
        self._phase_noise.restore(state.get("phase_noise"))
        self._creep.restore(state["creep"])
        self._mixtures.restore(state["mixtures"])
        if zero := state.get("zero_sequence"):
            self._zero.restore(zero)
        self._newest_s = state["newest_s"]
