"""The TCP and UDP payloads in a pcap or pcapng file."""

import logging
import struct
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import dpkt

from tlpe_adapters.batch import Drops
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.reassembly import IpFragments

log = logging.getLogger(__name__)

PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
_PCAP_MAGICS = (b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1")
CAPTURE_MAGICS = (PCAPNG_MAGIC, *_PCAP_MAGICS)
MAX_RECORD_BYTES = 16 << 20

_DAMAGE = (
    dpkt.Error,
    ValueError,
    IndexError,
    KeyError,
    AttributeError,
    struct.error,
    RecursionError,
)
"""What dpkt raises for bytes that it cannot parse."""


class FlowKey(NamedTuple):
    source: bytes
    source_port: int
    destination: bytes
    destination_port: int
    is_tcp: bool


class Packet(NamedTuple):
    time_s: float
    flow: FlowKey
    payload: bytes
    sequence: int | None = None
    """TCP's number for the payload's first byte."""
    opens_connection: bool = False


def _bare_ip(data: bytes) -> Any:
    return dpkt.ip6.IP6(data) if data[0] >> 4 == 6 else dpkt.ip.IP(data)


def _loopback(data: bytes) -> Any:
    return _bare_ip(data[4:])


_NETWORK_LAYER_BY_LINK_TYPE: dict[int, Callable[[bytes], Any]] = {
    0: _loopback,
    1: lambda data: dpkt.ethernet.Ethernet(data).data,
    101: _bare_ip,
    108: _loopback,
    113: lambda data: dpkt.sll.SLL(data).data,
    228: _bare_ip,
    229: _bare_ip,
    276: lambda data: dpkt.sll2.SLL2(data).data,
}


def read_packets(file: IO[bytes], name: str, drops: Drops) -> Iterator[Packet]:
    reader = _open_reader(file, name)
    network_layer = _NETWORK_LAYER_BY_LINK_TYPE.get(reader.datalink())
    if network_layer is None:
        raise InputError(
            f"{name}: link type {reader.datalink()} cannot be read. "
            "Capture on an Ethernet, loopback or `any` interface."
        )
    fragments = IpFragments()
    try:
        for time_s, data in reader:
            try:
                packet = _packet(float(time_s), network_layer(data), fragments)
            except _DAMAGE:
                continue  # if it was part of a stream, the decoder counts the hole
            if packet:
                yield packet
    except _DAMAGE:
        drops["truncated"] += 1
        log.warning("%s: the capture is cut short or damaged. What came before is used.", name)


class _BoundedFile:
    """Gives back the bytes that were peeked at, and refuses a damaged length before reading it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.magic = self._unread = file.read(len(PCAPNG_MAGIC))

    def read(self, count: int) -> bytes:
        if not len(self._unread) <= count <= MAX_RECORD_BYTES:
            raise ValueError("impossible record length")
        unread, self._unread = self._unread, b""
        data = unread + self._file.read(count - len(unread))
        if 0 < len(data) < count:
            raise ValueError("the file ends within a record")
        return data


def _open_reader(file: IO[bytes], name: str) -> Any:
    bounded = _BoundedFile(file)
    try:
        return (dpkt.pcapng if bounded.magic == PCAPNG_MAGIC else dpkt.pcap).Reader(bounded)
    except _DAMAGE as error:
        raise InputError(
            f"{name}: the capture's header is damaged. Try repairing it with Wireshark's editcap."
        ) from error


def _packet(time_s: float, ip: Any, fragments: IpFragments) -> Packet | None:
    if not isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6):
        return None
    transport = ip.data
    if isinstance(ip, dpkt.ip.IP) and ip.p == dpkt.ip.IP_PROTO_UDP and (ip.mf or ip.offset):
        whole = fragments.add((ip.src, ip.dst, ip.id), 8 * ip.offset, bytes(ip.data), not ip.mf)
        transport = whole and dpkt.udp.UDP(whole)
    is_tcp = isinstance(transport, dpkt.tcp.TCP)
    if not (is_tcp or isinstance(transport, dpkt.udp.UDP)):
        return None
    flow = FlowKey(ip.src, transport.sport, ip.dst, transport.dport, is_tcp)
    if not is_tcp:
        return Packet(time_s, flow, transport.data)
    if transport.flags & dpkt.tcp.TH_SYN:
        return Packet(time_s, flow, transport.data, transport.seq + 1, opens_connection=True)
    return Packet(time_s, flow, transport.data, transport.seq) if transport.data else None
