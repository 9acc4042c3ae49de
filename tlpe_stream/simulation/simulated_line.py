"""One line's frames, made a chunk at a time, and the truth behind them."""

import math
from collections.abc import Iterator

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation.circuit import Circuit, Terminals
from tlpe_stream.simulation.conditions import Conditions, Moments
from tlpe_stream.simulation.events import Effects
from tlpe_stream.simulation.instruments import Transformer
from tlpe_stream.simulation.meter import Meter
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.truth import Truth, truth_of

_COMPENSATED_FLOW = 1.2  # a series capacitor draws flow from the rest of the grid: assumed


class SimulatedLine:
    """Plays a scenario. The data depend on the seed, and not on the sizes of the chunks taken."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._conditions = Conditions(scenario)
        self._circuit = Circuit(scenario)
        transformers = [
            Transformer(f"{quantity}_{end}", end, quantity == "v", scenario.line.amperes)
            for end in ("from", "to")
            for quantity in "vi"
        ]
        self._meter = Meter(scenario, transformers, self._true_phasors)
        self.gains = self._meter.instruments.steady_gains.mean(axis=0)
        """Each channel's steady complex gain, before any event."""

    @property
    def elapsed_s(self) -> float:
        return self._meter.elapsed_s

    def take(self, seconds: float) -> Samples:
        """The next stretch of data, without the frames that were lost."""
        samples = self.take_with_gaps(seconds)
        lost = np.isnan(samples.phasors[0].real)
        return Samples.joined([samples[~lost]]) if lost.any() else samples

    def chunks(self, seconds: float, chunk_s: float = 600.0) -> Iterator[Samples]:
        """The next stretch of data, however long, in bounded memory."""
        for number in range(math.ceil(seconds / chunk_s)):
            yield self.take(min(chunk_s, seconds - number * chunk_s))

    def take_with_gaps(self, seconds: float) -> Samples:
        """The next stretch of data, with NaN in the frames that were lost."""
        scenario, frames = self.scenario, self._meter.take(seconds)
        return Samples(
            scenario.start_s + frames.elapsed_s,
            frames.phasors[0],
            scenario.grid.nominal_hz,
            frames.frequency_hz[0] if scenario.frequency_channel else None,
        )

    def truth(self, elapsed_s: float | None = None, over_s: float = 0.0) -> Truth:
        """The truth at a time (by default now). r and corona are means of the seconds before."""
        elapsed_s = self.elapsed_s if elapsed_s is None else elapsed_s
        time_s = np.arange(max(0, round(elapsed_s - over_s)), round(elapsed_s) + 1.0)
        effects = self._meter.effects(elapsed_s)
        moments, terminals = self._solve(time_s, effects)
        now, phasors = self._true_phasors(np.array([float(elapsed_s)]), effects)
        gains = self._meter.instruments.gains(now, effects, phasors)[..., 0]
        return truth_of(self.scenario.line, self._circuit, moments, effects, terminals, gains)

    def _true_phasors(self, time_s: Floats, effects: Effects) -> tuple[Moments, Complexes]:
        moments, terminals = self._solve(time_s, effects)
        return moments, terminals.channels(self.scenario.phases)

    def _solve(self, time_s: Floats, effects: Effects) -> tuple[Moments, Terminals]:
        moments = self._conditions.at(time_s, effects)

        def voltages_at(later_s: float) -> Complexes:
            then = self._conditions.at(time_s + later_s, effects) if later_s else moments
            return self._voltages(then, effects)[None]

        return moments, self._circuit.terminals(moments, effects, voltages_at)

    def _voltages(self, moments: Moments, effects: Effects) -> Complexes:
        """(ends, times) as the grid holds them, with the from end as the reference for angles."""
        line, load = self.scenario.line, moments.load
        v_from = line.base_volts * line.v_from_pu * moments.from_voltage_factor
        v_to = (
            line.base_volts
            * (line.v_to_pu - line.sag_pu * (np.abs(load) - 1))
            * moments.to_voltage_factor
            * np.exp(-1j * math.radians(line.angle_deg) * load)
        )
        if line.series_capacitor_ohm and not effects.capacitor_bypassed:
            left = 1 - 1j * line.series_capacitor_ohm / complex(line.r_ohm, line.x_ohm)
            v_to = v_from - (v_from - v_to) * left * _COMPENSATED_FLOW
        return np.array([v_from, v_to])
