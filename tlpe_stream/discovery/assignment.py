"""Chooses, among pairs that compete for the same currents, the set that is worth most.

SciPy's solvers are slow to import, and a configured line needs none, so they are imported on use.
"""

from collections.abc import Hashable, Sequence
from collections.abc import Set as AbstractSet
from typing import TYPE_CHECKING

import numpy as np

from tlpe_stream.estimation.line_model import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def rival_groups(pairs: Sequence[AbstractSet[Hashable]]) -> list[list[int]]:
    """The places of pairs that are linked through shared members."""
    if len(pairs) < 2:
        return [[0]] if pairs else []
    from scipy.sparse.csgraph import connected_components

    incidence = _incidence(pairs)
    count, labels = connected_components(incidence.T @ incidence, directed=False)
    return [np.flatnonzero(labels == group).tolist() for group in range(count)]


def best_matching(
    pairs: Sequence[AbstractSet[Hashable]], worths: Floats, without: int | None = None
) -> list[int]:
    """The places of pairs that share no member. Every worth is above zero."""
    if len(pairs) == 1:
        return [] if without == 0 else [0]
    from scipy.optimize import Bounds, LinearConstraint, milp

    solved = milp(
        -worths,
        constraints=LinearConstraint(_incidence(pairs), ub=1),
        integrality=np.ones(len(pairs)),
        bounds=Bounds(0, np.arange(len(pairs)) != without),
        options={"mip_rel_gap": 0.0},
    )
    return np.flatnonzero(solved.x > 0.5).tolist()


def _incidence(pairs: Sequence[AbstractSet[Hashable]]) -> "csr_array":
    from scipy.sparse import csr_array

    numbers: dict[Hashable, int] = {}
    rows = [numbers.setdefault(member, len(numbers)) for pair in pairs for member in pair]
    return csr_array((np.ones(len(rows)), (rows, np.repeat(np.arange(len(pairs)), 2))))
