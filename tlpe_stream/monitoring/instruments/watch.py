"""All buses and the network solve, on the data's own time. It does no I/O and reads no clock."""

import heapq
import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tlpe_stream.alignment.aligner import Aligner
from tlpe_stream.alignment.grid import Segment, span_s
from tlpe_stream.alignment.track import Track
from tlpe_stream.config import Config
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.gains import Gaussian, Likelihood
from tlpe_stream.estimation.line_model import ENDS
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.attribution import OF_GAINS, gain_faults
from tlpe_stream.monitoring.alerts.incidents import Incident, gather
from tlpe_stream.monitoring.alerts.table import AlarmTable
from tlpe_stream.monitoring.findings import AlertKind, Finding, Suspects
from tlpe_stream.monitoring.instruments.blame import blames, blames_of_buses, prior_with, shares_of
from tlpe_stream.monitoring.instruments.fleet_time import FleetTime
from tlpe_stream.monitoring.instruments.line_link import LineLink
from tlpe_stream.monitoring.instruments.network import NetworkResult, NetworkSolve
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.operation import Mode, OperatingState
from tlpe_stream.monitoring.registry import Instrument, instruments_of
from tlpe_stream.monitoring.scheduling.bus_monitor import BusMonitor

log = logging.getLogger(__name__)

SOLVE_EVERY_S = 300.0
_SOLVE_AT_FIRST_EVERY_S = 10.0
_TIME_TO_SEE_A_FAULT_S = 180.0
"""A line that was watching finds a step itself by then, and corrects for it."""


class InstrumentWatch:
    def __init__(self, aligner: Aligner, alarms: AlarmTable) -> None:
        self.buses: dict[str, BusMonitor] = {}
        self.network = NetworkResult()
        self.instruments: dict[str, Instrument] = {}
        self.time = FleetTime()
        self.informs_lines = False
        """Whether a solve can tell any line what it does not know by itself."""
        self._aligner = aligner
        self._alarms, self._attribution = alarms, alarms.attribution
        self._lines: dict[str, LineLink] = {}
        self._blocks: list[tuple[float, int, BusMonitor, Sequence[Segment]]] = []
        self._tickets = itertools.count()
        self._events: list[AlertEvent] = []
        self._turns_s: dict[BusMonitor, float] = {}
        self._solved_s = -math.inf
        self._has_changed = False

    def follow(self, config: Config, whole: Config | None = None) -> None:
        """Take this shard's share of the whole. Unchanged buses keep their baselines and alerts."""
        self.instruments = instruments_of(config)
        self._alarms.follow(config, whole)
        self.informs_lines = any(each.informs_a_line for each in self.instruments.values())
        buses, lines, self.buses, self._lines = self.buses, self._lines, {}, {}
        self._attribution.buses = self.buses
        for place, bus in enumerate(config.buses):
            monitor = buses.get(bus.name)
            if monitor is None or monitor.config.fingerprint != bus.fingerprint:
                monitor = BusMonitor(
                    bus,
                    config.estimator,
                    place,
                    self._aligner,
                    self._enqueue,
                    self._attribution.vouches_for,
                )
            monitor.config, monitor.estimator = bus, config.estimator
            self.buses[bus.name] = monitor
        for line in config.lines:
            known = lines.get(line.name)
            if known is None or known.config.fingerprint != line.fingerprint:
                known = LineLink(line)
            known.config, known.prior, self._lines[line.name] = line, None, known
            known.shares, known.blames = list(shares_of(line, self.instruments, self.buses)), ()
        self.time.keep({*self._lines, *(STORED_PREFIX + name for name in self.buses)})
        self.network, self._has_changed = NetworkResult(), True

    @property
    def tracks(self) -> list[Track]:
        return [monitor.track for monitor in self.buses.values()]

    def finish(self) -> None:
        """The recording has ended: what is left falls due."""
        for monitor in self.buses.values():
            monitor.finish()
            if not monitor.track.usable_samples:
                self.lose_data(monitor, 0.0, self.time.now_s() if self.time else 0.0)

    def advance(self, until_s: float = math.inf) -> list[AlertEvent]:
        """Take in the buses' blocks up to this time. One bus's failure does not stop the others."""
        while self._blocks and self._blocks[0][0] <= until_s:
            *_, monitor, segments = heapq.heappop(self._blocks)
            name, time_s = monitor.config.name, segments[-1].end_s
            if self.buses.get(name) is not monitor:  # retired by a reload meanwhile
                continue
            try:
                monitor.add(segments)
                self._alarms.record(STORED_PREFIX + name, segments)
                self._review(monitor, time_s, span_s(segments))
            except Exception:
                monitor.errors += 1
                if monitor.errors == 1:
                    log.exception("Bus %s: a block could not be compared.", name)
            self.time.note(STORED_PREFIX + name, time_s, span_s(segments))
        if not self._blocks:
            self._turns_s.clear()
        events, self._events = self._events, []
        return events

    def lose_data(self, monitor: BusMonitor, wait_s: float, time_if_unknown_s: float) -> None:
        monitor.lose_data(range(len(monitor.keys)))
        last_s = monitor.time_s
        self._review(monitor, time_if_unknown_s if math.isnan(last_s) else last_s + wait_s, 0.0)

    def note_stamps(self, bus_name: str, finding: Finding | None, time_s: float) -> None:
        self._events += self._alarms.note_stamps(STORED_PREFIX + bus_name, finding, time_s)

    def note_line(
        self,
        name: str,
        likelihood: Likelihood | None,
        findings: Sequence[Finding] = (),
    ) -> None:
        faults = gain_faults(findings)
        self._has_changed |= self._lines[name].note(self.time.elapsed_s, likelihood, faults)

    def note_operation(self, name: str, state: OperatingState) -> None:
        """A line's own VT at an open end may read the line, and not the bus."""
        for end, voltage in zip(ENDS, self._lines[name].config.channels[::2], strict=True):
            vt = self.instruments[voltage.key]
            if vt.bus and len(vt.uses) == 1:
                keys, apart = {voltage.key, vt.set_key}, self.buses[vt.bus].off_the_bus
                is_open = state.mode is Mode.OUT_OF_SERVICE or state.open_end == end
                (apart.update if is_open else apart.difference_update)(keys)

    def prior_of(self, line_name: str) -> Gaussian | None:
        line, now_s = self._lines[line_name], self.time.elapsed_s
        unseen = list(blames_of_buses(line.shares))
        if unseen:
            seen = {
                channel
                for alert, suspects in self._alarms.alarms(line_name)
                if alert.kind in OF_GAINS
                for channel in suspects.all
            }
            unseen = [blame for blame in unseen if blame.channel not in seen]
        if not unseen:
            line.unblamed_s = now_s
        if now_s - line.unblamed_s < _TIME_TO_SEE_A_FAULT_S:
            return line.prior
        found = unseen + [blame for own in line.faults for blame in blames(own, own.suspects.all)]
        if found != line.blames:
            line.blames, line.blamed_prior = found, prior_with(found, line.config, self.instruments)
        return line.blamed_prior

    def due_solve(self) -> NetworkSolve | None:
        """Often at first and after a change, and then every few minutes."""
        period_s = 0.0 if self._has_changed else self.time.elapsed_s / 4
        period_s = min(max(period_s, _SOLVE_AT_FIRST_EVERY_S), SOLVE_EVERY_S)
        if not self.time or self.time.elapsed_s - self._solved_s < period_s:
            return None
        return self._snapshot()

    def solve_now(self) -> None:
        solve = self._snapshot()
        self.complete(solve, solve.run())

    def _snapshot(self) -> NetworkSolve:
        self._solved_s, self._has_changed = self.time.elapsed_s, False
        lines = [(line.config, line.begin_solve(self._solved_s)) for line in self._lines.values()]
        buses = [monitor.likelihood() for monitor in self.buses.values()]
        now_s = self.time.now_s(self._alarms.with_wrong_stamps())
        return NetworkSolve(now_s, self.instruments, lines, buses)

    def complete(self, solve: NetworkSolve, result: NetworkResult) -> None:
        if solve.instruments is not self.instruments:  # reloaded meanwhile
            return
        self.network = result
        for name, line in self._lines.items():
            line.end_solve(result.line_priors.get(name))

    def report(self, line_alerts: Iterable[AlertEvent]) -> InstrumentsReport:
        """Given the lines' firing alerts."""
        buses = [monitor.report() for monitor in self.buses.values()]
        alarms = [
            alarm for name in self.buses for alarm in self._alarms.alarms(STORED_PREFIX + name)
        ]
        of_lines = [(self._lines[alert.line].config, alert) for alert in line_alerts if alert.line]
        originals = {
            bus.keys[copy]: bus.keys[group[0]]
            for bus in buses
            for group in bus.independent_vts
            for copy in group[1:]
        }
        of_buses = [self._incident(alert, suspects) for alert, suspects in alarms if alert.quantity]
        incidents = gather(of_buses, of_lines, self._attribution.instruments, originals)
        alerts = [alert for alert, _ in alarms]
        return InstrumentsReport(self.instruments, self.network, buses, alerts, incidents, of_lines)

    def reset_bus(self, name: str) -> None:
        self.buses[name].reset_baseline()
        self._note_change(self.buses[name])

    def reset_line(self, name: str) -> set[str]:
        """Have the buses learn this line's instruments anew. Returns their names."""
        line = self._lines[name]
        keys = {channel.key for channel in line.config.channels}
        keys |= {self.instruments[key].set_key for key in keys}
        line.forget()
        buses = {bus for key in keys if (bus := self.instruments[key].bus)}
        for monitor in (self.buses[bus] for bus in buses):
            monitor.reset_channels([k for k, key in enumerate(monitor.keys) if key in keys])
            self._note_change(monitor)
        return buses

    def saved_state(self, bus_name: str) -> dict[str, Any]:
        alarms = self._alarms.saved_state(STORED_PREFIX + bus_name)
        return {"bus": self.buses[bus_name].saved_state(), "alerts": alarms}

    def restore(self, bus_name: str, state: Mapping[str, Any]) -> None:
        self.buses[bus_name].restore(state["bus"])
        self._alarms.restore(STORED_PREFIX + bus_name, state["alerts"])
        for alert, suspects in self._alarms.alarms(STORED_PREFIX + bus_name):
            if alert.kind is AlertKind.DATA_LOSS:
                self.buses[bus_name].lose_data(suspects.channels)

    def _enqueue(self, monitor: BusMonitor, segments: Sequence[Segment]) -> None:
        """A bus's blocks stay in their order, though its stamps may go back."""
        turn_s = max(segments[-1].end_s, self._turns_s.get(monitor, -math.inf))
        self._turns_s[monitor] = turn_s
        heapq.heappush(self._blocks, (turn_s, next(self._tickets), monitor, segments))

    def _review(self, monitor: BusMonitor, time_s: float, watched_s: float) -> None:
        name, absent = monitor.config.name, monitor.absent()
        if events := self._alarms.review_bus(name, absent, time_s, watched_s):
            self._events += events
            self._note_change(monitor)

    def _note_change(self, monitor: BusMonitor) -> None:
        self._has_changed = True
        for key in monitor.keys:
            for name, _ in self.instruments[key].uses:
                self._lines[name].withdraw_prior()

    def _incident(self, alert: AlertEvent, suspects: Suspects) -> Incident:
        own, (channels, rivals) = self.buses[alert.bus or ""].keys, suspects
        named = channels[:1] + (rivals[:1] if alert.quantity == "voltage" else rivals)
        instruments = [self._attribution.instruments[own[channel]] for channel in sorted(named)]
        return Incident(instruments, frozenset(own[k] for k in suspects.all), alert.bus, [alert])
