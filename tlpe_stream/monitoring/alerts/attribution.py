"""Decides between a finding's suspects and their rivals, by what other lines and buses see."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from tlpe_stream.config import Config, LineConfig
from tlpe_stream.estimation.line_model import ENDS, PHASES, End, other_end
from tlpe_stream.monitoring.findings import AlertKind, Finding, NamedBy, Suspects
from tlpe_stream.monitoring.registry import Instrument, instruments_of

VOTE_WAIT_S = 30.0
"""Lines are refitted in turn, so the others that share a voltage need time to have their say."""
_SILENCE_S = 120.0
OF_GAINS = (AlertKind.GAIN_SHIFT, AlertKind.CLOCK_ERROR, AlertKind.WIRING)


class Bus(Protocol):
    keys: list[str]
    findings: Sequence[Finding]


@dataclass
class _Line:
    config: LineConfig
    findings: Sequence[Finding] = ()
    watched_s: float = math.nan
    """When it last had a baseline and data, so that its silence spoke for its instruments."""
    has_data: bool = True

    def key(self, finding: Finding, end: End) -> str:
        return self.config.channels[Suspects.at(finding.quantity, end).channels[0]].key


class Attribution:
    def __init__(self) -> None:
        self.instruments: dict[str, Instrument] = {}
        """Of all shards, by key."""
        self.buses: Mapping[str, Bus] = {}
        self._lines: dict[str, _Line] = {}

    def follow(self, config: Config, whole: Config | None = None) -> None:
        """Lines whose channels are unchanged keep their findings."""
        self.instruments, old, self._lines = instruments_of(whole or config), self._lines, {}
        for line in config.lines:
            known = old.get(line.name)
            if known is None or known.config.fingerprint != line.fingerprint:
                known = _Line(line)
            known.config, self._lines[line.name] = line, known

    def note_line(
        self, name: str, time_s: float, findings: Sequence[Finding], has_baseline: bool
    ) -> None:
        line = self._lines[name]
        line.findings, line.has_data = findings, True
        line.watched_s = time_s if has_baseline else math.nan

    def note_data_loss(self, name: str) -> None:
        self._lines[name].has_data = False

    def of_line(self, name: str, finding: Finding, age_s: float) -> Finding | None:
        """With its end, if a bus or a vote names one. None while they may yet."""
        line, may_wait = self._lines[name], age_s < VOTE_WAIT_S
        if not finding.suspects.rivals:
            return finding
        keys = {end: line.key(finding, end) for end in ENDS}
        if any(self.instruments[key].bus for key in keys.values()):
            ends = [end for end in ENDS if self._is_suspected_by_its_bus(keys[end], finding.kind)]
            if len(ends) == 1:
                return _at(finding, ends[0], "bus")
            if may_wait:
                return None
        # Lines that share a voltage share its VT and its clock, but not their CTs.
        is_shared = finding.quantity == "voltage" or finding.kind is AlertKind.CLOCK_ERROR
        if is_shared and any(any(self._peers(line, end)) for end in ENDS):
            return None if may_wait else self._put_to_vote(line, finding)
        return finding

    def of_bus(self, name: str, finding: Finding) -> Finding:
        """A line's far end is one more independent VT."""
        keys, (channels, rivals) = self.buses[name].keys, finding.suspects
        if not rivals:
            return finding
        blamed = {k for k in channels + rivals if self._is_blamed_by_a_line(keys[k], finding.kind)}
        for side in (channels, rivals) if finding.quantity == "voltage" else (channels,):
            if blamed and blamed <= set(side):
                return finding.blaming(side)
        return finding

    def vouches_for(self, key: str, now_s: float) -> bool:
        """Whether a line that would have seen a fault in this channel sees none at all.

        `now_s` is by the channel's own stamps, as are those lines' times.
        """
        lines = [line for line, _ in self._users(key)]
        is_current = self.instruments[key].quantity == "current"
        watchers = (line for line in lines if not (is_current and line.config.unmetered_end))
        is_watched = any(abs(now_s - line.watched_s) < _SILENCE_S for line in watchers)
        return is_watched and not any(gain_faults(line.findings) for line in lines)

    def _users(self, key: str) -> list[tuple[_Line, End]]:
        uses = self.instruments[key].uses
        return [(self._lines[name], end) for name, end in uses if name in self._lines]

    def _is_suspected_by_its_bus(self, key: str, kind: AlertKind) -> bool:
        instrument = self.instruments[key]
        bus = self.buses.get(instrument.bus or "")
        return bus is not None and any(
            bus.keys[channel] == key
            or instrument.part_of in [(bus.keys[channel], p) for p in finding.phases or PHASES]
            for finding in bus.findings
            if _are_alike(finding.kind, kind)
            for channel in finding.suspects.all
        )

    def _is_blamed_by_a_line(self, key: str, kind: AlertKind) -> bool:
        return any(
            _are_alike(fault.kind, kind)
            and (fault.quantity or "voltage") == self.instruments[key].quantity
            and fault.end in (end, None)
            for line, end in self._users(key)
            for fault in gain_faults(line.findings)
        )

    def _peers(self, line: _Line, end: End) -> Iterator[tuple[_Line, End]]:
        """The other lines that use this end's voltage, each with the end at which it does."""
        far_voltage = _voltage(line, other_end(end))
        for peer, peer_end in self._users(_voltage(line, end)):
            # A parallel circuit shares both voltages, and so knows no more than this line.
            if _voltage(peer, other_end(peer_end)) != far_voltage:
                yield peer, peer_end

    def _put_to_vote(self, line: _Line, finding: Finding) -> Finding:
        votes = {
            end: sum(_vote(peer, peer_end, finding) for peer, peer_end in self._peers(line, end))
            for end in ENDS
        }
        end = max(ENDS, key=votes.__getitem__)
        if votes[end] > 0 >= votes[other_end(end)]:
            return _at(finding, end, "lines_agree")
        if votes[end] == 0 > votes[other_end(end)]:
            return _at(finding, end, "lines_see_nothing")
        return finding


def gain_faults(findings: Sequence[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.kind in OF_GAINS]


def _at(finding: Finding, end: End, named_by: NamedBy) -> Finding:
    return finding.blaming(Suspects.at(finding.quantity, end).channels, named_by)


def _voltage(line: _Line, end: End) -> str:
    return (line.config.from_end if end == "from" else line.config.to_end).voltage.key


def _vote(peer: _Line, shared_end: End, finding: Finding) -> int:
    """1 if the peer blames the voltage that it shares, -1 if it vouches for it, or else 0."""
    for own in peer.findings:
        is_same_phase = own.phase == finding.phase or not (own.phase and finding.phase)
        if (own.kind, own.quantity) == (finding.kind, finding.quantity) and is_same_phase:
            return 0 if own.end == other_end(shared_end) else 1
    is_watching = peer.has_data and not math.isnan(peer.watched_s)
    would_see_it = finding.is_sudden and (peer.config.has_phases or not finding.phase)
    return -1 if is_watching and would_see_it and not peer.findings else 0


def _are_alike(one: AlertKind, other: AlertKind) -> bool:
    """A bus sees no currents turn, and so cannot always distinguish a clock from a VT."""
    return one is other or {one, other} == {AlertKind.GAIN_SHIFT, AlertKind.CLOCK_ERROR}
