"""A snapshot of the daemon. It does not change, so a thread may render it at leisure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.scheduling.line_monitor import LineMonitor
from tlpe_stream.views.line_view import LineView


@dataclass(frozen=True)
class LineStatus(LineView):
    """It has a report only if that describes the present: a stale one is left out, not repeated."""

    fit_seconds: float
    fit_errors: int
    last_estimate_unix_s: float | None


@dataclass(frozen=True)
class SourceStatus:
    name: str
    url: str
    connected: bool
    frames: int
    drops: Mapping[str, int]
    last_frame_unix_s: float | None


@dataclass(frozen=True)
class Status:
    lines: Sequence[LineStatus]
    sources: Sequence[SourceStatus]
    shard: str
    refits: int
    skipped_refits: int
    waiting_refits: int
    refit_interval_s: float | None
    """It grows past the target when the daemon cannot keep up."""
    target_interval_s: float
    store_problem: str | None
    store_errors: int
    reload_problem: str | None
    configured_lines: int = 0
    """In all shards."""
    instruments: InstrumentsReport = field(default_factory=InstrumentsReport)
    solve_seconds: float = math.nan
    refit_process_failures: int = 0


def line_state(monitor: LineMonitor) -> str:
    if monitor.data_loss:
        return "no_data"
    if monitor.is_overdue:
        return "overdue"
    if monitor.stale:
        return "error"
    return monitor.report.estimate.status.value if monitor.report else "waiting"
