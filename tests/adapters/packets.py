"""Builds network captures."""

import io

import dpkt

DEVICE, CLIENT = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])


def tcp(payload, sequence, flags=dpkt.tcp.TH_ACK, source=DEVICE, port=4712, client_port=40000):
    segment = dpkt.tcp.TCP(
        sport=port, dport=client_port, seq=sequence % 2**32, flags=flags, data=payload
    )
    return dpkt.ip.IP(src=source, dst=CLIENT, p=dpkt.ip.IP_PROTO_TCP, data=segment)


def udp(payload, source=DEVICE, port=4713):
    datagram = dpkt.udp.UDP(sport=port, dport=4713, ulen=8 + len(payload), data=payload)
    return dpkt.ip.IP(src=source, dst=CLIENT, p=dpkt.ip.IP_PROTO_UDP, data=datagram)


def segments(data, size, first_sequence=1000, **options):
    starts = range(0, len(data), size)
    return [tcp(data[start : start + size], first_sequence + start, **options) for start in starts]


def ethernet(packet):
    return dpkt.ethernet.Ethernet(data=packet)


def capture(packets, writer=dpkt.pcap.Writer, link_type=1, link_layer=ethernet):
    file = io.BytesIO()
    output = writer(file, snaplen=1 << 18, linktype=link_type)
    for number, packet in enumerate(packets):
        output.writepkt(bytes(link_layer(packet)), ts=1e9 + number / 100)
    return file.getvalue()
