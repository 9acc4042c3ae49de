"""What a recording has shown, with each fault stated once and in words."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

Severity: TypeAlias = Literal["fault", "model", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""The worst first."""


@dataclass(frozen=True)
class ReportedFinding:
    """One thing that is wrong, however many lines and buses have shown it."""

    severity: Severity
    """A "fault" is of an instrument or its wiring, and "model" a database value that differs."""
    cause: str
    place: str
    """The instrument, or else the line or the bus."""
    symptom: str
    evidence: str = ""
    advice: str = ""
    lines: tuple[str, ...] = ()
    """All that it bears on."""
    channel: str | None = None
    phase: str | None = None

    @property
    def line(self) -> str | None:
        return self.lines[0] if self.lines else None

    @property
    def message(self) -> str:
        return " ".join(filter(None, [f"{self.place}:", self.symptom, self.evidence, self.advice]))

    def to_dict(self) -> dict[str, str | None]:
        keys = ("severity", "cause", "line", "channel", "phase", "message")
        return {key: getattr(self, key) for key in keys}
