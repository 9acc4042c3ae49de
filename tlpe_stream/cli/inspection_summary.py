"""What an inspection found, on one screen however large the source."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.console import Console

from tlpe_stream.discovery.survey import SampledChannel, StreamSurvey
from tlpe_stream.discovery.troubles import Trouble
from tlpe_stream.offline.draft import Draft
from tlpe_stream.offline.inspection import Inspection
from tlpe_stream.offline.remarks import corrections_of
from tlpe_stream.text import printable
from tlpe_stream.views.formatting import describe_drops, moment

_ROWS_IN_LISTS = 14
# Of a channel's frames. Nearly every real channel has a few bad ones.
_POOR_SHARE = 0.05


def print_summary(inspection: Inspection, draft: Draft) -> None:
    console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
    for row in _source(inspection):
        console.print(row)
    lists = _lists(inspection, draft)
    rooms = _share_out(_ROWS_IN_LISTS, [len(rows) for rows in lists.values()])
    for (heading, rows), room in zip(lists.items(), rooms, strict=True):
        console.print(heading + f" The first {room}:" * (room < len(rows)), style="bold")
        for row in rows[:room]:
            console.print(f"  {' '.join(printable(row).split())}")


def _source(inspection: Inspection) -> Iterator[str]:
    streams = inspection.streams
    yield describe_stream(streams[0]) + f" (the first of {len(streams)})" * (len(streams) > 1)
    poor = Counter(
        fault
        for stream in streams
        for _, counts in bad_frames(stream)
        for fault, count in counts.items()
        if count > _POOR_SHARE * stream.frames
    )
    listed = ", ".join(f"{fault} in {count:,}" for fault, count in poor.most_common())
    remark = f" Over {100 * _POOR_SHARE:.0f} % of the frames are {listed}." if poor else ""
    yield f"Channels: {sum(len(stream.channels) for stream in streams):,}.{remark}"
    if inspection.drops:
        yield f"Skipped while reading: {describe_drops(inspection.drops)}."


def _lists(inspection: Inspection, draft: Draft) -> dict[str, list[str]]:
    """By their headings, with what needs a repair first."""
    lines = list(zip(draft.lines, inspection.pairing.lines, strict=True))
    faults = [
        *(f"{t['name']}: {_symptom(line.doubt)}" for t, line in draft.uncertain if line.fault),
        *(
            f"{table['name']}: {correction} The draft undoes that."
            for table, line in lines
            for correction in corrections_of(line)
        ),
    ]
    doubts = [f"{t['name']}: {line.doubt}" for t, line in draft.uncertain if not line.fault]
    causes = Counter(Trouble(terminal.cause) for terminal in draft.unused if not terminal.line)
    optional = {
        f"Wiring faults: {len(faults)}.": faults,
        f"Uncertain lines: {len(doubts)}.": doubts,
        f"Other terminals in no line: {causes.total()}.": [
            f"{count}: {trouble.text}" for trouble, count in causes.most_common()
        ],
    }
    acb = sum("rotation" in table for table in draft.lines)
    found = f"Lines found: {len(lines)}" + f", of which {acb} in the order A, C, B" * bool(acb)
    return {heading: rows for heading, rows in optional.items() if rows} | {
        f"Buses found: {len(draft.buses)}. {found}.": [
            f"{table['name']}: x about {line.fit.x_ohm:.3g} ohm" for table, line in lines
        ]
    }


def _symptom(doubt: str) -> str:
    """Where the fault is and what it is, without the advice."""
    found = doubt.removeprefix("it has a wiring fault").partition(" Check ")[0]
    return found.partition(" The data cannot")[0].lstrip(". ")


def _share_out(rows: int, wanted: Sequence[int]) -> list[int]:
    """The first list takes what it needs but for two rows of each other, and so on."""
    rooms = []
    for place, count in enumerate(wanted):
        kept_back = sum(min(later, 2) for later in wanted[place + 1 :])
        rooms.append(min(count, rows - kept_back))
        rows -= rooms[-1]
    return rooms


def describe_stream(stream: StreamSurvey) -> str:
    start = moment(stream.first_ns / 1e9)
    faults = shares_of_frames(
        stream, {"absent": stream.absent_frames, "repeated or out of order": stream.out_of_sequence}
    )
    return (
        f"Stream {stream.layout.idcode}: {stream.frames:,} frames at {stream.layout.rate_fps:g} "
        f"a second, over {stream.duration_s:,.1f} s from {start}" + (faults and f"; {faults}")
    )


def bad_frames(stream: StreamSurvey) -> Iterator[tuple[SampledChannel, dict[str, int]]]:
    """Each channel's, by what is wrong with them."""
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
            yield channel, counts


def shares_of_frames(stream: StreamSurvey, counts: dict[str, int]) -> str:
    whole = {"absent": stream.frames + stream.absent_frames}
    return ", ".join(
        f"{100 * count / whole.get(fault, stream.frames):.3g} % {fault}"
        for fault, count in counts.items()
        if count
    )
