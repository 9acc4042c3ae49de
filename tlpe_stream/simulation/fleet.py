"""Many simulated lines, as the batches that a phasor data concentrator would send."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tlpe_adapters.batch import LINE_STATIONS, Batch, Channel, Layout, Station
from tlpe_stream.estimation.line_model import (
    CHANNELS,
    I_FROM,
    I_TO,
    V_FROM,
    V_TO,
    Complexes,
    Floats,
)
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation.lines import OTHER_LINES, PAPER_LINES
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.simulated_line import SimulatedLine

_STAT_ABSENT = 0x8000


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


def line_batch(samples: Samples, rate_fps: float, nominal_hz: float = 60.0) -> Batch:
    """One line's samples as a batch that needs no configuration."""
    stations = tuple(replace(station, nominal_hz=nominal_hz) for station in LINE_STATIONS)
    return _batch(
        Layout(1, rate_fps, stations), samples.time_s, samples.phasors, _at_both_ends(samples)
    )


class Fleet:
    """Lines with one rate and one start, whose stations are dealt into streams.

    A line has stations NAME-F and NAME-T, with channels V and I. Lines that name a `from_bus`
    share one station, named after the bus, with a current for each and the first line's voltage.
    The to end of a line named in `single_ended` has no PMU.
    """

    def __init__(
        self, scenarios: Sequence[Scenario], streams: int = 1, single_ended: Collection[str] = ()
    ) -> None:
        self.lines: dict[str, SimulatedLine] = {}
        self._meters: dict[str, dict[str, int]] = {}  # station -> channel -> row of all phasors
        self._ends: dict[str, dict[str, dict[str, str]]] = {}
        for number, scenario in enumerate(_on_shared_buses(scenarios)):
            self.lines[scenario.line.name] = SimulatedLine(scenario)
            self._install(scenario, len(CHANNELS) * number, scenario.line.name in single_ended)
        stations = [
            Station(name, idcode, tuple(map(_channel, meters)), scenarios[0].grid.nominal_hz)
            for idcode, (name, meters) in enumerate(self._meters.items(), start=1)
        ]
        self.layouts = [
            Layout(idcode, scenarios[0].rate_fps, tuple(stations[index] for index in indices))
            for idcode, indices in enumerate(np.array_split(range(len(stations)), streams), start=1)
        ]
        self._rows = [
            [row for station in layout.stations for row in self._meters[station.name].values()]
            for layout in self.layouts
        ]

    def take(self, seconds: float) -> list[Batch]:
        """The next stretch of data, one batch for each stream. Lost frames are marked absent."""
        taken = [line.take_with_gaps(seconds) for line in self.lines.values()]
        phasors = np.concatenate([samples.phasors for samples in taken])
        batches = []
        for layout, rows in zip(self.layouts, self._rows, strict=True):
            lines = [
                self._meters[station.name]["V"] // len(CHANNELS) for station in layout.stations
            ]
            frequencies = [taken[number].frequency_hz for number in lines]
            frequency_hz = None if frequencies[0] is None else np.array(frequencies)
            batches.append(_batch(layout, taken[0].time_s, phasors[rows], frequency_hz))
        return batches

    def batches(self, seconds: float, chunk_s: float = 2.0) -> Iterator[Batch]:
        """The next stretch of data, however long, in bounded memory."""
        for number in range(math.ceil(seconds / chunk_s)):
            yield from self.take(min(chunk_s, seconds - number * chunk_s))

    def line_tables(self) -> list[dict[str, Any]]:
        """The configuration's [[lines]] for the lines that have both ends measured."""
        return [
            {"name": name, **ends, **line_settings(self.lines[name].scenario)}
            for name, ends in self._ends.items()
        ]

    def _install(self, scenario: Scenario, first_row: int, single_ended: bool) -> None:
        name, bus = scenario.line.name, scenario.from_bus
        current = "I" if bus is None else f"I-{name}"
        from_end = self._connect(
            bus or f"{name}-F", current, first_row + V_FROM, first_row + I_FROM
        )
        if not single_ended:
            to_end = self._connect(f"{name}-T", "I", first_row + V_TO, first_row + I_TO)
            self._ends[name] = {"from": from_end, "to": to_end}

    def _connect(
        self, station: str, current: str, voltage_row: int, current_row: int
    ) -> dict[str, str]:
        self._meters.setdefault(station, {"V": voltage_row})[current] = current_row
        return {"voltage": f"{station}/V", "current": f"{station}/{current}"}


def line_settings(scenario: Scenario) -> dict[str, float]:
    """What a utility's database would say of a line, under the configuration's names."""
    settings = {"nominal_kv": scenario.line.nominal_kv, **scenario.line.parameters._asdict()}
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


def _channel(name: str) -> Channel:
    return Channel(name, "voltage" if name == "V" else "current")


def _at_both_ends(samples: Samples) -> Floats | None:
    return None if samples.frequency_hz is None else np.array([samples.frequency_hz] * 2)


def _batch(
    layout: Layout, time_s: Floats, phasors: Complexes, frequency_hz: Floats | None
) -> Batch:
    # Whole seconds go first: a float64 cannot hold Unix time in nanoseconds.
    seconds, fraction = np.divmod(time_s, 1.0)
    time_ns = seconds.astype(np.int64) * 10**9 + np.round(fraction * 1e6).astype(np.int64) * 1000
    first_channels = np.cumsum([0, *(len(station.channels) for station in layout.stations[:-1])])
    absent = np.isnan(phasors[first_channels].real.T)
    return Batch(
        layout,
        time_ns,
        np.ascontiguousarray(phasors.T),
        np.ascontiguousarray(absent * np.uint16(_STAT_ABSENT)),
        np.zeros(len(time_ns), np.uint8),
        None if frequency_hz is None else np.ascontiguousarray(frequency_hz.T),
    )
