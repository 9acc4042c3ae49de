"""What real devices send. The frames are put together by hand, without our encoder.

Quirks of the conversation with a device are in live/, and those of time and quality in the tests
of alignment and screening.
"""

import struct
from dataclasses import replace

import numpy as np
import pytest

from tests.adapters.frames import (
    LINE,
    SOC,
    assert_same,
    damaged,
    decode,
    frame,
    pieces_of,
    sample_batch,
    stream_of,
)
from tlpe_adapters.c37118 import encode_config, encode_data

FLOAT_POLAR, INTEGER_POLAR, INTEGER_RECTANGULAR, ALL_FLOAT = 0b0011, 0b0001, 0b0000, 0b1111
SENT = sample_batch(3)
CONFIG, DATA = encode_config(LINE), encode_data(SENT)


def station(format_word, phunits, anunits=(), digitals=0, idcode=7):
    counts = len(phunits), len(anunits), digitals
    names = b"NAME".ljust(16) * (len(phunits) + len(anunits) + 16 * digitals)
    units = b"".join(unit.to_bytes(4) for unit in (*phunits, *anunits, *[0xFFFF] * digitals))
    return (
        struct.pack(">16s5H", b"STATION", idcode, format_word, *counts) + names + units + bytes(4)
    )


def cfg2(*stations, time_base=1_000_000, idcode=7):
    body = struct.pack(">IH", time_base, len(stations)) + b"".join(stations) + (30).to_bytes(2)
    return frame(0x31, body, idcode)


def data(fields, *values, **envelope):
    return frame(0x01, struct.pack(f">{fields}", *values), **envelope)


def only_batch(*frames):
    outcome = decode(*frames)
    assert outcome.drops == {}
    return outcome.batch


@pytest.mark.parametrize("size", [1, 10_000])
def test_frames_in_one_segment_or_byte_by_byte(size):
    assert_same(only_batch(*pieces_of(CONFIG + DATA, size)), SENT)


@pytest.mark.parametrize("frequency", [60.01, 0.01])
def test_a_float_frequency_may_be_absolute_or_a_deviation(frequency):
    block = (0, 100, 0, frequency, 0)
    frames = cfg2(*[station(ALL_FLOAT, [0])] * 2), data("H4fH4f", *block, *block)
    (batch,) = decode(*frames).batches
    assert batch.frequency_hz[0] == pytest.approx([60.01, 60.01])
    assert batch.phasors.tolist() == [[100, 100]]


def test_a_header_frame_with_idcode_and_time_zero():
    header = frame(0x11, b"SEL-735   ", idcode=0, soc=0)
    assert header.startswith(bytes.fromhex("aa11001a 0000 00000000 00000000"))
    assert_same(only_batch(header, CONFIG, header, DATA), SENT)


def test_data_between_a_request_for_the_configuration_and_its_answer():
    assert_same(only_batch(CONFIG, encode_data(SENT[:1]) + stream_of(SENT[1:])), SENT)


def test_integer_rectangular_with_the_largest_time_base_and_a_failed_clock():
    config = cfg2(station(INTEGER_RECTANGULAR, [915527] * 8, digitals=1), time_base=0xFFFFFF)
    batch = only_batch(config, data("H16h2hH", 0, *[14635, -7318] * 8, 0, 0, 1, fracsec=0x0F << 24))
    assert batch.phasors[0] == pytest.approx([9.15527 * (14635 - 7318j)] * 8)
    assert batch.time_quality.tolist() == [0x0F]


def test_an_integer_angle_counts_tenths_of_a_milliradian_and_a_magnitude_is_unsigned():
    batch = only_batch(
        cfg2(station(INTEGER_POLAR, [100_000])), data("HH3h", 0, 0x8000, 15708, 0, 0)
    )
    assert batch.phasors[0, 0] == pytest.approx(32768j, rel=1e-5)


@pytest.mark.parametrize(
    ("format_word", "values"),
    [(INTEGER_POLAR, (5, -32768)), (INTEGER_RECTANGULAR, (-32768, 5)), (0, (5, -32768))],
)
def test_an_absent_integer_is_nan(format_word, values):
    batch = only_batch(cfg2(station(format_word, [100_000])), data("H4h", 0, *values, 0, 0))
    assert np.isnan(batch.phasors).all()


def test_a_large_fracsec_under_quality_bits():
    config = cfg2(station(FLOAT_POLAR, [0]), time_base=0x7F000000 | 0xFFFFFF)
    batch = only_batch(config, data("H2f2h", 0, 1, 0, 0, 0, fracsec=0x75CCCCCC))
    assert (batch.time_ns[0], batch.time_quality[0]) == (SOC * 10**9 + 800_000_000, 0x75)


def test_cfg3_scales_an_integer_without_the_factor_of_cfg2():
    block = b"\x01S" + struct.pack(">H16x4H", 7, INTEGER_POLAR, 1, 0, 0) + b"\x01V"
    block += struct.pack(">HBBff3fc2i2H", 0, 1, 0, 9.155, 0, 0, 0, 0, b"P", 0, 0, 0, 0)
    config = frame(0x52, struct.pack(">HIH", 0, 1_000_000, 1) + block + (30).to_bytes(2))
    batch = only_batch(config, data("HH3h", 0, 14635, 0, 0, 0))
    assert batch.phasors[0, 0] == pytest.approx(14635 * 9.155)


def test_a_configuration_with_a_wrong_crc_is_used_once_a_second_copy_agrees():
    outcome = decode(damaged(CONFIG), DATA, damaged(CONFIG), DATA)
    assert_same(outcome.batch, SENT)
    assert outcome.drops == {"corrupt": 1, "no_config": 3}
    assert "wrong CRC" in outcome.warnings[0]


def test_configurations_damaged_on_the_way_are_never_used():
    assert decode(damaged(CONFIG, 22), damaged(CONFIG, 23), DATA).batches == []


def test_a_stream_that_begins_mid_frame_with_sync_bytes_in_its_payloads():
    false_start = np.frombuffer(b"\xaa\x01\x00\x20", ">f4")[0]
    sent = replace(SENT, phasors=np.full((3, 4), false_start * (1 + 1j), complex))
    outcome = decode(encode_data(sent[:1])[7:] + stream_of(sent))
    assert_same(outcome.batch, sent)
    assert outcome.drops == {"corrupt": 1}


def test_a_command_frame_from_the_device_is_passed_over():
    assert_same(only_batch(CONFIG, frame(0x41, b"\x00\x05"), DATA), SENT)


def test_a_user_defined_analog_type():
    config = cfg2(station(FLOAT_POLAR, [0], anunits=[70 << 24 | 1]))
    assert only_batch(config, data("H2f3h", 0, 100, 0, 0, 0, 5)).phasors.tolist() == [[100]]


def test_station_ids_unlike_the_streams_and_a_leftover_scale_on_floats():
    config = cfg2(*(station(FLOAT_POLAR, [1220], idcode=61 + k) for k in range(4)), idcode=60)
    batch = only_batch(config, data("H2f2h" * 4, *[0, 100, 0, 0, 0] * 4, idcode=60))
    assert batch.layout.idcode == 60
    assert [each.idcode for each in batch.layout.stations] == [61, 62, 63, 64]
    assert batch.phasors.tolist() == [[100] * 4]


def test_a_long_configuration_over_two_segments():
    config = cfg2(*[station(FLOAT_POLAR, [0] * 14, digitals=1)] * 4)
    frames = data("H28f2hH" * 4, *([0] + [1, 0] * 14 + [0, 0, 0]) * 4)
    assert only_batch(config[:1460], config[1460:] + frames).phasors.shape == (1, 56)


def test_what_only_screening_can_judge_is_passed_on_untouched():
    """A repeated stamp, one an hour ahead, one off the grid, a gap; bad STATs; zeros; a leap."""
    sent = replace(
        sample_batch(6),
        time_ns=SOC * 10**9 + np.array([0, 0, 3_600_000, 47, 3_620, 3_640]) * 10**6,
        stat=np.repeat([[0x8000], [0x0800], [0xFFFF], [0], [0], [0]], 2, axis=1).astype(np.uint16),
        time_quality=np.array([0, 0, 0, 0x10, 0x20, 0x0F], np.uint8),
    )
    sent.phasors[3] = 0
    assert_same(only_batch(stream_of(sent)), sent)
