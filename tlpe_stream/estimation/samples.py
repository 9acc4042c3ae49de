"""One line's aligned measurements."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Complexes, Floats


@dataclass(frozen=True)
class Samples:
    """In time order, along each array's last axis. There may be gaps."""

    time_s: Floats
    """(n,)"""
    phasors: Complexes
    """(4, n) positive-sequence volts and amperes, one contiguous row for each of CHANNELS."""
    nominal_hz: float = 60.0
    frequency_hz: Floats | None = None
    """(n,) as a PMU reports it, with NaN where it does not."""
    phases: Complexes | None = None
    """(3, 4, n) each of CHANNELS' phases in the order of their rotation, if all have them."""
    neighbours: Complexes | None = None
    """(circuits, 2, n) the positive-sequence currents into each coupled circuit, beside this
    line's from end and its to end: zero while it is open, and NaN while they are unknown."""
    neighbours_zero: Complexes | None = None
    """Their zero-sequence currents likewise, with NaN for a circuit that has no phases."""
    delta_phases: Complexes | None = None
    """In place of `phases` where an end's VTs are in delta: both voltages are in delta form."""
    through_siemens: Complexes | None = None
    """(phases or 1, 2 ends, CTs, n) where a current is a sum: each of its CTs' current less its
    even share of that sum, over the end's positive-sequence voltage. Other places hold 0."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Samples":
        optional = [array if array is None else array[..., which] for array in self._arrays()[2:]]
        return Samples(self.time_s[which], self.phasors[:, which], self.nominal_hz, *optional)

    def _arrays(self) -> tuple[Any, ...]:
        optional = self.frequency_hz, self.phases, self.neighbours, self.neighbours_zero
        return self.time_s, self.phasors, *optional, self.delta_phases, self.through_siemens

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        """A copy of the parts in turn. What any of them lacks is left out."""
        time_s, phasors, *optional = map(_joined, zip(*map(cls._arrays, parts), strict=True))
        return cls(time_s, phasors, parts[-1].nominal_hz, *optional)

    def since(self, time_s: float) -> "Samples":
        """The samples at or after a time, as a view."""
        return self if len(self) and self.time_s[0] >= time_s else self.between(time_s, np.inf)

    def between(self, start_s: float, end_s: float) -> "Samples":
        """The samples from one time up to another, as a view."""
        first, end = self.time_s.searchsorted((start_s, end_s))
        return self[first:end]


def _joined(arrays: Sequence[Any]) -> Any:
    for array in arrays:
        if array is None or array.shape[:-1] != arrays[0].shape[:-1]:
            return None
    return np.concatenate(arrays, axis=-1)


NO_SAMPLES = Samples(np.empty(0), np.empty((4, 0), np.complex64))
