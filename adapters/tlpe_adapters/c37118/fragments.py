"""CFG-3 in fragments. A body starts with an index: 0 whole, 1 first, 2 and up, 0xFFFF last.

Some senders end every fragment with a CRC. Others write just one, at the very end, over the
first fragment and the payloads of the rest. Both are read; the first is written.
"""

from tlpe_adapters.c37118.configuration import MalformedConfiguration
from tlpe_adapters.c37118.envelope import (
    CRC_BYTES,
    HEADER_BYTES,
    MAX_FRAME_BYTES,
    FrameType,
    idcode_of,
    is_intact,
    seal,
)

WHOLE, FIRST, LAST = 0, 1, 0xFFFF
_PAYLOAD_OFFSET = HEADER_BYTES + 2
MAX_FRAGMENT_BYTES = MAX_FRAME_BYTES - _PAYLOAD_OFFSET - CRC_BYTES

MAX_ASSEMBLED_BYTES = 1 << 20
"""Enough to name, in 50 characters each, the most phasors that a data frame can hold."""
MAX_ASSEMBLIES = 16
"""Fragments are sent back to back, so few configurations are ever under way at once."""


def index_of(frame: bytes) -> int:
    return int.from_bytes(frame[HEADER_BYTES:_PAYLOAD_OFFSET])


def payload_of(frame: bytes) -> bytes:
    return frame[_PAYLOAD_OFFSET:-CRC_BYTES]


def cut_into_fragments(idcode: int, body: bytes, size: int = MAX_FRAGMENT_BYTES) -> list[bytes]:
    payloads = [body[start : start + size] for start in range(0, len(body), size)]
    indices = [*range(FIRST, len(payloads)), LAST] if len(payloads) > 1 else [WHOLE]
    return [
        seal(FrameType.CFG3, 2, idcode, index.to_bytes(2) + payload)
        for index, payload in zip(indices, payloads, strict=True)
    ]


class Assembler:
    def __init__(self) -> None:
        self._under_way: dict[int, tuple[list[bytes], int]] = {}

    def add(self, fragment: bytes) -> bytes | None:
        """The configuration's body, if this fragment completes it."""
        idcode, index = idcode_of(fragment), index_of(fragment)
        fragments, size = self._under_way.pop(idcode, ([], 0))
        if index == FIRST:
            fragments, size = [], 0
        elif not fragments or index not in (len(fragments) + 1, LAST):
            raise MalformedConfiguration("lacks a fragment")
        fragments.append(fragment)
        size += len(fragment)
        if size > MAX_ASSEMBLED_BYTES:
            raise MalformedConfiguration(f"is over the limit of {MAX_ASSEMBLED_BYTES >> 20} MiB")
        if index == LAST:
            return _joined(fragments)
        if len(self._under_way) == MAX_ASSEMBLIES:
            del self._under_way[next(iter(self._under_way))]
        self._under_way[idcode] = fragments, size
        return None


def _joined(fragments: list[bytes]) -> bytes:
    if all(map(is_intact, fragments)):
        return b"".join(map(payload_of, fragments))
    whole = fragments[0] + b"".join(fragment[_PAYLOAD_OFFSET:] for fragment in fragments[1:])
    if not is_intact(whole):
        raise MalformedConfiguration("has a damaged fragment")
    return payload_of(whole)
