"""Bus voltages from loads and generation, by the fast decoupled method (Stott and Alsac, 1974)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.line_model import Complexes, Floats

_ITERATIONS = 24  # always as many, so that a time's result does not depend on the others
_TOLERANCE_PU = 1e-4
_ISLANDED_CONDITION = 1e9


class PowerFlowError(InputError):
    """The grid has no operating point."""


@dataclass(frozen=True)
class Branch:
    """Per unit."""

    from_node: int
    to_node: int
    impedance: complex
    from_shunt: complex = 0j
    to_shunt: complex = 0j


class PowerFlow:
    """Node 0 is the slack. `set_points_pu` is NaN where a node has no generator.

    Each generator holds its set point behind `source_pu`, a reactance that passes only its Mvar.
    """

    def __init__(
        self,
        branches: Sequence[Branch],
        shunts_pu: Complexes,
        set_points_pu: Floats,
        source_pu: float,
    ) -> None:
        self._admittance = np.diag(shunts_pu)
        count = len(set_points_pu)
        susceptance = np.zeros((count, count))
        for branch in branches:
            ends = np.ix_(*[[branch.from_node, branch.to_node]] * 2)
            across = np.array([[1, -1], [-1, 1]])
            self._admittance[ends] += across / branch.impedance + np.diag(
                [branch.from_shunt, branch.to_shunt]
            )
            susceptance[ends] += across / branch.impedance.imag
        if np.linalg.cond(susceptance[1:, 1:]) > _ISLANDED_CONDITION:
            raise PowerFlowError(
                "this switching would cut the grid in two. Open fewer lines at once."
            )
        generates = ~np.isnan(set_points_pu)
        self._free: NDArray[np.bool_] = ~generates | (source_pu > 0)
        self._start_pu = np.where(generates, set_points_pu, 1.0)[:, None]
        self._support = (generates / source_pu if source_pu else np.zeros(count))[:, None]
        self._angle_per_power = np.linalg.inv(susceptance[1:, 1:])
        stiffness = np.diagflat(self._support) - self._admittance.imag
        self._size_per_power = np.linalg.inv(stiffness[self._free][:, self._free])

    @np.errstate(all="ignore")  # where it diverges, the error below says so
    def solve(self, injections: Complexes) -> tuple[Floats, Floats]:
        """Magnitudes and angles for the complex power put in at each of (nodes, times)."""
        size = np.repeat(self._start_pu, injections.shape[1], axis=1)
        angle_rad = np.zeros(size.shape)

        def shortfall() -> Complexes:
            voltages = size * np.exp(1j * angle_rad)
            return (injections - voltages * (self._admittance @ voltages).conj()) / size

        for _ in range(_ITERATIONS):
            angle_rad[1:] += self._angle_per_power @ shortfall().real[1:]
            reactive = shortfall().imag + self._support * (self._start_pu - size)
            size[self._free] += self._size_per_power @ reactive[self._free]
        if not np.abs(shortfall().real[1:]).max() < _TOLERANCE_PU:
            raise PowerFlowError(
                "the grid cannot carry its load. Open fewer lines, or try another seed."
            )
        return size, angle_rad
