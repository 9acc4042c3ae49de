"""A snapshot of the daemon. It does not change, so a thread may render it at leisure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tlpe_stream.config import LineConfig
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.monitoring.scheduling.line_monitor import LineMonitor


@dataclass(frozen=True)
class LineStatus:
    config: LineConfig
    state: str
    """"waiting", "no_data", "overdue", "error", or the FitStatus of the report."""
    report: LineReport | None
    """None unless it describes the present: a stale estimate is left out, not repeated."""
    alerts: Sequence[AlertEvent]
    drops: Mapping[str, int]
    fit_seconds: float
    fit_errors: int
    last_estimate_unix_s: float | None
    missing_channels: str | None = None
    """Of a waiting line: which channels no stream carries, and the nearest names."""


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


def line_state(monitor: LineMonitor) -> str:
    if monitor.data_loss:
        return "no_data"
    if monitor.is_overdue:
        return "overdue"
    if monitor.stale:
        return "error"
    return monitor.report.estimate.fit.status.value if monitor.report else "waiting"
