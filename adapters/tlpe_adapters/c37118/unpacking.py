"""Turns one stream's data frames into a batch, in a single compiled call."""

import math

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.batch import SECOND_NS, Batch
from tlpe_adapters.c37118.checksums import Bytes
from tlpe_adapters.c37118.configuration import Format
from tlpe_adapters.c37118.revisions import Stream
from tlpe_adapters.compiling import kernel

ABSENT = -32768
"""In an integer angle, rectangular component or frequency, in place of a value."""
RADIANS_PER_COUNT = 1e-4
HZ_PER_COUNT = 1e-3

_POLAR = int(Format.POLAR)
_FLOAT = int(Format.FLOAT_PHASORS)


def unpack(data: Bytes, offsets: NDArray[np.int64], stream: Stream) -> Batch:
    """Each offset must start a frame of the stream's size.

    Frames whose FRACSEC is over a second are left out.
    """
    plan = stream.configuration.plan
    count = len(offsets)
    frequency_hz = np.empty((count, len(plan.stat_offsets)))
    batch = Batch(
        stream.layout,
        np.empty(count, np.int64),
        np.empty((count, len(plan.gains)), np.complex128),
        np.empty((count, len(plan.stat_offsets)), np.uint16),
        np.empty(count, np.uint8),
        frequency_hz,
    )
    kept = _unpack(
        data, offsets, stream.configuration.time_base,
        plan.stat_offsets, plan.phasor_offsets, plan.formats, plan.gains,
        plan.frequency_offsets, plan.has_float_frequency, plan.nominal_hz,
        batch.time_ns, batch.phasors, batch.stat, batch.time_quality, frequency_hz,
    )  # fmt: skip
    return batch if kept == count else batch[:kept]


@kernel
def _unpack(
    data: Bytes,
    offsets: NDArray[np.int64],
    time_base: int,
    stat_offsets: NDArray[np.int64],
    phasor_offsets: NDArray[np.int64],
    formats: NDArray[np.int64],
    gains: NDArray[np.complex128],
    frequency_offsets: NDArray[np.int64],
    has_float_frequency: NDArray[np.bool_],
    nominal_hz: NDArray[np.float64],
    time_ns: NDArray[np.int64],
    phasors: NDArray[np.complex128],
    stat: NDArray[np.uint16],
    time_quality: NDArray[np.uint8],
    frequency_hz: NDArray[np.float64],
) -> int:
    row = 0
    for start in offsets:
        fracsec = _u32(data, start + 10) & 0xFFFFFF
        if fracsec > time_base:
            continue
        fraction_ns = (fracsec * SECOND_NS + time_base // 2) // time_base
        time_ns[row] = _u32(data, start + 6) * SECOND_NS + fraction_ns
        time_quality[row] = data[start + 10]
        for station in range(len(stat_offsets)):
            stat[row, station] = _u16(data, start + stat_offsets[station])
            frequency_hz[row, station] = _frequency_hz(
                data,
                start + frequency_offsets[station],
                has_float_frequency[station],
                nominal_hz[station],
            )
        for channel in range(len(phasor_offsets)):
            number = _phasor(data, start + phasor_offsets[channel], formats[channel])
            phasors[row, channel] = gains[channel] * number
        row += 1
    return row


@kernel
def _phasor(data: Bytes, offset: int, format_word: int) -> complex:
    if format_word & _FLOAT:
        first, second = _f32(data, offset), _f32(data, offset + 4)
    elif format_word & _POLAR:
        first, second = float(_u16(data, offset)), _i16(data, offset + 2) * RADIANS_PER_COUNT
    else:
        first, second = _i16(data, offset), _i16(data, offset + 2)
    if not math.isfinite(first + second):
        return complex(math.nan, math.nan)
    if format_word & _POLAR:
        return complex(first * math.cos(second), first * math.sin(second))
    return complex(first, second)


@kernel
def _frequency_hz(data: Bytes, offset: int, is_float: bool, nominal_hz: float) -> float:
    if not is_float:
        return nominal_hz + _i16(data, offset) * HZ_PER_COUNT
    value = _f32(data, offset)
    if not math.isfinite(value):
        return math.nan
    # The standard has a float absolute, but some senders give the deviation from nominal.
    return nominal_hz + value if abs(value) < nominal_hz / 2 else value


@kernel
def _u16(data: Bytes, offset: int) -> int:
    return data[offset] * 256 + data[offset + 1]


@kernel
def _u32(data: Bytes, offset: int) -> int:
    return _u16(data, offset) << 16 | _u16(data, offset + 2)


@kernel
def _i16(data: Bytes, offset: int) -> float:
    value = (_u16(data, offset) ^ 0x8000) - 0x8000
    return math.nan if value == ABSENT else float(value)


@kernel
def _f32(data: Bytes, offset: int) -> float:
    return np.float64(np.uint32(_u32(data, offset)).view(np.float32))
