"""Recovers the frame rate, and each row's exact instant, from times that were rounded."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import SECOND_NS, STANDARD_RATES_FPS

_AGREEING_SHARE = 0.98
_JITTER_FRAMES = 0.05


@dataclass(frozen=True)
class FrameGrid:
    """Frame k is due at (k + phase) / rate. PMUs report at phase 0; a shifted clock does not."""

    rate_fps: float
    phase: float = 0.0
    tolerance_frames: float = 0.5

    def place(self, time_ns: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Each time's frame number, and whether it is close enough to be that frame."""
        position = time_ns * (self.rate_fps / SECOND_NS) - self.phase
        frames = np.round(position)
        return frames.astype(np.int64), np.abs(position - frames) <= self.tolerance_frames

    def time_ns(self, frames: NDArray[np.int64]) -> NDArray[np.int64]:
        """The instants of frames at phase 0, which is where alignment looks for them."""
        if not float(self.rate_fps).is_integer():
            return np.round(frames * (SECOND_NS / self.rate_fps)).astype(np.int64)
        seconds, within = np.divmod(frames, int(self.rate_fps))
        return seconds * SECOND_NS + np.round(within * (1e9 / self.rate_fps)).astype(np.int64)


def frame_grid(time_ns: NDArray[np.int64]) -> FrameGrid:
    """The slowest standard rate that gives nearly every time a frame of its own.

    The times are sorted and distinct. The step between rows would not do: rounded to 10 ms,
    60 frames/s mostly steps by 20 ms.
    """
    if len(time_ns) < 2:
        return FrameGrid(30.0)
    steps_s = np.diff(time_ns) / SECOND_NS
    step_s = float(np.median(steps_s))
    slow_rates = (1 / round(step_s),) if step_s > 1.5 else ()
    resolution_s = _resolution_s(time_ns)
    for rate_fps in (*slow_rates, *STANDARD_RATES_FPS):
        tolerance = min(0.5, resolution_s * rate_fps + _JITTER_FRAMES)
        grid = FrameGrid(float(rate_fps), _phase(time_ns, rate_fps), tolerance)
        frames, close = grid.place(time_ns)
        steps = np.diff(frames)
        is_dense = np.mean(steps == 1) >= 0.1
        if is_dense and min(close.mean(), np.mean(steps > 0)) >= _AGREEING_SHARE:
            return grid
    # Not a PMU's own times, then: keep every row, on frames as short as the shorter steps.
    return FrameGrid(min(1 / float(np.quantile(steps_s, 0.01)), 10 / step_s))


def _phase(time_ns: NDArray[np.int64], rate_fps: float) -> float:
    """The circular mean, from -0.25 to 0.75 so that half a frame always comes out alike."""
    turns = np.exp(2j * np.pi * (time_ns * (rate_fps / SECOND_NS) % 1))
    return float((np.angle(turns.mean()) / (2 * np.pi) + 0.25) % 1 - 0.25)


def _resolution_s(time_ns: NDArray[np.int64]) -> float:
    """The decimal place to which the times were rounded, if that is coarse enough to matter."""
    time_us = (time_ns - time_ns[len(time_ns) // 2] + 500) // 1000
    for step_us in (10_000, 1000):
        if np.mean(time_us % step_us == 0) >= _AGREEING_SHARE:
            return step_us / 1e6
    return 0.0
