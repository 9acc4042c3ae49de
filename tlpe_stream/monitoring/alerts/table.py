"""Turns each refit's findings into alerts that fire once and resolve once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias

from tlpe_stream.config import ChannelConfig, LineConfig
from tlpe_stream.estimation.calibration.calibrator import SOLVE_EVERY_S
from tlpe_stream.estimation.line_model import ENDS, PHASES, End, Measurand, Phase, other_end
from tlpe_stream.monitoring.findings import AlertKind, Finding
from tlpe_stream.monitoring.report import LineReport

FIRE_AFTER_S = {AlertKind.WIRING: 5.0, AlertKind.PARAMETER_DEVIATION: 60.0}
"""How long a finding must last. The other detectors have waited before they speak."""

FIRE_IF_MARGINAL_AFTER_S = 2 * SOLVE_EVERY_S + 300.0
"""By then the calibrator has solved twice more."""

RESOLVE_AFTER_S = 60.0

VOTE_WAIT_S = 30.0
"""Lines are refitted in turn, so the others that share a voltage need time to have their say."""

_Key: TypeAlias = tuple[AlertKind, Measurand | None, End | None, Phase | None]
_DATA_LOSS: _Key = (AlertKind.DATA_LOSS, None, None, None)


@dataclass(frozen=True)
class AlertEvent:
    time_s: float
    line: str | None
    """None only for an instrument of no line."""
    state: Literal["firing", "resolved"]
    kind: AlertKind
    quantity: Measurand | None
    end: End | None
    message: str
    phase: Phase | None = None
    channel: str | None = None
    """The one phasor at fault, as "STATION/CHANNEL"."""
    bus: str | None = None

    @property
    def subject(self) -> str:
        return " ".join(filter(None, [self.quantity, self.kind.replace("_", " ")]))


class Buses(Protocol):
    """What the buses know of a line's channels, which are given by key."""

    def bus_of(self, key: str) -> str | None: ...

    def suspects(self, key: str, kind: AlertKind) -> bool: ...


@dataclass
class _Case:
    """A finding, from when it is first seen until its alert resolves."""

    first_seen_s: float
    last_seen_s: float
    alert: AlertEvent | None = None
    vote: str = ""
    """Why other lines named the end, if they did."""


@dataclass
class _Page:
    line: LineConfig
    cases: dict[_Key, _Case] = field(default_factory=dict)
    """By what the line itself found, which stays the same when a vote names the end."""
    findings: tuple[Finding, ...] = ()
    watching: bool = False
    """The line has data and a baseline, so its silence speaks for its instruments."""

    def instrument(self, quantity: Measurand, end: End) -> ChannelConfig:
        terminal = self.line.from_end if end == "from" else self.line.to_end
        return terminal.voltage if quantity == "voltage" else terminal.current

    def channel(self, quantity: Measurand, end: End) -> str:
        return self.instrument(quantity, end).label

    def phasor(
        self, quantity: Measurand | None, end: End | None, phase: Phase | None
    ) -> str | None:
        if not (quantity and end):
            return None
        instrument = self.instrument(quantity, end)
        if instrument.has_phases:
            return instrument.labels[PHASES.index(phase)] if phase else None
        # Only a line that names no channels has phases without them: FROM/VA for FROM/V.
        return instrument.label + (phase or "").upper()


class AlertBook:
    """The alerts of all lines. Times are the data's own."""

    def __init__(self, lines: Iterable[LineConfig], buses: Buses | None = None) -> None:
        self._pages: dict[str, _Page] = {}
        self._buses = buses
        self.reconfigure(lines)

    def reconfigure(self, lines: Iterable[LineConfig]) -> None:
        """Keep the alerts of the lines whose channels are unchanged, and forget the others."""
        old_pages, self._pages = self._pages, {}
        self._users: dict[str, list[tuple[_Page, End]]] = defaultdict(list)
        for line in lines:
            old = old_pages.get(line.name)
            is_same = old and old.line.fingerprint == line.fingerprint
            page = replace(old, line=line) if old and is_same else _Page(line)
            self._pages[line.name] = page
            for end in ENDS:
                self._users[page.channel("voltage", end)].append((page, end))

    def firing(self, line_name: str) -> list[AlertEvent]:
        return [case.alert for case in self._pages[line_name].cases.values() if case.alert]

    def review(self, line_name: str, report: LineReport) -> list[AlertEvent]:
        page, now_s = self._pages[line_name], report.time_s
        page.findings, page.watching = report.findings, report.drift.baseline_ready
        found = {(f.kind, f.quantity, f.end, f.phase): f for f in report.findings}
        events = []
        for key in [key for key in page.cases if key not in found and key != _DATA_LOSS]:
            case = page.cases[key]
            if not case.alert or not 0 <= now_s - case.last_seen_s < RESOLVE_AFTER_S:
                events += _close(page, key, now_s)
        for key, finding in found.items():
            case = page.cases.setdefault(key, _Case(now_s, now_s))
            case.first_seen_s, case.last_seen_s = min(case.first_seen_s, now_s), now_s
            events += self._pursue(page, case, finding)
        return events

    def data_loss(self, line_name: str, time_s: float, message: str | None) -> list[AlertEvent]:
        """Say why a line has no usable data, or with None that it has."""
        page = self._pages[line_name]
        if message is None:
            return _close(page, _DATA_LOSS, time_s)
        page.watching = False
        if _DATA_LOSS in page.cases:
            return []
        message = f"Line {line_name}: {message}"
        alert = AlertEvent(time_s, line_name, "firing", AlertKind.DATA_LOSS, None, None, message)
        page.cases[_DATA_LOSS] = _Case(time_s, time_s, alert)
        return [alert]

    def saved_state(self, line_name: str) -> list[Any]:
        cases = self._pages[line_name].cases
        return [[key, asdict(case)] for key, case in cases.items() if case.alert]

    def restore(self, line_name: str, state: Iterable[tuple[list[Any], Mapping[str, Any]]]) -> None:
        cases = self._pages[line_name].cases
        for (kind, quantity, end, *_), case in state:
            alert = AlertEvent(**{**case["alert"], "kind": AlertKind(kind)})
            cases[alert.kind, quantity, end, alert.phase] = _Case(**{**case, "alert": alert})

    def _pursue(self, page: _Page, case: _Case, finding: Finding) -> list[AlertEvent]:
        """Fire when it is time, and fire afresh if a late vote names the end."""
        if case.alert:  # the figures move on, though the alert stays the same
            present = _firing(page, replace(finding, end=case.alert.end), case.vote, 0.0)
            case.alert = replace(case.alert, message=present.message)
        is_open_to_buses = finding.at_one_end and not finding.end and self._has_bus(page, finding)
        if case.alert and (case.alert.end or not (is_open_to_buses or _is_open_to_vote(finding))):
            return []
        now_s = case.last_seen_s
        age_s = now_s - case.first_seen_s
        wait_s = FIRE_AFTER_S.get(finding.kind, 0.0)
        if age_s < (FIRE_IF_MARGINAL_AFTER_S if finding.is_marginal else wait_s):
            return []
        if is_open_to_buses:
            finding, case.vote = self._ask_buses(page, finding)
            if not finding.end and age_s < VOTE_WAIT_S:
                return []
        if _is_open_to_vote(finding) and any(any(self._peers(page, end)) for end in ENDS):
            if age_s < VOTE_WAIT_S:
                return []
            finding, case.vote = self._put_to_vote(page, finding)
        if case.alert and not finding.end:
            return []
        superseded = case.alert
        case.alert = _firing(page, finding, case.vote, now_s)
        if finding.end and self._buses:
            key = page.instrument(finding.quantity or "voltage", finding.end).key
            case.alert = replace(case.alert, bus=self._buses.bus_of(key))
        if not superseded:
            return [case.alert]
        message = f"Line {page.line.name}: the next alert replaces this one, and names the end."
        return [replace(superseded, time_s=now_s, state="resolved", message=message), case.alert]

    def _has_bus(self, page: _Page, finding: Finding) -> bool:
        keys = (page.instrument(finding.quantity or "voltage", end).key for end in ENDS)
        return self._buses is not None and any(map(self._buses.bus_of, keys))

    def _ask_buses(self, page: _Page, finding: Finding) -> tuple[Finding, str]:
        keys = {end: page.instrument(finding.quantity or "voltage", end).key for end in ENDS}
        ends = [
            end for end in ENDS if self._buses and self._buses.suspects(keys[end], finding.kind)
        ]
        if len(ends) != 1:
            return finding, ""
        return replace(finding, end=ends[0]), "The other instruments of its bus see the same."

    def _peers(self, page: _Page, end: End) -> Iterator[tuple[_Page, End]]:
        """The other lines that use this end's voltage, each with the end at which it does."""
        far_voltage = page.channel("voltage", other_end(end))
        for peer, peer_end in self._users[page.channel("voltage", end)]:
            # A parallel circuit shares both voltages, and so knows no more than this line.
            if peer.channel("voltage", other_end(peer_end)) != far_voltage:
                yield peer, peer_end

    def _put_to_vote(self, page: _Page, finding: Finding) -> tuple[Finding, str]:
        votes = {
            end: sum(_vote(peer, peer_end, finding) for peer, peer_end in self._peers(page, end))
            for end in ENDS
        }
        end = max(ENDS, key=votes.__getitem__)
        if votes[end] > 0 >= votes[other_end(end)]:
            reason = "Other lines that use this voltage see the same."
        elif votes[end] == 0 > votes[other_end(end)]:
            reason = f"Other lines that use the {other_end(end)} end's voltage see nothing."
        else:
            return finding, ""
        return replace(finding, end=end), reason


def _is_open_to_vote(finding: Finding) -> bool:
    """Lines that share a voltage share its instrument and its clock, but not their currents."""
    is_shared = finding.quantity == "voltage" or finding.kind is AlertKind.CLOCK_ERROR
    return is_shared and finding.at_one_end and not finding.end


def _vote(peer: _Page, shared_end: End, finding: Finding) -> int:
    """1 if the peer blames the voltage that it shares, -1 if it vouches for it, or else 0."""
    for own in peer.findings:
        is_same_phase = own.phase == finding.phase or not (own.phase and finding.phase)
        if (own.kind, own.quantity) == (finding.kind, finding.quantity) and is_same_phase:
            return 0 if own.end == other_end(shared_end) else 1
    would_see_it = finding.sudden and peer.watching and (peer.line.has_phases or not finding.phase)
    return -1 if would_see_it and not peer.findings else 0


def _firing(page: _Page, finding: Finding, vote: str, time_s: float) -> AlertEvent:
    quantity, end, phase = finding.quantity, finding.end, finding.phase
    text = replace(finding, symptom=f"{finding.symptom} {vote}".rstrip()).text
    message = f"{_place(page, quantity, end, phase)}: {text}"
    channel = page.phasor(quantity, end, phase)
    return AlertEvent(
        time_s, page.line.name, "firing", finding.kind, quantity, end, message, phase, channel
    )


def _close(page: _Page, key: _Key, time_s: float) -> list[AlertEvent]:
    case = page.cases.pop(key, None)
    if not case or not (alert := case.alert):
        return []
    place = _place(page, alert.quantity, alert.end, alert.phase)
    message = f"{place}: The {alert.subject} alert has cleared."
    return [replace(alert, time_s=time_s, state="resolved", message=message)]


def _place(page: _Page, quantity: Measurand | None, end: End | None, phase: Phase | None) -> str:
    place = f"Line {page.line.name}" + f", {end} end" * bool(end)
    if phase:
        place += f", phase {phase.upper()}"
    if not end:
        return place
    channel = page.phasor(quantity, end, phase) or page.channel(quantity or "voltage", end)
    return f"{place} ({channel})"
