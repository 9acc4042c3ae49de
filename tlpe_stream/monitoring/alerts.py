"""Turns each refit's findings into alerts that fire once and resolve once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, TypeAlias

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.line_model import ENDS, End, Measurand, other_end
from tlpe_stream.monitoring.findings import AlertKind, Finding
from tlpe_stream.monitoring.report import LineReport

FIRE_AFTER_S = {AlertKind.WIRING: 5.0, AlertKind.PARAMETER_DEVIATION: 60.0}
"""How long a finding must last. The other detectors have waited before they speak."""

RESOLVE_AFTER_S = 60.0

VOTE_WAIT_S = 30.0
"""Lines are refitted in turn, so the others that share a voltage need time to have their say."""

_Key: TypeAlias = tuple[AlertKind, Measurand | None, End | None]
_DATA_LOSS: _Key = (AlertKind.DATA_LOSS, None, None)


@dataclass(frozen=True)
class AlertEvent:
    time_s: float
    line: str
    state: Literal["firing", "resolved"]
    kind: AlertKind
    quantity: Measurand | None
    end: End | None
    message: str


@dataclass
class _Case:
    """A finding, from when it is first seen until its alert resolves."""

    first_seen_s: float
    last_seen_s: float
    alert: AlertEvent | None = None


@dataclass
class _Page:
    line: LineConfig
    cases: dict[_Key, _Case] = field(default_factory=dict)
    """By what the line itself found, which stays the same when a vote names the end."""
    findings: tuple[Finding, ...] = ()
    watching: bool = False
    """The line has data and a baseline, so its silence speaks for its instruments."""

    def channel(self, quantity: Measurand, end: End) -> str:
        terminal = self.line.from_end if end == "from" else self.line.to_end
        return (terminal.voltage if quantity == "voltage" else terminal.current).label


class AlertBook:
    """The alerts of all lines. Times are the data's own."""

    def __init__(self, lines: Iterable[LineConfig]) -> None:
        self._pages: dict[str, _Page] = {}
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
        found = {(f.kind, f.quantity, f.end): f for f in report.findings}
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
        alert = AlertEvent(time_s, line_name, "firing", *_DATA_LOSS, f"Line {line_name}: {message}")
        page.cases[_DATA_LOSS] = _Case(time_s, time_s, alert)
        return [alert]

    def saved_state(self, line_name: str) -> list[Any]:
        cases = self._pages[line_name].cases
        return [[key, asdict(case)] for key, case in cases.items() if case.alert]

    def restore(self, line_name: str, state: Iterable[tuple[list[Any], Mapping[str, Any]]]) -> None:
        cases = self._pages[line_name].cases
        for (kind, quantity, end), case in state:
            alert = AlertEvent(**{**case["alert"], "kind": AlertKind(kind)})
            cases[alert.kind, quantity, end] = _Case(**{**case, "alert": alert})

    def _pursue(self, page: _Page, case: _Case, finding: Finding) -> list[AlertEvent]:
        """Fire when it is time, and fire afresh if a late vote names the end."""
        if case.alert and (case.alert.end or not _is_open_to_vote(finding)):
            return []
        now_s = case.last_seen_s
        age_s = now_s - case.first_seen_s
        if age_s < FIRE_AFTER_S.get(finding.kind, 0.0):
            return []
        if _is_open_to_vote(finding) and any(any(self._peers(page, end)) for end in ENDS):
            if age_s < VOTE_WAIT_S:
                return []
            finding = self._put_to_vote(page, finding)
        if case.alert and not finding.end:
            return []
        superseded = case.alert
        case.alert = _firing(page, finding, now_s)
        if not superseded:
            return [case.alert]
        message = f"Line {page.line.name}: the next alert replaces this one, and names the end."
        return [replace(superseded, time_s=now_s, state="resolved", message=message), case.alert]

    def _peers(self, page: _Page, end: End) -> Iterator[tuple[_Page, End]]:
        """The other lines that use this end's voltage, each with the end at which it does."""
        far_voltage = page.channel("voltage", other_end(end))
        for peer, peer_end in self._users[page.channel("voltage", end)]:
            # A parallel circuit shares both voltages, and so knows no more than this line.
            if peer.channel("voltage", other_end(peer_end)) != far_voltage:
                yield peer, peer_end

    def _put_to_vote(self, page: _Page, finding: Finding) -> Finding:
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
            return finding
        return replace(finding, end=end, symptom=f"{finding.symptom} {reason}")


def _is_open_to_vote(finding: Finding) -> bool:
    """Lines that share a voltage share its instrument and its clock, but not their currents."""
    is_shared = finding.quantity == "voltage" or finding.kind is AlertKind.CLOCK_ERROR
    return is_shared and finding.at_one_end and not finding.end


def _vote(peer: _Page, shared_end: End, finding: Finding) -> int:
    """1 if the peer blames the voltage that it shares, -1 if it vouches for it, or else 0."""
    for own in peer.findings:
        if (own.kind, own.quantity) == (finding.kind, finding.quantity):
            return 0 if own.end == other_end(shared_end) else 1
    return -1 if finding.sudden and peer.watching and not peer.findings else 0


def _firing(page: _Page, finding: Finding, time_s: float) -> AlertEvent:
    key = (finding.kind, finding.quantity, finding.end)
    message = f"{_place(page, finding.quantity, finding.end)}: {finding.text}"
    return AlertEvent(time_s, page.line.name, "firing", *key, message)


def _close(page: _Page, key: _Key, time_s: float) -> list[AlertEvent]:
    case = page.cases.pop(key, None)
    if not case or not (alert := case.alert):
        return []
    subject = " ".join(filter(None, [alert.quantity, alert.kind.replace("_", " ")]))
    message = f"{_place(page, alert.quantity, alert.end)}: The {subject} alert has cleared."
    return [replace(alert, time_s=time_s, state="resolved", message=message)]


def _place(page: _Page, quantity: Measurand | None, end: End | None) -> str:
    if not end:
        return f"Line {page.line.name}"
    return f"Line {page.line.name}, {end} end ({page.channel(quantity or 'voltage', end)})"
