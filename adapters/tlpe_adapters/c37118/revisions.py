"""What a new configuration frame means for a stream that already has one.

A device may describe one configuration twice: in CFG-2, with names of 16 bytes, and in CFG-3, with
long names, finer scales and angle offsets. Two frames that agree are read together. Otherwise the
later one holds, and inherits from the other form only what it cannot itself express.
"""

import math
from dataclasses import dataclass, replace

from tlpe_adapters.batch import Layout
from tlpe_adapters.c37118.config_reader import CFG2_SCALE_UNIT
from tlpe_adapters.c37118.configuration import Configuration, Format
from tlpe_adapters.c37118.envelope import FrameType

CFG2, CFG3 = FrameType.CFG2, FrameType.CFG3


@dataclass(frozen=True)
class Stream:
    configuration: Configuration
    layout: Layout
    """The same object for as long as the channels and the rate stay the same."""
    frames: dict[FrameType, bytes]
    """Those that describe the present configuration, in order of arrival."""
    spellings: dict[FrameType, Configuration]
    """The latest of each form, while its names hold. Its scales may not."""
    needs_cfg3: bool = False
    """Whether a change has outdated a CFG-3 whose angle offsets or names were in use."""

    @property
    def announcement(self) -> bytes:
        """The configuration frames, to be passed on to files and subscribers."""
        return b"".join(self.frames.values())


def revised(old: Stream | None, kind: FrameType, new: Configuration, frame: bytes) -> Stream:
    if old is None:
        return Stream(new, new.layout, {kind: frame}, {kind: new})
    keeps_channels = _has_same_channels(old, kind, new)
    spellings = (old.spellings if keeps_channels else {}) | {kind: new}
    layout = _layout(new, spellings)
    if (layout, layout.short_names) == (old.layout, old.layout.short_names):
        layout = old.layout
    has_offsets = any(any(block.angle_offsets_rad) for block in old.configuration.blocks)
    if keeps_channels and kind not in old.frames and not _changed_scales(old.configuration, new):
        detailed = new if kind is CFG3 else old.configuration
        is_outdated = kind is CFG2 and has_offsets and not _has_same_count(old.configuration, new)
        return Stream(detailed, layout, old.frames | {kind: frame}, spellings, is_outdated)
    if kind is CFG3 or CFG3 not in old.spellings:
        return Stream(new, layout, {kind: frame}, spellings)
    if keeps_channels:
        blocks = (
            replace(block, angle_offsets_rad=earlier.angle_offsets_rad)
            for block, earlier in zip(new.blocks, old.configuration.blocks, strict=True)
        )
        new = replace(new, blocks=tuple(blocks))
    loses_names = not keeps_channels and bool(old.layout.short_names)
    return Stream(new, layout, {kind: frame}, spellings, has_offsets or loses_names)


def describe_change(old: Stream, new: Stream) -> str | None:
    """None if the data mean what they did."""
    before, after = old.configuration, new.configuration
    if _structure(before) != _structure(after):
        return "its rate, its format or its list of channels has changed"
    if changes := _changed_scales(before, after):
        more = f", and {len(changes) - 1} more" if len(changes) > 1 else ""
        return f"the scale of {changes[0]}{more}"
    if [b.angle_offsets_rad for b in before.blocks] != [b.angle_offsets_rad for b in after.blocks]:
        return "its angle offsets have changed"
    is_renamed = len(new.frames) == 1 and old.layout.channel_names != new.layout.channel_names
    return "its names have changed" if is_renamed else None


def _layout(new: Configuration, spellings: dict[FrameType, Configuration]) -> Layout:
    long, short = (spellings.get(kind, new).layout for kind in (CFG3, CFG2))
    is_spelt_alike = long.channel_names == short.channel_names
    return long if is_spelt_alike else replace(long, short_names=short.channel_names)


def _has_same_channels(old: Stream, kind: FrameType, new: Configuration) -> bool:
    if _structure(old.configuration) != _structure(new):
        return False
    if kind in old.spellings:
        return old.spellings[kind].names == new.names
    (other,) = old.spellings.values()
    short, long = (new, other) if kind is CFG2 else (other, new)
    return _has_same_count(short, long) or all(map(str.startswith, long.names, short.names))


def _has_same_count(one: Configuration, other: Configuration) -> bool:
    return [b.change_count for b in one.blocks] == [b.change_count for b in other.blocks]


def _structure(configuration: Configuration) -> object:
    blocks = [
        (b.station.idcode, b.station.nominal_hz, [c.kind for c in b.station.channels])
        for b in configuration.blocks
    ]
    formats = [(block.format, block.size) for block in configuration.blocks]
    return configuration.time_base, configuration.data_rate, blocks, formats


def _changed_scales(old: Configuration, new: Configuration) -> list[str]:
    """Beyond the rounding of CFG-2's integers and of CFG-3's single precision."""
    return [
        f"{f'{block.station.name}/{channel.name}'!r} from {before:g} to {after:g}"
        for earlier, block in zip(old.blocks, new.blocks, strict=True)
        if Format.FLOAT_PHASORS not in block.format
        for channel, before, after in zip(
            block.station.channels, earlier.scales, block.scales, strict=True
        )
        if not math.isclose(before, after, rel_tol=1e-6, abs_tol=CFG2_SCALE_UNIT)
    ]
