"""Whether a change in the residuals came at once, as a fault does, or little by little."""

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.monitoring.detectors.line.difference import Difference

_RAMP_BLOCKS = (14, 24, 48)
_WETTING_BLOCKS = (5, 10)


def is_a_step(residuals: Complexes, difference: Difference, span: int) -> bool:
    """Whether the change is a step at the middle block, and not a slope or a step elsewhere."""
    step = difference.whitener @ difference.residuals.view(float)
    progress = residuals.view(float) @ (difference.whitener.T @ step)
    progress = progress - progress.mean()
    count = len(progress)
    earlier = np.arange(1, count)
    explained = progress.cumsum()[:-1] ** 2 * count / (earlier * (count - earlier))
    blocks_after = count - 1 - int(explained.argmax())
    slope = np.arange(count) - (count - 1) / 2
    by_slope = (slope @ progress) ** 2 / (slope @ slope)
    return blocks_after in (span, span + 1) and bool(explained.max() > by_slope)


def log_odds_of_a_step(values: Floats, blocks_after: int, noise_variance: float) -> float:
    """Against the best ramp or slowing rise. Either may ride on a steady trend."""
    places = np.arange(len(values)) - (len(values) - 1 - blocks_after)
    steps = np.clip(places + np.linspace(0, 1, 5)[:, None], 0, 1)
    middles = np.linspace(-0.5, 0.5, 9)[:, None]
    ramps = [np.clip(places / length - middles, -0.5, 0.5) for length in _RAMP_BLOCKS]
    ramps += [np.exp(-np.maximum(places / n + middles + 1, 0)) for n in _WETTING_BLOCKS]
    left_by_step, left_by_ramp = (_least_left(values, each) for each in (steps, np.vstack(ramps)))
    variance = max(noise_variance, left_by_step / max(len(values) - 4, 1), 1e-300)
    return (left_by_ramp - left_by_step) / (2 * variance)


def _least_left(values: Floats, shapes: Floats) -> float:
    """The sum of squares that the best shape leaves, beside a level and a trend."""
    plain, _ = np.linalg.qr(np.vander(np.arange(len(values)), 2))
    values, shapes = (each - each @ plain @ plain.T for each in (values, shapes))
    explained = (shapes @ values) ** 2 / ((shapes**2).sum(axis=1) + 1e-12)
    return float(values @ values - explained.max())
