"""Kernels that find frames by their CRC, and that write it.

The format has no escaping, so any 0xAA may start a frame of up to 64 kB. Summing each candidate
afresh would take quadratic time on damaged input. A CRC is linear, though: from the running CRC
of the whole buffer, that of any span follows with one multiplication.

Constants that reach another kernel are given a numba type, or it would be compiled twice.
"""

import binascii
from typing import TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.c37118.envelope import CRC_BYTES, CRC_SEED, MIN_FRAME_BYTES, NEWEST_VERSION, SYNC
from tlpe_adapters.compiling import kernel

Bytes: TypeAlias = NDArray[np.uint8]
Words: TypeAlias = NDArray[np.uint16]

DATA, INTACT, BAD_CRC, CORRUPT, TRUNCATED = range(5)
"""Verdicts on a span of bytes. DATA is an intact data frame, and INTACT any other sound frame.
One with BAD_CRC has all the bytes that its header promises."""

LOST = -1
"""In place of the offset at which the next frame is due, after bytes that were no frame."""

_SIZE_KNOWN_AFTER_BYTES = 4


def _powers_of_x8() -> Words:
    powers = [1]
    for _ in range(0xFFFF):
        powers.append(binascii.crc_hqx(b"\0", powers[-1]))
    return np.array(powers, np.uint16)


_CRC_OF_BYTE, _AFTER_1_ZERO, _AFTER_2_ZEROS, _AFTER_3_ZEROS = (
    np.array([binascii.crc_hqx(bytes([byte]) + bytes(zeros), 0) for byte in range(256)], np.uint16)
    for zeros in range(4)
)
_POWERS_OF_X8 = _powers_of_x8()


@kernel
def scan(
    data: Bytes, due: int, final: bool, running: Words, found: NDArray[np.int64]
) -> tuple[int, int, int]:
    """Fill `found` with a column (offset, size, verdict, IDCODE) for each frame or damaged span.

    `due` is the offset at which a frame should start, and `running` is scratch space, one longer
    than the data. Returns the number of columns, the bytes used up, and the new `due`.
    """
    _fill_running_crc(data, running)
    last_pair = _last_intact_pair(data, running)
    count = 0
    offset: int = numba.int64(0)
    while offset < len(data):
        size = _claimed_size(data, offset)
        if size == 0:
            verdict = CORRUPT
        elif offset + size <= len(data):
            verdict = INTACT if _crc_holds(running, offset, size) else BAD_CRC
        elif offset < last_pair:  # good frames follow within it, so the size is false
            verdict = CORRUPT
        elif final:
            verdict = TRUNCATED
        else:
            break
        if verdict == INTACT or offset == due:
            # The data type is 0, which leaves just the version in the second byte.
            is_data = verdict == INTACT and data[offset + 1] <= NEWEST_VERSION
            found[0, count] = offset
            found[1, count] = size
            found[2, count] = DATA if is_data else verdict
            found[3, count] = data[offset + 4] * 256 + data[offset + 5] if is_data else 0
            count += 1
            due = offset + size if size else LOST
        offset += size if verdict == INTACT else 1
    return count, offset, due


@kernel
def write_checksums(frames: Bytes) -> None:
    """Fill in the last two bytes of each row."""
    end = frames.shape[1] - CRC_BYTES
    for row in range(frames.shape[0]):
        crc: int = numba.uint16(CRC_SEED)
        for column in range(end):
            crc = _step(crc, frames[row, column])
        frames[row, end] = crc >> 8
        frames[row, end + 1] = crc & 0xFF


@kernel
def _fill_running_crc(data: Bytes, running: Words) -> None:
    """Strides of four bytes depend only on one another, so the steps between them overlap."""
    running[0] = 0
    crc: int = numba.uint16(0)
    strides_end = len(data) - len(data) % 4
    for offset in range(0, strides_end, 4):
        first = _step(crc, data[offset])
        second = _step(first, data[offset + 1])
        running[offset + 1] = first
        running[offset + 2] = second
        running[offset + 3] = _step(second, data[offset + 2])
        crc = running[offset + 4] = numba.uint16(
            _AFTER_3_ZEROS[crc >> 8 ^ data[offset]]
            ^ _AFTER_2_ZEROS[crc & 0xFF ^ data[offset + 1]]
            ^ _AFTER_1_ZERO[data[offset + 2]]
            ^ _CRC_OF_BYTE[data[offset + 3]]
        )
    for offset in range(strides_end, len(data)):
        crc = running[offset + 1] = _step(crc, data[offset])


@kernel
def _step(crc: int, byte: int) -> int:
    return numba.uint16(crc << 8 ^ _CRC_OF_BYTE[crc >> 8 ^ byte])


@kernel
def _crc_holds(running: Words, offset: int, size: int) -> bool:
    """CRC(span) = running[end] + (running[start] + seed) x^(8 size), modulo the polynomial."""
    factor = running[offset] ^ CRC_SEED
    power = _POWERS_OF_X8[size]
    product = 0
    for bit in range(15, -1, -1):
        product = (product << 1) ^ (product >> 15) * 0x11021 ^ (factor >> bit & 1) * power
    return product == running[offset + size]


@kernel
def _claimed_size(data: Bytes, offset: int) -> int:
    """The size of the frame that may start here, or 0 if none can."""
    if data[offset] != SYNC:
        return 0
    if offset + _SIZE_KNOWN_AFTER_BYTES > len(data):
        return MIN_FRAME_BYTES
    kind, version = data[offset + 1] >> 4, data[offset + 1] & 0x0F
    # Version 3 keeps the envelope. Its frames are found so that they can be refused by name.
    known = version == 3 or (1 <= version <= 2 and kind <= 5)
    size = data[offset + 2] * 256 + data[offset + 3]
    return size if known and size >= MIN_FRAME_BYTES else 0


@kernel
def _intact_size(data: Bytes, running: Words, offset: int) -> int:
    size = _claimed_size(data, offset) if offset < len(data) else 0
    whole = size > 0 and offset + size <= len(data)
    return size if whole and _crc_holds(running, offset, size) else 0


@kernel
def _last_intact_pair(data: Bytes, running: Words) -> int:
    """Where the last two intact frames in a row start, or 0. One alone could be chance."""
    for offset in range(len(data) - 1, 0, -1):
        size = _intact_size(data, running, offset)
        if size and _intact_size(data, running, offset + size):
            return offset
    return 0
