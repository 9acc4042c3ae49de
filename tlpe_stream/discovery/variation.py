"""Distinguishes what moves with the grid from what is only noise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.assumptions import RESOLUTION

_SHORTEST_GROUP = 3
_FEWEST_GROUPS_TO_JUDGE = 25
# Of white noise, the step from group to group explains all, within about 5 % for 100 groups.
_SURELY_NOISE, _PERHAPS_NOISE = 0.8, 0.6


class Residual(NamedTuple):
    """What a fit leaves of group means, as a share of the signal."""

    size: float
    noise: float
    """The part that changes from one group to the next."""
    groups: int

    @classmethod
    def of(cls, shares: NDArray[Any]) -> "Residual":
        noise = rms(np.diff(shares)) / np.sqrt(2)
        return cls(rms(shares) + RESOLUTION, noise + RESOLUTION, len(shares))

    @property
    def smooth(self) -> float:
        """What noise does not explain. Another line's load would leave this."""
        return float(np.sqrt(max(self.size**2 - self.noise**2, 0)))

    @property
    def is_surely_noise(self) -> bool:
        return self.groups >= _FEWEST_GROUPS_TO_JUDGE and self.noise > _SURELY_NOISE * self.size

    @property
    def could_be_noise(self) -> bool:
        return self.noise > _PERHAPS_NOISE * self.size


def group_means(values: NDArray[Any], groups: int = 100) -> NDArray[Any]:
    """Along the last axis. They keep the load's variation, and lose most noise."""
    length = max(values.shape[-1] // groups, _SHORTEST_GROUP)
    whole = values[..., : values.shape[-1] // length * length]
    return whole.reshape(*values.shape[:-1], -1, length).mean(axis=-1)


def is_ordinary(rows: NDArray[Any]) -> NDArray[np.bool_]:
    """False for the faults and glitches among (rows, samples): far outside nine in ten samples."""
    few = rows[:, :: max(rows.shape[1] // 100, 1)]
    middle = np.sort(few, axis=1)[:, [few.shape[1] // 2]]
    usual = np.sort(np.abs(few - middle), axis=1)[:, [few.shape[1] * 9 // 10]]
    return np.all(np.abs(rows - middle) <= 6 * usual + RESOLUTION * np.abs(middle), axis=0)


def rms(values: NDArray[Any]) -> float:
    return float(np.sqrt(np.vdot(values, values).real / values.size))
