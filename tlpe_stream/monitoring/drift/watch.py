"""Feeds a line's samples, block by block, to every drift detector."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple
from typing import Any

from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.line_model import Measurand
from tlpe_stream.estimation.results import Mixture
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.monitoring.drift.blocks import BLOCK_S, summarise
from tlpe_stream.monitoring.drift.creep import CHECK_INTERVAL_S, CreepWatch
from tlpe_stream.monitoring.drift.gains import GainWatch
from tlpe_stream.monitoring.drift.mixtures import mixture_distance, scaled_mixture
from tlpe_stream.monitoring.drift.noise import NoiseWatch
from tlpe_stream.monitoring.drift.noise_readings import CURRENTS, VOLTAGES
from tlpe_stream.monitoring.drift.steps import Step, StepScan
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.report import Drift, Shift

_MIN_BASELINE_BLOCKS = 3
_DAY_S = 86400.0


class DriftWatch:
    """Everything here is measured from one baseline. To reset that, make a new watch."""

    def __init__(self, accuracy_class: float, baseline_s: float) -> None:
        blocks = max(_MIN_BASELINE_BLOCKS, round(baseline_s / BLOCK_S))
        self._gains = GainWatch(accuracy_class, blocks)
        self._noise = NoiseWatch(blocks)
        self._creep = CreepWatch()
        self._unit_mixtures: dict[str, Mixture] = {}
        """The baseline's mixtures, each over the noise that was typical of its load."""
        self._next_block_s = -math.inf
        self._next_creep_check_s = -math.inf

    @property
    def suspect_since_s(self) -> float | None:
        """The start of a large step that is not yet confirmed."""
        return self._gains.scan.suspect_since_s

    @property
    def known_error(self) -> float:
        """How far gain and clock errors have moved the mismatches: a share, or radians."""
        ledger = self._gains.ledger
        return sum(abs(cmath.log(entry.mismatch)) for entry in ledger.entries)

    def add(self, window: Samples) -> list[Step]:
        """Take in the whole blocks that are new, and return the steps that they confirm."""
        gains, steps = self._gains, []
        for samples in self._new_blocks(window):
            is_first = not gains.balance.blocks
            if not (block := summarise(samples, gains.history.gains, gains.balance.weights)):
                continue
            if step := gains.add(block, window):
                steps.append(step)
            elif not is_first and self.suspect_since_s is None:
                self._noise.add(block.changes, gains.balance)
        return steps

    def _new_blocks(self, window: Samples) -> Iterator[Samples]:
        time_s = window.time_s
        if len(time_s) < 2:
            return
        next_frame_s = time_s[-1] + min(time_s[-1] - time_s[-2], BLOCK_S / 4)
        while (first := time_s.searchsorted(self._next_block_s)) < len(time_s):
            end_s = (time_s[first] // BLOCK_S + 1) * BLOCK_S
            if next_frame_s < end_s - 0.002:
                return
            self._next_block_s = float(end_s)
            yield window.between(time_s[first], end_s)

    def skip(self, start_s: float, end_s: float) -> None:
        """Leave out a stretch of data that is known to be wrong, even if some of it is in."""
        history = self._gains.history
        history.keep(slice(int(history.time_s.searchsorted(start_s))))
        self._gains.scan = StepScan()
        self._next_block_s = end_s

    def rewind(self, time_s: float) -> None:
        """The data's clock has gone back to this time: treat that as a long gap."""
        self._gains.history.backdate(time_s - _DAY_S)
        self._gains.scan = StepScan()
        self._next_block_s = self._next_creep_check_s = -math.inf

    def review(self, time_s: float, mixtures: Mapping[str, Mixture], best: BestEstimate) -> None:
        """Take in what a good fit adds."""
        if self._noise.baseline.progress < 1:
            self._unit_mixtures = {}
        elif not self._unit_mixtures:
            self._unit_mixtures = self._scaled(mixtures, power=-1)
        if time_s >= self._next_creep_check_s:
            self._next_creep_check_s = time_s + CHECK_INTERVAL_S
            for change in self._creep.check(best, self._gains.ledger):
                self._gains.book(change)

    def _scaled(self, mixtures: Mapping[str, Mixture], power: int) -> dict[str, Mixture]:
        if (typical := self._noise.typical) is None:
            return {}
        leak = float(typical[CURRENTS])
        drop = float(typical[VOLTAGES]) + abs(self._gains.balance.z) ** 2 / 4 * leak
        return {
            name: scaled_mixture(
                mixture, (leak if name.startswith("current") else drop) ** (power / 2)
            )
            for name, mixture in mixtures.items()
        }

    def drift(self, mixtures: Mapping[str, Mixture]) -> Drift:
        progress = self._noise.baseline.progress
        if progress < 1:
            return Drift(progress)
        shift = {"voltage": self._shift("voltage"), "current": self._shift("current")}
        baselines = self._scaled(self._unit_mixtures, 1)
        distances = {
            name: mixture_distance(mixture, baselines[name])
            for name, mixture in mixtures.items()
            if name in baselines
        }
        return Drift(progress, baselines, self._noise.ratios(), shift, distances)

    def _shift(self, quantity: Measurand) -> Shift:
        unbooked = cmath.exp(self._creep.unbooked[quantity == "current"])
        ratio, angle = cmath.polar(self._gains.ledger.mismatch(quantity) * unbooked)
        return Shift(ratio, math.degrees(angle))

    def findings(self) -> list[Finding]:
        return [entry.finding() for entry in self._gains.ledger.entries] + self._noise.findings()

    def saved_state(self) -> dict[str, Any]:
        return {
            "gains": self._gains.saved_state(),
            "noise": self._noise.saved_state(),
            "creep": asdict(self._creep),
            "mixtures": {name: astuple(mixture) for name, mixture in self._unit_mixtures.items()},
            "next_block_s": self._next_block_s,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._gains.restore(state["gains"])
        self._noise.restore(state["noise"])
        self._creep = CreepWatch(**state["creep"])
        self._unit_mixtures = {
            name: Mixture(*map(tuple, parts)) for name, parts in state["mixtures"].items()
        }
        self._next_block_s = state["next_block_s"]
