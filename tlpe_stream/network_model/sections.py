"""Joins the sections in which a model splits one line, at a change of conductor or a capacitor."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.network_model.branches import Branch

_MOST_SECTIONS = 8


def whole_lines(branches: Sequence[Branch], busy_buses: set[str]) -> list[Branch]:
    """Every run of branches through buses that hold nothing else."""
    leaving: dict[str, list[Branch]] = defaultdict(list)
    for branch in branches:
        for oriented in (branch, branch.reversed()):
            leaving[oriented.buses[0].id].append(oriented)
    joints = {bus: pair for bus, pair in leaving.items() if len(pair) == 2}
    joints = {bus: pair for bus, pair in joints.items() if bus not in busy_buses}
    runs = (run for starts in leaving.values() for first in starts for run in _runs(first, joints))
    return [_joined(run) for run in runs if _is_forwards(run)]


def _is_forwards(run: list[Branch]) -> bool:
    """Each run is met from both ends. This takes the one with the lower bus number first."""
    first, last = run[0].buses[0].id, run[-1].buses[1].id
    return (len(first), first) < (len(last), last)


def _runs(first: Branch, joints: dict[str, list[Branch]]) -> Iterator[list[Branch]]:
    run = [first]
    while len(run) < _MOST_SECTIONS and (pair := joints.get(run[-1].buses[1].id)):
        following = pair[0] if pair[1].id == run[-1].id else pair[1]
        if following.buses[1].id in (section.buses[0].id for section in run):
            return
        run = [*run, following]
        if any(section.parameters.x_ohm > 0 for section in run):
            yield run


def _joined(run: list[Branch]) -> Branch:
    """Reactors along the way are counted at the nearer end."""
    conductors = [section.parameters for section in run if section.parameters.x_ohm > 0]
    reactors_mvar = [mvar for section in run for mvar in section.reactors_mvar]
    return Branch(
        " + ".join(section.id for section in run),
        "",
        (run[0].buses[0], run[-1].buses[1]),
        run[0].circuit,
        _cascade(conductors),
        (sum(reactors_mvar[: len(run)]), sum(reactors_mvar[len(run) :])),
        -sum(min(section.parameters.x_ohm, 0.0) for section in run),
        len(run),
    )


def _cascade(sections: list[LineParameters]) -> LineParameters:
    """The pi section equivalent to several in a row, from the product of their ABCD matrices."""
    product = np.eye(2, dtype=complex)
    for r_ohm, x_ohm, b_siemens in sections:
        shunt = np.array([[1, 0], [0.5j * b_siemens, 1]])
        product = product @ shunt @ np.array([[1, complex(r_ohm, x_ohm)], [0, 1]]) @ shunt
    series = complex(product[0, 1])
    return LineParameters(series.real, series.imag, complex((product.trace() - 2) / series).imag)
