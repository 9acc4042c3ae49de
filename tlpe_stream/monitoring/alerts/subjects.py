"""What an alert is about, a line or a bus, and the little in which their alerts differ."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

from tlpe_stream.config import BusConfig, LineConfig
from tlpe_stream.estimation.line_model import Complexes, LineParameters
from tlpe_stream.monitoring.alerts import AlertEvent, messages
from tlpe_stream.monitoring.alerts.attribution import Attribution
from tlpe_stream.monitoring.alerts.briefs import brief_of
from tlpe_stream.monitoring.evidence.comparisons import (
    RelativeReadings,
    against_its_bus,
    against_the_far_end,
)
from tlpe_stream.monitoring.findings import AlertKind, Finding, Suspects

FIRE_AFTER_S = {AlertKind.WIRING: 5.0, AlertKind.PARAMETER_DEVIATION: 60.0}
"""How long a line's finding must last. The other detectors have waited before they report."""


@dataclass
class LineSubject:
    config: LineConfig
    attribution: Attribution
    parameters: LineParameters | None = None
    """The latest that were estimated."""

    def identity(self, finding: Finding) -> Hashable:
        """The end that the line itself found, which stays the same when a vote names one."""
        return finding.end

    def confirmed(self, finding: Finding, age_s: float) -> Finding | None:
        """As it is to be alerted on, or None if it is too early."""
        if age_s < FIRE_AFTER_S.get(finding.kind, 0.0):
            return None
        return self.attribution.of_line(self.config.name, finding, age_s)

    def replaces(self, finding: Finding, earlier: Suspects) -> bool:
        return False

    def renamed(self, alert: AlertEvent) -> AlertEvent:
        return replace(alert, line=self.config.name)

    def place(self, alert: AlertEvent) -> str:
        end, label = alert.end, None
        if end:
            label = self.config.channels[Suspects.at(alert.quantity, end).channels[0]].label
        return messages.place(f"Line {alert.line}", end, alert.phase, alert.channel or label)

    def alert(self, finding: Finding, time_s: float) -> AlertEvent:
        """Without its place in the message."""
        quantity, end, phase, name, bus = finding.quantity, finding.end, finding.phase, None, None
        if end:
            channel = self.config.channels[finding.suspects.channels[0]]
            bus = self.attribution.instruments[channel.key].bus
            if quantity and channel.has_phases:
                is_one_phasor = channel.delta_shift_deg and finding.phases
                name = channel.label_of(finding.phases) if phase or is_one_phasor else None
            elif quantity:  # a line that names no channels has FROM/VA for FROM/V
                name = channel.label + (phase or "").upper()
        text, line = messages.on_line(finding, self.config), self.config.name
        names = [channel.label_of(finding.phases) for channel in self.config.channels]
        brief = brief_of(finding, self.config, *_sides(finding.suspects, names))
        return AlertEvent(
            time_s, line, "firing", finding.kind, quantity, end, text, phase, name, bus, brief
        )

    def compared(self, phasors: Complexes, suspects: Suspects) -> RelativeReadings | None:
        """None for a fault of both ends, and with one current. A gross one needs no parameters."""
        if {0, 2} <= set(suspects.channels) or self.config.unmetered_end:
            return None
        parameters = self.parameters or self.config.database or LineParameters(0.0, 0.0, 0.0)
        return against_the_far_end(phasors, self.config, parameters, suspects.channels[0])


@dataclass
class BusSubject:
    config: BusConfig
    attribution: Attribution

    def identity(self, finding: Finding) -> Hashable:
        return finding.suspects

    def confirmed(self, finding: Finding, age_s: float) -> Finding | None:
        return finding

    def replaces(self, finding: Finding, earlier: Suspects) -> bool:
        return finding.suspects.overlap(earlier)

    def renamed(self, alert: AlertEvent) -> AlertEvent:
        return replace(alert, bus=self.config.name)

    def place(self, alert: AlertEvent) -> str:
        return messages.place(f"Bus {alert.bus}", None, alert.phase, alert.channel)

    def alert(self, finding: Finding, time_s: float) -> AlertEvent:
        own = [self.attribution.instruments[channel.key] for channel in self.config.channels]
        suspects, phase = finding.suspects, finding.phase
        names, rivals = (
            [own[channel].channel.label_of(finding.phases) for channel in side] for side in suspects
        )
        line, end = next((use for k in suspects.all for use in own[k].uses), (None, None))
        end, name = (end, names[0]) if names and not rivals else (None, None)
        text, kind, bus = messages.on_bus(finding, names, rivals), finding.kind, self.config.name
        brief = brief_of(finding, None, " = ".join(names), " or ".join(rivals))
        return AlertEvent(
            time_s, line, "firing", kind, finding.quantity, end, text, phase, name, bus, brief
        )

    def compared(self, phasors: Complexes, suspects: Suspects) -> RelativeReadings | None:
        return against_its_bus(phasors, self.config, suspects)


def _sides(suspects: Suspects, names: Sequence[str]) -> list[str]:
    return [names[side[0]] if side else "" for side in suspects]
