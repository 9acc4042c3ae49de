"""What current that passes through a line's breakers, and not into the line, leaves in their sum.

A CT's through-current T is its current less its even share of the sum. With g for each CT's error,
the sum reads sum(g T) too much. When T jumps, as when a breaker opens, I_from + I_to shows that
error's change. A Kalman filter learns g from such jumps, and each is taken out of the samples, so
that no detector sees a step. The calibrator allows for the rest: what T's slow moves put in while g
is not known, and the error that there was before the first jump.

All currents are over the line's mean voltage. Arrays have a first axis of phases, which is 1 long
for a line in positive sequence.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.assumptions import Instruments
from tlpe_stream.estimation.line_model import (
    I_FROM,
    I_TO,
    V_FROM,
    V_TO,
    Complexes,
    Floats,
    complex_median,
)
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import POSITIVE, TO_SEQUENCES
from tlpe_stream.estimation.stored_form import StoredForm

_KEPT_SHARE = 0.8
"""Of a block's samples. The others may be of a fault, in which CTs saturate."""
_LEAST_JUMP = 0.02
"""Of the CTs' currents. Their noise is in T and in the sum alike, and would pass for g in less."""
_MEASURED_S = 120.0
"""For so long after a jump, the blocks count towards its size."""
_FAULT_DEVIATIONS = 4.0
_FADING_S, _MEMORY_BLOCKS, _NOISE_BLOCKS = 3 * 86_400.0, 14 * 8640, 30


class _Means(NamedTuple):
    """Of one block."""

    time_s: float
    shunt: Complexes
    series: Complexes
    through: Complexes
    """(phases, CTs)"""
    scatter: Floats
    """The variance of single samples' shunt current."""


@dataclass
class _State:
    mean: Complexes
    """(phases, 1 + CTs) the shunt current before the latest jump, and g."""
    covariance: Complexes
    noise: Floats
    """The variance of a block's shunt current."""
    jump: Complexes
    """(phases, CTs) of T, while it is being measured."""
    left: Complexes
    """(phases, CTs) what of g T is not taken out, since it was there before g was known."""
    last: _Means
    usual: Complexes
    """(phases, 1 + CTs) the mean series current and through-currents."""
    variances: Floats
    """The mean squares of the series current, of its moves, of the sum's error and of its moves."""
    jumped_s: float = 0.0
    blocks: int = 0


_STORED_STATE = StoredForm(
    _State, "mean covariance noise jump left last usual variances jumped_s blocks"
)


class ThroughCurrent:
    def __init__(self, accuracy_class: float | None, can_learn: bool = True) -> None:
        """Without a current at each end it cannot learn, and only allows for the errors."""
        self._can_learn = can_learn
        self._instruments = usual = Instruments.of_class(accuracy_class)
        tails = 1 + usual.out_of_class_chance * (usual.out_of_class_factor**2 - 1)
        self._ct_variance = tails * (usual.current.ratio**2 + usual.current.angle**2)
        self._curve_variance = min(assumptions.CT_ERROR_BY_CURRENT**2, self._ct_variance)
        self._state: _State | None = None

    def corrected(self, block: Samples, is_whole: bool = True) -> Samples:
        """It learns from each whole block, which it must be given once."""
        if block.through_siemens is None:
            return block
        name = "phases" if block.delta_phases is None else "delta_phases"
        phases, voltage = getattr(block, name), block.phasors[[V_FROM, V_TO]].mean(axis=0)
        phasors = block.phasors[None] if phases is None else phases
        by_end = block.through_siemens * (block.phasors[[V_FROM, V_TO], None] / voltage)
        through = by_end.reshape(len(by_end), -1, len(block))
        if (is_whole or not self._state) and (
            now := _means_of(block, phasors[:, [I_FROM, I_TO]] / voltage, through)
        ):
            self._learn(now)
        if not (state := self._state):
            return block
        by_ct = np.nan_to_num(state.mean[:, 1:, None] * through - state.left[..., None])
        errors = np.zeros_like(phasors)
        errors[:, [I_FROM, I_TO]] = by_ct.reshape(by_end.shape).sum(axis=2) * voltage
        if phases is None:
            return replace(block, phasors=block.phasors - errors[0])
        positive = block.phasors - np.tensordot(TO_SEQUENCES[POSITIVE], errors, 1)
        return replace(block, phasors=positive, **{name: phases - errors})

    def _learn(self, now: _Means) -> None:
        state = self._state = self._state or self._first_state(now)
        self._predict(state, now)
        if self._can_learn:
            _update(state, now)
        self._tally(state, now)
        state.last = now

    def _first_state(self, now: _Means) -> _State:
        none, (phases, cts) = np.zeros_like(now.through), now.through.shape
        prior = np.diag([now.scatter.max(), *[self._ct_variance] * cts])
        covariance = np.tile(prior, (phases, 1, 1)).astype(complex)
        mean, usual = np.column_stack([now.shunt, none]), np.column_stack([now.series, now.through])
        return _State(mean, covariance, now.scatter, none, none, now, usual, np.zeros(4))

    def _predict(self, state: _State, now: _Means) -> None:
        last, size = state.last, state.mean.shape[1]
        apart_s, moved = abs(now.time_s - last.time_s), now.through - last.through
        state.left = state.left * math.exp(-min(apart_s, 3600.0) / _FADING_S)
        if state.jump.any() and abs(now.time_s - state.jumped_s) > _MEASURED_S:
            terms = np.column_stack([np.ones_like(now.shunt), state.jump])
            state.mean[:, 0] = (terms * state.mean).sum(axis=1)
            state.covariance[:, 0, 0] = _variance_of(terms, state.covariance)
            state.covariance[:, 0, 1:] = state.covariance[:, 1:, 0] = 0
            state.jump = np.zeros_like(moved)

        growth = np.zeros(state.mean.shape)
        growth[:, 0] = apart_s / assumptions.SAG_S * np.abs(assumptions.SAG * now.shunt) ** 2
        growth[:, 0] += np.abs(assumptions.USUAL_MISMATCH * (now.series - last.series)) ** 2
        currents = np.abs(now.series[:, None]) / 2 + np.abs([now.through, last.through]).max(axis=0)
        shares = np.minimum(np.abs(moved) / (currents + 1e-30), 1.0)
        if shares.max() > _LEAST_JUMP:
            state.jumped_s = state.jumped_s if state.jump.any() else now.time_s
            state.jump = state.jump + moved
            # A CT's error depends on its current.
            known = np.diagonal(state.covariance, axis1=1, axis2=2)[:, 1:].real
            growth[:, 1:] = self._curve_variance * shares**2 * (known < self._ct_variance)
        elif state.blocks:
            growth[:, 0] += self._ct_variance * np.sum(np.abs(moved) ** 2, axis=1)
            square = np.minimum(
                np.abs(now.shunt - last.shunt) ** 2 / 2, 9 * state.noise + now.scatter
            )
            state.noise = state.noise + (square - state.noise) / min(
                state.blocks + 1, _NOISE_BLOCKS
            )
        state.covariance += growth[:, :, None] * np.eye(size)

    def _tally(self, state: _State, now: _Means) -> None:
        state.blocks += 1
        weight = 1 / min(state.blocks, _MEMORY_BLOCKS)
        present = np.column_stack([now.series, now.through])
        state.usual = state.usual + weight * (present - state.usual)
        moved, by_curve = present - state.usual, self._curve_variance / 4
        unknown = state.covariance[:, 1:, 1:] + by_curve * np.eye(now.through.shape[1])
        level = _variance_of(now.through, unknown) + np.abs(state.left.sum(axis=1)) ** 2
        squares = np.abs([now.series, moved[:, 0]]) ** 2
        variances = np.mean([*squares, level, _variance_of(moved[:, 1:], unknown)], axis=1)
        state.variances += weight * (variances - state.variances)

    @property
    def instruments(self) -> Instruments:
        """Those of the line's class, with what the through-current leaves uncertain."""
        if not self._state:
            return self._instruments
        series, series_moves, error, error_moves = self._state.variances.tolist()
        # Half of each variance is in each part. At worst, the error moves in step with the load.
        slope = math.sqrt(error_moves / 2 / (series_moves + 1e-30))
        slope = min(slope, assumptions.UNKNOWN_MISMATCH.ratio)
        # Half of an end's error is in the series current, if the other end has one too.
        scale = math.sqrt(slope**2 + error / 2 / (series + 1e-30)) / (1 + self._can_learn)
        return replace(
            self._instruments,
            unseen_angle=math.hypot(self._instruments.unseen_angle, scale),
            unseen_ratio=scale,
            unseen_siemens=math.sqrt(error / 2),
            unseen_mismatch=slope,
        )

    def saved_state(self) -> list[Any] | None:
        return _STORED_STATE.as_list(self._state) if self._state else None

    def restore(self, saved: list[Any] | None) -> None:
        if saved:
            self._state = _STORED_STATE.restored(saved)
            self._state.last = _Means(*self._state.last)


def _update(state: _State, now: _Means) -> None:
    """What no error of the CTs explains goes into the shunt current, for the detectors to see."""
    terms = np.column_stack([np.ones_like(now.shunt), state.jump])
    surprise = now.shunt - (terms * state.mean).sum(axis=1)
    variance, squares = _variance_of(terms, state.covariance) + state.noise, np.abs(surprise) ** 2
    unexplained = np.where(squares > _FAULT_DEVIATIONS**2 * variance, 100 * squares, 1e-30)
    state.covariance[:, 0, 0] += unexplained
    leverage = np.einsum("pij,pj->pi", state.covariance, terms.conj())
    gain = leverage / (variance + unexplained)[:, None]
    change = gain * surprise[:, None]
    state.mean += change
    state.left = state.left + change[:, 1:] * (now.through - state.jump)
    state.covariance -= gain[:, :, None] * leverage.conj()[:, None, :]


def _variance_of(weights: Complexes, covariance: Complexes) -> Floats:
    """Of a weighted sum, in each phase."""
    return np.abs(np.einsum("pi,pij,pj->p", weights, covariance, weights.conj()))


def _means_of(block: Samples, currents: Complexes, through: Complexes) -> _Means | None:
    """Of the samples that are nearest the median. `currents` is (phases, ends, n)."""
    shunt, series = currents.sum(axis=1), (currents[:, 0] - currents[:, 1]) / 2
    known = np.flatnonzero(np.isfinite(shunt + through.sum(axis=1)).all(axis=0))
    if not len(known):
        return None
    distances = np.abs(shunt[:, known] - complex_median(shunt[:, known])[:, None]).sum(axis=0)
    kept = np.sort(known[distances.argsort()[: math.ceil(_KEPT_SHARE * len(known))]])
    scatter = shunt[:, kept].var(axis=1).astype(float)
    shunt, series, through = (
        each[..., kept].mean(axis=-1, dtype=complex) for each in (shunt, series, through)
    )
    return _Means(float(block.time_s[0]), shunt, series, through, scatter)
