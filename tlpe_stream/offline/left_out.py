"""The terminals of a recording that its configuration does not use, and what is wrong with them."""

import logging
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from tlpe_adapters.batch import Batch, Drops, Layout
from tlpe_stream.alignment.routing import Directory
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.discovery.survey import StreamSurveys
from tlpe_stream.discovery.troubles import Trouble
from tlpe_stream.monitoring.registry import instruments_of
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.offline.unused import UnusedTerminal
from tlpe_stream.views.findings.cases import Sighting

log = logging.getLogger(__name__)

_NOT_CONFIGURED = "The readings fit a line, but no [[lines]] table names it."
_REASONS: dict[str, str] = {
    "wiring": "The line's fault is among the findings.",
    Trouble.NO_FAR_END: "No other unused terminal fits as the far end.",
}
"""In place of those of `inspect`, which has no findings and compares all terminals."""


class _Part(NamedTuple):
    """The stations of one stream that may hold an unused terminal, or its voltage."""

    layout: Layout
    stations: list[int]
    columns: list[int]

    def of(self, batch: Batch) -> Batch:
        phasors, stat = batch.phasors[:, self.columns], batch.stat[:, self.stations]
        hz = None if batch.frequency_hz is None else batch.frequency_hz[:, self.stations]
        return Batch(self.layout, batch.time_ns, phasors, stat, batch.time_quality, hz)


class LeftOut:
    """Inspects those stations alone, while the recording is read for its lines."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._instruments = instruments_of(config).values()
        self._parts: dict[Layout, _Part | None] = {}
        self._last: tuple[Layout, _Part | None] | None = None
        self._survey = StreamSurveys()
        self._has_spare_current = False
        self._used: set[str] = set()
        self._used_at: dict[str, set[str]] = {}

    def add(self, batch: Batch) -> None:
        if not (self._last and self._last[0] is batch.layout):
            if batch.layout not in self._parts:
                self._parts[batch.layout] = self._part_of(batch.layout)
            self._last = batch.layout, self._parts[batch.layout]
        if part := self._last[1]:
            self._survey.add(part.of(batch))

    def examine(self) -> tuple[list[UnusedTerminal], list[Sighting]]:
        """With the wiring faults that keep them from being lines."""
        if not (self._has_spare_current and self._survey.streams):
            return [], []
        try:
            return self._examine()
        except Exception:  # it must not cost the lines their estimates
            log.exception("The terminals that are in no line could not be examined.")
            return [], []

    def _part_of(self, layout: Layout) -> _Part | None:
        directory, used = Directory(layout), set()
        channels = [each.channel for each in self._instruments if each.quantity == "current"]
        if not all(line.names_its_channels for line in self._config.lines):
            channels += (directory.line_channels or ())[1::2]
        for term in (term for channel in channels for term in channel.terms):
            for found in directory.find(term) or ():
                used.add(found.column)
                self._used.add(found.name)
                self._used_at.setdefault(_station_of(found.name), set()).add(term.key)
        columns: list[int] = []
        stations, first = [], 0
        for place, station in enumerate(layout.stations):
            own = dict(enumerate(station.channels, start=first))
            currents = {column for column, channel in own.items() if channel.kind == "current"}
            self._has_spare_current |= not currents <= used
            if not currents or not currents <= used:
                stations.append(place)
                columns += own
            first += len(own)
        kept = Layout(layout.idcode, layout.rate_fps, tuple(layout.stations[k] for k in stations))
        return _Part(kept, stations, columns) if columns else None

    def _examine(self) -> tuple[list[UnusedTerminal], list[Sighting]]:
        inspection = Inspection("line", self._survey.streams, Drops(), self._config.recording)
        draft = Draft(inspection)
        terminals = [
            UnusedTerminal(current.name, names, "not_configured", _NOT_CONFIGURED, table["name"])
            for table, line in zip(draft.lines, inspection.pairing.lines, strict=True)
            for current in line.currents
            if (names := tuple(channel.name for channel in current.channels))
        ]
        terminals += sorted(draft.unused, key=lambda terminal: bool(terminal.fault))
        # A station's phases may be spare only because its positive sequence is used instead.
        found_at = Counter(_station_of(terminal.channels[0]) for terminal in terminals)
        unused = [
            terminal
            for terminal in terminals
            if self._used.isdisjoint(terminal.channels)
            and found_at[at := _station_of(terminal.channels[0])] > len(self._used_at.get(at, ()))
        ]
        faults = {terminal.line: terminal.fault for terminal in unused if terminal.fault}
        lines = [LineConfig.model_validate(t) for t, _ in draft.uncertain if t["name"] in faults]
        instruments = instruments_of(self._config.model_copy(update={"lines": tuple(lines)}))
        return (
            [replace(each, reason=_REASONS.get(each.cause, each.reason)) for each in unused],
            [Sighting(faults[line.name], line, instruments) for line in lines],
        )


def _station_of(channel_name: str) -> str:
    return channel_name.partition("/")[0]
