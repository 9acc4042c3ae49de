"""One line's aligned measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Complexes, Floats

_ARRAYS = ("time_s", "phasors", "frequency_hz", "phases", "neighbours", "neighbours_zero")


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
    """(3, 4, n) phases A, B and C of each of CHANNELS, where both ends have them."""
    neighbours: Complexes | None = None
    """(circuits, 2, n) the positive-sequence currents into each coupled circuit, beside this
    line's from end and its to end: zero while it is open, and NaN while they are unknown."""
    neighbours_zero: Complexes | None = None
    """Their zero-sequence currents likewise, with NaN for a circuit that has no phases."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Samples":
        time_s, phasors, *optional = (
            array if (array := getattr(self, name)) is None else array[..., which]
            for name in _ARRAYS
        )
        return Samples(time_s, phasors, self.nominal_hz, *optional)  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        """A copy of the parts in turn. What any of them lacks is left out."""
        arrays: dict[str, Any] = {}
        for name in _ARRAYS:
            pieces = [getattr(part, name) for part in parts]
            is_whole = all(p is not None and p.shape[:-1] == pieces[0].shape[:-1] for p in pieces)
            arrays[name] = np.concatenate(pieces, axis=-1) if is_whole else None
        return replace(parts[-1], **arrays)

    def since(self, time_s: float) -> "Samples":
        """The samples at or after a time, as a view."""
        return self.between(time_s, np.inf)

    def between(self, start_s: float, end_s: float) -> "Samples":
        """The samples from one time up to another, as a view."""
        first, end = self.time_s.searchsorted((start_s, end_s))
        return self[first:end]
