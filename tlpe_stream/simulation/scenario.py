"""Everything that decides a simulated line's data. The defaults describe a day in the field."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.simulation.events import Event, Rain
from tlpe_stream.simulation.lines import PAPER_LINES, Line
from tlpe_stream.simulation.noise import MixtureNoise, PolarNoise
from tlpe_stream.simulation.pmu_filters import PmuClass

Flow: TypeAlias = Literal["daily", "wind", "solar", "tie"]
FLOWS: tuple[Flow, ...] = get_args(Flow)


@dataclass(frozen=True)
class Load:
    """level - daily_swing cos(2 pi (hour - lowest_hour) / period_h) + a random part.

    The flow reverses where this is negative.
    """

    level: float = 1.0
    daily_swing: float = 0.25
    random: float = 0.02
    correlation_s: float = 600.0
    lowest_hour: float = 3.0
    period_h: float = 24.0

    def daily(self, hour: Floats) -> Floats:
        """Without the random part."""
        cycle = np.cos(2 * np.pi * (hour - self.lowest_hour) / self.period_h)
        return self.level - self.daily_swing * cycle


FLAT_LOAD = Load(daily_swing=0.0, random=0.0)
REVERSING_LOAD = Load(level=0.3, daily_swing=0.8)


@dataclass(frozen=True)
class Warming:
    """Relative changes in resistance. One percent is about 2.5 degrees Celsius."""

    per_squared_load: float = 0.06
    lag_s: float = 900.0
    daily_swing: float = 0.024
    warmest_hour: float = 15.0
    random: float = 0.006
    correlation_s: float = 3600.0


NO_WARMING = Warming(per_squared_load=0.0, daily_swing=0.0, random=0.0)


@dataclass(frozen=True)
class Grid:
    """How the voltage and the frequency wander. Deviations of voltage are relative."""

    nominal_hz: float = 60.0
    frequency_wander_hz: float = 0.015
    voltage_wander: float = 0.002
    """Alike at both ends."""
    independent_wander: float = 0.0
    """At the to end alone."""
    seed: int | None = None
    """Lines that give the same seed share frequency and weather. By default each has its own."""
    is_stiff: bool = True
    """The sources hold their buses' voltages. Otherwise switching moves them."""


STILL_GRID = Grid(frequency_wander_hz=0.0, voltage_wander=0.0)


@dataclass(frozen=True)
class FieldEffects:
    """What a real line and its instruments add to the textbook's. The seed draws their sizes."""

    heat_balance: bool = False
    """Current, wind and sun decide the resistance, in place of `Warming`."""
    corona: bool = False
    showers: bool = False
    """One to four a day. They bring corona."""
    vt_temperature: bool = False
    vt_frequency: bool = False
    ct_curve: bool = False
    clock_wander: bool = False


WET = FieldEffects(*[True] * 7)
DRY = replace(WET, showers=False)


@dataclass(frozen=True)
class Scenario:
    line: Line = PAPER_LINES[0]
    seed: int = 0
    rate_fps: float = 30.0
    load: Load = field(default_factory=Load)
    warming: Warming = field(default_factory=Warming)
    grid: Grid = field(default_factory=Grid)
    noise: PolarNoise | MixtureNoise = field(default_factory=PolarNoise)
    accuracy_class: float | None = 0.3
    """Each instrument's ratio and angle errors are drawn uniformly within it; 0 means exact.

    With None they have the heavy-tailed spread that is found in the field.
    """
    events: tuple[Event, ...] = ()
    start_s: float = 0.0
    """The first frame's timestamp. Events, and the truth, count their time from here."""
    start_hour: float = 0.0
    """The time of day at the first frame."""
    from_bus: str | None = None
    """Lines of one grid that name the same bus share its voltage, and in a fleet its meter."""
    field_effects: FieldEffects = field(default_factory=FieldEffects)
    frequency_channel: bool = True
    three_phase: bool = False
    """The PMUs send the phases. Otherwise they send the positive sequence."""
    pmu_classes: tuple[PmuClass, PmuClass] = ("P", "P")
    """The filters at the from and to ends, through which earth faults are seen."""
    neighbour_load: Load | None = None
    """With it, a second circuit ends at a bus of its own. Without, both join the same two."""
    flow: Flow | Literal["mixed"] = "daily"
    """Only the daily one follows `load`. In a meshed grid, the others are those of radial lines."""
    grid_lines: tuple[Line, ...] = ()
    """A meshed grid's lines with their equipment, in place of the bare ones that it draws."""

    @property
    def own_flow(self) -> Flow:
        """A lone line's."""
        return FLOWS[self.seed % len(FLOWS)] if self.flow == "mixed" else self.flow

    @property
    def grid_seed(self) -> int:
        return self.seed if self.grid.seed is None else self.grid.seed

    @property
    def phases(self) -> int:
        """How many are simulated: 1 stands for the positive sequence of a balanced line."""
        return 3 if self.three_phase or self.line.tower else 1

    @property
    def circuits(self) -> int:
        return self.line.tower.circuits if self.line.tower else 1

    @property
    def has_corona(self) -> bool:
        asked = self.field_effects
        return (
            asked.corona or asked.showers or any(isinstance(event, Rain) for event in self.events)
        )
