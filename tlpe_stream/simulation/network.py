"""A meshed grid as its PMUs report it, with the configuration that reads it and the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tlpe_adapters.batch import Batch
from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.simulation.conditions import Moments
from tlpe_stream.simulation.events import Effects
from tlpe_stream.simulation.fleet import end_settings, line_settings
from tlpe_stream.simulation.instruments import Instrument
from tlpe_stream.simulation.mesh import USUAL_LINES, Mesh
from tlpe_stream.simulation.meshed_lines import MeshedLines
from tlpe_stream.simulation.meter import Meter, chunk_spans
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.streams import StreamMap, sent_rows
from tlpe_stream.simulation.substations import LOAD_CURRENT, Point, points_at
from tlpe_stream.simulation.truth import Truth, seconds_before, truth_of


class Network:
    """Buses B01, B02... are stations, joined by lines L01, L02... The scenario's `line` is unused.

    Events and `gains` name a VT or CT as "B01/V-L01", without a phase's letter.
    """

    def __init__(
        self,
        scenario: Scenario,
        lines: int | None = None,
        streams: int = 1,
        buses: int | None = None,
        stations: Sequence[str] = (),
    ) -> None:
        self.mesh = Mesh(scenario, lines or len(scenario.grid_lines) or USUAL_LINES, buses)
        if stations:
            self.mesh.name_after(stations)
        self.scenario = scenario = replace(scenario, line=self.mesh.lines[0])
        self._lines = MeshedLines(scenario, self.mesh)
        self._points = [p for bus in range(len(self.mesh.buses)) for p in points_at(self.mesh, bus)]
        self._measured = [point for point in self._points if point.copy_of is None]
        self.copies = {self._label(p): self._source(p) for p in self._points if p.copy_of}
        """The instrument that each copied channel repeats."""
        instruments = [
            Instrument(self._label(p), self.mesh.buses[p.bus], p.is_voltage, scenario.line.amperes)
            for p in self._measured
        ]
        self._columns = {t.channel: column for column, t in enumerate(instruments)}
        self._meter = Meter(scenario, instruments, self._true_phasors)
        self._stream_map = StreamMap()
        self._named = {point: self._connect(point) for point in self._points}
        self._stream_map.deal(streams, scenario)
        self.layouts = self._stream_map.layouts

    @property
    def elapsed_s(self) -> float:
        return self._meter.elapsed_s

    def take(self, seconds: float) -> list[Batch]:
        """The next stretch of data, one batch for each stream."""
        scenario, frames = self.scenario, self._meter.take(seconds)
        return self._stream_map.batches(
            scenario.start_s + frames.elapsed_s,
            sent_rows(frames, scenario),
            frames.frequency_hz if scenario.frequency_channel else None,
        )

    def batches(self, seconds: float, chunk_s: float = 10.0) -> Iterator[Batch]:
        """The next stretch of data, however long, in bounded memory."""
        for span_s in chunk_spans(seconds, chunk_s):
            yield from self.take(span_s)

    def line_tables(self) -> list[dict[str, Any]]:
        """The configuration's [[lines]]."""
        tables = []
        for number, own in enumerate(self._lines.scenarios):
            v_from, i_from, v_to, i_to = (self._named[point] for point in self._ends(number))
            ends = {
                "from": {"voltage": v_from, "current": i_from, **end_settings(own, "from")},
                "to": {"voltage": v_to, "current": i_to, **end_settings(own, "to")},
            }
            tables.append({"name": own.line.name, **ends, **line_settings(own)})
        return tables

    def bus_tables(self) -> list[dict[str, Any]]:
        """The configuration's [[buses]]."""
        tables = []
        for bus, name in enumerate(self.mesh.buses):
            points = [point for point in self._points if point.bus == bus]
            table = {"name": name, "voltages": [self._named[p] for p in points if p.is_voltage]}
            if any(point.name == LOAD_CURRENT for point in points):
                table["currents"] = [self._named[p] for p in points if not p.is_voltage]
            tables.append(table)
        return tables

    def gains(self, elapsed_s: float | None = None) -> dict[str, Complexes]:
        """Each channel's reading over its truth at a time (by default now), by phase or as one."""
        gains = self._meter.gains(self.elapsed_s if elapsed_s is None else elapsed_s)
        return {self._label(p): gains[:, self._columns[self._source(p)]] for p in self._points}

    def truths(self, elapsed_s: float | None = None, over_s: float = 0.0) -> dict[str, Truth]:
        """Every line's, as `SimulatedLine.truth` gives it."""
        elapsed_s = self.elapsed_s if elapsed_s is None else elapsed_s
        numbers, gains = range(len(self.mesh.lines)), self.gains(elapsed_s)
        _, _, lines = self._lines.solve(seconds_before(elapsed_s, over_s), elapsed_s, numbers)
        truths = {}
        for number, circuit in enumerate(self._lines.circuits):
            own = np.array([gains[self._label(point)] for point in self._ends(number)]).T
            truths[circuit.line.name] = truth_of(circuit, *lines[number], own)
        return truths

    def _true_phasors(self, time_s: Floats, effects: Effects) -> tuple[Moments, Complexes]:
        numbers = range(len(self.mesh.lines))
        moments, voltages, lines = self._lines.solve(time_s, effects.time_s, numbers)
        phasors = np.zeros((self.scenario.phases, len(self._measured), len(time_s)), complex)
        for column, point in enumerate(self._measured):
            if point.terminal:
                terminals = lines[point.terminal[0]].terminals
                values = terminals.voltages if point.is_voltage else terminals.currents
                phasors[:, column] = values[:, point.terminal[1]]
            elif point.is_voltage:
                phasors[:, column] = voltages[point.bus]
            else:
                for number, end in self.mesh.lines_at(point.bus):
                    phasors[:, column] -= lines[number].terminals.currents[:, end]
        return moments, phasors

    def _ends(self, number: int) -> list[Point]:
        """A line's points, in the order of CHANNELS."""
        return [
            point for end in (0, 1) for point in self._points if point.terminal == (number, end)
        ]

    def _connect(self, point: Point) -> str | list[str]:
        first_row = self.scenario.phases * self._columns[self._source(point)]
        station, three_phase = self.mesh.buses[point.bus], self.scenario.three_phase
        return self._stream_map.connect(station, point.name, first_row, three_phase, point.bus)

    def _label(self, point: Point) -> str:
        return f"{self.mesh.buses[point.bus]}/{point.name}"

    def _source(self, point: Point) -> str:
        return f"{self.mesh.buses[point.bus]}/{point.copy_of or point.name}"
