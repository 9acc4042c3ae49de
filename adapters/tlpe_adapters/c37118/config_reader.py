"""Reads the body of a CFG-2 frame, or of a CFG-3 frame after its fragment index."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from tlpe_adapters.batch import Channel, Component, Station, stated_components
from tlpe_adapters.c37118.configuration import (
    Configuration,
    Format,
    MalformedConfiguration,
    StationBlock,
)
from tlpe_adapters.c37118.envelope import MAX_FRAME_BYTES, FrameType
from tlpe_adapters.names import CFG2_NAME_BYTES, decode_name, decode_whole_name, kept_distinct

CFG2_SCALE_UNIT = 1e-5
CFG3_CURRENT_FLAG = 0x08
CFG3_COMPONENTS: dict[int, Component] = {
    0: "zero", 1: "positive", 2: "negative", 4: "a", 5: "b", 6: "c",
}  # fmt: skip
NAMES_PER_DIGITAL_WORD = 16
_LOW_24_BITS = 0xFFFFFF


def read_configuration(kind: FrameType, idcode: int, body: bytes) -> Configuration:
    cursor, whole = _Cursor(body, decode_name), _Cursor(body, decode_whole_name)
    read_block = _read_cfg3_block if kind is FrameType.CFG3 else _read_cfg2_block
    time_base, stations = cursor.take(">IH")
    whole.offset = cursor.offset
    blocks = tuple(read_block(cursor) for _ in range(stations))
    if _has_namesakes(blocks):
        blocks = _distinguished(blocks, [read_block(whole).station for _ in range(stations)])
    (data_rate,) = cursor.take(">h")
    configuration = Configuration(idcode, time_base & _LOW_24_BITS, data_rate, blocks)
    if cursor.offset != len(body):
        raise MalformedConfiguration("is longer than its stations need")
    if not (configuration.time_base and data_rate and stations):
        raise MalformedConfiguration("has a TIME_BASE, DATA_RATE or NUM_PMU of zero")
    if configuration.plan.size > MAX_FRAME_BYTES:
        raise MalformedConfiguration("lists more than a data frame can hold")
    return configuration


def _has_namesakes(blocks: Sequence[StationBlock]) -> bool:
    stations = [block.station for block in blocks]
    groups = [[s.name for s in stations], *([c.name for c in s.channels] for s in stations)]
    return any(len(set(names)) < len(names) for names in groups)


def _distinguished(
    blocks: Sequence[StationBlock], whole: list[Station]
) -> tuple[StationBlock, ...]:
    names = kept_distinct([block.station.name for block in blocks], [s.name for s in whole])
    renamed = []
    for block, name, station in zip(blocks, names, whole, strict=True):
        own = kept_distinct(*([c.name for c in s.channels] for s in (block.station, station)))
        channels = tuple(replace(c, name=n) for n, c in zip(own, station.channels, strict=True))
        renamed.append(replace(block, station=replace(station, name=name, channels=channels)))
    return tuple(renamed)


class _Cursor:
    def __init__(self, body: bytes, decode: Callable[[bytes], str]) -> None:
        self._decode = decode
        self._body = body
        self.offset = 0

    def take_bytes(self, count: int) -> bytes:
        self.offset += count
        if self.offset > len(self._body):
            raise MalformedConfiguration("ends before its last station does")
        return self._body[self.offset - count : self.offset]

    def take(self, fields: str) -> tuple[Any, ...]:
        return struct.unpack(fields, self.take_bytes(struct.calcsize(fields)))

    def padded_name(self) -> str:
        return self._decode(self.take_bytes(CFG2_NAME_BYTES))

    def counted_name(self) -> str:
        return self._decode(self.take_bytes(self.take_bytes(1)[0]))


def _read_cfg2_block(cursor: _Cursor) -> StationBlock:
    name = cursor.padded_name()
    idcode, format_word, phasors, analogs, digital_words = cursor.take(">5H")
    names = [cursor.padded_name() for _ in range(phasors)]
    cursor.take_bytes(CFG2_NAME_BYTES * (analogs + NAMES_PER_DIGITAL_WORD * digital_words))
    units = cursor.take(f">{phasors}I")
    cursor.take_bytes(4 * (analogs + digital_words))
    nominal_hz, change_count = _read_nominal_hz_and_change_count(cursor)
    channels = tuple(map(_channel, names, (unit >> 24 for unit in units)))
    return StationBlock(
        Station(name, idcode, channels, nominal_hz),
        Format(format_word & 0x0F),
        tuple((unit & _LOW_24_BITS) * CFG2_SCALE_UNIT for unit in units),
        (0.0,) * phasors,
        analogs,
        digital_words,
        change_count,
    )


def _read_cfg3_block(cursor: _Cursor) -> StationBlock:
    name = cursor.counted_name()
    idcode, format_word, phasors, analogs, digital_words = cursor.take(">H16x4H")
    names = [cursor.counted_name() for _ in range(phasors)]
    for _ in range(analogs + NAMES_PER_DIGITAL_WORD * digital_words):
        cursor.counted_name()
    conversions = [cursor.take(">2xBxff") for _ in range(phasors)]
    cursor.take_bytes(8 * analogs + 4 * digital_words)
    cursor.take(">3fc2i")  # position, class, window and group delay
    nominal_hz, change_count = _read_nominal_hz_and_change_count(cursor)
    if not all(math.isfinite(scale + offset) for _, scale, offset in conversions):
        raise MalformedConfiguration("has a scale or an angle offset that is not a number")
    types = [phasor_type for phasor_type, *_ in conversions]
    are_currents = (phasor_type & CFG3_CURRENT_FLAG for phasor_type in types)
    components = stated_components([CFG3_COMPONENTS.get(each & 0b111) for each in types])
    channels = tuple(map(_channel, names, are_currents, components))
    return StationBlock(
        Station(name, idcode, channels, nominal_hz),
        Format(format_word & 0x0F),
        tuple(scale for _, scale, _ in conversions),
        tuple(offset for _, _, offset in conversions),
        analogs,
        digital_words,
        change_count,
    )


def _read_nominal_hz_and_change_count(cursor: _Cursor) -> tuple[float, int]:
    fnom, change_count = cursor.take(">2H")
    return 50.0 if fnom & 1 else 60.0, change_count


def _channel(name: str, is_current: int, component: Component | None = None) -> Channel:
    return Channel(name, "current" if is_current else "voltage", component)
