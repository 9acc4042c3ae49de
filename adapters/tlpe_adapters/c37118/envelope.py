"""What every frame has around its body. All fields are big-endian.

0xAA | type, version | size u16 | IDCODE u16 | SOC u32 | quality u8, FRACSEC u24 | body | CRC u16
"""

import binascii
import struct
from enum import IntEnum

SYNC = 0xAA
HEADER = struct.Struct(">BBHHII")
HEADER_BYTES = HEADER.size
CRC_BYTES = 2
CRC_SEED = 0xFFFF
MIN_FRAME_BYTES = HEADER_BYTES + CRC_BYTES
MAX_FRAME_BYTES = 0xFFFF
NEWEST_VERSION = 2


class FrameType(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    STOP = 1
    START = 2
    SEND_CFG2 = 5
    SEND_CFG3 = 6


def seal(kind: FrameType, version: int, idcode: int, body: bytes, soc: int = 0) -> bytes:
    """Wrap a body into a whole frame."""
    size = MIN_FRAME_BYTES + len(body)
    frame = HEADER.pack(SYNC, kind << 4 | version, size, idcode, soc, 0) + body
    return frame + binascii.crc_hqx(frame, CRC_SEED).to_bytes(CRC_BYTES)


def encode_command(command: Command, idcode: int, soc: int) -> bytes:
    # A 2005 device may refuse version 2, and only the request for CFG-3 needs it.
    version = 2 if command is Command.SEND_CFG3 else 1
    return seal(FrameType.COMMAND, version, idcode, command.to_bytes(2), soc)


def is_intact(frame: bytes) -> bool:
    return binascii.crc_hqx(frame, CRC_SEED) == 0


def type_of(frame: bytes) -> int:
    return frame[1] >> 4


def version_of(frame: bytes) -> int:
    return frame[1] & 0x0F


def idcode_of(frame: bytes) -> int:
    return int.from_bytes(frame[4:6])


def body_of(frame: bytes) -> bytes:
    return frame[HEADER_BYTES:-CRC_BYTES]
