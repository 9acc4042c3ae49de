"""Turns a bus's findings into alerts that fire once and resolve once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from tlpe_stream.config import BusConfig
from tlpe_stream.monitoring.alerts.table import RESOLVE_AFTER_S, AlertEvent
from tlpe_stream.monitoring.detectors.bus.findings import Blame, BusFinding
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.registry import Instrument
from tlpe_stream.monitoring.scheduling.bus_monitor import BusMonitor


@dataclass
class BusCase:
    alert: AlertEvent
    blame: Blame
    last_seen_s: float

    @property
    def key(self) -> tuple[Any, ...]:
        alert = self.alert
        if alert.kind is AlertKind.DATA_LOSS:
            return (alert.kind,)
        return alert.kind, alert.quantity, alert.phase, self.blame


class BusAlerts:
    """Of one bus."""

    def __init__(self) -> None:
        self.cases: dict[tuple[Any, ...], BusCase] = {}

    def review(
        self,
        monitor: BusMonitor,
        instruments: Mapping[str, Instrument],
        is_blamed_by_a_line: Callable[[Instrument, AlertKind], bool],
        now_s: float,
    ) -> list[AlertEvent]:
        if not (self.cases or monitor.findings or monitor.absent()):
            return []
        own = [instruments[key] for key in monitor.keys]
        findings = [_with_lines(finding, own, is_blamed_by_a_line) for finding in monitor.findings]
        cases = [_case(monitor.config, finding, own, now_s) for finding in findings]
        found = {case.key: case for case in (*cases, *_data_loss(monitor, own, now_s))}
        events = []
        for key in [key for key in self.cases if key not in found]:
            old = self.cases[key]
            is_replaced = any(_overlaps(old, new) for new in cases)
            is_over = not 0 <= now_s - old.last_seen_s < RESOLVE_AFTER_S
            if is_replaced or is_over or old.alert.kind is AlertKind.DATA_LOSS:
                events.append(_resolved(self.cases.pop(key).alert, now_s, is_replaced))
        for key, case in found.items():
            if known := self.cases.get(key):  # the figures move on, though the alert stays the same
                case.alert = replace(known.alert, message=case.alert.message)
            else:
                events.append(case.alert)
            self.cases[key] = case
        return events

    def saved_state(self) -> list[Any]:
        return [[asdict(c.alert), c.blame, c.last_seen_s] for c in self.cases.values()]

    def restore(self, state: Iterable[list[Any]]) -> None:
        for alert, blame, last_seen_s in state:
            event = AlertEvent(**alert | {"kind": AlertKind(alert["kind"])})
            case = BusCase(event, Blame(*map(tuple, blame)), last_seen_s)
            self.cases[case.key] = case


def _with_lines(
    finding: BusFinding,
    own: list[Instrument],
    is_blamed_by_a_line: Callable[[Instrument, AlertKind], bool],
) -> BusFinding:
    """A line's far end is a third witness."""
    suspects, rivals = finding.blame
    if not rivals:
        return finding
    blamed = [k for k in suspects + rivals if is_blamed_by_a_line(own[k], finding.kind)]
    if blamed and set(blamed) <= set(suspects):
        return replace(finding, blame=Blame(suspects))
    if blamed and set(blamed) <= set(rivals) and finding.quantity == "voltage":
        return replace(finding, blame=Blame(rivals), size=-finding.size)
    return finding


def _case(bus: BusConfig, finding: BusFinding, own: list[Instrument], now_s: float) -> BusCase:
    (suspects, rivals), phase = finding.blame, finding.phase
    names = [[own[channel].name(phase) for channel in side] for side in finding.blame]
    is_named = bool(suspects) and not rivals
    place = f"Bus {bus.name}" + (f", phase {phase.upper()}" if phase else "")
    if is_named:
        place += f" ({'; '.join(names[0])})"
    joint = " = " if finding.quantity == "voltage" else " or "
    message = f"{place}: {finding.text(*(joint.join(side) for side in names))}"
    line, end = next((use for k in suspects + rivals for use in own[k].uses), (None, None))
    alert = AlertEvent(
        now_s,
        line,
        "firing",
        finding.kind,
        finding.quantity,
        end if is_named else None,
        message,
        phase,
        own[suspects[0]].name(phase) if is_named else None,
        bus.name,
    )
    return BusCase(alert, finding.blame, now_s)


def _data_loss(monitor: BusMonitor, own: list[Instrument], now_s: float) -> Iterator[BusCase]:
    """Lines report the loss of their own channels."""
    if absent := [channel for channel in monitor.absent() if not own[channel].uses]:
        name = monitor.config.name
        reasons = list(dict.fromkeys(map(monitor.why_absent, absent)))
        more = f" The same goes for {len(reasons) - 1} more." * (len(reasons) > 1)
        message = f"Bus {name}: A channel is without usable data: {reasons[0]}.{more}"
        channel = own[absent[0]].name() if len(absent) == 1 else None
        details = (AlertKind.DATA_LOSS, None, None, message, None, channel, name)
        yield BusCase(AlertEvent(now_s, None, "firing", *details), Blame(tuple(absent)), now_s)


def _overlaps(old: BusCase, new: BusCase) -> bool:
    if old.alert.kind is AlertKind.DATA_LOSS:
        return False
    return not set(sum(old.blame, ())).isdisjoint(sum(new.blame, ()))


def _resolved(alert: AlertEvent, now_s: float, is_replaced: bool) -> AlertEvent:
    place = f"Bus {alert.bus}" + f" ({alert.channel})" * bool(alert.channel)
    outcome = "is replaced by another" if is_replaced else "has cleared"
    message = f"{place}: The {alert.subject} alert {outcome}."
    return replace(alert, time_s=now_s, state="resolved", message=message)
