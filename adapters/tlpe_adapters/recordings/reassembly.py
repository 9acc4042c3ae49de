"""Puts captured packets back together: TCP segments into a stream, IP fragments into datagrams."""

import heapq
from collections.abc import Hashable

_SEQUENCE_SPACE = 1 << 32

MAX_EARLY_BYTES = 256 << 10
MAX_EARLY_SEGMENTS = 64
"""With more than this waiting behind a hole, the capture has missed the segment for good."""
MAX_UNFINISHED_DATAGRAMS = 64
_MAX_DATAGRAM_BYTES = 0xFFFF


class TcpStream:
    """One direction of one connection. Repeats are removed, and holes are closed up."""

    def __init__(self, first_sequence: int) -> None:
        self._next = first_sequence
        self._early: list[tuple[int, bytes]] = []

    def add(self, sequence: int, payload: bytes) -> bytes:
        """The bytes that this segment makes available."""
        half = _SEQUENCE_SPACE // 2
        unwrapped = self._next + (sequence - self._next + half) % _SEQUENCE_SPACE - half
        heapq.heappush(self._early, (unwrapped, payload))
        waiting_bytes = sum(len(early) for _, early in self._early)
        if len(self._early) > MAX_EARLY_SEGMENTS or waiting_bytes > MAX_EARLY_BYTES:
            return self._skip_hole()
        return self._take_ready()

    def finish(self) -> bytes:
        rest = b""
        while self._early:
            rest += self._skip_hole()
        return rest

    def _skip_hole(self) -> bytes:
        self._next = max(self._next, self._early[0][0])
        return self._take_ready()

    def _take_ready(self) -> bytes:
        ready = b""
        while self._early and self._early[0][0] <= self._next:
            start, payload = heapq.heappop(self._early)
            fresh = payload[self._next - start :]
            ready += fresh
            self._next += len(fresh)
        return ready


class IpFragments:
    """A concentrator's UDP frames are often larger than one Ethernet packet."""

    def __init__(self) -> None:
        self._unfinished: dict[Hashable, dict[int, tuple[bytes, bool]]] = {}

    def add(self, datagram: Hashable, offset: int, payload: bytes, is_last: bool) -> bytes | None:
        """The whole datagram, if this fragment completes it."""
        pieces = self._unfinished.pop(datagram, {})
        pieces[offset] = payload, is_last
        whole = b""
        while len(whole) in pieces and (piece := pieces[len(whole)])[0]:
            whole += piece[0]
            if piece[1]:
                return whole
        if len(self._unfinished) == MAX_UNFINISHED_DATAGRAMS:
            del self._unfinished[next(iter(self._unfinished))]
        if sum(len(kept) for kept, _ in pieces.values()) <= _MAX_DATAGRAM_BYTES:
            self._unfinished[datagram] = pieces
        return None
