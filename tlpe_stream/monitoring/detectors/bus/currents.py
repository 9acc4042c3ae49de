"""Checks that a bus's currents sum to zero.

What is left of the sum is each current times its CT's error, and a little that the
busbar itself draws. A Kalman filter follows those errors as they wander. A step surprises it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.blocks import BLOCK_S
from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.estimation.line_model import Complexes, Phase
from tlpe_stream.monitoring.detectors.bus.blocks import BusBlock, BusInput, joined
from tlpe_stream.monitoring.detectors.bus.findings import restored_findings, saved_findings
from tlpe_stream.monitoring.detectors.bus.instant import who_jumped
from tlpe_stream.monitoring.detectors.bus.settings import SumSettings
from tlpe_stream.monitoring.detectors.bus.sums import MeanSum, SumLikelihood, mean_sum
from tlpe_stream.monitoring.detectors.common import AcceptedSteps, Debounce, Detector
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects

_NOISE_BLOCKS = 12


class SumDetector(Detector[BusInput]):
    def __init__(
        self, channels: Sequence[int], phase: Phase | None, settings: SumSettings = SumSettings()
    ) -> None:
        self.settings: SumSettings = settings
        self._likelihood = SumLikelihood(len(channels))
        self.share = math.nan
        """What was left of the last sum, over the largest current."""
        self._channels, self._phase = channels, phase
        spread = assumptions.Instruments.of_class(None).current
        self._prior = np.full(len(channels) + 1, 4 * (spread.ratio**2 + spread.angle**2))
        self._prior[-1] = assumptions.BUSBAR_A**2
        self._errors = np.zeros(len(self._prior), complex)
        self._covariance = np.diag(self._prior).astype(complex)
        self._log_sizes: Any = None
        self._learnt_s = self._noise = 0.0
        self._surprises: list[complex] = []
        self._onset: Sequence[BusBlock] = ()
        self._open_for = Debounce(settings.confirming_blocks)
        self._open: list[Finding] = []
        self._steps = AcceptedSteps()

    def findings(self) -> list[Finding]:
        return self._open or self._steps

    def state(self, baseline_s: float) -> str:
        if math.isnan(self.share):
            return "alone"
        if self.share > self.settings.open_share:
            return "apart"
        return "compared" if self._is_ready(baseline_s) else "learning"

    def on_gains(self) -> Likelihood | None:
        """None while a step may be under way."""
        return self._likelihood.on_gains() if self._learnt_s and not self._surprises else None

    def _is_ready(self, baseline_s: float) -> bool:
        return self._learnt_s > max(baseline_s - 2 * BLOCK_S, 2 * BLOCK_S)

    def update(self, new: BusInput) -> None:
        recent, baseline_s, is_split, _ = new
        found = mean_sum(recent[-1], self._channels, self._phase)
        if found is None:
            self.share = math.nan
            return
        self.share = abs(found.total) / max(found.largest_a, assumptions.BUSBAR_A)
        if self._is_open(found, is_split):
            self._surprises.clear()
            return
        terms = np.append(found.balanced, 1.0)
        self._let_wander(found, recent[-1].duration_s)
        surprise, leverage = found.total - terms @ self._errors, self._covariance @ terms.conj()
        self._noise += (found.variance - self._noise) / (_NOISE_BLOCKS if self._noise else 1)
        variance = float((terms @ leverage).real) + max(found.variance, self._noise)
        least_a = self.settings.smallest_step * found.largest_a + assumptions.BUSBAR_A / 10
        limit_a = max(least_a, self.settings.deviations * variance**0.5)
        so_far = (sum(self._surprises[1:]) + surprise) / max(len(self._surprises), 1)
        if abs(so_far) > limit_a and abs(surprise) > limit_a / 2:
            self._suspect(complex(surprise), found, recent, self._is_ready(baseline_s))
            return
        self._surprises.clear()
        self._errors += leverage * (surprise / variance)
        self._covariance -= np.outer(leverage, leverage.conj() / variance)
        self._learnt_s += recent[-1].duration_s
        if self._phase is None:
            self._likelihood.add(found, recent[-1].duration_s)

    def _is_open(self, found: MeanSum, is_split: bool) -> bool:
        """Whether the sum is beyond any CT's error. Only then does it say why."""
        limit_a = self.settings.open_share * found.largest_a + 5 * (
            assumptions.BUSBAR_A + found.variance**0.5
        )
        if abs(found.total) < limit_a / (2 if self._open else 1):
            self._open_for.update(False)
            self._open = []
            return False
        # A feeder that was moved to another busbar leaves just its own current over.
        has_left = np.abs(found.total - found.currents).min() < abs(found.total) / 10
        if not (is_split or (has_left and self._learnt_s)):
            self._open_for.update(True)
        if self._open_for.is_raised and not self._open:
            left_a = np.abs(found.total - 2 * found.currents)
            reversed_ones = np.flatnonzero(left_a < min(limit_a / 2, abs(found.total) / 10))
            finding = Finding(
                Cause.OPEN_SUM, "current", Suspects(()), self._phase, complex(self.share)
            )
            if len(reversed_ones) == 1:
                suspects = Suspects((self._channels[reversed_ones[0]],))
                finding = replace(finding, cause=Cause.REVERSED, suspects=suspects)
            self._open = [finding]
        return True

    def _let_wander(self, found: MeanSum, duration_s: float) -> None:
        """A CT's error depends on its current."""
        log_sizes = np.log(np.abs(found.currents) + found.largest_a / 100 + 1e-9)
        moved = 0.0 if self._log_sizes is None else log_sizes - self._log_sizes
        self._log_sizes = log_sizes
        growth = np.full(len(self._prior), duration_s / 3600 * assumptions.CT_WANDER_PER_H**2)
        growth[:-1] += (assumptions.CT_ERROR_BY_CURRENT * moved) ** 2
        # Bounded, or the error of a feeder that is out for months would be free to be anything.
        growth *= self._covariance.diagonal().real < self._prior
        self._covariance += np.diag(growth)

    def _suspect(
        self, surprise: complex, found: MeanSum, recent: Sequence[BusBlock], is_ready: bool
    ) -> None:
        self._surprises.append(surprise)
        if len(self._surprises) == len(recent) - 1:
            self._onset = tuple(recent)
        if len(self._surprises) < self.settings.confirming_blocks:
            return
        step_a = complex(np.mean(self._surprises[1:]))
        onset, self._onset, self._surprises = self._onset, (), []
        self._likelihood = SumLikelihood(len(self._channels))
        self._covariance = self._covariance + np.diag(self._prior)
        if self._undoes(step_a, found.currents):
            return
        if is_ready and not any(block.has_switching or block.is_swinging for block in onset):
            self._note(step_a, found, onset)

    def _undoes(self, step_a: complex, currents: Complexes) -> bool:
        def is_undone(old: Finding) -> bool:
            # With rivals the size is a share of one current, which may be the wrong one.
            share = (2 if old.suspects.rivals else 1) * self.settings.left_after_repair
            olds_a = (old.size * currents[self._channels.index(k)] for k in old.suspects.all)
            return any(abs(old_a + step_a) < share * abs(old_a) for old_a in olds_a)

        return bool(self._steps.withdraw(is_undone))

    def _note(self, step_a: complex, found: MeanSum, onset: Sequence[BusBlock]) -> None:
        sizes = np.abs(found.currents)
        able = [k for k in np.argsort(-sizes).tolist() if sizes[k] > abs(step_a)]
        jumped = [k for k in able if self._has_jumped(k, step_a / found.currents[k], onset)]
        culprit, *rivals = jumped if len(jumped) == 1 else able or [int(sizes.argmax())]
        suspects = Suspects(
            (self._channels[culprit],), tuple(self._channels[k] for k in sorted(rivals))
        )
        size = complex(step_a / found.currents[culprit])
        step = Finding(Cause.STEP, "current", suspects, self._phase, size)
        self._steps.accept(step, lambda old: old.suspects.channels == suspects.channels)

    def _has_jumped(self, place: int, step: complex, onset: Sequence[BusBlock]) -> bool:
        """Whether one current jumped while all the others together did not."""
        currents = np.array([joined(onset, (k, self._phase)) for k in self._channels], complex)
        if not currents.size:
            return False
        own, total = currents[place], currents.sum(axis=0)
        with np.errstate(all="ignore"):
            before = np.nanmedian((total / own)[: len(own) // (2 * len(onset)) + 1])
            rest = own * (1 + before) - total
        return who_jumped(rest, own, 0j, step) == "other"

    def saved_state(self) -> dict[str, Any]:
        return {
            "filter": [self._errors, self._covariance, self._log_sizes, self._learnt_s],
            "evidence": self._likelihood.sums,
            "findings": [saved_findings(self._open), saved_findings(self._steps)],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._errors, self._covariance, self._log_sizes, self._learnt_s = state["filter"]
        self._likelihood.sums = state["evidence"]
        self._open, self._steps[:] = map(restored_findings, state["findings"])
