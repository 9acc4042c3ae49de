"""Chooses what to simulate: one line, several apart, or a meshed grid."""

from dataclasses import replace
from typing import Any, TypeAlias

from tlpe_adapters.batch import Batch
from tlpe_adapters.errors import InputError
from tlpe_stream.simulation import (
    Fleet,
    Load,
    Network,
    Scenario,
    SimulatedLine,
    Truth,
    in_operation,
    line_batch,
    varied_scenarios,
)
from tlpe_stream.simulation.fleet import end_settings, line_settings
from tlpe_stream.simulation.mesh import FEWEST_LINES, USUAL_LINES
from tlpe_stream.simulation.streams import channel_form


class PlainLine:
    """One line under the plain form's stations, FROM and TO."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.name = scenario, scenario.line.name
        self._line = SimulatedLine(scenario)

    def take(self, seconds: float) -> list[Batch]:
        samples = self._line.take(seconds)
        return [line_batch(samples, self.scenario.rate_fps)] if len(samples) else []

    def truths(self, elapsed_s: float, over_s: float) -> dict[str, Truth]:
        return {self.name: self._line.truth(elapsed_s, over_s)}

    def line_tables(self) -> list[dict[str, Any]]:
        scenario = self.scenario
        ends = {
            end: {
                "voltage": channel_form(end.upper(), "V", scenario.three_phase),
                "current": channel_form(end.upper(), "I", scenario.three_phase),
                **end_settings(scenario, end),
            }
            for end in ("from", "to")
        }
        needs_ends = scenario.three_phase or any(end_settings(scenario, end) for end in ends)
        return [{"name": self.name, **line_settings(scenario), **(ends if needs_ends else {})}]


Source: TypeAlias = PlainLine | Fleet | Network


def source_of(
    scenario: Scenario,
    equipment: dict[str, Any],
    lines: int | None,
    grid: bool,
    operations: tuple[str, ...] | None,
    duration_s: float,
) -> Source:
    """Of several lines apart, the first has the equipment and the events.

    With `operations`, even none, the sources yield to switching and the noise has a floor.
    """

    def operated(own: Scenario) -> Scenario:
        if operations is None:
            return own
        return in_operation(own, duration_s, operations, count if grid else None)

    count = lines or (USUAL_LINES if grid else 1)
    if scenario.neighbour_load and scenario.circuits == 1:
        raise InputError("--neighbour-flow: it needs a double circuit, as --line double-345 is.")
    if not grid and scenario.flow in ("wind", "solar", "tie") and scenario.load != Load():
        raise InputError(f"--flow {scenario.flow}: leave out --load, which shapes the daily flow.")
    if scenario.line.tower and count > 1:
        raise InputError(f"--line {scenario.line.name}: leave out --lines and --grid with this.")
    if grid:
        if equipment:
            raise InputError(
                "--grid: its lines have no taps, and no reactors or capacitors but by --operations."
            )
        if count < FEWEST_LINES:
            raise InputError(f"--grid: give --lines {FEWEST_LINES} or more.")
        return Network(operated(scenario), count)
    first, *others = varied_scenarios(count, scenario) if count > 1 else [scenario]
    first = operated(replace(first, line=replace(first.line, **equipment)))
    if others or first.circuits > 1:
        return Fleet([first, *(operated(replace(other, events=())) for other in others)])
    return PlainLine(first)
