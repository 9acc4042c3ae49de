import struct

import pytest

from tests.adapters.frames import (
    assert_same,
    damaged,
    decode,
    frame,
    layout_of,
    sample_batch,
    stream_of,
    with_crc,
)
from tlpe_adapters.c37118 import WireFormat, encode_config, encode_data
from tlpe_adapters.c37118.config_reader import read_configuration
from tlpe_adapters.c37118.envelope import FrameType
from tlpe_adapters.c37118.fragments import MAX_ASSEMBLIES

SENT = sample_batch(layout=layout_of(3, name="Überlandwerk Süd, Feld "))
DATA = encode_data(SENT)
BODY = encode_config(SENT.layout)[16:-2]
PAYLOADS = {1: BODY[:3], 2: BODY[3:50], 3: BODY[50:200], 0xFFFF: BODY[200:]}


def each_with_a_crc(idcode=7):
    return [frame(0x52, i.to_bytes(2) + payload, idcode) for i, payload in PAYLOADS.items()]


def with_one_crc():
    def header(index, payload):
        return struct.pack(">BBHH8xH", 0xAA, 0x52, 16 + len(payload), 7, index)

    crc = with_crc(header(1, PAYLOADS[1]) + BODY)[-2:]
    payloads = PAYLOADS | {0xFFFF: PAYLOADS[0xFFFF] + crc}
    return [header(index, payload) + payload for index, payload in payloads.items()]


styles = pytest.mark.parametrize("fragments", [each_with_a_crc(), with_one_crc()])


@styles
def test_fragments_are_joined(fragments):
    outcome = decode(b"".join(fragments) + DATA)
    assert_same(outcome.batch, SENT)
    assert (outcome.drops, outcome.warnings) == ({}, [])


@styles
@pytest.mark.parametrize("lost", range(4))
def test_a_lost_fragment_gives_no_configuration_until_it_is_sent_again(fragments, lost):
    outcome = decode(*fragments[:lost], *fragments[lost + 1 :], DATA, *fragments, DATA)
    assert_same(outcome.batch, SENT)
    assert outcome.drops["no_config"] == len(SENT)


@styles
def test_a_damaged_fragment_is_noticed(fragments):
    outcome = decode(fragments[0], damaged(fragments[1], 25), *fragments[2:], DATA)
    assert outcome.drops == {"bad_config": 1, "no_config": len(SENT)}


def test_a_configuration_over_64_kb_is_written_in_fragments():
    sent = sample_batch(2, layout_of(1000))
    assert len(encode_config(sent.layout)) > 0xFFFF
    assert_same(decode(stream_of(sent)).batch, sent)


def test_endless_fragments_are_cut_off():
    outcome = decode(*(frame(0x52, index.to_bytes(2) + bytes(60_000)) for index in range(1, 19)))
    assert outcome.warnings == ["The configuration frame of stream 7 is over the limit of 1 MiB."]


def test_the_oldest_unfinished_configuration_gives_way():
    first, *rest = each_with_a_crc()
    others = [each_with_a_crc(100 + k)[0] for k in range(MAX_ASSEMBLIES)]
    assert decode(first, *others[1:], *rest, DATA).batches
    assert not decode(first, *others, *rest, DATA).batches


def test_a_cfg2_that_abbreviates_the_cfg3_leaves_the_long_names():
    long = sample_batch(layout=layout_of(1, name="S0, the first of all stations"))
    assert_same(
        decode(encode_config(long.layout), encode_config(layout_of(1)), encode_data(long)).batch,
        long,
    )
    other = layout_of(1, name="T")
    assert (
        decode(encode_config(long.layout), encode_config(other), encode_data(long)).batch.layout
        == other
    )


@pytest.mark.parametrize(
    ("conversion", "warning"), [((1, 0.5), "angle offsets"), ((2, 0), "scales for float")]
)
def test_conversions_that_implementations_disagree_on_are_reported(conversion, warning):
    body = encode_config(layout_of(1), WireFormat(cfg3=True))[14:-2]
    changed = body.replace(struct.pack(">ff", 1, 0), struct.pack(">ff", *conversion), 1)
    (said,) = decode(frame(0x52, changed)).warnings
    assert warning in said
    assert "'S0'" in said


def cfg3_with_types(*phasor_types):
    """One station of floats, laid out as in the standard's Table 10."""
    names = b"".join(b"\x02P" + str(n).encode() for n in range(len(phasor_types)))
    scales = b"".join(struct.pack(">HBBff", 0, code, 0, 1, 0) for code in phasor_types)
    station = b"\x01S" + struct.pack(">H16x4H", 1, 0x0F, len(phasor_types), 0, 0) + names + scales
    station += struct.pack(">3fc2i2H", 0, 0, 0, b"P", 0, 0, 0, 0)
    return struct.pack(">IH", 10**6, 1) + station + struct.pack(">h", 30)


@pytest.mark.parametrize(
    ("phasor_types", "components"),
    [
        ((4, 5, 6, 8, 9, 10, 3), ["a", "b", "c", "zero", "positive", "negative", None]),
        ((0, 0, 8, 8), [None] * 4),
        ((1, 1, 1, 9), [None] * 4),
    ],
)
def test_component_types_are_read_unless_they_were_never_set(phasor_types, components):
    layout = read_configuration(FrameType.CFG3, 7, cfg3_with_types(*phasor_types)).layout
    assert [channel.component for channel in layout.stations[0].channels] == components
