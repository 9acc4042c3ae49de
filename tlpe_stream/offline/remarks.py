"""What a user should know of a line that was drafted."""

from collections.abc import Iterator
from difflib import get_close_matches

from tlpe_stream.discovery.candidates import FoundLine
from tlpe_stream.discovery.signal import Signal, name_of, rotate_acb
from tlpe_stream.discovery.terminals import stations_of
from tlpe_stream.estimation.assumptions import OPEN_BREAKER_SHARE
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.offline.unused import silent_currents
from tlpe_stream.views.per_unit import looks_line_to_line

_MOST_BREAKERS = 2


def remarks_on(line: FoundLine, inspection: Inspection) -> Iterator[str]:
    if line.is_named and not line.fit.is_strong:
        yield "The load varied little. The readings fit a line, and the names say that it is one."
    yield from corrections_of(line)
    if any(end.current.terms for end in line.ends):
        yield "`sum`: check that it has each of the line's breakers."
    for end in line.ends:
        if breakers := _open_breakers(end.current, inspection):
            yield (
                f"No current flowed through {' or '.join(breakers)}. An open breaker of this line "
                "belongs in a `sum`; check its polarity, which the data cannot show."
            )
    voltage_v = line.ends[0].voltage.magnitude
    if looks_line_to_line(voltage_v):
        yield f"{voltage_v / 1e3:.0f} kV looks line-to-line. If so, give each voltage as"
        yield '{ channel = "...", line_to_line = true }.'


def corrections_of(line: FoundLine) -> Iterator[str]:
    """The wiring faults that the draft undoes."""
    is_acb = rotate_acb(line.currents | line.voltages)
    for end, station in zip(line.ends, stations_of(line.ends), strict=True):
        if end.reversed:
            yield f"The current at {station} is reversed: it is measured flowing out of the line."
        swapped = [s.kind for s in (end.voltage, end.current) if s.is_acb and not is_acb]
        if swapped:
            yield f"Phases B and C of the {' and '.join(swapped)} at {station} are swapped."


def _open_breakers(current: Signal, inspection: Inspection) -> list[str]:
    """The idle currents of its station that are named after no other line, the likest first."""
    stations, names = {part.station for part in current.parts}, inspection.pairing.names
    idle = [
        other.channels
        for other in inspection.pairing.unpaired
        if other.magnitude < OPEN_BREAKER_SHARE * current.magnitude and other not in names.namesakes
    ]
    silent = [channel for channel in inspection.signals.silent if channel.station in stations]
    found = [
        name_of(each) for each in [*idle, *silent_currents(silent)] if each[0].station in stations
    ]
    return get_close_matches(current.parts[0].name, found, _MOST_BREAKERS, cutoff=0)
