"""Locates a step to the frame, and measures how far a series jumped there."""

import math
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import Floats

MOST_MISSING_FRAMES = 5
"""At the step, if a jump across them is still to be measured."""


def step_costs(progress: Floats) -> Floats:
    """For a series that goes from 0 to 1: a CUSUM that is least at the last frame before the step.

    Clipping keeps a spike from moving it.
    """
    return np.cumsum(np.clip(progress - 0.5, -1, 1))


class JumpFilter(NamedTuple):
    weights: Floats
    start: int
    uncertainty: float
    """Of what the weights measure at all other times."""

    def of(self, series: Floats) -> float:
        return float(self.weights @ series[self.start : self.start + len(self.weights)])


class Locator(NamedTuple):
    reaches: tuple[int, ...]
    """How many frames on either side a jump is measured over. The quietest is used."""
    trials_per_weight: int
    more_trials: int = 0
    """Together, how long a series must be to show what a filter usually measures."""
    guard_frames: int = 0
    least_deviation: float = 0.0

    def quietest_filter(self, series: Floats, before: int, after: int) -> JumpFilter | None:
        """Least-squares weights for a jump between two frames, alone or on top of a slope."""
        best = None
        for reach in self.reaches:
            start, length = before - reach + 1, after - before - 1 + 2 * reach
            is_short = len(series) < self.trials_per_weight * length + self.more_trials
            if start < 0 or after + reach > len(series) or is_short:
                break
            step = np.zeros(length)
            step[:reach], step[-reach:] = -0.5, 0.5
            slope = (np.arange(length) - (length - 1) / 2) * np.abs(step)
            on_a_slope = [step - slope * (slope @ step) / (slope @ slope)] * (reach > 1)
            for weights in (shape / (shape @ step) for shape in (step, *on_a_slope)):
                uncertainty = self.usual(series, weights, start)
                if uncertainty < (best.uncertainty if best else math.inf):
                    best = JumpFilter(weights, start, uncertainty)
        return best

    def usual(self, series: Floats, weights: Floats, start: int) -> float:
        """The uncertainty of what the weights measure away from `start`."""
        near = slice(max(0, start - len(weights) + 1 - self.guard_frames), start + len(weights))
        elsewhere = np.delete(np.correlate(series, weights), near)
        return max(float(np.quantile(np.abs(elsewhere), 0.95)) / 1.7, self.least_deviation)
