"""Joins the sections in which a model splits one line, at a change of conductor or a capacitor."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.network_model.branches import Branch

_MOST_SECTIONS = 8


def whole_lines(
    branches: Sequence[Branch], busy_buses: set[str], reactors_mvar: Mapping[str, float]
) -> list[Branch]:
    """Every run of branches through buses that hold nothing else but reactors."""
    leaving: dict[str, list[Branch]] = defaultdict(list)
    for branch in _without_bypasses(branches):
        for oriented in (branch, branch.reversed()):
            leaving[oriented.buses[0].id].append(oriented)
    joints = {}
    for bus, all_of in leaving.items():
        pair = all_of if len(all_of) == 2 else [branch for branch in all_of if branch.in_service]
        if len(pair) == 2 and bus not in busy_buses:
            joints[bus] = pair
    runs = (run for starts in leaving.values() for first in starts for run in _runs(first, joints))
    return [_joined(run, reactors_mvar) for run in runs if _is_forwards(run)]


def _without_bypasses(branches: Sequence[Branch]) -> Iterator[Branch]:
    """A capacitor and the switch across it are one section: the capacitor, if it is in service."""
    parallel: dict[frozenset[str], list[Branch]] = defaultdict(list)
    for branch in branches:
        parallel[frozenset(bus.id for bus in branch.buses)].append(branch)
    for group in parallel.values():
        capacitors = list(filter(_is_capacitor, group))
        closed = [branch for branch in group if branch.is_jumper and branch.in_service]
        if len(capacitors) != 1 or any(map(_is_conductor, group)):
            yield from group
        elif not closed:
            yield capacitors[0]
        elif capacitors[0].in_service:
            yield replace(capacitors[0], remark="the model has its series capacitor bypassed")
        else:
            ohm = -capacitors[0].parameters.x_ohm
            yield replace(
                closed[0], remark=f"a series capacitor of {ohm:.4g} ohm is out of service"
            )


def _is_capacitor(branch: Branch) -> bool:
    return branch.parameters.x_ohm < 0 and not branch.is_jumper


def _is_conductor(branch: Branch) -> bool:
    return branch.parameters.x_ohm > 0 and not branch.is_jumper


def _is_forwards(run: list[Branch]) -> bool:
    """Each run is met from both ends. This takes the one with the lower bus number first."""
    first, last = run[0].buses[0].id, run[-1].buses[1].id
    return (len(first), first) < (len(last), last)


def _runs(first: Branch, joints: dict[str, list[Branch]]) -> Iterator[list[Branch]]:
    run = [first]
    while len(run) < _MOST_SECTIONS and (pair := joints.get(run[-1].buses[1].id)):
        following, *others = (branch for branch in pair if branch.id != run[-1].id)
        if others or following.buses[1].id in (section.buses[0].id for section in run):
            return
        run = [*run, following]
        if any(map(_is_conductor, run)):
            yield run


def _joined(run: list[Branch], at_buses_mvar: Mapping[str, float]) -> Branch:
    """Reactors along the way are counted at the nearer end."""
    conductors = [section for section in run if section.parameters.x_ohm > 0]
    half_ohm = sum(section.parameters.x_ohm for section in conductors) / 2
    reactors_mvar, so_far_ohm = [0.0, 0.0], 0.0
    for section in run:
        between_mvar = at_buses_mvar.get(section.buses[0].id, 0) if section is not run[0] else 0
        reactors_mvar[so_far_ohm > half_ohm] += section.reactors_mvar[0] + between_mvar
        so_far_ohm += max(section.parameters.x_ohm, 0)
        reactors_mvar[so_far_ohm > half_ohm] += section.reactors_mvar[1]
    return Branch(
        " + ".join(section.id for section in run),
        "",
        (run[0].buses[0], run[-1].buses[1]),
        next(filter(_is_conductor, run)).circuit,
        _cascade([section.parameters for section in conductors]),
        (reactors_mvar[0], reactors_mvar[1]),
        -sum(section.parameters.x_ohm for section in filter(_is_capacitor, run)),
        len(run),
        in_service=all(section.in_service for section in run),
        flaw=next((section.flaw for section in run if section.flaw), ""),
        remark="; ".join(dict.fromkeys(section.remark for section in run if section.remark)),
    )


def _cascade(sections: list[LineParameters]) -> LineParameters:
    """The pi section equivalent to several in a row, from the product of their ABCD matrices."""
    product = np.eye(2, dtype=complex)
    for r_ohm, x_ohm, b_siemens in np.nan_to_num(sections):
        shunt = np.array([[1, 0], [0.5j * b_siemens, 1]])
        product = product @ shunt @ np.array([[1, complex(r_ohm, x_ohm)], [0, 1]]) @ shunt
    series = complex(product[0, 1])
    r_ohm = math.nan if any(math.isnan(section.r_ohm) for section in sections) else series.real
    return LineParameters(r_ohm, series.imag, complex((product.trace() - 2) / series).imag)
