"""One-minute means of a line's measurements, which are all that the calibrator remembers.

Each sample is divided by the line's mean voltage V = (V_from + V_to) / 2, which takes out the
grid's rotation and leaves three numbers that the line's equations relate linearly:

    drop    = (V_from - V_to) / V
    through = (I_from - I_to) / 2V      siemens
    shunt   = (I_from + I_to) / V       siemens

A block keeps the means of its two halves apart. They differ by little but noise, which measures
that noise and tells it from real changes in load.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.samples import Samples

BLOCK_S = 60.0
MAX_BLOCKS = 2880
_MAX_AGE_S = 7 * 86400.0
_MIN_SAMPLES = 4
_GATE_IN_MEDIANS = 6.0
_SMALLEST_GATE = 1e-5
_SAMPLES_FOR_MEDIANS = 64

# A stored row is the first sample's time, then these. The rest are real and imaginary parts:
# the mean of 1 / V, then drop, through and shunt in the first half and in the second.
_COUNT, _VOLTS = 0, 1
_VALUES = 16
ROW_LENGTH = 1 + _VALUES


@dataclass(frozen=True)
class Blocks:
    time_s: Floats
    """(n,) of each block's first sample."""
    values: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> "Blocks":
        return Blocks(self.time_s[which], self.values[which])

    def __add__(self, later: "Blocks") -> "Blocks":
        return Blocks(
            np.concatenate([self.time_s, later.time_s]), np.concatenate([self.values, later.values])
        )

    @classmethod
    def from_rows(cls, rows: Floats) -> "Blocks":
        return cls(rows[:, 0].copy(), rows[:, 1:].astype(np.float32))

    def rows(self) -> Floats:
        return np.column_stack([self.time_s, self.values])

    def since(self, time_s: float) -> "Blocks":
        return self[np.searchsorted(self.time_s, time_s) :]

    def before(self, time_s: float) -> "Blocks":
        return self[: np.searchsorted(self.time_s, time_s)]

    @property
    def counts(self) -> Floats:
        return self.values[:, _COUNT].astype(float)

    @property
    def volts(self) -> Floats:
        return self.values[:, _VOLTS].astype(float)

    @property
    def per_volt(self) -> Complexes:
        """The mean of 1 / V, which is near zero while the phasors rotate."""
        return self.values.view(np.complex64)[:, 1].astype(complex)

    @property
    def halves(self) -> Complexes:
        """(3, 2, n) drop, through and shunt, in each half of each block."""
        by_block = self.values.view(np.complex64)[:, 2:].reshape(-1, 2, 3)
        return np.ascontiguousarray(by_block.T, dtype=complex)


NO_BLOCKS = Blocks.from_rows(np.empty((0, ROW_LENGTH)))


class History:
    """The latest blocks, and the samples of the minute in progress."""

    def __init__(self) -> None:
        self.blocks = NO_BLOCKS
        self._open: list[Samples] = []

    def add(self, fresh: Samples) -> None:
        if not len(fresh):
            return
        self._forget_from(fresh.time_s[0])
        minutes = fresh.time_s // BLOCK_S
        edges = [0, *(np.flatnonzero(minutes[1:] != minutes[:-1]) + 1), len(fresh)]
        for first, end in itertools.pairwise(edges):
            if self._open and self._open[0].time_s[0] // BLOCK_S != minutes[first]:
                self._keep(self.blocks + self.open_block())
                self._open = []
            phasors = fresh.phasors[:, first:end].astype(np.complex64)
            self._open.append(Samples(fresh.time_s[first:end].copy(), phasors))

    def open_block(self) -> Blocks:
        if not self._open:
            return NO_BLOCKS
        phasors = np.concatenate([samples.phasors for samples in self._open], axis=1)
        return _summarise(self._open[0].time_s[0], phasors)

    def restore(self, rows: Floats) -> None:
        """Take over stored rows. Any that are malformed are left out."""
        self._open = []
        if rows.ndim != 2 or rows.shape[1] != ROW_LENGTH:
            rows = NO_BLOCKS.rows()
        rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 1:3] > 0).all(axis=1)]
        self._keep(Blocks.from_rows(rows[np.unique(rows[:, 0], return_index=True)[1]]))

    def _keep(self, blocks: Blocks) -> None:
        oldest_s = blocks.time_s[-1] - _MAX_AGE_S if len(blocks) else 0.0
        self.blocks = blocks[-MAX_BLOCKS:].since(oldest_s)

    def _forget_from(self, time_s: float) -> None:
        """After the clock has gone back, drop what would now lie in the future."""
        while self._open and self._open[-1].time_s[-1] >= time_s:
            self._open.pop()
        if len(self.blocks) and self.blocks.time_s[-1] >= time_s:
            self.blocks = self.blocks.before(time_s)


def normalised(phasors: Complexes) -> tuple[Complexes, Complexes]:
    """1 / V, and the (3, n) drop, through and shunt, of the samples that have them."""
    v_from, i_from, v_to, i_to = phasors
    with np.errstate(all="ignore"):
        per_volt = 2 / (v_from + v_to)
        parts = np.array([v_from - v_to, 0.5 * (i_from - i_to), i_from + i_to]) * per_volt
        usable = np.isfinite(parts.sum(axis=0)) & (per_volt != 0)
    return (per_volt, parts) if usable.all() else (per_volt[usable], parts[:, usable])


def complex_median(values: Complexes) -> Complexes:
    """The medians of the real and imaginary parts, along the last axis."""
    middle = values.shape[-1] // 2
    return np.sort(values.real)[..., middle] + 1j * np.sort(values.imag)[..., middle]


def _summarise(time_s: float, phasors: Complexes) -> Blocks:
    per_volt, parts = normalised(phasors)
    if len(per_volt) < _MIN_SAMPLES:
        return NO_BLOCKS
    ordinary = _ordinary(parts)
    if not ordinary.all():
        per_volt, parts = per_volt[ordinary], parts[:, ordinary]
    count = len(per_volt)
    if count < _MIN_SAMPLES:
        return NO_BLOCKS
    sums = np.add.reduceat(parts, [0, count // 2], axis=1, dtype=complex)
    means = [per_volt.sum() / count, *(sums / [count // 2, count - count // 2]).T.ravel()]
    volts = 1 / abs(per_volt[count // 2])
    values = np.array([[complex(count, volts), *means]], np.complex64).view(np.float32)
    return Blocks(np.array([time_s]), values) if np.isfinite(values).all() else NO_BLOCKS


def _ordinary(parts: Complexes) -> NDArray[np.bool_]:
    """The samples that agree with most others about the line, whatever their load."""
    stride = max(1, parts.shape[1] // _SAMPLES_FOR_MEDIANS)
    drop, through, shunt = complex_median(parts[:, ::stride])
    impedance = drop / through if through else 0j
    misfits = np.abs([parts[0] - impedance * parts[1], parts[2] - shunt])
    sampled = np.sort(misfits[:, ::stride])
    gates = _GATE_IN_MEDIANS * sampled[:, sampled.shape[1] // 2]
    gates += [_SMALLEST_GATE, _SMALLEST_GATE * abs(through)]
    return (misfits[0] <= gates[0]) & (misfits[1] <= gates[1])
