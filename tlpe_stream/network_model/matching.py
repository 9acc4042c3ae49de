"""Decides which of a model's branches each line is, and says so where that is uncertain.

The values that are being checked cannot be what decides, or a wrong entry would be passed over
for some right one elsewhere. So names come first. The estimate then breaks ties, and places the
stations whose names say nothing.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.candidates import Candidates, MeasuredLine, Route, nearest_route
from tlpe_stream.network_model.circuits import Match, deal_circuits
from tlpe_stream.network_model.placing import place_the_rest

# Names that fit within this share of each other are a tie.
_NAME_TIE = 0.03
# Under this, part of a name is missing, and the estimate has to bear the match out.
_WHOLE_NAME = 0.8
# Among fewer lines, numbers could fit by chance, so the estimates must agree too.
_LINES_TO_TRUST_NUMBERS = 6


def match_lines(lines: Sequence[MeasuredLine], branches: Sequence[Branch]) -> dict[str, Match]:
    """By the line's name. A line that nothing points to a branch for is left out."""
    candidates, by_id = Candidates(branches), {branch.id: branch for branch in branches}
    routes: dict[int, Route] = {}
    numbered = _by_trusted_numbers(lines, candidates)
    for place, line in enumerate(lines):
        chosen = line.config.branch
        if chosen and not chosen.doubt and chosen.id in by_id:
            routes[place] = Route([_as_chosen(line, by_id[chosen.id], candidates)])
        elif found := candidates.by_name(line) or dict.fromkeys(numbered[place], 1.0):
            routes[place] = _best_named(line, found)
    place_the_rest(lines, candidates, routes)

    sharing: dict[frozenset[Bus], list[int]] = defaultdict(list)
    matches = {}
    for place, route in routes.items():
        if route.doubt:
            nearest = min(route.branches, key=lines[place].distance_to)
            matches[place] = Match(nearest, route.doubt, has_sure_values=False)
        else:
            sharing[frozenset(route.buses)].append(place)
    for places in sharing.values():
        circuits = deal_circuits([lines[p] for p in places], [routes[p] for p in places])
        matches.update(zip(places, circuits, strict=True))
    return {lines[place].config.name: match for place, match in matches.items()}


def _as_chosen(line: MeasuredLine, branch: Branch, candidates: Candidates) -> Branch:
    if line.config.branch and line.config.branch.from_bus:
        return branch.reversed() if line.config.branch.reversed else branch
    return candidates.turned(line, branch)


def _by_trusted_numbers(
    lines: Sequence[MeasuredLine], candidates: Candidates
) -> list[list[Branch]]:
    """Numbers in names are taken for bus numbers only if that works for most lines."""
    found = [candidates.by_number(line) for line in lines]
    is_many = len(lines) >= _LINES_TO_TRUST_NUMBERS
    borne_out = sum(
        bool(branches) if is_many else any(map(line.agrees_with, branches))
        for line, branches in zip(lines, found, strict=True)
    )
    return found if 2 * borne_out >= len(lines) else [[] for _ in lines]


def _best_named(line: MeasuredLine, shares: dict[Branch, float]) -> Route:
    best = max(shares.values())
    route = nearest_route(line, [branch for branch in shares if shares[branch] > best - _NAME_TIE])
    if not route.doubt and best < _WHOLE_NAME and not any(map(line.agrees_with, route.branches)):
        return replace(route, doubt="the names fit only in part, and no estimate bears them out")
    return route
