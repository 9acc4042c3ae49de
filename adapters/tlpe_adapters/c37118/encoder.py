"""Batches to frames. Times, STAT and time quality go out as given, however wrong."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import SECOND_NS, Batch, Layout, Station
from tlpe_adapters.c37118.checksums import write_checksums
from tlpe_adapters.c37118.config_writer import configuration_body, fits_cfg2, seal_configuration
from tlpe_adapters.c37118.configuration import Configuration, Format, FramePlan, StationBlock
from tlpe_adapters.c37118.envelope import HEADER, MAX_FRAME_BYTES, SYNC, FrameType
from tlpe_adapters.c37118.streams import MAX_STREAMS
from tlpe_adapters.c37118.unpacking import ABSENT, HZ_PER_COUNT, RADIANS_PER_COUNT
from tlpe_adapters.errors import InputError

_MAX_DATA_RATE = 0x7FFF


@dataclass(frozen=True)
class WireFormat:
    """The default keeps a phasor to single precision, and a time to the microsecond."""

    polar: bool = False
    integer: bool = False
    version: int = 2
    time_base: int = 1_000_000
    cfg3: bool = False
    """CFG-3 is used regardless where CFG-2 cannot hold the names."""
    volts_per_count: float = 20.0
    amperes_per_count: float = 0.25


def encode_config(layout: Layout, wire: WireFormat = WireFormat()) -> bytes:
    configuration = describe(layout, wire)
    kind = FrameType.CFG3 if wire.cfg3 or not fits_cfg2(configuration) else FrameType.CFG2
    body = configuration_body(kind, configuration)
    return seal_configuration(kind, wire.version, layout.idcode, body)


def encode_data(batch: Batch, wire: WireFormat = WireFormat()) -> bytes:
    """One frame a row, all of one size. FREQ is to the millihertz, or nominal if there is none."""
    return pack(batch, describe(batch.layout, wire), wire.version)


@lru_cache(maxsize=MAX_STREAMS)
def describe(layout: Layout, wire: WireFormat) -> Configuration:
    blocks = tuple(_block(station, wire) for station in layout.stations)
    configuration = Configuration(layout.idcode, wire.time_base, _data_rate(layout), blocks)
    if configuration.plan.size > MAX_FRAME_BYTES:
        raise InputError(
            f"stream {layout.idcode}: {len(configuration.plan.gains)} phasors do not fit one "
            "C37.118 frame. Split them over several streams."
        )
    return configuration


def pack(batch: Batch, configuration: Configuration, version: int) -> bytes:
    """DFREQ, analogs and digitals are left at zero."""
    plan = configuration.plan
    # Every field starts on a 16-bit word, so frames can be filled in as columns of words.
    words = np.zeros((len(batch), plan.size // 2), ">u2")
    header = HEADER.pack(SYNC, FrameType.DATA << 4 | version, plan.size, configuration.idcode, 0, 0)
    words[:, :3] = np.frombuffer(header, ">u2", 3)
    words[:, 3:7] = _stamps(batch, configuration.time_base).view(">u2")
    words[:, plan.stat_offsets // 2] = batch.stat
    for format_word in np.unique(plan.formats).tolist():
        channels = np.flatnonzero(plan.formats == format_word)
        with np.errstate(all="ignore"):
            numbers = batch.phasors[:, channels] / plan.gains[channels]
            fields = _fields(numbers, Format(format_word)).view(">u2")
        columns = plan.phasor_offsets[channels, None] // 2 + np.arange(fields.shape[-1])
        words[:, columns] = fields
    if batch.frequency_hz is not None:
        _write_frequency(words, batch.frequency_hz, plan)
    write_checksums(words.view(np.uint8))
    return words.tobytes()


def _write_frequency(
    words: NDArray[np.uint16], frequency_hz: NDArray[np.float64], plan: FramePlan
) -> None:
    is_float = plan.has_float_frequency
    columns = plan.frequency_offsets // 2
    with np.errstate(all="ignore"):
        counts = np.rint((frequency_hz - plan.nominal_hz) / HZ_PER_COUNT)[:, ~is_float]
        floats = frequency_hz[:, is_float, None].astype(">f4", order="C")
    words[:, columns[~is_float]] = np.where(abs(counts) <= 0x7FFF, counts, ABSENT).astype(np.int16)
    words[:, columns[is_float, None] + np.arange(2)] = floats.view(">u2")


def _block(station: Station, wire: WireFormat) -> StationBlock:
    format_word = Format(Format.POLAR * wire.polar | Format.FLOAT_PHASORS * (not wire.integer))
    per_count = {"voltage": wire.volts_per_count, "current": wire.amperes_per_count}
    scales = tuple(per_count[channel.kind] if wire.integer else 1.0 for channel in station.channels)
    return StationBlock(station, format_word, scales, (0.0,) * len(scales))


def _data_rate(layout: Layout) -> int:
    rate = layout.rate_fps if layout.rate_fps >= 1 else -1 / layout.rate_fps
    if abs(rate) > _MAX_DATA_RATE or not math.isclose(rate, round(rate), rel_tol=1e-6):
        raise InputError(
            f"stream {layout.idcode}: C37.118 cannot carry {layout.rate_fps:g} frames/s. "
            "It needs a whole number of frames a second, or of seconds a frame."
        )
    return round(rate)


def _stamps(batch: Batch, time_base: int) -> NDArray[np.uint32]:
    """(frames, 2) SOC, and FRACSEC under the time quality byte."""
    seconds, fraction_ns = np.divmod(batch.time_ns, SECOND_NS)
    carry, fracsec = np.divmod((fraction_ns * time_base + SECOND_NS // 2) // SECOND_NS, time_base)
    seconds += carry
    if (seconds >> 32).any():
        raise InputError(
            f"stream {batch.layout.idcode}: C37.118 carries times from 0 s (1970) to 2106 only. "
            "Shift the recording's times into that range."
        )
    return _pairs(seconds, batch.time_quality.astype(np.int64) << 24 | fracsec, ">u4")


def _fields(numbers: NDArray[np.complex128], format_word: Format) -> NDArray[Any]:
    """(frames, channels, 2). What an integer cannot hold is marked absent, never clipped."""
    is_polar = Format.POLAR in format_word
    first, second = (abs(numbers), np.angle(numbers)) if is_polar else (numbers.real, numbers.imag)
    if Format.FLOAT_PHASORS in format_word:
        return _pairs(first, second, ">f4")
    first, second = np.rint(first), np.rint(second / RADIANS_PER_COUNT if is_polar else second)
    fits = (abs(first) <= (0xFFFF if is_polar else 0x7FFF)) & (abs(second) <= 0x7FFF)
    counts = np.where(fits, [first, second], ABSENT).astype(np.int64)
    return _pairs(counts[0], counts[1], ">u2")


def _pairs(first: NDArray[Any], second: NDArray[Any], dtype: str) -> NDArray[Any]:
    return np.stack([first, second], axis=-1).astype(dtype, order="C")
