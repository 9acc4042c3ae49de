"""Finds the branches whose values no line could have, and those that a model lists twice."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.network_model.branches import Branch

# Tables give links within a station token values.
_SHORTEST_KM = 5.0
_LISTED_TWICE = "the model lists it twice, with different values"


def implausibility(parameters: LineParameters, length_km: float = math.nan) -> str:
    """Empty for values that a line or a cable could have. A b of 0 stands for "neglected"."""
    r, x, b = parameters
    if math.isnan(x):
        return "the model gives no x"
    if x < 0:
        return "its x is negative, as a series capacitor's is"
    if r < 0 or b < 0:
        return f"its {'r' if r < 0 else 'b'} is negative"
    if x > assumptions.X_RANGE_OHM[1]:
        return f"no line has an x of {x:.0f} ohm"
    least, most = assumptions.MODEL_X_OHM_PER_KM
    if length_km >= _SHORTEST_KM and not least <= x / length_km <= most:
        return f"no line has an x of {x / length_km:.2g} ohm/km"
    if r > assumptions.LARGEST_R_OVER_X * x:
        return f"its r of {r:.3g} ohm is too large for its x of {x:.3g} ohm"
    if b > 0 and (
        x * b > assumptions.LARGEST_X_TIMES_B
        or not assumptions.LEAST_SURGE_IMPEDANCE_OHM
        <= math.sqrt(x / b)
        <= assumptions.MODEL_LARGEST_SURGE_OHM
    ):
        return f"no line has a b of {b * 1e6:.4g} µS with an x of {x:.3g} ohm"
    return ""


def checked(branch: Branch, length_km: float = math.nan) -> Branch:
    if branch.is_jumper:
        return replace(branch, flaw=branch.flaw or "it has next to no impedance, as a switch has")
    flaw = branch.flaw or implausibility(branch.parameters, length_km) or _of_zero_sequence(branch)
    return replace(branch, flaw=flaw) if flaw else branch


def _of_zero_sequence(branch: Branch) -> str:
    (r0, x0, b0), (_, x, b) = branch.zero_sequence, branch.parameters
    least, most = assumptions.ZERO_OVER_POSITIVE
    for symbol, zero, positive in (("x", x0, x), ("b", b0, b)):
        if positive and (zero / positive < least or zero / positive > most):
            return f"its {symbol}0 is {zero / positive:.2g} times its {symbol}"
    return "its r0 is negative" if r0 < 0 else ""


def with_unique_ids(branches: Sequence[Branch]) -> list[Branch]:
    """A branch that is just repeated counts once. Others that share an id are numbered."""
    twins: dict[object, dict[tuple[str, str], Branch]] = defaultdict(dict)
    for branch in branches:
        either_way = "-".join(sorted(branch.id.split("-")))
        twins[_place(branch)].setdefault((either_way, _values(branch)), branch)
    by_id: dict[str, list[Branch]] = defaultdict(list)
    for entries in twins.values():
        do_differ = len({values for _, values in entries}) > 1
        for branch in entries.values():
            by_id[branch.id].append(replace(branch, flaw=_LISTED_TWICE) if do_differ else branch)
    return [branch for sharing in by_id.values() for branch in _numbered(sharing)]


def _place(branch: Branch) -> object:
    """Two entries with the same place describe one circuit."""
    return frozenset(branch.buses), branch.circuit or branch.id, branch.in_service


def _values(branch: Branch) -> str:
    """As text, in which one NaN equals another."""
    return str((*branch.parameters, *branch.zero_sequence, *sorted(branch.reactors_mvar)))


def _numbered(sharing: list[Branch]) -> Iterator[Branch]:
    """The id stays with a branch only if it is the one in service."""
    live = [branch for branch in sharing if branch.in_service] or sharing
    for number, branch in enumerate(sharing, 1):
        keeps_id = len(live) == 1 and branch is live[0]
        yield branch if keeps_id else replace(branch, id=f"{branch.id} ({number})")
