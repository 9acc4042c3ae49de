"""Solves for the unknowns, and for their covariance within each link."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.network import kernels

Indexes: TypeAlias = NDArray[np.int64]

# Up to here a dense inverse takes milliseconds, and spares compiling the kernels.
MOST_DENSE_UNKNOWNS = 400


class NormalEquations:
    """Links come in groups of equal size. Each group gives its unknowns as (links, size).

    Unknowns come in pairs, 2 n and 2 n + 1, and a link has both or neither.
    """

    def __init__(self, count: int, groups: Sequence[Indexes]) -> None:
        self._count = count
        self._is_dense = count <= MOST_DENSE_UNKNOWNS
        if self._is_dense:
            self._place = np.arange(count)
            columns, self._rows = np.triu_indices(count)
        else:
            self._place, columns, self._rows = _fill_pattern(
                count // 2, [g[:, ::2] // 2 for g in groups]
            )
        self._columns, self._starts = columns, np.searchsorted(columns, np.arange(count + 1))
        self._groups = [self._place[unknowns] for unknowns in groups]
        keys = columns * count + self._rows
        self._entries, self._is_lower = [], []
        for places in self._groups:
            row, column = places[:, :, None], places[:, None, :]
            wanted = np.minimum(row, column) * count + np.maximum(row, column)
            self._entries.append(np.searchsorted(keys, wanted))
            self._is_lower.append(row >= column)

    def solve(
        self, informations: Sequence[Floats], gradients: Sequence[Floats]
    ) -> tuple[Floats, list[Floats]]:
        """The mean of all unknowns, and for each group the (links, size, size) covariances."""
        values, mean = np.zeros(len(self._rows)), np.zeros(self._count)
        for group, (information, gradient) in enumerate(zip(informations, gradients, strict=True)):
            is_lower = self._is_lower[group]
            values += np.bincount(
                self._entries[group][is_lower], information[is_lower], len(values)
            )
            mean += np.bincount(self._groups[group].ravel(), gradient.ravel(), self._count)
        if self._is_dense:
            matrix = np.empty((self._count, self._count))
            matrix[self._rows, self._columns] = matrix[self._columns, self._rows] = values
            inverse = np.asarray(np.linalg.inv(matrix), np.float64)[self._rows, self._columns]
            mean[:] = np.linalg.solve(matrix, mean)
        else:
            inverse = np.zeros(len(values))
            kernels.factorise(self._starts, self._rows, values)
            kernels.substitute(self._starts, self._rows, values, mean)
            kernels.invert(self._starts, self._rows, values, inverse)
        return mean[self._place], [inverse[entries] for entries in self._entries]


def _fill_pattern(count: int, groups: Sequence[Indexes]) -> tuple[Indexes, Indexes, Indexes]:
    """Each unknown's place in a good order, and the columns and rows of the factor's entries.

    `count` and `groups` are of pairs. SuperLU finds both answers from a stand-in whose entries
    cannot cancel. It does not do the rest, because it has no sparse inverse.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    rows = np.concatenate([np.repeat(g, g.shape[1], axis=1).ravel() for g in groups])
    columns = np.concatenate([np.tile(g, g.shape[1]).ravel() for g in groups])
    joined = sparse.csc_array((np.ones(len(rows)), (rows, columns)), (count, count))
    stand_in = sparse.diags_array(joined.sum(axis=0) + 1e-6) - joined
    # Left to merge columns that are merely alike, it takes many times longer.
    factors = splu(
        stand_in.tocsc(),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        options={"SymmetricMode": True},
    )
    lower = sparse.tril(sparse.kron(factors.L != 0, np.ones((2, 2)), "coo"), format="csc")
    lower.sort_indices()
    columns = np.repeat(np.arange(2 * count), np.diff(lower.indptr))
    places = (2 * factors.perm_c.astype(np.int64)[:, None] + np.arange(2)).ravel()
    return places, columns, lower.indices.astype(np.int64)
