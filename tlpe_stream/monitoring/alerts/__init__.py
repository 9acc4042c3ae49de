"""From findings to alerts: attribution, the alarm table, the messages, and incidents."""

from dataclasses import dataclass
from typing import Literal

from tlpe_stream.estimation.line_model import End, Measurand, Phase
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.findings import AlertKind


@dataclass(frozen=True)
class AlertEvent:
    """An alert, at the moment that it fires or resolves."""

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


STORED_ALERT = StoredForm(
    AlertEvent, "time_s line state kind quantity end message phase channel bus"
)
