"""What changes slowly: load, conductor resistance, rain, voltage and frequency, once a second."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.conductor import Conductor, resistance_factor
from tlpe_stream.simulation.events import Effects, EndOpen, GridEvent, LoadStep
from tlpe_stream.simulation.flows import varying_flow
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.wander import SequentialWander, interpolated, lag
from tlpe_stream.simulation.weather import Weather

_PAGES_KEPT = 3
_VOLTAGE_CORRELATION_S = 600.0
_FREQUENCY_CORRELATION_S = 60.0


@dataclass
class Moments:
    """The conditions at each of some times."""

    time_s: Floats
    load: Floats
    resistance_factor: Floats
    rain_mm_h: Floats
    from_voltage_factor: Floats
    to_voltage_factor: Floats
    offset_hz: Floats
    phase_rad: Floats
    """How far the grid has turned: the integral of `offset_hz`."""


class Conditions:
    """A function of time, computed a page at a time. Going far back starts again from zero.

    `amperes` gives the current that heats the line, where its own load does not decide that.
    """

    def __init__(
        self, scenario: Scenario, amperes: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._scenario = scenario
        self._amperes = amperes
        self._page_s = 3600 if scenario.rate_fps < 10 else 600
        asked = scenario.field_effects
        self._weather = Weather(scenario) if scenario.has_corona or asked.heat_balance else None
        flow = scenario.own_flow
        self._flow = (
            None if flow == "daily" else varying_flow(flow, [scenario.seed], scenario.start_hour)
        )
        self._rewind()

    def at(self, time_s: Floats, effects: Effects) -> Moments:
        """For times in order, during which the same events are in force."""
        first_s, last_s = int(time_s[0]), math.ceil(time_s[-1])
        rows = self._during(first_s, last_s)
        if time_s[0] != first_s or len(time_s) != rows.shape[1] or (time_s % 1).any():
            rows = _between_seconds(rows, time_s - first_s)
        moments = Moments(time_s, *rows)
        moments.load *= math.prod(step.factor for step in effects.of(LoadStep))
        for event in self._scenario.events:
            if isinstance(event, GridEvent) and event.lasts_s and event.at_s <= effects.time_s:
                _disturb(moments, event, is_over=event.until_s <= effects.time_s)
        return moments

    def pages_before(self, time_s: float) -> Iterator[Floats]:
        """Compute, one by one, those that a jump to this time would have to pass through."""
        number = int(time_s) // self._page_s
        is_forgotten = number < self._next_page - _PAGES_KEPT
        return map(self._page, range(0 if is_forgotten else self._next_page, number))

    def _during(self, first_s: int, last_s: int) -> Floats:
        """A copy of the rows of Moments from one whole second to another, both included."""
        parts = []
        for number in range(first_s // self._page_s, last_s // self._page_s + 1):
            start_s = number * self._page_s
            parts.append(self._page(number)[:, max(0, first_s - start_s) : last_s - start_s + 1])
        return np.concatenate(parts, axis=1)

    def _page(self, number: int) -> Floats:
        if number < self._next_page - _PAGES_KEPT:
            self._rewind()
        while number >= self._next_page:
            seconds = np.arange(self._page_s, dtype=np.float64) + self._next_page * self._page_s
            self._pages[self._next_page] = self._compute(seconds)
            self._pages.pop(self._next_page - _PAGES_KEPT, None)
            self._next_page += 1
        return self._pages[number]

    def _rewind(self) -> None:
        scenario = self._scenario
        seed, grid_seed, bus = scenario.seed, scenario.grid_seed, scenario.from_bus
        bus_seed = [seed, 0] if bus is None else [grid_seed, zlib.crc32(bus.encode())]
        self._pages: dict[int, Floats] = {}
        self._next_page = 0
        self._load = SequentialWander([seed, 1], scenario.load.correlation_s)
        self._warmth = SequentialWander([seed, 2], scenario.warming.correlation_s)
        self._to_voltage = SequentialWander([seed, 3], _VOLTAGE_CORRELATION_S)
        self._frequency = SequentialWander([grid_seed, 4], _FREQUENCY_CORRELATION_S)
        self._voltage = SequentialWander([*bus_seed, 5], _VOLTAGE_CORRELATION_S)
        self._heat: float | None = None
        self._temperature_c: float | None = None
        rotates = scenario.grid.frequency_wander_hz > 0
        self._phase_rad = np.random.default_rng([*bus_seed, 6]).uniform(-0.5, 0.5) * rotates

    def _compute(self, seconds: Floats) -> Floats:
        scenario, count = self._scenario, len(seconds)
        shape, grid = scenario.load, scenario.grid
        hour = scenario.start_hour + seconds / 3600
        if self._flow:
            load = self._flow(seconds)
        else:
            load = shape.daily(hour) + shape.random * self._load.following(count)
        from_voltage = 1 + grid.voltage_wander * self._voltage.following(count)
        to_voltage = from_voltage + grid.independent_wander * self._to_voltage.following(count)
        sky = self._weather.at(seconds) if self._weather else None
        heating_load = self._heating_load(seconds, load)
        if sky and scenario.field_effects.heat_balance:
            conductor = Conductor.of(scenario.line, grid.nominal_hz, scenario.seed)
            amperes = heating_load * scenario.line.amperes
            temperatures_c = conductor.temperatures_c(amperes, sky, self._temperature_c)
            self._temperature_c = temperatures_c[-1]
            resistance = resistance_factor(temperatures_c)
        else:
            resistance = self._warming(hour, heating_load)
        offset_hz = grid.frequency_wander_hz * self._frequency.following(count)
        turned_rad = self._phase_rad + 2 * np.pi * np.cumsum(offset_hz)
        self._phase_rad = turned_rad[-1]
        phase_rad = turned_rad - np.pi * offset_hz  # the frequency is linear between seconds
        rain_mm_h = sky.rain_mm_h if sky else np.zeros(count)
        return np.array(
            [load, resistance, rain_mm_h, from_voltage, to_voltage, offset_hz, phase_rad]
        )

    def _heating_load(self, seconds: Floats, load: Floats) -> Floats:
        if self._amperes:
            return self._amperes(seconds) / self._scenario.line.amperes
        load = load.copy()
        for event in self._scenario.events:
            if isinstance(event, LoadStep):
                load[event.covers(seconds)] *= event.factor
            elif isinstance(event, EndOpen):
                load[event.covers(seconds)] = 0
        return load

    def _warming(self, hour: Floats, load: Floats) -> Floats:
        warming, heating = self._scenario.warming, load**2
        memory = math.exp(-1 / warming.lag_s) if warming.lag_s else 0.0
        heat = lag(heating, memory, 1 - memory, heating[0] if self._heat is None else self._heat)
        self._heat = heat[-1]
        return (
            1
            + warming.per_squared_load * (heat - 1)
            + warming.daily_swing * np.cos(2 * np.pi * (hour - warming.warmest_hour) / 24)
            + warming.random * self._warmth.following(len(hour))
        )


def _between_seconds(rows: Floats, time_s: Floats) -> Floats:
    values = interpolated(time_s, np.arange(float(rows.shape[1])), rows)
    second = time_s.astype(int)
    mean_offset_hz = (rows[-2, second] + values[-2]) / 2
    values[-1] = rows[-1, second] + 2 * np.pi * mean_offset_hz * (time_s - second)
    return values


def _disturb(moments: Moments, event: GridEvent, is_over: bool) -> None:
    if is_over:
        moments.phase_rad += 2 * np.pi * event.cycles(np.array([event.lasts_s]))
        return
    since_s = moments.time_s - event.at_s
    moments.phase_rad += 2 * np.pi * event.cycles(since_s)
    moments.offset_hz += event.frequency_offset_hz(since_s)
    flow, voltage = event.swings(since_s)
    moments.load *= 1 + flow
    moments.from_voltage_factor *= 1 + voltage
    moments.to_voltage_factor *= 1 + voltage
