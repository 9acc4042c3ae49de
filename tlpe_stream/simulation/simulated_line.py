"""One line's frames, made a chunk at a time, and the truth behind them."""

from collections.abc import Iterator

import numpy as np

from tlpe_stream.estimation.line_model import Complexes, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.simulation.circuit import Circuit, Terminals
from tlpe_stream.simulation.conditions import Conditions, Moments
from tlpe_stream.simulation.event_checks import check_line_events
from tlpe_stream.simulation.events import EarthFault, Effects
from tlpe_stream.simulation.instruments import Instrument
from tlpe_stream.simulation.meter import Meter, chunk_spans
from tlpe_stream.simulation.scenario import Scenario
from tlpe_stream.simulation.sequences import ZERO, component
from tlpe_stream.simulation.sources import Sources
from tlpe_stream.simulation.truth import Truth, seconds_before, truth_of

_NEIGHBOUR_CURRENTS = [5, 7]


class SimulatedLine:
    """Plays a scenario. The data depend on the seed, and not on the sizes of the chunks taken.

    A second circuit's channels are v_from_2, i_from_2, v_to_2 and i_to_2.
    """

    def __init__(self, scenario: Scenario) -> None:
        check_line_events(scenario)
        self.scenario = scenario
        self._conditions = Conditions(scenario)
        self._circuit = Circuit(scenario)
        self._sources = Sources(scenario, self._circuit)
        instruments = [
            Instrument(f"{quantity}_{end}{circuit}", end, quantity == "v", scenario.line.amperes)
            for circuit in ("", "_2")[: scenario.circuits]
            for end in ("from", "to")
            for quantity in "vi"
        ]
        self.meter = Meter(scenario, instruments, self._true_phasors)
        self.gains = self.meter.instruments.steady_gains.mean(axis=0)[:4]
        """Each channel's steady complex gain, before any event."""

    @property
    def elapsed_s(self) -> float:
        return self.meter.elapsed_s

    def take(self, seconds: float) -> Samples:
        """The next stretch of data, without the frames that were lost."""
        samples = self.take_with_gaps(seconds)
        lost = np.isnan(samples.phasors.real).any(axis=0)
        return Samples.joined([samples[np.flatnonzero(~lost)]]) if lost.any() else samples

    def chunks(self, seconds: float, chunk_s: float = 600.0) -> Iterator[Samples]:
        """The next stretch of data, however long, in bounded memory."""
        return map(self.take, chunk_spans(seconds, chunk_s))

    def take_with_gaps(self, seconds: float) -> Samples:
        """The next stretch of data, with NaN in the frames that were lost."""
        scenario, frames = self.scenario, self.meter.take(seconds)
        positive, is_double = component(frames.phasors), scenario.circuits == 2
        zero = None
        if is_double and scenario.three_phase:
            zero = component(frames.phasors[:, _NEIGHBOUR_CURRENTS], ZERO)[None]
        return Samples(
            scenario.start_s + frames.elapsed_s,
            positive[:4],
            nominal_hz=scenario.grid.nominal_hz,
            frequency_hz=frames.frequency_hz[0] if scenario.frequency_channel else None,
            phases=np.ascontiguousarray(frames.phasors[:, :4]) if scenario.three_phase else None,
            neighbours=positive[None, _NEIGHBOUR_CURRENTS] if is_double else None,
            neighbours_zero=zero,
        )

    def truth(self, elapsed_s: float | None = None, over_s: float = 0.0, circuit: int = 0) -> Truth:
        """The truth at a time (by default now). r and corona are means of the seconds before."""
        elapsed_s = self.elapsed_s if elapsed_s is None else elapsed_s
        effects = self.meter.effects(elapsed_s)
        moments, terminals = self._solve(seconds_before(elapsed_s, over_s), effects)
        gains = self.meter.gains(elapsed_s)[:, 4 * circuit : 4 * circuit + 4]
        return truth_of(self._circuit, moments, effects, terminals, gains, circuit)

    def _true_phasors(self, time_s: Floats, effects: Effects) -> tuple[Moments, Complexes]:
        moments, terminals = self._solve(time_s, effects)
        faults = effects.of(EarthFault)
        changes = [self._sources.fault(fault, moments, effects, terminals) for fault in faults]
        return moments, sum(changes, terminals).channels(self.scenario.phases)

    def _solve(self, time_s: Floats, effects: Effects) -> tuple[Moments, Terminals]:
        moments = self._conditions.at(time_s, effects)

        def voltages_at(later_s: float) -> Complexes:
            then = self._conditions.at(time_s + later_s, effects) if later_s else moments
            return self._sources.voltages(then, effects)

        return moments, self._circuit.terminals(moments, effects, voltages_at)
