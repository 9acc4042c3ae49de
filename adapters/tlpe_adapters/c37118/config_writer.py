"""Writes a configuration as a CFG-2 frame, or as a CFG-3 frame in as many fragments as it needs."""

import binascii
import math
import struct

from tlpe_adapters.c37118.config_reader import (
    CFG2_SCALE_UNIT,
    CFG3_COMPONENTS,
    CFG3_CURRENT_FLAG,
    NAMES_PER_DIGITAL_WORD,
)
from tlpe_adapters.c37118.configuration import Configuration, StationBlock
from tlpe_adapters.c37118.envelope import FrameType, seal
from tlpe_adapters.c37118.fragments import MAX_FRAGMENT_BYTES, cut_into_fragments
from tlpe_adapters.errors import InputError
from tlpe_adapters.names import CFG2_NAME_BYTES

_CFG3_NAME_BYTES = 255
_COMPONENT_CODES = {component: code for code, component in CFG3_COMPONENTS.items()}


def fits_cfg2(configuration: Configuration) -> bool:
    return (
        all(name.isascii() and len(name) <= CFG2_NAME_BYTES for name in configuration.names)
        and len(configuration_body(FrameType.CFG2, configuration)) <= MAX_FRAGMENT_BYTES
    )


def configuration_body(kind: FrameType, configuration: Configuration) -> bytes:
    write_block = _cfg3_block if kind is FrameType.CFG3 else _cfg2_block
    return (
        struct.pack(">IH", configuration.time_base, len(configuration.blocks))
        + b"".join(map(write_block, configuration.blocks))
        + struct.pack(">h", configuration.data_rate)
    )


def seal_configuration(kind: FrameType, version: int, idcode: int, body: bytes) -> bytes:
    if kind is FrameType.CFG3:
        return b"".join(cut_into_fragments(idcode, body))
    return seal(kind, version, idcode, body)


def _cfg2_block(block: StationBlock) -> bytes:
    units = (
        (channel.kind == "current") << 24 | round(scale / CFG2_SCALE_UNIT)
        for channel, scale in zip(block.station.channels, block.scales, strict=True)
    )
    return b"".join(
        [
            _padded(block.station.name),
            struct.pack(">H", block.station.idcode),
            _format_and_counts(block),
            *map(_padded, _channel_names(block)),
            *(unit.to_bytes(4) for unit in units),
            struct.pack(">I", 1) * block.analogs,
            bytes(4 * block.digital_words),
            _nominal_frequency_and_change_count(block),
        ]
    )


def _cfg3_block(block: StationBlock) -> bytes:
    kinds = (
        _COMPONENT_CODES[channel.component or "positive"]
        | (CFG3_CURRENT_FLAG if channel.kind == "current" else 0)
        for channel in block.station.channels
    )
    conversions = zip(kinds, block.scales, block.angle_offsets_rad, strict=True)
    unknown_position = (math.inf,) * 3
    return b"".join(
        [
            _counted(block.station.name),
            struct.pack(">H16x", block.station.idcode),
            _format_and_counts(block),
            *map(_counted, _channel_names(block)),
            *(struct.pack(">2xBxff", *conversion) for conversion in conversions),
            struct.pack(">ff", 1, 0) * block.analogs,
            bytes(4 * block.digital_words),
            struct.pack(">3fc8x", *unknown_position, b"M"),
            _nominal_frequency_and_change_count(block),
        ]
    )


def _channel_names(block: StationBlock) -> list[str]:
    unnamed = block.analogs + NAMES_PER_DIGITAL_WORD * block.digital_words
    return [channel.name for channel in block.station.channels] + [""] * unnamed


def _format_and_counts(block: StationBlock) -> bytes:
    return struct.pack(">4H", block.format, len(block.scales), block.analogs, block.digital_words)


def _nominal_frequency_and_change_count(block: StationBlock) -> bytes:
    """A restarted publisher has no count to go on with, but other channels must get another."""
    count = binascii.crc_hqx(repr([block.station.name, *_channel_names(block)]).encode(), 0)
    return struct.pack(">2H", block.station.nominal_hz == 50, count)


def _padded(name: str) -> bytes:
    return name.encode().ljust(CFG2_NAME_BYTES)


def _counted(name: str) -> bytes:
    text = name.encode()
    if len(text) > _CFG3_NAME_BYTES:
        raise InputError(f"{name!r}: C37.118 names end at {_CFG3_NAME_BYTES} bytes. Shorten it.")
    return bytes([len(text)]) + text
