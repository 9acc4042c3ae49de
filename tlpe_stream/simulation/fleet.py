"""Many simulated lines, each between sources of its own."""

import copy
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tlpe_adapters.batch import Batch
from tlpe_stream.simulation.lines import OTHER_LINES, PAPER_LINES
from tlpe_stream.simulation.meter import chunk_spans
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.simulated_line import SimulatedLine
from tlpe_stream.simulation.streams import StreamMap, sent_rows
from tlpe_stream.simulation.truth import Truth


def varied_scenarios(count: int, like: Scenario) -> list[Scenario]:
    """Different lines of one grid, named line-1, line-2 and so on, otherwise like a scenario."""
    random = np.random.default_rng([like.seed, 300])
    templates = itertools.cycle(PAPER_LINES + OTHER_LINES)
    scenarios = []
    for number in range(1, count + 1):
        line = next(templates)
        length = random.uniform(0.8, 1.2)
        line = replace(
            line,
            name=f"line-{number}",
            r_ohm=round(line.r_ohm * length, 3),
            x_ohm=round(line.x_ohm * length, 2),
            b_siemens=round(line.b_siemens * length, 7),
        )
        seed = int(random.integers(2**62))
        scenarios.append(
            replace(like, line=line, seed=seed, grid=replace(like.grid, seed=like.seed))
        )
    return scenarios


class Fleet:
    """Lines with one rate and one start, whose stations are dealt into streams.

    A line has stations NAME-F and NAME-T, with channels V and I, or VA to IC. Lines that name a
    `from_bus` share one station, named after the bus, with a current for each and the first
    line's voltage. The to end of a line named in `single_ended` has no PMU. A second circuit is
    the line NAME-2.
    """

    def __init__(
        self, scenarios: Sequence[Scenario], streams: int = 1, single_ended: Collection[str] = ()
    ) -> None:
        self.lines = {s.line.name: SimulatedLine(s) for s in _on_shared_buses(scenarios)}
        self.scenario = scenarios[0]
        self._stream_map = StreamMap()
        self._tables: list[dict[str, Any]] = []
        self._circuits: dict[str, tuple[SimulatedLine, int]] = {}
        row = 0
        for number, line in enumerate(self.lines.values()):
            scenario = line.scenario
            names = [scenario.line.name, f"{scenario.line.name}-2"][: scenario.circuits]
            for circuit, name in enumerate(names):
                self._circuits[name] = line, circuit
                table = {"name": name, "from": self._connect(scenario, name, "from", row, number)}
                row += 6 if scenario.three_phase else 2
                if name not in single_ended:
                    table["to"] = self._connect(scenario, name, "to", row, number)
                    coupled = {"coupled_with": [names[1 - circuit]]} if len(names) > 1 else {}
                    self._tables.append(table | line_settings(scenario) | coupled)
                row += 6 if scenario.three_phase else 2
        self._stream_map.deal(streams, self.scenario)
        self.layouts = self._stream_map.layouts

    def take(self, seconds: float) -> list[Batch]:
        """The next stretch of data, one batch for each stream. Lost frames are marked absent."""
        taken = [(line.meter.take(seconds), line.scenario) for line in self.lines.values()]
        frequency_hz = np.concatenate([frames.frequency_hz for frames, _ in taken])
        return self._stream_map.batches(
            self.scenario.start_s + taken[0][0].elapsed_s,
            np.concatenate([sent_rows(*frames) for frames in taken]),
            frequency_hz if self.scenario.frequency_channel else None,
        )

    def batches(self, seconds: float, chunk_s: float = 2.0) -> Iterator[Batch]:
        """The next stretch of data, however long, in bounded memory."""
        for span_s in chunk_spans(seconds, chunk_s):
            yield from self.take(span_s)

    def line_tables(self) -> list[dict[str, Any]]:
        """The configuration's [[lines]] for the lines that have both ends measured."""
        return copy.deepcopy(self._tables)

    def truth(self, name: str, elapsed_s: float | None = None, over_s: float = 0.0) -> Truth:
        line, circuit = self._circuits[name]
        return line.truth(elapsed_s, over_s, circuit)

    def truths(self, elapsed_s: float | None = None, over_s: float = 0.0) -> dict[str, Truth]:
        return {name: self.truth(name, elapsed_s, over_s) for name in self._circuits}

    def _connect(
        self, scenario: Scenario, name: str, end: str, row: int, number: int
    ) -> dict[str, Any]:
        bus = scenario.from_bus if end == "from" else None
        station = bus or f"{name}-{end[0].upper()}"
        three_phase, frequency_row = scenario.three_phase, 2 * number + (end == "to")
        connect = self._stream_map.connect
        current, current_row = f"I-{name}" if bus else "I", row + (3 if three_phase else 1)
        return {
            "voltage": connect(station, "V", row, three_phase, frequency_row),
            "current": connect(station, current, current_row, three_phase, frequency_row),
            **end_settings(scenario, end),
        }


def end_settings(scenario: Scenario, end: str) -> dict[str, Any]:
    mvar = scenario.line.mvar_at(end)
    return {"reactor_mvar": mvar} if mvar else {}


def line_settings(scenario: Scenario) -> dict[str, Any]:
    """What a utility's database would say of a line, under the configuration's names."""
    line = scenario.line
    settings = {"nominal_kv": line.nominal_kv, **line.parameters._asdict()}
    if line.series_capacitor_ohm:
        settings["series_capacitor_ohm"] = line.series_capacitor_ohm
    if scenario.accuracy_class is not None:
        settings["accuracy_class"] = scenario.accuracy_class
    return settings


def _on_shared_buses(scenarios: Sequence[Scenario]) -> Iterator[Scenario]:
    """Give each line on a bus the voltage and the grid of the first one there."""
    firsts: dict[str, Scenario] = {}
    for scenario in scenarios:
        if scenario.from_bus is None:
            yield scenario
            continue
        first = firsts.setdefault(scenario.from_bus, scenario)
        line = replace(
            scenario.line,
            nominal_kv=first.line.nominal_kv,
            v_from_pu=first.line.v_from_pu,
            v_to_pu=scenario.line.v_to_pu + first.line.v_from_pu - scenario.line.v_from_pu,
        )
        grid = replace(first.grid, seed=first.grid_seed)
        yield replace(scenario, line=line, grid=grid)
