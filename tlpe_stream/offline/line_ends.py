"""Finds the two ends of a recording's only line, where no configuration names them."""

import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tlpe_adapters.batch import LINE_STATIONS, THREE_PHASE_LINE_STATIONS, Batch, Drops, Station
from tlpe_adapters.recordings import read_recordings
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.discovery.phase_names import PhaseSet, may_be_a_sequence, phase_sets
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection, inspect_recordings
from tlpe_stream.offline.progress import Progress
from tlpe_stream.views.per_unit import looks_line_to_line

log = logging.getLogger(__name__)

# Enough for each of a line's streams to have shown itself.
_FIRST_BATCHES = 16


def only_line_in(paths: Sequence[Path], config: Config, progress: Progress) -> LineConfig | None:
    """As `inspect` finds it. Failing that, two terminals are a line, whose fault is then named."""
    batches = list(islice(read_recordings(paths, config.recording, Drops()), _FIRST_BATCHES))
    stations = list(dict.fromkeys(s for batch in batches for s in batch.layout.stations))
    stations.sort(key=lambda station: station.idcode)
    plain = [station for station in stations if station.name in ("FROM", "TO")]
    if config.lines[0].names_its_channels and _names_of(plain) == _names_of(LINE_STATIONS):
        stations = plain  # they are what FROM/V means, whatever other streams there are
    named = _by_names(stations, config.lines[0].rotation)
    if _names_of(stations) in map(_names_of, (LINE_STATIONS, THREE_PHASE_LINE_STATIONS)):
        return named
    found = _only_drafted_line(inspect_recordings(paths, config, progress))
    line = named if found is None or (named and _reorders_some_phases(found, named)) else found
    if line:
        _announce(line)
        if not line.has_delta:
            _warn_of_line_to_line(batches)
    return line


def _names_of(stations: Sequence[Station]) -> list[str]:
    return [f"{station.name}/{c.name}" for station in stations for c in station.channels]


def _only_drafted_line(inspection: Inspection) -> LineConfig | None:
    if len(inspection.pairing.lines) != 1 or inspection.pairing.doubtful:
        return None
    return Draft(inspection).config().lines[0]


def _by_names(stations: Sequence[Station], rotation: str) -> LineConfig | None:
    if len(stations) != 2 or len({(station.name, station.idcode) for station in stations}) < 2:
        return None
    share_a_name = stations[0].name.casefold() == stations[1].name.casefold()
    ends: dict[str, dict[str, Any]] = {"from": {}, "to": {}}
    for station, end in zip(stations, ends.values(), strict=True):
        for kind in ("voltage", "current"):
            if not (signal := _only_signal(station, kind)):
                return None
            places = signal.places
            names = [f"{station.name}/{station.channels[place].name}" for place in places]
            by_position = {"idcode": station.idcode, "index": [place + 1 for place in places]}
            is_unique = len({channel.name for channel in station.channels}) == len(station.channels)
            end[kind] = {"channel": names} if is_unique and not share_a_name else by_position
            if signal.is_delta:
                end[kind] |= {"line_to_line": True, "angle_deg": 30 if rotation == "acb" else -30}
    return LineConfig.model_validate({"name": "line", "rotation": rotation, **ends})


def _only_signal(station: Station, kind: str) -> PhaseSet | None:
    """The only channel, or the only three phases, beside which may be sequences."""
    channels = {n: channel for n, channel in enumerate(station.channels) if channel.kind == kind}
    others = {n for n, c in channels.items() if c.component in ("zero", "negative")}
    if len(rest := channels.keys() - others) == 1:
        return PhaseSet(tuple(rest), "")
    for each in phase_sets(channels):
        phase_a, beside = channels[each.places[0]], channels.keys() - each.places
        if all(may_be_a_sequence(channels[n], phase_a, each.letters) for n in beside):
            return each
    return None


def _reorders_some_phases(found: LineConfig, named: LineConfig) -> bool:
    """Phases that are out of order in only some channels are a fault, which must not be hidden."""
    orders = {frozenset(channel.labels): channel.labels for channel in named.channels}
    changed = [orders.get(frozenset(c.labels), c.labels) != c.labels for c in found.channels]
    return any(changed) and not all(changed)


def _announce(line: LineConfig) -> None:
    v_from, i_from, v_to, i_to = (f'"{channel.label}"' for channel in line.channels)
    log.info("The line is taken to run from %s and %s to %s and %s.", v_from, i_from, v_to, i_to)
    for channel in line.channels:
        if channel.reversed:
            log.warning('"%s" is measured flowing out of the line, and is reversed.', channel.label)


def _warn_of_line_to_line(batches: Sequence[Batch]) -> None:
    """The fit cannot detect it, and r and x would be 1.73 times too large."""
    batch = batches[0]
    kinds = [channel.kind for station in batch.layout.stations for channel in station.channels]
    magnitudes = np.nan_to_num(np.abs(batch.phasors[:1000, np.equal(kinds, "voltage")]))
    voltage_v = float(np.median(magnitudes, axis=0).max(initial=0))
    if looks_line_to_line(voltage_v):
        log.warning(
            "The voltages, of %.0f kV, look line-to-line. If they are, r and x come out 1.73 times "
            "too large: draft a configuration with `tlpe inspect`, and set `line_to_line` in it.",
            voltage_v / 1e3,
        )
