"""Distinguishes parallel circuits, by their numbers or else by the estimates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from tlpe_stream.naming import circuits_in
from tlpe_stream.network_model.branches import Branch
from tlpe_stream.network_model.candidates import CLEARLY_NEARER, MeasuredLine, Route

# A circuit's number outweighs any estimate.
_OTHER_CIRCUIT = 100.0
_SAME_VALUES = 0.005


@dataclass(frozen=True)
class Match:
    branch: Branch
    """Turned so that its first bus is the line's from end."""
    doubt: str = ""
    has_sure_values: bool = True
    """A mix-up of parallel circuits need not change the values."""


def deal_circuits(lines: list[MeasuredLine], routes: list[Route]) -> Iterator[Match]:
    """Deals the branches between two buses out to the lines between them."""
    ids = list(dict.fromkeys(branch.id for route in routes for branch in route.branches))
    options = [{branch.id: branch for branch in route.branches} for route in routes]
    costs = np.array(
        [
            [unlikeness(line, own.get(key)) for key in ids]
            for line, own in zip(lines, options, strict=True)
        ]
    )
    dealt = dict(zip(*linear_sum_assignment(costs), strict=True))
    for row, (line, own) in enumerate(zip(lines, options, strict=True)):
        if row not in dealt or ids[dealt[row]] not in own:
            yield Match(routes[row].branches[0], "another line is matched to it too", False)
            continue
        branch = own[ids[dealt[row]]]
        rivals = [own[ids[c]] for c in _as_good(costs, row, dealt[row]) if ids[c] in own]
        if rivals:
            # With every circuit measured and all estimates alike, a swap changes no verdict.
            is_sure = all(_are_alike(branch, rival) for rival in rivals) or (
                len(lines) >= len(ids) and all(line.best for line in lines)
            )
            yield Match(branch, f"it could as well be {rivals[0].label}", is_sure)
        elif _is_other_circuit(line, branch):
            yield Match(branch, f"its name says circuit {line.circuit}", False)
        else:
            yield Match(branch)


def unlikeness(line: MeasuredLine, branch: Branch | None) -> float:
    if branch is None:
        return 2 * _OTHER_CIRCUIT
    is_other = bool(line.circuit and _circuit_of(branch) not in ("", line.circuit))
    return line.distance_to(branch) + _OTHER_CIRCUIT * is_other


def _circuit_of(branch: Branch) -> str:
    return branch.circuit_key or next(iter(circuits_in(branch.name)), "")


def _is_other_circuit(line: MeasuredLine, branch: Branch) -> bool:
    """Keys of different kinds, as "1" and "L6" are, may be two names of one circuit."""
    own, listed = line.circuit or "", _circuit_of(branch)
    is_alike = own[-1:].isdigit() and listed[-1:].isdigit() and own.isdigit() == listed.isdigit()
    return is_alike and own != listed


def _as_good(costs: np.ndarray, row: int, column: int) -> list[int]:
    """The other columns that this row could have, at nearly the same cost in all."""
    least = costs[linear_sum_assignment(costs)].sum()
    others = []
    for other in set(range(costs.shape[1])) - {column}:
        rest = np.delete(np.delete(costs, row, axis=0), other, axis=1)
        if costs[row, other] + rest[linear_sum_assignment(rest)].sum() < least + CLEARLY_NEARER:
            others.append(other)
    return others


def _are_alike(one: Branch, other: Branch) -> bool:
    own, others = (
        [*b.parameters, *b.zero_sequence, *b.reactors_mvar, b.series_capacitor_ohm]
        for b in (one, other)
    )
    return bool(np.allclose(own, others, rtol=_SAME_VALUES, atol=0, equal_nan=True))
