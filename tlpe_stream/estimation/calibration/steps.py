"""Finds where the instruments or the line changed abruptly, so that unlike data are not blended."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.calibration.blocks import complex_median
from tlpe_stream.estimation.calibration.observations import Observations
from tlpe_stream.estimation.calibration.solution import Solution
from tlpe_stream.estimation.calibration.tolerances import Tolerances
from tlpe_stream.estimation.line_model import Complexes, Floats

_SPAN = 3  # blocks from before a step to after it
_STEPS_IN_A_DISTURBANCE = 4
_DEVIATIONS = 3.5  # of a complex difference, whose rms already counts both parts
_LARGEST_MISMATCH = 0.03
_SMALLEST_MISMATCH = 0.002
_FASTEST_LAG_MINUTES = 6.0
_STRONGEST_WARMING = 0.15  # share of R, per mean square current
_WILDEST_WEATHER = 0.006  # share of R, per square root of a minute
_WIDEST_WEATHER = 0.15


@dataclass(frozen=True)
class Continuity:
    alike: NDArray[np.bool_]
    """The blocks that were measured as the line is measured now."""
    voltage_step: complex = 0j
    """The latest lasting step, as a mismatch."""
    current_step: complex = 0j

    def widen(self, tolerances: Tolerances) -> Tolerances:
        """An instrument that has stepped may have left its class by as much."""
        return Tolerances(
            tolerances.voltage.widened(self.voltage_step),
            tolerances.current.widened(self.current_step),
            tolerances.common,
        )


def find_steps(seen: Observations, known: Solution | None) -> Continuity:
    """A known calibration explains what changes in load do, and so shows smaller steps."""
    if len(seen) <= _SPAN:
        return Continuity(np.ones(len(seen), bool))
    residuals, mismatch_left = _residuals(seen, known)
    raw = residuals.mean(axis=1)
    smooth = _running_median(raw)
    limits = _limits(seen, residuals, mismatch_left)
    is_step = np.logical_or(*(np.abs(_change(smooth)) > limits))

    alike, (voltage_step, current_step) = _trace_back(is_step, smooth, np.median(limits, axis=1))
    block_limits = limits[:, np.clip(np.arange(len(seen)) - _SPAN // 2, 0, len(is_step) - 1)]
    return Continuity(
        alike & (np.abs(raw - smooth) <= block_limits).all(axis=0),
        complex(voltage_step),
        (1 + 1j) * abs(current_step) / seen.rms_current,
    )


def _trace_back(
    is_step: NDArray[np.bool_], levels: Complexes, limits: Floats
) -> tuple[NDArray[np.bool_], Complexes]:
    """The blocks at the present level, and the latest step that no earlier one undoes.

    A disturbance that has come and gone leaves steps that cancel, but for what drifted between.
    """
    alike = np.ones(levels.shape[1], bool)
    pending: list[Complexes] = []
    present_from = 0
    for before, end in np.flatnonzero(np.diff(is_step, prepend=0, append=0)).reshape(-1, 2)[::-1]:
        after = end - 1 + _SPAN
        if not pending:
            present_from = after
        pending.append(levels[:, after] - levels[:, before])
        tolerated = np.clip(np.abs(pending[0]) / 4, limits, 3 * limits)
        if (np.abs(np.sum(pending, axis=0)) <= tolerated).all():
            alike[before + 1 : present_from] = False
            pending = []
        elif len(pending) == _STEPS_IN_A_DISTURBANCE:
            break
    if not pending:
        return alike, np.zeros(2, complex)
    alike[:present_from] = False
    return alike, pending[0]


def _residuals(seen: Observations, known: Solution | None) -> tuple[Complexes, float]:
    """(2, 2, n) of the series and shunt branches, and how much mismatch may be left in them."""
    impedance, shunt, left = seen.apparent_impedance, seen.shunt, _LARGEST_MISMATCH
    if known:
        impedance = complex(known.resistance, known.reactance)
        shunt = shunt + known.current.error * seen.through
        left = _SMALLEST_MISMATCH + 4 * math.sqrt(
            np.trace(known.voltage.covariance) + np.trace(known.current.covariance)
        )
    return np.array([seen.drop - impedance * seen.through, shunt]), left


def _running_median(series: Complexes) -> Complexes:
    """Of three blocks, mirrored at the ends, so that one odd block is never a step."""
    padded = np.concatenate([series[:, 1:2], series, series[:, -2:-1]], axis=1)
    return complex_median(np.stack([padded[:, :-2], series, padded[:, 2:]], axis=-1))


def _limits(seen: Observations, residuals: Complexes, mismatch_left: float) -> Floats:
    """(2, n - _SPAN) how far noise, load and warming can move each residual over a span."""
    full_scales = (1.0, seen.rms_current)
    variances = np.array([*map(seen.noise_variance, residuals, full_scales)])
    noise = np.sqrt(variances[:, _SPAN:] + variances[:, :-_SPAN])
    typical = np.median(np.abs(_change(residuals.mean(axis=1))), axis=1, keepdims=True)
    load = np.abs(_change(seen.through.mean(axis=0)))

    minutes = _change(seen.blocks.time_s) / 60
    warming = _STRONGEST_WARMING * np.abs(_change(seen.heat(_FASTEST_LAG_MINUTES)))
    warming += np.minimum(_WILDEST_WEATHER * np.sqrt(minutes), _WIDEST_WEATHER)
    drop = seen.rough_resistance * seen.current[_SPAN:] * warming
    ohms_left = mismatch_left / seen.rms_current + _WIDEST_WEATHER * seen.rough_resistance
    by_signal = np.array([np.hypot(load * ohms_left, drop), load * mismatch_left])
    return np.hypot(_DEVIATIONS * np.maximum(noise, 1.5 * typical), by_signal)


def _change(series: Floats | Complexes) -> NDArray[np.inexact]:
    return series[..., _SPAN:] - series[..., :-_SPAN]
