"""Kernels that find frames by their CRC, and that write it.

The format has no escaping, so any 0xAA may start a frame of up to 64 kB. Summing each candidate
afresh would take quadratic time on damaged input. A CRC is linear, though: from the running CRC
of the whole buffer, that of any stretch follows with one multiplication.
"""

import binascii
from typing import TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.c37118.envelope import CRC_BYTES, CRC_SEED, MIN_FRAME_BYTES, SYNC
from tlpe_adapters.compiling import kernel

Bytes: TypeAlias = NDArray[np.uint8]
Words: TypeAlias = NDArray[np.uint16]

INTACT, BAD_CRC, CORRUPT, TRUNCATED = range(4)
"""Verdicts on a stretch of bytes. One with BAD_CRC has all the bytes that its header promises."""

LOST = -1
"""In place of the offset at which the next frame is due, after bytes that were no frame."""

_SIZE_KNOWN_AFTER_BYTES = 4


def _powers_of_x8() -> Words:
    powers = [1]
    for _ in range(0xFFFF):
        powers.append(binascii.crc_hqx(b"\0", powers[-1]))
    return np.array(powers, np.uint16)


_CRC_OF_BYTE = np.array([binascii.crc_hqx(bytes([byte]), 0) for byte in range(256)], np.uint16)
_POWERS_OF_X8 = _powers_of_x8()


@kernel
def scan(
    data: Bytes, due: int, final: bool, running: Words, found: NDArray[np.int64]
) -> tuple[int, int, int]:
    """Fill `found` with a row (offset, size, verdict) for each frame and each damaged stretch.

    `due` is the offset at which a frame should start, and `running` is scratch space, one longer
    than the data. Returns the number of rows, the bytes used up, and the new `due`.
    """
    _fill_running_crc(data, running)
    last_pair = _last_intact_pair(data, running)
    rows = 0
    offset: int = numba.int64(0)  # a bare 0 would have the helpers compiled a second time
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
            found[rows, 0] = offset
            found[rows, 1] = size
            found[rows, 2] = verdict
            rows += 1
            due = offset + size if size else LOST
        offset += size if verdict == INTACT else 1
    return rows, offset, due


@kernel
def write_checksums(frames: Bytes) -> None:
    """Fill in the last two bytes of each row."""
    end = frames.shape[1] - CRC_BYTES
    for row in range(frames.shape[0]):
        crc = CRC_SEED
        for column in range(end):
            crc = (crc << 8 & 0xFFFF) ^ _CRC_OF_BYTE[crc >> 8 ^ frames[row, column]]
        frames[row, end] = crc >> 8
        frames[row, end + 1] = crc & 0xFF


@kernel
def _fill_running_crc(data: Bytes, running: Words) -> None:
    crc = 0
    running[0] = 0
    for offset in range(len(data)):
        crc = (crc << 8 & 0xFFFF) ^ _CRC_OF_BYTE[crc >> 8 ^ data[offset]]
        running[offset + 1] = crc


@kernel
def _crc_holds(running: Words, offset: int, size: int) -> bool:
    """CRC(stretch) = running[end] + (running[start] + seed) x^(8 size), modulo the polynomial."""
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
