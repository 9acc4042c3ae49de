"""The alarm table: the one place where findings become alerts, which fire once and resolve once."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from tlpe_stream.alignment.grid import Segment
from tlpe_stream.config import Config
from tlpe_stream.config.buses import STORED_PREFIX
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.alerts import AlertEvent, messages
from tlpe_stream.monitoring.alerts.attribution import Attribution
from tlpe_stream.monitoring.alerts.subjects import BusSubject, LineSubject
from tlpe_stream.monitoring.alerts.tracing import traced
from tlpe_stream.monitoring.evidence.recorder import Recorder
from tlpe_stream.monitoring.findings import AlertKind, Finding, NamedBy, Suspects
from tlpe_stream.monitoring.migration import upgraded_alarm
from tlpe_stream.monitoring.report import LineEstimate, LineReport

RESOLVE_AFTER_S = 60.0

_Key: TypeAlias = tuple[Hashable, ...]
_DATA_LOSS: _Key = (AlertKind.DATA_LOSS, None, None, None)
_WRONG_STAMPS: _Key = (AlertKind.CLOCK_ERROR, None, None, "stamps")
_OF_FEEDS = (_DATA_LOSS, _WRONG_STAMPS)
"""These are raised where there are no data to review, and come confirmed."""


@dataclass
class Alarm:
    """A finding, from when it is first seen until its alert resolves."""

    alert: AlertEvent | None = None
    """None while it is pending."""
    suspects: Suspects = Suspects()
    named_by: NamedBy | None = None
    age_s: float = 0.0
    unseen_s: float = 0.0
    """Both count data, so that neither a gap nor a clock's jump confirms or clears anything."""


_STORED_ALARM = StoredForm(Alarm, "alert suspects named_by")


@dataclass
class _Row:
    """The alarms of one line or bus."""

    subject: LineSubject | BusSubject
    alarms: dict[_Key, Alarm] = field(default_factory=dict)
    recorder: Recorder = field(default_factory=Recorder)

    def review(self, findings: Sequence[Finding], now_s: float, span_s: float) -> list[AlertEvent]:
        found = {(f.kind, f.quantity, f.phase, self.subject.identity(f)): f for f in findings}
        events = []
        for key, alarm in self.alarms.items():
            alarm.age_s += span_s
            alarm.unseen_s = 0.0 if key in found else alarm.unseen_s + span_s
        for key in [key for key in self.alarms if key not in found and key not in _OF_FEEDS]:
            alarm = self.alarms[key]
            is_replaced = any(self.subject.replaces(new, alarm.suspects) for new in findings)
            if is_replaced or not (alarm.alert and alarm.unseen_s < RESOLVE_AFTER_S):
                events += self._resolved(self.alarms.pop(key), now_s, is_replaced)
        for key, finding in found.items():
            events += self._pursue(self.alarms.setdefault(key, Alarm()), finding, now_s)
        return events

    def note(
        self, key: _Key, alert: AlertEvent | None, now_s: float, suspects: Suspects = Suspects()
    ) -> list[AlertEvent]:
        """One of `_OF_FEEDS`. With None it has passed."""
        alarm = self.alarms.get(key)
        if not alert:
            return self._resolved(self.alarms.pop(key), now_s, False) if alarm else []
        alert = self._placed(alert)
        first = alarm.alert if alarm and alarm.alert else alert
        self.alarms[key] = Alarm(replace(first, message=alert.message, brief=alert.brief), suspects)
        return [] if alarm else [alert]

    def _pursue(self, alarm: Alarm, finding: Finding, now_s: float) -> list[AlertEvent]:
        """Fire when it is time, and fire afresh if a late vote names the end."""
        if alarm.alert:  # the figures move on, though the alert stays the same
            named = finding.blaming(alarm.suspects.channels, alarm.named_by)
            named = named if alarm.named_by else finding
            now, earlier = self._placed(self.subject.alert(named, now_s)), alarm.alert
            alert = replace(earlier, line=now.line, message=now.message, brief=now.brief)
            alarm.alert = traced(alert, earlier, named, self.subject, self.recorder)
            if alarm.alert.end:
                return []
        confirmed = self.subject.confirmed(finding, alarm.age_s)
        if not confirmed or (alarm.alert and confirmed is finding):
            return []
        superseded = self._resolved(alarm, now_s, is_replaced=True)
        alert = self._placed(self.subject.alert(confirmed, now_s))
        alert = replace(alert, onset_s=alarm.alert.onset_s) if alarm.alert else alert
        alarm.alert = traced(alert, None, confirmed, self.subject, self.recorder)
        alarm.suspects, alarm.named_by = confirmed.suspects, confirmed.named_by
        return [*superseded, alarm.alert]

    def _resolved(self, alarm: Alarm, now_s: float, is_replaced: bool) -> list[AlertEvent]:
        if not alarm.alert:
            return []
        text = messages.resolved(alarm.alert.subject, is_replaced)
        return [self._placed(replace(alarm.alert, time_s=now_s, state="resolved", message=text))]

    def _placed(self, alert: AlertEvent) -> AlertEvent:
        return replace(alert, message=f"{self.subject.place(alert)}: {alert.message}")


class AlarmTable:
    """Rows go by the names that the store gives lines and buses. Times are the data's own."""

    def __init__(self, config: Config) -> None:
        self.attribution = Attribution()
        self._rows: dict[str, _Row] = {}
        self.follow(config)

    def follow(self, config: Config, whole: Config | None = None) -> None:
        """Keep the alarms of the lines and buses whose channels are unchanged."""
        self.attribution.follow(config, whole)
        rows = {line.name: _Row(LineSubject(line, self.attribution)) for line in config.lines}
        for bus in config.buses:
            rows[STORED_PREFIX + bus.name] = _Row(BusSubject(bus, self.attribution))
        for name, row in rows.items():
            old = self._rows.get(name)
            if old and old.subject.config.fingerprint == row.subject.config.fingerprint:
                row.alarms, row.recorder = old.alarms, old.recorder
        self._rows = rows

    def alarms(self, name: str) -> list[tuple[AlertEvent, Suspects]]:
        return [(a.alert, a.suspects) for a in self._rows[name].alarms.values() if a.alert]

    def firing(self, name: str) -> list[AlertEvent]:
        return [alarm.alert for alarm in self._rows[name].alarms.values() if alarm.alert]

    def record(
        self, name: str, segments: Iterable[Segment], estimate: LineEstimate | None = None
    ) -> None:
        """Keep a line's or a bus's readings for a while, as evidence."""
        row = self._rows[name]
        row.recorder.add(segments)
        if estimate and estimate.status is FitStatus.OK and isinstance(row.subject, LineSubject):
            best = estimate.best
            values = best.r_ohm.value, best.x_ohm.value, best.b_siemens.value
            row.subject.parameters = LineParameters(*(v if math.isfinite(v) else 0 for v in values))

    def review(self, line_name: str, report: LineReport, span_s: float) -> list[AlertEvent]:
        """`span_s` is how much data the report has added to the last."""
        time_s, findings = report.time_s, report.findings
        self.attribution.note_line(line_name, time_s, findings, report.drift.baseline_ready)
        return self._rows[line_name].review(findings, time_s, span_s)

    def data_loss(
        self, line_name: str, time_s: float, reason: str | None, is_expected: bool = False
    ) -> list[AlertEvent]:
        """Say why a line has no usable data, or with None that it has."""
        alert = None
        if reason is not None:
            self.attribution.note_data_loss(line_name)
        if reason is not None and not is_expected:
            alert = AlertEvent(time_s, line_name, "firing", AlertKind.DATA_LOSS, None, None, reason)
        return self._rows[line_name].note(_DATA_LOSS, alert, time_s)

    def note_stamps(self, name: str, finding: Finding | None, time_s: float) -> list[AlertEvent]:
        """Say how a line's or a bus's time stamps are wrong, or with None that they are right."""
        row = self._rows[name]
        if not finding:
            return row.note(_WRONG_STAMPS, None, time_s)
        return row.note(_WRONG_STAMPS, row.subject.alert(finding, time_s), time_s, finding.suspects)

    def with_wrong_stamps(self) -> set[str]:
        return {name for name, row in self._rows.items() if _WRONG_STAMPS in row.alarms}

    def review_bus(
        self, name: str, absent: Mapping[int, str], time_s: float, span_s: float
    ) -> list[AlertEvent]:
        """`absent` says why channels have no data. Lines report the loss of their own."""
        row, bus = self._rows[STORED_PREFIX + name], self.attribution.buses[name]
        events = row.review(
            [self.attribution.of_bus(name, f) for f in bus.findings], time_s, span_s
        )
        own = {k: self.attribution.instruments[bus.keys[k]] for k in absent}
        unused, alert = [k for k in absent if not own[k].uses], None
        if unused:
            text = messages.bus_data_loss([absent[k] for k in unused])
            channel = own[unused[0]].name() if len(unused) == 1 else None
            kind = AlertKind.DATA_LOSS
            alert = AlertEvent(time_s, None, "firing", kind, None, None, text, None, channel, name)
        return events + row.note(_DATA_LOSS, alert, time_s, Suspects(tuple(unused)))

    def saved_state(self, name: str) -> list[dict[str, Any]]:
        return [
            _STORED_ALARM.as_dict(alarm) | {"key": key, "alert": alarm.alert.saved_state()}
            for key, alarm in self._rows[name].alarms.items()
            if alarm.alert
        ]

    def restore(self, name: str, state: Iterable[Any]) -> None:
        for saved in map(upgraded_alarm, state):
            kind, quantity, phase, identity = saved.pop("key")
            identity = Suspects.restored(identity) if isinstance(identity, list) else identity
            alert = AlertEvent.restored(saved["alert"])
            saved["alert"] = self._rows[name].subject.renamed(alert)
            saved["suspects"] = Suspects.restored(saved["suspects"])
            key = AlertKind(kind), quantity, phase, identity
            self._rows[name].alarms[key] = _STORED_ALARM.restored(saved)
