"""Decides which of a model's branches each line is, and says so where that is uncertain.

The values that are being checked cannot be what decides, or a wrong entry would be passed over
for some right one elsewhere. So names come first. The estimate then breaks ties, and places the
stations whose names say nothing.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.candidates import (
    Candidates,
    MeasuredLine,
    NameFit,
    Route,
    nearest_route,
)
from tlpe_stream.network_model.circuits import Match, deal_circuits, unlikeness
from tlpe_stream.network_model.placing import place_the_rest

# Names that fit within this share of each other are a tie.
_NAME_TIE = 0.03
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
        elif found := candidates.by_name(line) or dict.fromkeys(numbered[place], NameFit()):
            routes[place] = _best_named(line, found, candidates)
    place_the_rest(lines, candidates, routes)

    sharing: dict[frozenset[Bus], list[int]] = defaultdict(list)
    matches = {}
    for place, route in routes.items():
        if route.doubt:
            nearest = min(route.branches, key=partial(unlikeness, lines[place]))
            matches[place] = Match(nearest, route.doubt, has_sure_values=False)
        else:
            sharing[frozenset(route.buses)].append(place)
    for places in sharing.values():
        circuits = deal_circuits([lines[p] for p in places], [routes[p] for p in places])
        matches.update(zip(places, circuits, strict=True))
    return {lines[p].config.name: _vetted(lines[p], match) for p, match in matches.items()}


def why_unmatched(lines: Sequence[MeasuredLine], branches: Sequence[Branch]) -> dict[str, str]:
    """By name, for those lines whose two stations the model has."""
    if not lines:
        return {}
    candidates = Candidates(branches)
    return {line.config.name: why for line in lines if (why := candidates.why_none(line))}


def _vetted(line: MeasuredLine, match: Match) -> Match:
    """An objection to the branch stands until the user has seen it and removed the doubt."""
    branch, chosen = match.branch, line.config.branch
    if not branch.objection:
        return match
    if chosen and chosen.id == branch.id and not chosen.doubt:
        is_typed = not chosen.from_bus
        if is_typed or branch.objection in chosen.note:
            return match
    return Match(branch, "; ".join(filter(None, (match.doubt, branch.objection))), False)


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


def _best_named(line: MeasuredLine, fits: dict[Branch, NameFit], candidates: Candidates) -> Route:
    best = max(fit.share for fit in fits.values())
    route = nearest_route(line, [b for b, fit in fits.items() if fit.share > best - _NAME_TIE])
    fit = fits[route.branches[0]]
    if fit.rival:
        return replace(route, doubt=f"its names fit the station {fit.rival.names[0]} better")
    # The currents of a line in sections may be named after the first section at each end.
    if route.branches[0].sections == 1 and (
        other := candidates.other_line_named(line, route.branches[0])
    ):
        return replace(route, doubt=f"one of its currents is named after {other.label}")
    if not (route.doubt or fit.is_whole or any(map(line.agrees_with, route.branches))):
        return replace(route, doubt="the names fit only in part, and no estimate bears them out")
    return route
