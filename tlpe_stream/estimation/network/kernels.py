"""L D L' of a sparse symmetric matrix, and its inverse's entries within the factor's pattern.

The lower triangle is stored by columns, with rows ascending, so each column starts at its diagonal.
The pattern includes the fill: if a column has rows i and k, then column k has row i.
"""

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel
from tlpe_stream.estimation.line_model import Floats


@in_place_kernel
def factorise(starts: NDArray[np.int64], rows: NDArray[np.int64], values: Floats) -> None:
    """Replace the matrix by D on the diagonal, and L below it."""
    for column in range(len(starts) - 1):
        diagonal, stop = starts[column], starts[column + 1]
        for entry in range(diagonal + 1, stop):
            factor, target = values[entry] / values[diagonal], starts[rows[entry]]
            for below in range(entry, stop):
                while rows[target] != rows[below]:
                    target += 1
                values[target] -= factor * values[below]
            values[entry] = factor


@in_place_kernel
def substitute(
    starts: NDArray[np.int64], rows: NDArray[np.int64], factor: Floats, vector: Floats
) -> None:
    """Replace the vector by the inverse times it."""
    for column in range(len(vector)):
        for entry in range(starts[column] + 1, starts[column + 1]):
            vector[rows[entry]] -= factor[entry] * vector[column]
    for column in range(len(vector) - 1, -1, -1):
        vector[column] /= factor[starts[column]]
        for entry in range(starts[column] + 1, starts[column + 1]):
            vector[column] -= factor[entry] * vector[rows[entry]]


@in_place_kernel
def invert(
    starts: NDArray[np.int64], rows: NDArray[np.int64], factor: Floats, inverse: Floats
) -> None:
    """Fill the zeroed `inverse`, by Takahashi's recurrence from the last column to the first."""
    for column in range(len(starts) - 2, -1, -1):
        diagonal, stop = starts[column], starts[column + 1]
        inverse[diagonal] = 1 / factor[diagonal]
        for entry in range(diagonal + 1, stop):
            known = starts[rows[entry]]
            total = inverse[entry] - inverse[known] * factor[entry]
            for below in range(entry + 1, stop):
                while rows[known] != rows[below]:
                    known += 1
                inverse[below] -= inverse[known] * factor[entry]
                total -= inverse[known] * factor[below]
            inverse[entry] = total
            inverse[diagonal] -= factor[entry] * total
