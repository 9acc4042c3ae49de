"""Looks for a step in one phase's gain, by comparing the latest blocks with those before them."""

import cmath
import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.block_rows import FREQUENCY
from tlpe_stream.estimation.blocks import BLOCK_S, UNBALANCE, Block
from tlpe_stream.estimation.line_model import DROP, PHASES, PLACES, SERIES, SHUNT, Complexes
from tlpe_stream.estimation.sequences.components import NEGATIVE, POSITIVE
from tlpe_stream.monitoring.detectors.line.explanation import Explanation, InstrumentChange
from tlpe_stream.monitoring.detectors.line.step_scan import Detection
from tlpe_stream.monitoring.detectors.phase.jumps import (
    CHANNELS_OF,
    CURRENT,
    VOLTAGE,
    BlockSeries,
    Jump,
    SequenceEquations,
)
from tlpe_stream.monitoring.detectors.phase.settings import PhaseStepSettings
from tlpe_stream.monitoring.detectors.phase.unbalance import IMPEDANCE_RATIOS, UNBALANCED

_KEPT_BLOCKS = 20
_NEARLY = 0.8
_OVER_USUAL = 1.8
"""Times the median change between blocks. No step is significant below about 2.2."""


class _Row(NamedTuple):
    time_s: float
    means: Complexes
    extras: Complexes
    residuals: Complexes
    """(2 quantities, UNBALANCED), roughly."""


class PhaseStepScan:
    def __init__(self, settings: PhaseStepSettings = PhaseStepSettings()) -> None:
        self.settings = settings
        self.suspect_since_s: float | None = None
        """When a step may have begun, until that is settled."""
        self.standing_gains: Complexes = np.ones((3, 4), complex)
        """(3 phases, 4 channels) errors that would otherwise be taken for the line's coupling."""
        self._is_delta = False
        self._rows: deque[_Row] = deque(maxlen=_KEPT_BLOCKS)

    def has_been_off(self, change: InstrumentChange) -> bool:
        """Whether the phase that has changed is one with a standing error."""
        channels = CHANNELS_OF[change.part == "current"]
        phase = PHASES.index(change.phase)
        return bool((self.standing_gains[phase, channels] != 1).any())

    def keep_between(self, start_s: float, end_s: float) -> None:
        self.suspect_since_s = None
        kept = [row for row in self._rows if start_s <= row.time_s < end_s]
        self._rows = deque(kept, _KEPT_BLOCKS)

    def find(self, block: Block, impedance_ohm: complex) -> Detection | None:
        """Call once for each new block."""
        self.suspect_since_s, rows = None, self._rows
        self._is_delta = block.source.delta_phases is not None
        if self._is_delta:
            block = block._replace(source=replace(block.source, phases=block.source.delta_phases))
        if block.source.phases is None:
            return None
        extras = block.extras()[0]
        if rows and (len(extras) != len(rows[-1].extras) or block.time_s <= rows[-1].time_s):
            rows.clear()
        v_from, i_from, v_to, i_to = extras[:UNBALANCE].reshape(2, 4).T
        drops = v_from - v_to - (impedance_ohm / 2 * IMPEDANCE_RATIOS) * (i_from - i_to)
        drops = drops[[1, 1]] if self._is_delta else drops
        rows.append(_Row(block.time_s, block.means, extras, np.array([drops, i_from + i_to])))
        if len(rows) < self.settings.fewest_blocks + 2 or not (moved := self._moved_quantities()):
            return None
        with np.errstate(all="ignore"):
            blocks = self._series().divided(self.standing_gains)
            found = (self._search(blocks, quantity, impedance_ohm) for quantity in moved)
            return next(filter(None, found), None)

    def _moved_quantities(self) -> list[int]:
        """A quick look for half the smallest step, beyond the noise. Few blocks need the search."""
        rows, settings = self._rows, self.settings
        old, new = rows[max(0, len(rows) - settings.patience_blocks - 3)], rows[-1]
        moves, scales = np.abs(new.residuals - old.residuals), (1.0, abs(new.means[SERIES]))
        least = moves.min(axis=1).tolist()
        moved = [
            q
            for q in (CURRENT, VOLTAGE)
            if 3 * least[q] > settings.smallest_steps[q] / 2 * scales[q]
        ]
        if not moved:
            return moved
        changes = np.abs(np.diff([row.residuals for row in rows], axis=0))
        usual = np.sort(changes, axis=0)[(len(changes) - 1) // 2]
        return [q for q in moved if math.hypot(*moves[q]) > _OVER_USUAL * math.hypot(*usual[q])]

    def _series(self) -> BlockSeries:
        time_s, means, extras, _ = map(np.array, zip(*self._rows, strict=True))
        drop, series, shunt = means[:, [DROP, SERIES, SHUNT]].T
        positive = np.array([1 + drop / 2, shunt / 2 + series, 1 - drop / 2, shunt / 2 - series])
        rows = np.insert(extras[:, :UNBALANCE].reshape(-1, 2, 4), POSITIVE, positive.T, axis=1)
        theirs = extras[:, UNBALANCE:].reshape(len(extras), 2, -1, 2)
        return BlockSeries(
            time_s, rows, (theirs[..., 0] - theirs[..., 1]) / 2, means[:, FREQUENCY].real
        )

    def _search(
        self, blocks: BlockSeries, quantity: int, impedance_ohm: complex
    ) -> Detection | None:
        residuals = SequenceEquations(
            blocks.part(slice(self.settings.fewest_blocks)), impedance_ohm, is_delta=self._is_delta
        ).residuals(blocks)
        at = _likeliest_block(residuals[quantity, UNBALANCED])
        if at < self.settings.fewest_blocks:
            return None
        moved = residuals[quantity, NEGATIVE if self._is_delta else UNBALANCED]
        if (
            _largest_move(moved, at, self.settings)
            < _NEARLY * self.settings.smallest_steps[quantity]
        ):
            return None
        noise = (np.abs(np.delete(np.diff(residuals), [at - 1, at], axis=2)) ** 2).mean(axis=2) / 2
        before, after = blocks.part(slice(at)), blocks.part(slice(at + 1, None))
        # Many blocks have less noise, but the last few have less change of load.
        comparisons = (
            SequenceEquations(before.part(slice(first, None)), impedance_ohm, noise, self._is_delta)
            for first in {0, at - self.settings.fewest_blocks}
        )
        jumps = [
            jump
            for each in comparisons
            if (jump := each.having_learnt(before).jump(after, quantity, self.settings))
        ]
        if not jumps:
            return None
        jump = min(jumps, key=lambda jump: (jump.end is None, jump.uncertainty))
        if len(after.time_s) < (
            self.settings.patience_blocks if jump.end is None else self.settings.fewest_blocks
        ):
            self.suspect_since_s = float(blocks.time_s[at])
            return None
        start_s, end_s = float(before.time_s[-1]) + BLOCK_S, float(after.time_s[0])
        is_sudden, uncertainty_s = end_s - start_s < 2 * BLOCK_S, end_s - float(blocks.time_s[at])
        return Detection(
            Explanation(_change(jump)), end_s, len(after.time_s), is_sudden, uncertainty_s
        )


def _change(jump: Jump) -> InstrumentChange:
    """What a phase's step does to the positive sequence."""
    at_from, at_to = (1 + (gain - 1) / 3 for gain in jump.gains)
    mismatch, log_odds = {
        0: (1 / at_from, -math.inf),
        1: (at_to, math.inf),
        None: (cmath.sqrt(at_to / at_from), 0.0),
    }[jump.end]
    quantity = PLACES[jump.quantity][0]
    return InstrumentChange(quantity, mismatch, log_odds, jump.uncertainty / 3, PHASES[jump.phase])


def _largest_move(residuals: Complexes, at: int, settings: PhaseStepSettings) -> float:
    """The largest error of a phase that any sequence shows across a block."""
    after = residuals[..., at + 1 :].mean(axis=-1)
    befores = (residuals[..., first:at].mean(axis=-1) for first in (0, at - settings.fewest_blocks))
    return 3 * max(float(np.abs(after - before).max()) for before in befores)


def _likeliest_block(residuals: Complexes) -> int:
    """Of (sequences, blocks), the one that best parts those before it from those after."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    count = centred.shape[1]
    places, sums = np.arange(1, count - 1), centred.cumsum(axis=1)
    before, after = sums[:, :-2], sums[:, -1:] - sums[:, 1:-1]
    explained = np.abs(before) ** 2 / places + np.abs(after) ** 2 / (count - 1 - places)
    return int(places[(explained + np.abs(centred[:, 1:-1]) ** 2).sum(axis=0).argmax()])
