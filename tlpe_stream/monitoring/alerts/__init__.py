"""From findings to alerts: attribution, the alarm table, the messages, and incidents."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from tlpe_stream.estimation.line_model import End, Measurand, Phase
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.evidence.trace import Trace
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.packing import packed, unpacked


class Size(NamedTuple):
    figure: str
    """What it is of."""
    unit: Literal["ratio", "radians", "seconds"]
    value: float


class Brief(NamedTuple):
    """An alert's message in parts. The words stay the same while the numbers move."""

    headline: str
    advice: str = ""
    sizes: tuple[Size, ...] = ()
    change: complex = 0j
    """The logarithm of how far the suspect's gain has moved since the baseline, if it has."""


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
    brief: Brief | None = field(default=None, compare=False)
    trace: Trace | None = field(default=None, compare=False)
    """About the latest step, where there have been several."""
    onset_s: float | None = field(default=None, compare=False)
    """When the first came, if the readings show it."""

    @property
    def subject(self) -> str:
        return " ".join(filter(None, [self.quantity, self.kind.replace("_", " ")]))

    @property
    def since_s(self) -> float:
        return self.time_s if self.onset_s is None else self.onset_s

    def saved_state(self) -> dict[str, Any]:
        trace = self.trace and self.trace.saved_state()
        return _STORED.as_dict(self) | {"brief": packed(self.brief), "trace": trace}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "AlertEvent":
        parts: dict[str, Any] = {"kind": AlertKind(state["kind"])}
        if state.get("brief"):
            headline, advice, sizes, change = unpacked(state["brief"])
            parts["brief"] = Brief(headline, advice, tuple(map(Size._make, sizes)), change)
        if state.get("trace"):
            parts["trace"] = Trace.restored(state["trace"])
        return _STORED.restored(state | parts)


_STORED = StoredForm(
    AlertEvent, "time_s line state kind quantity end message phase channel bus brief trace onset_s"
)
