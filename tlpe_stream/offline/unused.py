"""The terminals that are in no line, each with the reason."""

from dataclasses import dataclass
from typing import Any

from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.offline.inspection import Inspection


@dataclass(frozen=True)
class UnusedTerminal:
    name: str
    channels: tuple[str, ...]
    """Its current's, as "STATION/CHANNEL"."""
    cause: str
    """A fixed word, to group by. With `wiring`, an instrument or its wiring is at fault."""
    reason: str
    """In whole sentences."""
    line: str | None = None
    """The line that it may be an end of. The other end then has the same cause and reason."""
    fault: Finding | None = None
    """On that line, where the cause is `wiring`."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "terminal": self.name,
            "channels": list(self.channels),
            "cause": self.cause,
            "reason": self.reason,
            "line": self.line,
        }


def unused_terminals(inspection: Inspection) -> list[UnusedTerminal]:
    pairing = inspection.pairing
    doubts = {current: doubt for line, doubt in pairing.doubtful for current in line.currents}
    return [
        UnusedTerminal(
            current.name,
            tuple(channel.name for channel in current.channels),
            "uncertain" if current in doubts else "no_far_end",
            f"It may be a line's end, but {doubts[current]}."
            if current in doubts
            else "No other terminal fits as its far end.",
        )
        for current in pairing.unpaired
    ]
