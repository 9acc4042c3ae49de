"""Shows what was found, as JSON or as tables in a terminal."""

from typing import Any

from rich.console import Console
from rich.table import Table

from tlpe_stream.discovery.buses import FoundBus
from tlpe_stream.discovery.pairing import FoundLine
from tlpe_stream.discovery.survey import SampledChannel, StreamSurvey
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.text import printable
from tlpe_stream.views.formatting import describe_drops, moment


def as_json(inspection: Inspection, draft: Draft) -> dict[str, Any]:
    return {
        "streams": [_stream_json(stream) for stream in inspection.streams],
        "dropped": dict(inspection.drops),
        "lines": draft.lines,
        "doubtful_lines": [{**line, "doubt": doubt} for line, doubt in draft.doubtful],
        "unpaired": [c.name for current in inspection.pairing.unpaired for c in current.channels],
        "unused_terminals": [terminal.to_dict() for terminal in draft.unused],
        "buses": draft.buses,
        "copies": [
            [channel.name for copy in copies for channel in copy.channels]
            for bus in inspection.buses
            for copies in bus.copies
        ],
    }


def print_tables(inspection: Inspection, draft: Draft) -> None:
    pairing, buses = inspection.pairing, inspection.buses
    console = Console(markup=False, emoji=False, highlight=False)
    for stream in inspection.streams:
        console.print(_summary(stream), style="bold", soft_wrap=True)
        console.print(_channel_table(stream))
    console.print(f"Skipped while reading: {describe_drops(inspection.drops)}.")
    console.print(
        f"Lines found: {len(pairing.lines)}. Uncertain: {len(pairing.doubtful)}. "
        f"Currents unpaired: {len(pairing.unpaired)}."
    )
    for line in pairing.lines:
        console.print(f"  {_describe(line)}", soft_wrap=True)
    for line, doubt in pairing.doubtful:
        console.print(f"  Perhaps {_describe(line)}, but {doubt}", soft_wrap=True)
    console.print(f"Buses found: {len(buses)}.")
    for table, bus in zip(draft.buses, buses, strict=True):
        console.print(f"  {table['name']}: {_describe_bus(bus)}", soft_wrap=True)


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


def _summary(stream: StreamSurvey) -> str:
    start = moment(stream.first_ns / 1e9)
    faults = _faults(
        stream, {"absent": stream.absent_frames, "repeated or out of order": stream.out_of_sequence}
    )
    return (
        f"Stream {stream.layout.idcode}: {stream.frames:,} frames at {stream.layout.rate_fps:g} "
        f"a second, over {stream.duration_s:,.1f} s from {start}" + (faults and f"; {faults}")
    )


def _channel_table(stream: StreamSurvey) -> Table:
    table = Table(box=None, padding=(0, 2, 0, 0))
    for heading in ("Channel", "IDCODE", "Index", "Median", "Quality"):
        is_text = heading in ("Channel", "Quality")
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    channels = iter(stream.channels)
    for number, station in enumerate(stream.layout.stations):
        for channel in (next(channels) for _ in station.channels):
            counts = {
                "missing": stream.missing[channel.column],
                "zero": stream.zero[channel.column],
                "held": stream.held[channel.column],
                "marked invalid": stream.invalid_frames[number],
                "unsynchronised": stream.unsynchronised_frames[number],
            }
            table.add_row(
                printable(channel.name),
                str(station.idcode),
                str(channel.index),
                _magnitude(channel),
                _faults(stream, counts) or "good",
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


def _faults(stream: StreamSurvey, counts: dict[str, int]) -> str:
    whole = {"absent": stream.frames + stream.absent_frames}
    return ", ".join(
        f"{100 * count / whole.get(fault, stream.frames):.3g} % {fault}"
        for fault, count in counts.items()
        if count
    )


def _describe_bus(bus: FoundBus) -> str:
    copies = sum(len(group) - 1 for group in bus.copies)
    voltages = f"{len(bus.voltages)} voltage" + "s" * (len(bus.voltages) > 1)
    closed = f", and {len(bus.currents)} currents that sum to zero" if bus.currents else ""
    return voltages + f" (copies among them: {copies})" * bool(copies) + closed


def _describe(line: FoundLine) -> str:
    near, far = (
        printable(end.current.name) + (" (reversed)" if end.reversed else "") for end in line.ends
    )
    return f"{near} to {far}, x about {line.fit.x_ohm:.3g} ohm"
