"""What is left to distinguish the causes of a change on a line with no current at one end.

A reactor at the metered end and a VT's ratio error do the same to the series equation at any load.
But a reactor's current passes through the CT, for the most part, and a VT's fault leaves that be.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import ENDS, End, Floats
from tlpe_stream.monitoring.detectors.line.causes import SHUNTS, Cause

_UNEXPLAINED_SHARE = 0.05
_GRID_JUMPS = 1.7
"""The root mean square of the current's jumps, which have heavy tails, over their usual size."""
_ANY_JUMP = 0.005


def can_be_seen(cause: Cause, unmetered_end: End) -> bool:
    """Nothing is read of that end's CT and reactors."""
    end = ENDS.index(unmetered_end)
    if cause.part == "current" and cause.end == end:
        return False
    return cause.switched != "reactor" or not cause.means[SHUNTS].view(complex)[end]


def by_the_current(
    candidates: Sequence[Cause], share: float, uncertainty: float, drop: float
) -> Floats:
    """The log-likelihoods that this share of the step was the current's jump.

    The current is read over the mean voltage, so a VT's step shows in it by half the `drop`.
    """
    spread = math.hypot(_UNEXPLAINED_SHARE, uncertainty)
    of_switching = sum(
        chance * NormalDist(mean, math.hypot(width, _GRID_JUMPS * uncertainty)).pdf(share)
        for (mean, width), chance in assumptions.SWITCHING_IN_CT.items()
    )
    expected = [
        {"voltage": (0.5 - cause.end) * drop, "current": 1.0}.get(cause.part or "", 0.0)
        for cause in candidates
    ]
    # Student's t, with three degrees of freedom.
    of_faults = 0.368 / spread / (1 + ((share - np.array(expected)) / spread) ** 2 / 3) ** 2
    # A jump that fits neither is the grid's own, and says nothing.
    is_switching = [bool(cause.switched) for cause in candidates]
    return np.log(np.where(is_switching, of_switching, of_faults) + _ANY_JUMP)
