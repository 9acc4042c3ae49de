"""What a backfill has done for each line, in words."""

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration.state import LineState
from tlpe_stream.monitoring.alerts import messages
from tlpe_stream.monitoring.detectors.line.explanation import Explanation
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.monitoring.merging import Outcome, Verdict
from tlpe_stream.text import printable

_VERDICTS = {
    Verdict.ADDED: "added",
    Verdict.REPLACES: "added, in place of the older recordings. Against those, {change}",
    Verdict.TOO_STEADY: "the load is too steady to calibrate the line",
    Verdict.NO_BETTER: "the store has better data for the calibration",
    Verdict.UNSOUND: "left out, for a gross error or a tapped load. `tlpe estimate` says more",
    Verdict.DIFFERS: "left out. Against the store, {change}",
}
_PARTS = {"voltage": "VT", "current": "CT", "clock": "PMU", "both": "PMU"}


class Knowledge(NamedTuple):
    is_calibrated: bool
    half_width: float
    """Of the voltage mismatch's ratio."""
    reactors_mvar: float
    """Those that the frequency has shown, and that have not been seen to switch."""

    @classmethod
    def of(cls, state: LineState | None) -> "Knowledge | None":
        if not state:
            return None
        return cls(state.calibrated, state.voltage_mismatch[0].half_width, state.unswitched_mvar)


@dataclass
class Gain:
    line: LineConfig
    read_s: float = 0.0
    seen_s: float = 0.0
    """Of that, what the store had seen already."""
    outcomes: list[Outcome] = field(default_factory=list)
    before: Knowledge | None = None
    after: Knowledge | None = None
    wiring: Finding | None = None
    why_no_samples: str | None = None
    fit_errors: int = 0


def describe(gains: Sequence[Gain]) -> Iterator[str]:
    found = [gain for gain in gains if gain.read_s or gain.why_no_samples]
    for gain in found:
        yield printable(f"{gain.line.name}: {_gained(gain)}.")
        yield from (printable(f"  {detail}") for detail in _details(gain))
    if absent := [gain.line.name for gain in gains if not (gain.read_s or gain.why_no_samples)]:
        more = f" and {len(absent) - 5} more" * (len(absent) > 5)
        yield printable(f"Not in the recording: {', '.join(absent[:5])}{more}.")
    if not gains:
        yield "This shard has no lines."


def _gained(gain: Gain) -> str:
    parts, before, after = [], gain.before, gain.after
    if after and any(outcome.is_added for outcome in gain.outcomes):
        was = f", from ±{100 * before.half_width:.2f} %" if before else ""
        parts.append(
            f"{'calibrated' if after.is_calibrated else 'not yet calibrated'} "
            f"(voltage mismatch ±{100 * after.half_width:.2f} %{was})"
        )
        if after.reactors_mvar and not (before and before.reactors_mvar):
            parts.append(f"reactors of about {after.reactors_mvar:.0f} Mvar")
    counts = {
        "reactor switching": sum(outcome.switchings for outcome in gain.outcomes),
        "earth fault": sum(outcome.earth_faults for outcome in gain.outcomes),
    }
    parts += [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    return ", ".join(parts) or "nothing new"


def _details(gain: Gain) -> Iterator[str]:
    for outcome in gain.outcomes:
        change = outcome.change and _difference(outcome.change)
        verdict = _VERDICTS[outcome.verdict].format(change=change)
        start = datetime.fromtimestamp(outcome.start_s, UTC)
        yield f"{_duration(outcome.span_s)} from {start:%Y-%m-%d %H:%M:%S} UTC: {verdict}."
    if gain.seen_s:
        yield f"{_duration(gain.seen_s)} had been seen already."
    if gain.wiring:
        place = f" at the {gain.wiring.end} end" if gain.wiring.end else ""
        yield f"Left out, for a wiring fault{place}: {messages.on_line(gain.wiring, gain.line)}"
    if gain.why_no_samples:
        yield f"No usable data: {gain.why_no_samples}."
    if gain.fit_errors:
        yield f"{gain.fit_errors} fits failed."


def _difference(change: Explanation) -> str:
    if not (fault := change.fault):
        return "the line itself differs, as with a series capacitor in another state"
    reads = messages.reads(cmath.log(fault.mismatch))
    return f"the to end's {_PARTS[fault.part]} {reads} relative to the from end's"


def _duration(span_s: float) -> str:
    if span_s < 300:
        return f"{span_s:.0f} s"
    return f"{span_s / 60:.0f} min" if span_s < 3 * 3600 else f"{span_s / 3600:.1f} h"
