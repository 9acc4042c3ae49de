"""Finds the buses of stations whose names say nothing, from how their lines join up."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from tlpe_stream.network_model.branches import Branch, Bus
from tlpe_stream.network_model.candidates import Candidates, MeasuredLine, Route, nearest_route


def place_the_rest(
    lines: Sequence[MeasuredLine], candidates: Candidates, routes: dict[int, Route]
) -> None:
    """Works outwards from the stations whose buses are known."""
    unsure = [p for p in range(len(lines)) if p not in routes or routes[p].doubt]
    alike = {place: candidates.by_estimate(lines[place]) for place in unsure}
    buses_at = _meeting_points(lines, alike)
    placed = {
        place: route
        for place, route in routes.items()
        if not route.doubt and candidates.direction(lines[place], route.branches[0]) > 0
    }
    while unsure:
        for place, route in placed.items():
            for station, bus in zip(lines[place].places, route.buses, strict=True):
                if station:
                    buses_at[station].add(bus)
        placed = {p: found for p in unsure if (found := _from(buses_at, lines[p], candidates))}
        if not placed:
            break
        routes.update(placed)
        unsure = [place for place in unsure if place not in placed]
    for place in unsure:
        if place not in routes and (
            guess := _guess(lines[place], alike[place], buses_at, candidates)
        ):
            routes[place] = guess


def _meeting_points(
    lines: Sequence[MeasuredLine], alike: dict[int, list[Branch]]
) -> dict[str, set[Bus]]:
    """One estimate may fit a branch by chance. Two at one station hardly fit two at one bus."""
    votes: dict[str, dict[Bus, list[tuple[str, set[Bus]]]]] = defaultdict(lambda: defaultdict(list))
    for place, branches in alike.items():
        stations = lines[place].places
        for station, far_station in (stations, stations[::-1]):
            far_buses: dict[Bus, set[Bus]] = defaultdict(set)
            for branch in branches:
                for bus, far_bus in (branch.buses, branch.buses[::-1]):
                    far_buses[bus].add(far_bus)
            for bus, reached in far_buses.items():
                votes[station][bus].append((far_station, reached))
    buses_at: dict[str, set[Bus]] = defaultdict(set)
    for station, by_bus in votes.items():
        support = Counter({bus: _distinct_routes(by_bus[bus]) for bus in by_bus})
        (bus, most), *others = support.most_common(2)
        if station and most >= 2 and not (others and others[0][1] == most):
            buses_at[station].add(bus)
    return buses_at


def _distinct_routes(votes: list[tuple[str, set[Bus]]]) -> int:
    far_stations, far_buses = {v[0] for v in votes}, {bus for v in votes for bus in v[1]}
    return min(len(far_stations), len(far_buses))


def _known_buses(buses_at: dict[str, set[Bus]], line: MeasuredLine) -> list[list[Bus]]:
    """For each end, those of its station that are at the line's voltage."""
    at_level = (filter(line.is_at_level_of, buses_at[station]) for station in line.places)
    return [sorted(buses, key=lambda bus: bus.id) for buses in at_level]


def _leaving(
    buses_at: dict[str, set[Bus]], line: MeasuredLine, candidates: Candidates
) -> list[Branch]:
    near, far = _known_buses(buses_at, line)
    if near:
        branches = [branch for bus in near for branch in candidates.leaving(line, bus)]
        return [branch for branch in branches if not far or branch.buses[1] in far]
    return [branch.reversed() for bus in far for branch in candidates.leaving(line, bus)]


def _from(
    buses_at: dict[str, set[Bus]], line: MeasuredLine, candidates: Candidates
) -> Route | None:
    """With one end placed, the estimate has to agree. With both, it may be what is wrong."""
    branches = _leaving(buses_at, line, candidates)
    if not all(_known_buses(buses_at, line)):
        branches = list(filter(line.agrees_with, branches))
    named = candidates.stations_named(line)
    branches = [branch for branch in branches if not _contradicts(named, branch)]
    route = nearest_route(line, branches) if branches else None
    return route if route and not route.doubt else None


def _contradicts(named: list[set[Bus]], branch: Branch) -> bool:
    """The line names two stations of the model, and this branch goes elsewhere."""
    return len(named) >= 2 and any(buses.isdisjoint(branch.buses) for buses in named)


def _guess(
    line: MeasuredLine, alike: list[Branch], buses_at: dict[str, set[Bus]], candidates: Candidates
) -> Route | None:
    if line.best and (leaving := _leaving(buses_at, line, candidates)):
        return replace(
            nearest_route(line, leaving), doubt="only one of its stations could be placed"
        )
    if alike:
        return replace(
            nearest_route(line, alike), doubt="only the estimate points to it, and no name"
        )
    return None
