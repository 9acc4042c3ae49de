"""One line as the pages and the CSV show it, whether it is live or from a recording."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from functools import cached_property, partial

from tlpe_adapters.batch import Drops
from tlpe_stream.alignment.line_track import LineTrack
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.monitoring.operation import Mode, OperatingEvent, OperatingState
from tlpe_stream.monitoring.report import LineEstimate, LineReport
from tlpe_stream.monitoring.scheduling.schedule import FIRST_ESTIMATE_AFTER_S
from tlpe_stream.views.per_unit import Base
from tlpe_stream.views.verdicts import Comparison, compare


class Group(StrEnum):
    ALERTING = "alerting"
    NO_ESTIMATE = "no-estimate"
    WARMING_UP = "warming-up"
    HEALTHY = "healthy"


@dataclass(frozen=True)
class Condition:
    group: Group
    label: str
    explanation: str = ""


_no_estimate = partial(Condition, Group.NO_ESTIMATE)

CONDITIONS = {
    "alert": Condition(Group.ALERTING, "Alert"),
    "error": _no_estimate(
        "Fit failed",
        "The last refit ended in an internal error, which is in the log. The next one tries again.",
    ),
    "overdue": _no_estimate(
        "Refit overdue",
        "A refit is stuck, or the daemon is far behind, so no estimate is up to date.",
    ),
    "no_data": _no_estimate(
        "No data", "Usable data have stopped or never came, so no estimate is up to date."
    ),
    FitStatus.IMPLAUSIBLE: _no_estimate(
        "Implausible", "The readings fit no transmission line, so no numbers are given."
    ),
    FitStatus.NOT_CONVERGED: _no_estimate(
        "Not converged", "The fit did not settle, so no numbers are given."
    ),
    FitStatus.UNDETERMINED: _no_estimate(
        "Undetermined",
        "Many different lines fit these readings equally well, so no numbers are given.",
    ),
    FitStatus.TOO_FEW_SAMPLES: _no_estimate(
        "Too few samples", "There are too few usable samples for a fit."
    ),
    "out_of_service": _no_estimate(
        "Out of service", "Both ends read next to nothing. What has been learnt is kept."
    ),
    "waiting": Condition(
        Group.WARMING_UP,
        "Waiting",
        f"The first estimate comes after {FIRST_ESTIMATE_AFTER_S:g} s of usable data.",
    ),
    "learning": Condition(
        Group.WARMING_UP,
        "Warming up",
        "The estimates are valid, but drift in the instruments is not watched for until their "
        "baseline has been learnt.",
    ),
    FitStatus.OK: Condition(Group.HEALTHY, "Healthy"),
}
"""By the states of `tlpe_line_state` and three of our own, the worst first."""

_RANKS = {condition: rank for rank, condition in enumerate(CONDITIONS.values())}


@dataclass(frozen=True)
class LineView:
    config: LineConfig
    state: str
    """As in `tlpe_line_state`: "waiting", "no_data", "overdue", "error", or a FitStatus."""
    report: LineReport | None
    """Of the latest refit."""
    alerts: Sequence[AlertEvent]
    drops: Drops
    _: KW_ONLY
    missing_channels: str | None = None
    """Of a waiting line: which channels no stream carries, and the nearest names."""
    surveyed: LineEstimate | None = None
    """The estimate over a whole recording, which has no refits."""
    events: Sequence[OperatingEvent] = ()
    is_out_of_service: bool = False

    @classmethod
    def of_survey(cls, track: LineTrack, estimate: LineEstimate) -> "LineView":
        return cls(track.line, estimate.status, None, (), track.drops, surveyed=estimate)

    @property
    def estimate(self) -> LineEstimate | None:
        return self.report.estimate if self.report else self.surveyed

    @property
    def operation(self) -> OperatingState | None:
        if self.is_out_of_service:
            return OperatingState(Mode.OUT_OF_SERVICE)
        return self.estimate.operation if self.estimate else None

    @property
    def has_numbers(self) -> bool:
        return self.estimate is not None and self.estimate.status is FitStatus.OK

    @cached_property
    def condition(self) -> Condition:
        if self.state == "no_data":  # any other alerts date from when there were data
            return CONDITIONS["out_of_service" if self.is_out_of_service else self.state]
        if self.alerts:
            return CONDITIONS["alert"]
        if self.state == FitStatus.OK and self.report and not self.report.drift.baseline_ready:
            return CONDITIONS["learning"]
        return CONDITIONS[self.state]

    @property
    def explanation(self) -> str:
        """Why numbers are missing or provisional, if they are."""
        if self.missing_channels:
            return f"So far, {self.missing_channels}."
        return self.condition.explanation or CONDITIONS[self.state].explanation

    @cached_property
    def comparisons(self) -> list[Comparison]:
        findings = self.report.findings if self.report else ()
        has_deviated = any(finding.kind is AlertKind.PARAMETER_DEVIATION for finding in findings)
        return compare(self.config, self.estimate, has_deviated)

    @cached_property
    def bases(self) -> list[Base]:
        return Base.fitting(self.config, self.estimate.voltage_v if self.estimate else math.nan)

    def matches(self, search: str) -> bool:
        """Whether each word is in the line's name, channels, condition or kinds of alert."""
        channels = (channel.label for channel in self.config.channels)
        kinds = (alert.kind for alert in self.alerts)
        known = " ".join([self.config.name, self.condition.label, *channels, *kinds]).casefold()
        return all(word in known for word in search.casefold().split())


def severity(line: LineView) -> tuple[int, int]:
    """Sorts the worst first."""
    return _RANKS[line.condition], -len(line.alerts)
