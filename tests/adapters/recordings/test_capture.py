import io
import subprocess
from contextlib import suppress
from itertools import chain

import dpkt
import numpy as np
import pytest

from tests.adapters.frames import (
    LINE,
    assert_same,
    data_frames,
    joined,
    layout_of,
    pieces_of,
    sample_batch,
    stream_of,
)
from tests.adapters.packets import CLIENT, DEVICE, capture, segments, tcp, udp
from tests.adapters.real_devices import CAPTURES, assert_as_expected, expected_streams
from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import encode_config
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import capture as capturing
from tlpe_adapters.recordings.capture import read_capture
from tlpe_adapters.recordings.packets import CAPTURE_MAGICS

SENT = sample_batch(200)
STREAM = stream_of(SENT)


def read(content):
    assert content.startswith(CAPTURE_MAGICS)
    drops = Drops()
    return list(read_capture(io.BytesIO(content), "test.pcap", drops)), drops


def assert_whole(content, sent=SENT):
    batches, drops = read(content)
    assert_same(joined(batches), sent)
    assert drops == {}


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_decode_as_in_tshark(third_party_data, name):
    """The first one's device is five days behind the capture's clock. Its own stamps count."""
    batches, drops = read((third_party_data / f"c37118/{name}.pcap").read_bytes())
    for expected in expected_streams(third_party_data, name):
        own = [batch for batch in batches if batch.layout.idcode == expected["idcode"]]
        assert_as_expected(joined(own), expected)
    assert drops == {}


@pytest.mark.parametrize("file_type", ["pcapng", "nsecpcap"])
def test_other_containers_as_wireshark_writes_them(program, file_type):
    command = [program("editcap"), "-F", file_type, "-", "-"]
    converted = subprocess.run(command, input=capture(segments(STREAM, 99)), capture_output=True)
    assert_whole(converted.stdout)


def tagged(packet):
    return bytes(12) + b"\x81\x00\x00\x05\x08\x00" + bytes(packet)


def as_ipv6(packet):
    addresses = {"src": bytes(15) + b"\1", "dst": bytes(15) + b"\2"}
    return dpkt.ip6.IP6(nxt=6, plen=len(packet.data), data=packet.data, **addresses)


@pytest.mark.parametrize(
    ("link_type", "link_layer"),
    [
        (0, lambda packet: b"\2\0\0\0" + bytes(packet)),
        (1, tagged),
        (101, as_ipv6),
        (113, lambda packet: dpkt.sll.SLL(data=packet)),
        (276, lambda packet: dpkt.sll2.SLL2(data=packet)),
    ],
)
def test_link_layers(link_type, link_layer):
    assert_whole(capture(segments(STREAM, 99), link_type=link_type, link_layer=link_layer))


def test_reordered_repeated_and_overlapping_segments_across_the_wrap_of_the_sequence():
    first = 2**32 - 5000
    packets = segments(STREAM, 100, first) + segments(STREAM, 170, first)
    rng = np.random.default_rng(0)
    packets.sort(key=lambda packet: (packet.data.seq - first) % 2**32 + rng.integers(500))
    assert_whole(capture([tcp(b"", first - 1, dpkt.tcp.TH_SYN), *packets]))


@pytest.mark.parametrize("missed", [10, 195])
def test_a_segment_that_the_capture_missed_costs_its_frames_only(missed):
    packets = segments(STREAM, 60)
    del packets[missed]
    batches, drops = read(capture(packets))
    received = joined(batches)
    assert_same(received, SENT[np.isin(SENT.time_ns, received.time_ns)])
    assert (len(received), drops) == (198, {"corrupt": 1})


def test_a_second_connection_that_does_not_ask_for_the_configuration():
    again = [tcp(b"", 5, dpkt.tcp.TH_SYN), *segments(b"".join(data_frames(SENT[100:])), 99, 6)]
    assert_whole(capture(segments(stream_of(SENT[:100]), 99) + again))


def test_the_configuration_over_tcp_and_data_over_udp():
    assert_whole(capture([tcp(encode_config(LINE), 1), *map(udp, data_frames(SENT))]))


def test_datagrams_in_ip_fragments():
    sent = sample_batch(5, layout_of(200))

    def fragments(number, frame):
        pieces = pieces_of(bytes(udp(frame).data), 1480)
        for index, piece in reversed(list(enumerate(pieces))):
            packet = dpkt.ip.IP(src=DEVICE, dst=CLIENT, p=17, id=number, data=piece)
            packet.offset, packet.mf = index * 1480 // 8, index < len(pieces) - 1
            yield packet

    frames = [encode_config(sent.layout), *data_frames(sent)]
    assert_whole(capture(chain(*(fragments(*each) for each in enumerate(frames)))), sent)


def test_two_devices_with_one_idcode_are_not_confused():
    other = sample_batch(200, layout_of(2), seed=1)
    theirs = segments(stream_of(other), 60, source=bytes([192, 0, 2, 9]))
    batches, _ = read(capture(chain(*zip(segments(STREAM, 60), theirs, strict=True))))
    for sent in (SENT, other):
        assert_same(joined([batch for batch in batches if batch.layout == sent.layout]), sent)


def test_other_traffic_is_neither_counted_nor_kept(monkeypatch):
    monkeypatch.setattr(capturing, "MAX_FLOWS", 4)
    rng = np.random.default_rng(0)
    ours = segments(STREAM, 99)
    noise = [udp(rng.bytes(300), port=port) for port in range(len(ours))]
    assert_whole(capture(chain(*zip(ours, noise, strict=True))))


def test_a_capture_without_frames_is_refused():
    with pytest.raises(InputError, match=r"test\.pcap: no C37\.118 data frame"):
        read(capture([udp(b"hello")]))


def test_an_unknown_link_type_is_refused():
    with pytest.raises(InputError, match="link type 105"):
        read(capture([udp(b"hello")], link_type=105))


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_a_capture_cut_short_gives_what_it_has(writer):
    batches, drops = read(capture(segments(STREAM, 99), writer)[:-60])
    assert len(joined(batches)) >= 197
    assert drops["truncated"]


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_a_mutated_capture_is_read_or_refused_and_invents_nothing(writer):
    sound = np.frombuffer(capture(segments(stream_of(SENT[:8]), 99), writer), np.uint8)
    for seed in range(200):
        rng = np.random.default_rng(seed)
        content = sound.copy()
        content[rng.integers(4, len(sound), 3)] = rng.integers(256, size=3)
        with suppress(InputError):
            for batch in read(content.tobytes())[0]:
                assert np.isin(batch.phasors, SENT.phasors).all(), seed
