"""Decides which of a stream's time stamps to accept.

A stamp within two seconds of the newest is taken as it is: frames may come out of order. One
further off is judged by the frames that follow it. If they bear it out, the stream had a gap or
its clock jumped; if not, the frame is dropped as future-stamped or late.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import Batch, Drops, count_drops
from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.alignment.grid import STAMP_TOLERANCE_S, Grid
from tlpe_stream.estimation.line_model import Floats

_REORDERING_S = 2.0
_FEWEST_FOLLOWERS = 2

_NEWEST, _REPEAT, _WENT_BACK, _FUTURE, _LATE = range(5)


def reordering_s(rate_fps: float) -> float:
    """How far a frame may trail its stream's newest and still be used."""
    return max(_REORDERING_S, 2.5 / rate_fps)


@dataclass(frozen=True)
class Run:
    """Accepted frames, with no backward jump of the clock between them."""

    batch: Batch
    time_s: Floats
    repeats: NDArray[np.bool_]
    """Whether the stream had already reached each frame's time."""
    went_back: bool
    """Whether the clock jumped back just before the first frame."""


class StreamClock:
    def __init__(self, rate_fps: float, drops: Drops) -> None:
        self.grid = Grid(rate_fps)
        self._has_begun = False
        self._rate_fps = rate_fps
        self._drops = drops
        self._tolerance_s = reordering_s(rate_fps)
        self._followers = max(_FEWEST_FOLLOWERS, round(self._tolerance_s * rate_fps))
        self._newest_s = -np.inf
        self._pending: Batch | None = None

    def continue_from(self, earlier: "StreamClock") -> None:
        """Take over from the clock of the stream's earlier layout, so that a jump is still seen."""
        self._newest_s = earlier._newest_s

    def admit(self, batch: Batch) -> list[Run]:
        """The frames that can be accepted by now. Those that await followers are pending."""
        frames = Batch.joined([self._pending, batch]) if self._pending else batch
        return self._judge(frames, self._followers)

    def release(self) -> list[Run]:
        """Judge the pending frames by the few followers there are, because no more are coming."""
        return self._judge(self._pending, _FEWEST_FOLLOWERS) if self._pending else []

    def discard_pending(self) -> None:
        if self._pending:
            self._drops["unconfirmed_stamp"] += len(self._pending)
        self._pending = None

    def _judge(self, batch: Batch, followers: int) -> list[Run]:
        time_s = batch.time_ns / 1e9
        verdicts = np.zeros(len(batch), np.uint8)
        judged, self._newest_s = _judge_stamps(
            time_s, self._newest_s, self._tolerance_s, followers, verdicts
        )
        # Taken by index, so that the copy does not keep a large batch alive.
        self._pending = batch[np.arange(judged, len(batch))] if judged < len(batch) else None
        verdicts = verdicts[:judged]
        if not judged:
            return []
        self._find_grid(time_s, verdicts < _FUTURE, followers)
        if not self._pending and verdicts.max() <= _REPEAT:
            return [Run(batch, time_s, verdicts == _REPEAT, went_back=False)]
        return self._runs(batch, time_s, verdicts)

    def _runs(self, batch: Batch, time_s: Floats, verdicts: NDArray[np.uint8]) -> list[Run]:
        count_drops(self._drops, "future_stamp", np.count_nonzero(verdicts == _FUTURE))
        count_drops(self._drops, "late", np.count_nonzero(verdicts == _LATE))
        accepted = np.flatnonzero(verdicts < _FUTURE)
        pieces = np.split(accepted, np.flatnonzero(verdicts[accepted] == _WENT_BACK))
        return [
            Run(batch[i], time_s[i], verdicts[i] == _REPEAT, verdicts[i[0]] == _WENT_BACK)
            for i in pieces
            if len(i)
        ]

    def _find_grid(self, time_s: Floats, accepted: NDArray[np.bool_], followers: int) -> None:
        if not self._has_begun and accepted.any():
            first = int(np.argmax(accepted))
            self.grid, self._has_begun = self._grid_of(time_s[first : first + followers + 1]), True
        elif self.grid.origin_s and not self.grid.holds(time_s[-followers:]).any():
            # A clock that started unlocked has found the standard grid.
            self.grid = Grid(self._rate_fps)

    def _grid_of(self, time_s: Floats) -> Grid:
        """The standard one, unless most of these stamps lie on another."""
        standard = Grid(self._rate_fps)
        turns = np.exp(2j * np.pi * (time_s * self._rate_fps % 1))
        offset_s = float(np.angle(turns.sum())) / (2 * np.pi * self._rate_fps)
        shifted = Grid(self._rate_fps, round(offset_s, 4))
        is_shifted = shifted.holds(time_s).mean() > 0.9 and standard.holds(time_s).mean() < 0.5
        return shifted if is_shifted else standard


@in_place_kernel
def _judge_stamps(
    time_s: Floats,
    newest_s: float,
    tolerance_s: float,
    followers: int,
    verdicts: NDArray[np.uint8],
) -> tuple[int, float]:
    """Fill in `verdicts`. Returns how many frames could be judged, and the newest time accepted."""
    reach_s = tolerance_s + STAMP_TOLERANCE_S  # so that no stamp on the grid is a borderline case
    for frame in range(len(time_s)):
        lead_s = time_s[frame] - newest_s
        if abs(lead_s) <= reach_s:
            verdict = _NEWEST if lead_s > STAMP_TOLERANCE_S else _REPEAT
        else:
            verdict = _verdict_by_followers(
                time_s[frame : frame + followers + 1], newest_s, reach_s
            )
            if frame + followers >= len(time_s) and verdict < _FUTURE:
                return frame, newest_s
        verdicts[frame] = verdict
        if verdict in (_NEWEST, _WENT_BACK):
            newest_s = time_s[frame]
    return len(time_s), newest_s


@inner_kernel
def _verdict_by_followers(time_s: Floats, newest_s: float, reach_s: float) -> int:
    """The verdict on the far-off stamp `time_s[0]`, from those after it."""
    is_ahead = time_s[0] > newest_s
    for follower_s in time_s[1:]:
        if follower_s < time_s[0] - reach_s:
            return _FUTURE if is_ahead else _LATE
        if not is_ahead and follower_s >= newest_s - reach_s:
            return _LATE
    return _NEWEST if is_ahead else _WENT_BACK
