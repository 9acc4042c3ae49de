"""Draws days of ordinary operation, none of which deserves an alert. Every figure is assumed."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tlpe_stream.estimation.line_model import ENDS, End
from tlpe_stream.simulation import events
from tlpe_stream.simulation.lines import Line
from tlpe_stream.simulation.mesh import Mesh
from tlpe_stream.simulation.noise import NO_NOISE, PolarNoise
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.wander import log_uniform

OPERATIONS = ("reactors", "capacitor", "outages", "voltage_steps", "gaps")

_MINUTE_S, _HOUR_S, _DAY_S = 60.0, 3600.0, 86400.0
_FLOOR_V, _FLOOR_A = 5.0, 0.1

_GRID_SHARE_WITH_REACTORS = 2 / 3
_REACTORS_AT_THE_ENDS = ((0, 1), (1, 0), (1, 1), (0, 2), (2, 1))
_SHARE_OF_CHARGING = (0.15, 0.35)
_SECOND_OVER_FIRST = (0.4, 0.75)
_HABITS = {"nightly": 0.6, "irregular": 0.2, "fixed": 0.2}
_OUT_AT_HOUR, _IN_AT_HOUR = (5.0, 9.0), (19.0, 24.0)
_IRREGULAR_S = (_HOUR_S, 24 * _HOUR_S)

_GRID_SHARE_WITH_CAPACITOR = 1 / 6
_SHARE_OF_REACTANCE = (0.25, 0.5)
_BETWEEN_BYPASSES_S = (6 * _HOUR_S, 3 * _DAY_S)
_BYPASS_S = (5 * _MINUTE_S, 8 * _HOUR_S)

_BETWEEN_OUTAGES_S = (_DAY_S, 5 * _DAY_S)
_BETWEEN_A_GRIDS_OUTAGES_S = (_HOUR_S, 12 * _HOUR_S)
_DEAD_S = (_HOUR_S, 12 * _HOUR_S)
_ONE_END_S = (_MINUTE_S, _HOUR_S)

_BETWEEN_VOLTAGE_STEPS_S = (2 * _HOUR_S, 24 * _HOUR_S)
_RISE = (0.003, 0.012)

_BETWEEN_GAPS_S = (6 * _HOUR_S, 2 * _DAY_S)
_GAP_S = (10.0, _HOUR_S)


def in_operation(
    scenario: Scenario,
    seconds: float,
    operations: Collection[str] = OPERATIONS,
    grid_lines: int | None = None,
) -> Scenario:
    """The scenario with the equipment and the events of some of OPERATIONS, drawn from its seed.

    Its sources yield to switching, and its polar noise has a floor. A line keeps the equipment that
    it has. With `grid_lines`, it is for a `Network` of so many. Fewer seconds give the beginning
    of the same days.
    """
    if unknown := set(operations) - set(OPERATIONS):
        raise ValueError(f"no such operations: {sorted(unknown)}")
    scenario = replace(scenario, grid=replace(scenario.grid, is_stiff=False))
    mesh = Mesh(scenario, grid_lines) if grid_lines else None
    operator = _Operator(scenario, seconds, mesh)
    draws = {
        "reactors": operator.switch_reactors,
        "capacitor": operator.bypass_capacitors,
        "outages": operator.take_lines_out,
        "voltage_steps": operator.step_voltages,
        "gaps": operator.lose_data,
    }
    drawn = [event for name in OPERATIONS if name in operations for event in draws[name]()]
    noise = scenario.noise
    if isinstance(noise, PolarNoise) and noise != NO_NOISE:
        noise = replace(noise, floor_v=noise.floor_v or _FLOOR_V, floor_a=noise.floor_a or _FLOOR_A)
    return replace(
        scenario,
        line=operator.lines[0],
        grid_lines=tuple(operator.lines) if mesh else (),
        noise=noise,
        events=(*scenario.events, *sorted(drawn, key=lambda event: event.at_s)),
    )


def outage(
    at_s: float,
    dead_s: float,
    first: End = "to",
    before_s: float = 600.0,
    after_s: float = 600.0,
    line: str | None = None,
) -> tuple[events.EndOpen, events.EndOpen]:
    """The `first` end opens some time before the other, and closes some time after it."""
    other = ENDS[1 - ENDS.index(first)]
    return (
        events.EndOpen(at_s, first, lasts_s=before_s + dead_s + after_s, line=line),
        events.EndOpen(at_s + before_s, other, lasts_s=dead_s, line=line),
    )


class _Operator:
    """Draws the events of a lone line or a mesh. It gives `lines` the equipment that they need."""

    def __init__(self, scenario: Scenario, seconds: float, mesh: Mesh | None) -> None:
        self._scenario, self._seconds, self._mesh = scenario, seconds, mesh
        self.lines = mesh.lines if mesh else [scenario.line]
        self._names = [line.name if mesh else None for line in self.lines]
        self._stations: Sequence[str] = mesh.buses if mesh else ENDS

    def switch_reactors(self) -> Iterator[events.Event]:
        """A line's first reactor is never fixed."""
        for number in self._chosen(self._random(0), _GRID_SHARE_WITH_REACTORS):
            line = self.lines[number] = _with_reactors(self.lines[number], self._random(1, number))
            for place, (end, unit) in enumerate(line.reactors_mvar):
                random = self._random(2, number, place)
                habit = random.choice(list(_HABITS), p=list(_HABITS.values()))
                if habit == "fixed" and place:
                    continue
                is_irregular = habit == "irregular"
                spans = (
                    self._spans(random, _IRREGULAR_S, _IRREGULAR_S)
                    if is_irregular
                    else self._daytimes(random)
                )
                for at_s, lasts_s in spans:
                    yield events.ReactorOut(
                        at_s, end, unit, lasts_s=lasts_s, line=self._names[number]
                    )

    def bypass_capacitors(self) -> Iterator[events.Event]:
        for number in self._chosen(self._random(3), _GRID_SHARE_WITH_CAPACITOR):
            self.lines[number] = _with_capacitor(self.lines[number], self._random(4, number))
            spans = self._spans(self._random(5, number), _BETWEEN_BYPASSES_S, _BYPASS_S)
            for at_s, lasts_s in spans:
                yield events.CapacitorBypassed(at_s, lasts_s=lasts_s, line=self._names[number])

    def take_lines_out(self) -> Iterator[events.Event]:
        """A grid's take turns. One that cannot be spared just then misses its turn."""
        random, closed_s = self._random(6), 0.0
        between_s = _BETWEEN_A_GRIDS_OUTAGES_S if self._mesh else _BETWEEN_OUTAGES_S
        for number in itertools.cycle(random.permutation(len(self.lines))):
            at_s = closed_s + log_uniform(random, between_s)
            if at_s >= self._seconds:
                return
            dead_s, first = log_uniform(random, _DEAD_S), ENDS[random.integers(2)]
            before_s, after_s = (log_uniform(random, _ONE_END_S) for _ in range(2))
            openings = outage(at_s, dead_s, first, before_s, after_s, self._names[number])
            closed_s = openings[0].until_s
            if not self._mesh or self._mesh.can_spare(number, at_s, closed_s):
                yield from openings

    def step_voltages(self) -> Iterator[events.Event]:
        """Each is taken back before the next at that station."""
        for number, station in enumerate(self._stations):
            random = self._random(7, number)
            for at_s, lasts_s in self._spans(random, *[_BETWEEN_VOLTAGE_STEPS_S] * 2):
                rise = float(random.choice([-1, 1]) * random.uniform(*_RISE))
                yield events.VoltageStep(at_s, station, rise, lasts_s=lasts_s)

    def lose_data(self) -> Iterator[events.Event]:
        """Of all stations or of one, equally often."""
        random = self._random(8)
        for at_s, lasts_s in self._spans(random, _BETWEEN_GAPS_S, _GAP_S):
            end = "both" if random.integers(2) else str(random.choice(self._stations))
            yield events.DataLoss(at_s, end=end, lasts_s=lasts_s)

    def _random(self, *stream: int) -> Generator:
        return np.random.default_rng([self._scenario.seed, 600, *stream])

    def _chosen(self, random: Generator, share: float) -> list[int]:
        """That share of a grid's lines, or the lone one."""
        count = len(self.lines)
        return sorted(random.permutation(count)[: math.ceil(share * count)].tolist())

    def _spans(
        self, random: Generator, between_s: tuple[float, float], lasting_s: tuple[float, float]
    ) -> Iterator[tuple[float, float]]:
        """When each begins, and how long it lasts."""
        at_s = random.random() * log_uniform(random, between_s)
        while at_s < self._seconds:
            lasts_s = log_uniform(random, lasting_s)
            yield at_s, lasts_s
            at_s += lasts_s + log_uniform(random, between_s)

    def _daytimes(self, random: Generator) -> Iterator[tuple[float, float]]:
        first_midnight_s = -(self._scenario.start_hour % 24) * _HOUR_S
        for midnight_s in np.arange(first_midnight_s, self._seconds, _DAY_S).tolist():
            at_s = max(0.0, midnight_s + random.uniform(*_OUT_AT_HOUR) * _HOUR_S)
            until_s = midnight_s + random.uniform(*_IN_AT_HOUR) * _HOUR_S
            if at_s < min(until_s, self._seconds):
                yield at_s, until_s - at_s


def _with_reactors(line: Line, random: Generator) -> Line:
    if line.reactors_mvar:
        return line
    ratings: dict[str, Any] = {}
    for end, count in zip(ENDS, random.choice(_REACTORS_AT_THE_ENDS), strict=True):
        mvar = random.uniform(*_SHARE_OF_CHARGING) * line.b_siemens * line.nominal_kv**2
        if count:
            ratings[f"{end}_reactor_mvar"] = _rounded(mvar)
        if count == 2:
            second_mvar = mvar * random.uniform(*_SECOND_OVER_FIRST)
            ratings[f"{end}_second_reactor_mvar"] = _rounded(second_mvar)
    return replace(line, **ratings)


def _with_capacitor(line: Line, random: Generator) -> Line:
    if line.series_capacitor_ohm:
        return line
    ohm = _rounded(random.uniform(*_SHARE_OF_REACTANCE) * line.x_ohm)
    place: Any = str(random.choice(["from", "middle", "to"]))
    return replace(line, series_capacitor_ohm=ohm, capacitor_at=place)


def _rounded(rating: float) -> float:
    """To two digits, as on a nameplate."""
    return float(f"{rating:.2g}")
