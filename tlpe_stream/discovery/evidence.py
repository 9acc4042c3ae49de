"""Weighs whether two terminals are the ends of one line.

Two kinds of evidence are needed. The averages must make a line: the currents cancel but for a
charging current, and the voltage drop is that of an inductive impedance. Two unrelated terminals
pass that by chance now and then, so the currents must also rise and fall together.
"""

from dataclasses import dataclass

import numpy as np

from tlpe_stream.discovery.signals import MIN_SAMPLES
from tlpe_stream.estimation.line_model import Complexes

# How far the two ends' instruments may disagree, in ratio and angle together.
_CURRENT_MISMATCH = 0.03
_VOLTAGE_MISMATCH = 0.02
# Closer than this, two voltages are one bus.
_MIN_DROP = 0.0005
# sqrt(x / b) is 30 ohm for a cable and 400 ohm overhead; shunt reactors raise it further.
_SURGE_IMPEDANCE_OHM = (10.0, 2000.0)
# Noise that is slow enough to survive averaging is this small; white noise may be larger.
_MAX_SLOW_NOISE = 0.002
_MAX_WHITE_NOISE = 0.05
_BLOCKS = 60
_OUTLIER_MEDIANS = 6.0
# Single-precision rounding, so that data without noise does not divide by zero.
_ROUNDING = 1e-6

# The share of a current's variation that the other end leaves unexplained. Unrelated ends give 1
# or more, but lines that follow one system load can come as low as 0.03.
_CLEARLY_TOGETHER = 0.02
_TOGETHER_WITHIN_NOISE = 0.7


@dataclass(frozen=True)
class Evidence:
    x_ohm: float
    current_misfit: float
    """What the line model leaves unexplained in block means, as a share of the current."""
    voltage_misfit: float
    imbalance: float
    """The real power that goes missing, as a share of the flow."""
    is_strong: bool
    """False if the load was too steady to tell this pair from a coincidence."""


class _Misfit:
    """What the line model leaves unexplained, as shares of the signal."""

    def __init__(self, residuals: Complexes) -> None:
        blocks = _blocks(residuals)
        means = blocks.mean(axis=1)
        self._block_length = blocks.shape[1]
        self.slow = _rms(means) + _ROUNDING
        self.fast = _rms(blocks - means[:, None]) + _ROUNDING
        self._block_to_block = _rms(np.diff(means)) + _ROUNDING

    @property
    def could_be_noise(self) -> bool:
        return self.slow <= 2 * self.fast and self.fast < _MAX_WHITE_NOISE

    @property
    def is_surely_noise(self) -> bool:
        """Another line's load would leave something smooth, or large and not white."""
        is_white = self.slow <= 2 * self.fast / np.sqrt(self._block_length - 1)
        is_rough = self.slow <= 1.1 * self._block_to_block
        return self.could_be_noise and is_rough and (is_white or self.slow < _MAX_SLOW_NOISE)


def weigh(phasors: Complexes) -> Evidence | None:
    """None if (v_from, i_from, v_to, i_to), shaped (4, n), cannot be one line."""
    phasors = phasors[:, np.isfinite(phasors).all(axis=0)]
    if phasors.shape[1] < MIN_SAMPLES:
        return None
    turn = np.abs(phasors[0]) / phasors[0]
    v_from, i_from, v_to, i_to = phasors * turn
    terms = np.array([(v_from + v_to) / 2, (i_from - i_to) / 2, v_from - v_to, i_from + i_to])
    # A quick look at a few samples turns away most of the many pairs that are tried.
    if _as_a_line(terms[:, :: len(v_from) // MIN_SAMPLES], leeway=3.0) is None:
        return None
    ordinary = _ordinary(terms)
    terms = terms[:, ordinary]
    line = _as_a_line(terms, leeway=1.0)
    if line is None or terms.shape[1] < MIN_SAMPLES:
        return None

    voltage, through, drop, leak = terms
    turn = turn[ordinary]
    current_a, voltage_v = _rms(through) + _rms(leak) / 2, _rms(voltage)
    current_errors = [_CURRENT_MISMATCH * through, _CURRENT_MISMATCH * current_a * turn]
    voltage_errors = [_VOLTAGE_MISMATCH * voltage, _VOLTAGE_MISMATCH * voltage_v * turn]
    leak_misfit = _misfit(leak, voltage, current_errors, current_a)
    drop_misfit = _misfit(drop, through, voltage_errors, voltage_v)
    if not drop_misfit.could_be_noise and drop_misfit.slow > _variation(drop) / voltage_v / 2:
        return None
    variation = min(_variation(np.abs(end[ordinary])) for end in (i_from, i_to)) / current_a
    unexplained = leak_misfit.slow / np.sqrt(2) / (variation + _ROUNDING**2)
    is_strong = unexplained < _CLEARLY_TOGETHER or (
        unexplained < _TOGETHER_WITHIN_NOISE and leak_misfit.is_surely_noise
    )
    if not is_strong and not leak_misfit.could_be_noise:
        return None
    impedance, admittance = line
    imbalance = abs(admittance.real) * voltage_v / current_a
    return Evidence(impedance.imag, leak_misfit.slow, drop_misfit.slow, imbalance, bool(is_strong))


def _as_a_line(terms: Complexes, leeway: float) -> tuple[complex, complex] | None:
    """The series impedance and shunt admittance, if a real line could have them."""
    voltage, through, drop, leak = terms
    voltage_v, current_a = _rms(voltage), _rms(through)
    if not (current_a > 0 and _MIN_DROP * voltage_v < _rms(drop) < voltage_v):
        return None
    impedance, admittance = _ratio(drop, through), _ratio(leak, voltage)
    slack_ohm = leeway * _VOLTAGE_MISMATCH * voltage_v / current_a
    slack_siemens = leeway * _CURRENT_MISMATCH * (current_a + _rms(leak)) / voltage_v
    r, x, g, b = impedance.real, impedance.imag, admittance.real, admittance.imag
    lowest_b, highest_b = (x / surge**2 for surge in reversed(_SURGE_IMPEDANCE_OHM))
    is_line = (
        x > 0
        and -slack_ohm <= r <= x + slack_ohm
        and abs(g) <= slack_siemens
        and lowest_b - slack_siemens <= b <= highest_b + slack_siemens
    )
    return (impedance, admittance) if is_line else None


def _ordinary(terms: Complexes) -> np.ndarray:
    """Leaves out faults and glitches: samples far off the line that most samples make."""
    voltage, through, drop, leak = terms
    kept = np.ones(len(voltage), np.bool_)
    for effect, cause in ((drop, through), (leak, voltage)):
        ratios = effect / np.where(cause == 0, 1, cause)
        errors = np.abs(effect - complex(np.median(ratios.real), np.median(ratios.imag)) * cause)
        kept &= errors <= _OUTLIER_MEDIANS * np.median(errors) + _ROUNDING * np.abs(effect)
    return kept


def _misfit(effect: Complexes, cause: Complexes, errors: list[Complexes], size: float) -> _Misfit:
    """Fit effect = k cause + at most once each error: the instruments' mismatch and their bias."""
    target, *regressors = (_blocks(term).mean(axis=1) for term in (effect, cause, *errors))
    design = np.column_stack(regressors)
    norms = np.linalg.norm(design, axis=0)
    shares = (np.linalg.lstsq(design / norms, target)[0] / norms)[1:]
    corrected = effect - (shares / np.maximum(np.abs(shares), 1)) @ np.array(errors)
    return _Misfit((corrected - _ratio(corrected, cause) * cause) / size)


def _blocks(values: np.ndarray) -> np.ndarray:
    """Consecutive runs as rows. Their means keep the load's variation and lose most noise."""
    length = max(len(values) // _BLOCKS, 3)
    return values[: len(values) // length * length].reshape(-1, length)


def _variation(values: np.ndarray) -> float:
    return float(np.std(_blocks(values).mean(axis=1)))


def _ratio(effect: Complexes, cause: Complexes) -> complex:
    return complex(np.vdot(cause, effect) / np.vdot(cause, cause))


def _rms(values: Complexes) -> float:
    return float(np.sqrt(np.vdot(values, values).real / values.size))
