"""Network captures, pcap and pcapng. C37.118 is recognised by its frames, on any port."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from tlpe_adapters.batch import Batch, Drops
from tlpe_adapters.c37118 import Decoder
from tlpe_adapters.c37118.splitter import Splitter
from tlpe_adapters.c37118.streams import MAX_STREAMS
from tlpe_adapters.config_frame import decoder_for
from tlpe_adapters.recordings.frames import explained
from tlpe_adapters.recordings.packets import FlowKey, Packet, read_packets
from tlpe_adapters.recordings.reassembly import TcpStream

MAX_FLOWS = 1024
"""Followed at once. Past this, the one that has been quiet the longest is closed."""
_ROUND_S = 1.0
_ROUND_PACKETS = 30
"""Payloads gather until either is reached, and then all flows are decoded, to keep them in step."""


def read_capture(
    file: IO[bytes], name: str, drops: Drops, config_frame: Path | None = None
) -> Iterator[Batch]:
    warnings: list[str] = []
    given = decoder_for(config_frame, drops, warnings.append).streams.announcements()
    flows = _Flows(given, drops, warnings.append)
    return explained(flows.decode(read_packets(file, name, drops)), name, drops, warnings)


class _Flow:
    """One direction between two ports. Each has a decoder, as two devices may share an IDCODE."""

    def __init__(self, packet: Packet, warn: Callable[[str], None]) -> None:
        self.tcp = None if packet.sequence is None else TcpStream(packet.sequence)
        self.gathered: list[bytes] = []
        self.splitter = Splitter()
        self.drops = Drops()
        self.decoder = Decoder(self.drops, warn)
        self.carries_frames = False


class _Flows:
    def __init__(self, given: list[bytes], drops: Drops, warn: Callable[[str], None]) -> None:
        self._given = given
        self._drops = drops
        self._warn = warn
        self._flows: dict[FlowKey, _Flow] = {}
        self._waiting: dict[FlowKey, _Flow] = {}
        self._announced_by_host: dict[bytes, dict[int, bytes]] = {}

    def decode(self, packets: Iterator[Packet]) -> Iterator[Batch]:
        round_began_s = 0.0
        for packet in packets:
            if packet.opens_connection and packet.flow in self._flows:
                yield from self._close(packet.flow)
            if packet.flow not in self._flows and len(self._flows) == MAX_FLOWS:
                yield from self._close(next(iter(self._flows)))
            flow = self._add(packet)
            if (
                len(flow.gathered) >= _ROUND_PACKETS
                or abs(packet.time_s - round_began_s) > _ROUND_S
            ):
                round_began_s = packet.time_s
                yield from self._decode_round()
        yield from self._decode_round()
        for key in list(self._flows):
            yield from self._close(key)

    def _add(self, packet: Packet) -> _Flow:
        flow = self._flows.pop(packet.flow, None) or self._open(packet)
        self._flows[packet.flow] = self._waiting[packet.flow] = flow
        if flow.tcp and packet.sequence is not None:
            flow.gathered.append(flow.tcp.add(packet.sequence, packet.payload))
        else:
            flow.gathered.append(packet.payload)
        return flow

    def _open(self, packet: Packet) -> _Flow:
        """The configuration may have come over an earlier connection, or over TCP for UDP data."""
        flow = _Flow(packet, self._warn)
        earlier = self._announced_by_host.get(packet.flow.source, {})
        if announcements := [*self._given, *earlier.values()]:
            flow.decoder.feed(b"".join(announcements), final=True)
        return flow

    def _close(self, key: FlowKey) -> list[Batch]:
        flow = self._flows.pop(key)
        self._waiting.pop(key, None)
        if flow.tcp:
            flow.gathered.append(flow.tcp.finish())
        return self._decode_flow(key, flow, final=True)

    def _decode_round(self) -> Iterator[Batch]:
        waiting, self._waiting = self._waiting, {}
        for key, flow in waiting.items():
            yield from self._decode_flow(key, flow, final=False)

    def _decode_flow(self, key: FlowKey, flow: _Flow, *, final: bool) -> list[Batch]:
        frames = flow.splitter.split(b"".join(flow.gathered), final=final)
        flow.gathered.clear()
        delivery = flow.decoder.decode(frames)
        flow.carries_frames |= bool(frames.is_sound.any())
        if flow.carries_frames:  # other protocols' bytes are not damaged frames
            self._drops.update(flow.drops)
            flow.drops.clear()
        if delivery.has_configuration and flow.tcp:
            self._share_configurations(key.source, flow)
        return delivery.batches

    def _share_configurations(self, host: bytes, flow: _Flow) -> None:
        streams = flow.decoder.streams.by_idcode
        known = self._announced_by_host.get(host, {})
        news = {i: s.announcement for i, s in streams.items() if known.get(i) != s.announcement}
        if sum(map(len, self._announced_by_host.values())) < MAX_STREAMS:
            self._announced_by_host[host] = known | news
        for key, other in self._flows.items():
            if news and key.source == host and not other.tcp:
                other.decoder.feed(b"".join(news.values()), final=True)
