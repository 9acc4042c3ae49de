"""What is measured at each bus of a mesh. The buses take turns at the arrangements below."""

from dataclasses import dataclass
from typing import NamedTuple

from tlpe_stream.simulation.mesh import Mesh

LOAD_CURRENT = "I-LOAD"
"""All else that leaves a bus. With it, the bus's currents sum to zero."""


class _Arrangement(NamedTuple):
    has_bus_voltage: bool
    has_copy: bool
    """The first line's voltage channel repeats the bus's. Other lines have their own, line-side."""
    measures_load: bool


_ARRANGEMENTS = (
    _Arrangement(has_bus_voltage=True, has_copy=False, measures_load=True),
    _Arrangement(has_bus_voltage=False, has_copy=False, measures_load=False),
    _Arrangement(has_bus_voltage=True, has_copy=False, measures_load=True),
    _Arrangement(has_bus_voltage=True, has_copy=True, measures_load=False),
    _Arrangement(has_bus_voltage=False, has_copy=False, measures_load=True),
)


@dataclass(frozen=True)
class Point:
    """A channel of a substation's PMU."""

    bus: int
    name: str
    """V-L03 and I-L03 for a line, V-BUS or LOAD_CURRENT."""
    terminal: tuple[int, int] | None = None
    """The line's number and end."""
    copy_of: str | None = None

    @property
    def is_voltage(self) -> bool:
        return self.name.startswith("V")


def points_at(mesh: Mesh, bus: int) -> list[Point]:
    arrangement = _ARRANGEMENTS[bus % len(_ARRANGEMENTS)]
    points = [Point(bus, "V-BUS")] if arrangement.has_bus_voltage else []
    for place, terminal in enumerate(mesh.lines_at(bus)):
        name = mesh.lines[terminal[0]].name
        copy_of = "V-BUS" if arrangement.has_copy and place == 0 else None
        points += [Point(bus, f"V-{name}", terminal, copy_of), Point(bus, f"I-{name}", terminal)]
    if arrangement.measures_load:
        points.append(Point(bus, LOAD_CURRENT))
    return points
