"""The lines with one current that a recording and a network model give, beside those configured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tlpe_stream.config import Config, LineConfig
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.terminals import likeness
from tlpe_stream.estimation.results import FitStatus
from tlpe_stream.monitoring.report import LineEstimate
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.network_model.branches import Branch
from tlpe_stream.network_model.candidates import MeasuredLine
from tlpe_stream.network_model.circuits import Match
from tlpe_stream.network_model.matching import match_lines
from tlpe_stream.network_model.proposing import Proposal, Recorded, Topology
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import inspect_recordings
from tlpe_stream.offline.progress import Progress
from tlpe_stream.offline.recording import Recording
from tlpe_stream.text import printable

_CLEARLY_NARROWER = 0.7


@dataclass
class Proposals:
    tables: list[dict[str, Any]] = field(default_factory=list)
    """For [[lines]]."""
    matches: dict[str, Match] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    """Why each of the others is not proposed, by its name."""


def measured_line(line: LineConfig, estimate: LineEstimate) -> MeasuredLine:
    best = estimate.best if estimate.status is FitStatus.OK else None
    return MeasuredLine(line, best, estimate.voltage_v)


def try_proposals(
    found: Sequence[Proposal],
    files: Sequence[Path],
    config: Config,
    branches: Sequence[Branch],
    progress: Progress,
) -> Proposals:
    """Those are kept whose readings could be a line's, and which have one of these branches."""
    proposals = Proposals()
    tables, measured = {}, []
    for table, estimate in _tried(found, files, config, progress):
        if estimate.status is FitStatus.IMPLAUSIBLE:
            proposals.refused[table["name"]] = " ".join(estimate.warnings)
        else:
            tables[table["name"]] = table
            line = measured_line(LineConfig.model_validate(table), estimate)
            measured.append(replace(line, buses=config.buses))
    matched = match_lines(measured, branches) if measured and branches else {}
    for name, table in tables.items():
        if match := matched.get(name):
            proposals.tables.append(table)
            proposals.matches[name] = match
        else:
            proposals.refused[name] = "No branch is left for it."
    return proposals


def find_proposals(
    files: Sequence[Path],
    config: Config,
    lines: Sequence[MeasuredLine],
    matches: Mapping[str, Match],
    branches: Sequence[Branch],
    progress: Progress,
) -> Iterator[Proposal]:
    inspection = inspect_recordings(files, config, progress)
    draft, stations = Draft(inspection), inspection.signals.stations

    def recorded(signal: Signal) -> Recorded:
        station, name = map(printable, (signal.station.name, signal.channels[0].channel.name))
        return Recorded(station, name, draft.entry_of(signal), signal.magnitude)

    pairs = {terminal.name: terminal.line or terminal.name for terminal in draft.unused}
    used = {term.key for line in config.lines for c in line.channels for term in (c, *c.terms)}
    voltages = [recorded(voltage) for station in stations for voltage in station.voltages]
    topology = Topology(branches, voltages, lines, matches)
    spare = [(c, each.voltages) for each in stations for c in each.currents if c.name in pairs]
    for current, own in spare:
        if recorded(current).key in used:
            continue
        own = sorted(own, key=lambda voltage: -likeness(voltage, current))
        if proposal := topology.propose(recorded(current), [*map(recorded, own)]):
            # If the far end has a current too, a line without it would hide what is wrong there.
            others = (c for c, _ in spare if c is not current)
            ends = {recorded(c).station for c in others if pairs[c.name] == pairs[current.name]}
            if not any(voltage.station in ends for voltage in proposal.far_voltages):
                yield proposal


def _tried(
    found: Sequence[Proposal], files: Sequence[Path], config: Config, progress: Progress
) -> Iterator[tuple[dict[str, Any], LineEstimate]]:
    """Each with the far voltage that fits. The model's values take no part in that choice."""
    choices = [proposal.tables() for proposal in found]
    tables = (table for own in choices for table in own)
    trials = [LineConfig.model_validate(t | {"name": str(n)}) for n, t in enumerate(tables)]
    if not trials:
        return
    config = config.model_copy(update={"lines": tuple(trials)})
    survey = Survey(trials, Recording(files, config, progress, is_unconfigured=False).batches())
    estimates = (line.estimate("egle", "both") for line in survey.lines)
    for own in choices:
        tried = [(table, next(estimates)) for table in own]
        tried = [each for each in tried if each[1].status is not FitStatus.IMPLAUSIBLE] or tried
        narrowest = min(_width_ohm(estimate) for _, estimate in tried)
        yield next(each for each in tried if _CLEARLY_NARROWER * _width_ohm(each[1]) <= narrowest)


def _width_ohm(estimate: LineEstimate) -> float:
    return estimate.best.x_ohm.half_width if estimate.status is FitStatus.OK else math.inf
