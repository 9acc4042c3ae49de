"""Shows what was found, as JSON or as tables in a terminal."""

from typing import Any

from rich.console import Console
from rich.table import Table

from tlpe_stream.cli.inspection_summary import bad_frames, describe_stream, shares_of_frames
from tlpe_stream.discovery.buses import FoundBus
from tlpe_stream.discovery.candidates import FoundLine
from tlpe_stream.discovery.survey import SampledChannel, StreamSurvey
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.text import printable


def as_json(inspection: Inspection, draft: Draft) -> dict[str, Any]:
    return {
        "streams": [_stream_json(stream) for stream in inspection.streams],
        "dropped": dict(inspection.drops),
        "lines": draft.lines,
        "doubtful_lines": [{**table, "doubt": line.doubt} for table, line in draft.uncertain],
        "unpaired": [c.name for current in inspection.pairing.unpaired for c in current.channels],
        "unused_terminals": [terminal.to_dict() for terminal in draft.unused],
        "buses": draft.buses,
        "copies": [
            [channel.name for copy in copies for channel in copy.channels]
            for bus in inspection.buses
            for copies in bus.copies
        ],
    }


def print_details(inspection: Inspection, draft: Draft, with_draft: bool) -> None:
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    for stream in inspection.streams:
        console.print(describe_stream(stream), style="bold")
        console.print(_channel_table(stream), soft_wrap=False)
    buses = zip(draft.buses, inspection.buses, strict=True)
    sections = {
        "Lines": [_describe(line) for line in inspection.pairing.lines],
        "Terminals in no line": [f"{each.name}: {each.reason}" for each in draft.unused],
        "Buses": [f"{table['name']}: {_describe_bus(bus)}" for table, bus in buses],
    }
    for heading, rows in sections.items():
        if rows:
            console.print(heading, style="bold")
            console.print(*(f"  {printable(row)}" for row in rows), "", sep="\n")
    if with_draft:
        console.print("A configuration to start from\n", style="bold")
        print(draft.text())


def _stream_json(stream: StreamSurvey) -> dict[str, Any]:
    channels = iter(stream.channels)
    return {
        "idcode": stream.layout.idcode,
        "rate": stream.layout.rate_fps,
        "data_frames": stream.frames,
        "first_time": stream.first_ns / 1e9,
        "last_time": stream.last_ns / 1e9,
        "absent_frames": stream.absent_frames,
        "stations": [
            {
                "name": station.name,
                "idcode": station.idcode,
                "invalid_frames": int(stream.invalid_frames[number]),
                "unsynchronised_frames": int(stream.unsynchronised_frames[number]),
                "phasors": [_phasor_json(next(channels)) for _ in station.channels],
            }
            for number, station in enumerate(stream.layout.stations)
        ],
    }


def _phasor_json(channel: SampledChannel) -> dict[str, Any]:
    return {
        "name": channel.channel.name,
        "kind": channel.channel.kind,
        "magnitude": channel.median_magnitude,
        "missing_frames": int(channel.stream.missing[channel.column]),
        "held_frames": int(channel.stream.held[channel.column]),
    }


def _channel_table(stream: StreamSurvey) -> Table:
    table = Table(box=None, padding=(0, 2, 0, 0))
    for heading in ("Channel", "IDCODE", "Index", "Median", "Quality"):
        is_text = heading in ("Channel", "Quality")
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for channel, counts in bad_frames(stream):
        table.add_row(
            printable(channel.name),
            str(channel.station.idcode),
            str(channel.index),
            _magnitude(channel),
            shares_of_frames(stream, counts) or "good",
        )
    table.add_row()
    return table


def _magnitude(channel: SampledChannel) -> str:
    magnitude = channel.median_magnitude
    if magnitude is None:
        return "none"
    if channel.channel.kind == "current":
        return f"{magnitude:,.1f} A "
    return f"{magnitude / 1e3:,.2f} kV" if magnitude >= 1e3 else f"{magnitude:.2f} V "


def _describe_bus(bus: FoundBus) -> str:
    copies = sum(len(group) - 1 for group in bus.copies)
    voltages = f"{len(bus.voltages)} voltage" + "s" * (len(bus.voltages) > 1)
    closed = f", and {len(bus.currents)} currents that sum to zero" if bus.currents else ""
    return voltages + f" (copies among them: {copies})" * bool(copies) + closed


def _describe(line: FoundLine) -> str:
    near, far = (end.current.name + (" (reversed)" if end.reversed else "") for end in line.ends)
    return f"{near} to {far}, x about {line.fit.x_ohm:.3g} ohm"
