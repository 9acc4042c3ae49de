"""What changes slowly: load, conductor resistance, voltage and the grid's phase, once a second."""

import math
import zlib

import numpy as np

from tlpe_adapters.compiling import kernel
from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.events import FrequencyExcursion, LoadStep
from tlpe_stream.simulation.scenario import Scenario

LOAD, RESISTANCE_FACTOR, FROM_VOLTAGE_FACTOR, TO_VOLTAGE_FACTOR, PHASE_RAD = range(5)

_PAGE_S = 600
_PAGES_KEPT = 3
_VOLTAGE_CORRELATION_S = 600.0
_FREQUENCY_CORRELATION_S = 60.0


class Conditions:
    """A function of time, computed a page at a time. Going far back starts again from zero."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._rewind()

    def during(self, first_s: int, last_s: int) -> Floats:
        """(5, seconds) from one whole second to another, both included. Load steps are left out."""
        first_page = first_s // _PAGE_S
        pages = [self._page(number) for number in range(first_page, last_s // _PAGE_S + 1)]
        offset = first_s - first_page * _PAGE_S
        return np.concatenate(pages, axis=1)[:, offset : offset + last_s - first_s + 1]

    def _page(self, number: int) -> Floats:
        if number < self._next_page - _PAGES_KEPT:
            self._rewind()
        while number >= self._next_page:
            seconds = np.arange(_PAGE_S, dtype=np.float64) + self._next_page * _PAGE_S
            self._pages[self._next_page] = self._compute(seconds)
            self._pages.pop(self._next_page - _PAGES_KEPT, None)
            self._next_page += 1
        return self._pages[number]

    def _rewind(self) -> None:
        scenario = self._scenario
        seed, bus = scenario.seed, scenario.from_bus
        grid_seed = seed if scenario.grid.seed is None else scenario.grid.seed
        bus_seed = [seed, 0] if bus is None else [grid_seed, zlib.crc32(bus.encode())]
        self._pages: dict[int, Floats] = {}
        self._next_page = 0
        self._load = _Wander([seed, 1], scenario.load.correlation_s)
        self._weather = _Wander([seed, 2], scenario.warming.correlation_s)
        self._to_voltage = _Wander([seed, 3], _VOLTAGE_CORRELATION_S)
        self._frequency = _Wander([grid_seed, 4], _FREQUENCY_CORRELATION_S)
        self._voltage = _Wander([*bus_seed, 5], _VOLTAGE_CORRELATION_S)
        self._heat: float | None = None
        rotates = scenario.grid.frequency_wander_hz > 0
        self._phase_rad = np.random.default_rng([*bus_seed, 6]).uniform(-0.5, 0.5) * rotates

    def _compute(self, seconds: Floats) -> Floats:
        shape, grid = self._scenario.load, self._scenario.grid
        hour = self._scenario.start_hour + seconds / 3600
        cycle = np.cos(2 * np.pi * (hour - shape.lowest_hour) / shape.period_h)
        load = shape.level - shape.daily_swing * cycle + shape.random * self._load.next_page()
        from_voltage = 1 + grid.voltage_wander * self._voltage.next_page()
        to_voltage = from_voltage + grid.independent_wander * self._to_voltage.next_page()
        resistance = self._resistance_factor(seconds, hour, load)
        return np.array([load, resistance, from_voltage, to_voltage, self._phase(seconds)])

    def _resistance_factor(self, seconds: Floats, hour: Floats, load: Floats) -> Floats:
        warming = self._scenario.warming
        heating = load**2
        for event in self._scenario.events:
            if isinstance(event, LoadStep):
                heating[(event.at_s <= seconds) & (seconds < event.until_s)] *= event.factor**2
        memory = math.exp(-1 / warming.lag_s) if warming.lag_s else 0.0
        heat = _lag(heating, memory, 1 - memory, heating[0] if self._heat is None else self._heat)
        self._heat = heat[-1]
        return (
            1
            + warming.per_squared_load * (heat - 1)
            + warming.daily_swing * np.cos(2 * np.pi * (hour - warming.warmest_hour) / 24)
            + warming.random * self._weather.next_page()
        )

    def _phase(self, seconds: Floats) -> Floats:
        offset_hz = self._scenario.grid.frequency_wander_hz * self._frequency.next_page()
        for event in self._scenario.events:
            if isinstance(event, FrequencyExcursion):
                offset_hz[(event.at_s < seconds) & (seconds <= event.until_s)] += event.offset_hz
        phase_rad = self._phase_rad + 2 * np.pi * np.cumsum(offset_hz)
        self._phase_rad = phase_rad[-1]
        return phase_rad


class _Wander:
    """An Ornstein-Uhlenbeck process of unit variance."""

    def __init__(self, seed: list[int], correlation_s: float) -> None:
        self._random = np.random.default_rng(seed)
        self._memory = math.exp(-1 / correlation_s)
        self._latest = self._random.standard_normal()

    def next_page(self) -> Floats:
        draws = self._random.standard_normal(_PAGE_S)
        page = _lag(draws, self._memory, math.sqrt(1 - self._memory**2), self._latest)
        self._latest = page[-1]
        return page


@kernel
def _lag(inputs: Floats, memory: float, gain: float, latest: float) -> Floats:
    """Replace the inputs by a first-order lag's response to them."""
    for second in range(len(inputs)):
        latest = memory * latest + gain * inputs[second]
        inputs[second] = latest
    return inputs
