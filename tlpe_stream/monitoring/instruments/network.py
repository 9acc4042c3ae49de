"""From what lines and buses know to each VT's and CT's own error, and back to the lines."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tlpe_stream.config import ChannelConfig, LineConfig
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import PHASES, Floats, Measurand, Phase, stand_in_place
from tlpe_stream.estimation.network import Link, solve_network
from tlpe_stream.monitoring.detectors.bus.report import BusLikelihood
from tlpe_stream.monitoring.detectors.common.parts import roots, squares
from tlpe_stream.monitoring.registry import Instrument

# A bus's own voltage is a node like the VTs', of which nothing is known beforehand.
_ANY_VOLTAGE = 1.0
# Two voltages on one bus are compared with no model at all: assumed 150 times more rarely wrong.
_TRUST_IN_A_BUS = 10.0
# Instruments that are further out than this many spreads are left to the test of each prior.
_LARGEST_STRAY_FACTOR = 4.0
# The weather moves all voltages partly alike, and a current's error depends on its load.
_NEVER_AVERAGED = {
    "voltage": assumptions.VOLTAGE_WANDER * 0.5,
    "current": assumptions.CT_CURVE_MISMATCH,
}
# The share of an instrument's variance by which one phase differs from the mean of the three.
_PHASE_SHARE = (1 - assumptions.PHASES_ALIKE) * 2 / 3
_NOTHING = Likelihood(np.zeros((8, 8)), np.zeros(8))
_CORRECTIONS = attrgetter("scale", "angle_deg", "line_to_line")
_DIFFERENCE = np.array([[1.0, 0.0, -1.0, 0.0], [0.0, 1.0, 0.0, -1.0]])


class Gain(NamedTuple):
    """The logarithm of the reading over the truth, and the deviations of its two parts."""

    error: complex
    deviation: complex


@dataclass(frozen=True)
class NetworkResult:
    time_s: float = math.nan
    gains: Mapping[tuple[str, Phase | None], Gain] = field(default_factory=dict)
    """By the channel's key. Absent for an instrument of which the data tell nothing."""
    line_priors: Mapping[str, Gaussian] = field(default_factory=dict)
    """Each from everything but that line's own likelihood."""
    down_weighted_lines: frozenset[str] = frozenset()
    """Those that the rest contradicts, and which were down-weighted until it did not."""


@dataclass(frozen=True)
class NetworkSolve:
    """A snapshot, ready to run in any thread."""

    time_s: float
    instruments: Mapping[str, Instrument]
    lines: Sequence[tuple[LineConfig, Likelihood | None]]
    buses: Sequence[BusLikelihood]

    def run(self) -> NetworkResult:
        if not self.instruments:
            return NetworkResult(self.time_s)
        graph = _Graph(self.instruments, self.buses)
        links = [graph.line_link(line, likelihood) for line, likelihood in self.lines]
        links += [link for bus in self.buses for link in graph.bus_links(bus)]
        unbalances = {
            phase_key: unbalance
            for bus in self.buses
            for phase_key, unbalance in _unbalances(bus, self.instruments)
        }
        parts = {key: each.part_of for key, each in self.instruments.items() if each.part_of}
        observed = {
            node for link in links if link.likelihood.information.any() for node in link.nodes
        }
        links += [graph.part_link(key, part, unbalances.get(part)) for key, part in parts.items()]
        solution = solve_network(np.array(graph.priors), links)
        errors, deviations = solution.mean.tolist(), solution.uncertainty.tolist()
        gains: dict[tuple[str, Phase | None], Gain] = {
            (key, None): _gain(errors[node], deviations[node], self.instruments[key].quantity)
            for key, node in graph.nodes.items()
            if node in observed
        }
        for (key, phase), unbalance in unbalances.items():
            if whole := gains.get((key, None)):
                deviation = roots(squares(whole.deviation) + squares(unbalance.deviation))
                gains[key, phase] = Gain(whole.error + unbalance.error, deviation)
        gains |= {
            part: gains.pop((key, None)) for key, part in parts.items() if (key, None) in gains
        }
        priors, bad_data = {}, set()
        for place, (line, _) in enumerate(self.lines):
            if solution.is_bad_data[place]:
                bad_data.add(line.name)
            elif (offsets := graph.informed_lines.get(line.name)) is not None:
                prior = solution.without[place]
                priors[line.name] = Gaussian(prior.mean + offsets, prior.covariance)
        return NetworkResult(self.time_s, gains, priors, frozenset(bad_data))


class _Graph:
    """A node for each independent VT and each CT, and the links between them."""

    def __init__(
        self, instruments: Mapping[str, Instrument], buses: Sequence[BusLikelihood]
    ) -> None:
        self.informed_lines: dict[str, Floats] = {}
        """The offsets of those that are to get a prior."""
        self._instruments = instruments
        originals: dict[str, str] = {}
        self._faults: dict[str, float] = defaultdict(float)
        for report in (bus.report for bus in buses):
            keys = report.keys
            originals |= {
                keys[k]: keys[group[0]] for group in report.independent_vts for k in group
            }
            for finding in report.findings:
                for channel in finding.suspects.all:
                    self._faults[keys[channel]] += abs(finding.size) / (3 if finding.phase else 1)
        members: dict[str, list[Instrument]] = defaultdict(list)
        for key, instrument in instruments.items():
            members[originals.get(key, key)].append(instrument)
        places = {key: place for place, key in enumerate(members)}
        self.nodes = {key: places[originals.get(key, key)] for key in instruments}
        self.priors = [
            class_prior(copies, self._faults.get(key, 0.0)) for key, copies in members.items()
        ]
        for key, instrument in instruments.items():
            if instrument.part_of:  # its set's prior speaks for it
                self.priors[self.nodes[key]] = _ANY_VOLTAGE, _ANY_VOLTAGE
                self._faults[key] += 3 * self._faults[instrument.part_of[0]]

    def line_link(self, line: LineConfig, likelihood: Likelihood | None) -> Link:
        likelihood = likelihood or _NOTHING
        keys = [channel.key for channel in line.channels]
        # A line resolves less than its bus, and may not have noticed that a gain has moved.
        faults = [self._faults.get(key, 0.0) for key in keys]
        if any(faults):
            likelihood = likelihood.down_weighted(np.repeat(faults, 2) ** 2)
        offsets = self._offsets(line.channels, keys)
        # A line that stands alone keeps its own prior, which has heavier tails.
        if not any(faults) and any(self._instruments[key].informs_a_line for key in keys):
            self.informed_lines[line.name] = offsets
        if stand_in := stand_in_place(line.unmetered_end):
            # Nothing checks such a line's channels, so it learns from the network and adds nothing.
            nodes = [self.nodes[key] for key in keys]
            self.priors.append(self.priors[nodes[stand_in]])
            nodes[stand_in] = len(self.priors) - 1
            return Link(nodes, _NOTHING)
        return self._link(keys, likelihood, offsets)

    def bus_links(self, bus: BusLikelihood) -> Iterator[Link]:
        config = bus.report.config
        for section in bus.sections:
            self.priors.append((_ANY_VOLTAGE, _ANY_VOLTAGE))
            for channel, level, deviation in section:
                nodes = (self.nodes[bus.report.keys[channel]], len(self.priors) - 1)
                yield _difference(nodes, Gain(level, deviation))
        if bus.currents:
            keys = bus.report.keys[len(config.voltages) :]
            yield self._link(keys, bus.currents, self._offsets(config.currents, keys))

    def part_link(self, key: str, part_of: tuple[str, Phase], unbalance: Gain | None) -> Link:
        """Between one phase that is used alone and its set, given what their bus knows of it."""
        if unbalance is None:
            spread = complex(*class_prior([self._instruments[part_of[0]]]))
            fault = self._faults[key] * (1 + 1j)
            unbalance = Gain(0j, roots(_PHASE_SHARE * squares(spread) + squares(fault)))
        return _difference((self.nodes[key], self.nodes[part_of[0]]), unbalance)

    def _offsets(self, channels: Sequence[ChannelConfig], keys: Sequence[str]) -> Floats:
        """What these channels' own corrections add to their instruments' gains, wiring aside."""
        offsets = np.zeros(len(channels), complex)
        for place, (own, key) in enumerate(zip(channels, keys, strict=True)):
            first = self._instruments[self._instruments[key].set_key].channel
            if _CORRECTIONS(first) != _CORRECTIONS(own):  # the sixth power drops any 60 degrees
                offsets[place] = cmath.log((own.correction / first.correction) ** 6) / 6
        return offsets.view(float)

    def _link(self, keys: Sequence[str], likelihood: Likelihood, offsets: Floats) -> Link:
        gradient = likelihood.gradient - likelihood.information @ offsets
        return Link([self.nodes[key] for key in keys], Likelihood(likelihood.information, gradient))


def _difference(nodes: tuple[int, int], first_less_second: Gain) -> Link:
    level, deviation = first_less_second
    weighted = _DIFFERENCE.T / (deviation.real**2, deviation.imag**2)
    likelihood = Likelihood(weighted @ _DIFFERENCE, weighted @ (level.real, level.imag))
    return Link(nodes, likelihood, _TRUST_IN_A_BUS)


def class_prior(copies: Sequence[Instrument], fault: float = 0.0) -> tuple[float, float]:
    declared = [each.declared_class for each in copies if each.declared_class is not None]
    stated = [each.lines_class for each in copies if each.lines_class is not None]
    spread = _spread(max(declared or stated, default=None), copies[0].quantity)
    return math.hypot(spread.ratio, fault), math.hypot(spread.angle, fault)


@lru_cache
def _spread(accuracy_class: float | None, quantity: Measurand) -> assumptions.Spread:
    usual = assumptions.Instruments.of_class(accuracy_class)
    out_of_class_factor = min(usual.out_of_class_factor, _LARGEST_STRAY_FACTOR)
    spread = usual.voltage if quantity == "voltage" else usual.current
    return spread * math.sqrt(1 + usual.out_of_class_chance * (out_of_class_factor**2 - 1))


def _gain(error: Sequence[float], deviation: Sequence[float], quantity: Measurand) -> Gain:
    more = _NEVER_AVERAGED[quantity]
    parts = math.hypot(deviation[0], more.ratio), math.hypot(deviation[1], more.angle)
    return Gain(complex(*error), complex(*parts))


def _unbalances(
    bus: BusLikelihood, instruments: Mapping[str, Instrument]
) -> Iterator[tuple[tuple[str, Phase], Gain]]:
    """Each phase's gain over its set's. The bus's own unbalance is not known, so the sound VTs' is
    taken to average 0.
    """
    report, keys = bus.report, bus.report.keys
    in_one_phase = [finding for finding in report.findings if finding.phase]
    faulty = {k for f in in_one_phase if not f.suspects.rivals for k in f.suspects.channels}
    unattributed = max((abs(f.size) / 2 for f in in_one_phase if f.suspects.rivals), default=0.0)
    for phase in PHASES:
        own = {channel: size for (channel, p), size in bus.unbalances.items() if p == phase}
        sound = [channel for channel in own if channel not in faulty]
        if not sound:
            continue
        shared = sum(own[channel] for channel in sound) / len(sound)
        priors = np.array([class_prior([instruments[keys[channel]]]) for channel in sound])
        variances = _PHASE_SHARE * (priors**2).sum(axis=0) / len(sound) ** 2 + unattributed**2
        for group in (group for group in report.independent_vts if group[0] in own):
            unbalance = Gain(own[group[0]] - shared, complex(*np.sqrt(variances)))
            yield from (((keys[channel], phase), unbalance) for channel in group)
