import struct
from dataclasses import replace

import numpy as np
import pytest

from tests.adapters.frames import (
    LINE,
    assert_same,
    damaged,
    data_frames,
    decode,
    frame,
    joined,
    layout_of,
    sample_batch,
    stream_of,
    with_crc,
)
from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import Decoder, WireFormat, encode_config, encode_data, streams
from tlpe_adapters.c37118.splitter import Splitter

SENT = sample_batch()
CONFIG = encode_config(LINE)
FRAMES = data_frames(SENT)
ALL_BUT_THE_FOURTH = SENT[np.arange(10) != 3]


@pytest.mark.parametrize(
    ("fourth", "reason"),
    [
        (damaged(FRAMES[3], 20), "corrupt"),
        (damaged(FRAMES[3], 0), "corrupt"),
        (damaged(FRAMES[3], 2), "corrupt"),
        (FRAMES[3][:25], "corrupt"),
        (frame(0x02, bytes(10)), "wrong_size"),
        (frame(0x02, bytes(44), idcode=8), "no_config"),
        (frame(0x02, bytes(44), fracsec=1_000_001), "bad_timestamp"),
        (frame(0x32, CONFIG[14:-20]), "bad_config"),
        (frame(0x32, CONFIG[14:-2] + b"more"), "bad_config"),
        (frame(0x32, bytes(4) + CONFIG[18:-2]), "bad_config"),
        (frame(0x32, CONFIG[14:-4] + bytes(2)), "bad_config"),
        (frame(0x32, b""), "bad_config"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_counted_and_costs_no_other(fourth, reason):
    outcome = decode(b"".join([CONFIG, *FRAMES[:3], fourth, *FRAMES[4:]]))
    assert_same(outcome.batch, ALL_BUT_THE_FOURTH)
    assert outcome.drops == {reason: 1}


def test_each_of_several_corrupt_frames_is_counted():
    assert decode(CONFIG, *map(damaged, FRAMES)).drops == {"corrupt": 10}


def test_a_stream_that_ends_mid_frame():
    outcome = decode(stream_of(SENT)[:-5])
    assert_same(outcome.batch, SENT[:9])
    assert outcome.drops == {"truncated": 1}


def test_a_false_size_does_not_hold_up_the_frames_behind_it():
    decoder = Decoder(Drops())
    assert decoder.feed(CONFIG + b"\xaa\x02\xff\xff" + FRAMES[0]) == []
    assert_same(joined(decoder.feed(FRAMES[1])), SENT[:2])


def test_version_3_is_refused_by_name_and_not_mistaken_for_data():
    outcome = decode(CONFIG, frame(0xB3, bytes(60)), frame(0x83, FRAMES[0][14:-2]))
    assert (outcome.batches, outcome.drops) == ([], {"unsupported_version": 2})
    (warning,) = outcome.warnings
    assert "version 3" in warning


def test_a_new_configuration_applies_from_its_place_in_the_stream():
    wider = sample_batch(4, layout_of(3))
    first, second, third = decode(stream_of(SENT) + stream_of(wider) + stream_of(SENT)).batches
    for received, sent in [(first, SENT), (second, wider), (third, SENT)]:
        assert_same(received, sent)


def test_the_layout_object_outlasts_repeats_and_new_scales():
    coarse = WireFormat(integer=True, volts_per_count=40)
    batches = decode(stream_of(SENT), stream_of(SENT), stream_of(SENT, coarse)).batches
    assert batches[0].layout is batches[1].layout is batches[2].layout
    np.testing.assert_allclose(batches[2].phasors, SENT.phasors, rtol=1e-3)


def test_cfg1_does_not_replace_cfg2():
    capabilities = frame(0x22, encode_config(layout_of(5))[14:-2])
    assert_same(decode(CONFIG, capabilities, *FRAMES).batch, SENT)


def test_names_end_at_a_nul_and_may_be_in_a_legacy_code_page():
    body = CONFIG[14:-2].replace(b"FROM".ljust(16), b"K\xf6ln\0garbage".ljust(16))
    assert decode(frame(0x31, body), *FRAMES).batch.layout.stations[0].name == "Köln"


def test_names_that_differ_only_after_a_nul_stay_distinct():
    body = CONFIG[14:-2].replace(b"FROM".ljust(16), b"bay\0-east".ljust(16))
    body = body.replace(b"TO".ljust(16), b"bay\0-west".ljust(16))
    stations = decode(frame(0x31, body), *FRAMES).batch.layout.stations
    assert [station.name for station in stations] == ["bay-east", "bay-west"]


def test_an_infinite_float_is_absent():
    infinite = with_crc(FRAMES[0][:16] + struct.pack(">f", np.inf) + FRAMES[0][20:-2])
    assert np.isnan(decode(CONFIG, infinite).batch.phasors[0]).tolist() == [1, 0, 0, 0]


def test_streams_are_told_apart_and_take_turns():
    slow, fast = (
        sample_batch(200, layout_of(1, 1, rate_fps=10)),
        sample_batch(1000, layout_of(2, 2)),
    )
    stamped = [(t, f) for b in (slow, fast) for t, f in zip(b.time_ns, data_frames(b), strict=True)]
    configs = encode_config(slow.layout) + encode_config(fast.layout)
    batches = decode(configs + b"".join(data for _, data in sorted(stamped))).batches
    for sent in (slow, fast):
        assert_same(joined([batch for batch in batches if batch.layout == sent.layout]), sent)
    time_s = np.concatenate([batch.time_ns for batch in batches]) / 1e9
    assert (np.maximum.accumulate(time_s) - time_s).max() <= 2


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_STREAMS", 2), ("MAX_CONFIGURATION_BYTES", 2 * len(CONFIG))]
)
def test_streams_are_bounded(monkeypatch, limit, value):
    monkeypatch.setattr(streams, limit, value)
    sent = [replace(SENT, layout=replace(LINE, idcode=idcode)) for idcode in (1, 2, 3, 1)]
    outcome = decode(*map(stream_of, sent))
    assert [batch.layout.idcode for batch in outcome.batches] == [1, 2, 1]
    assert outcome.drops == {"too_many_streams": 1, "no_config": 10}


def test_warnings_are_bounded():
    outcome = decode(*(frame(0x83, b"", idcode=idcode) for idcode in range(100)))
    assert len(outcome.warnings) == streams.MAX_WARNINGS


def test_frames_to_pass_on_are_the_sound_ones_unchanged():
    data = CONFIG + FRAMES[0] + damaged(FRAMES[1]) + CONFIG + encode_data(SENT[2:])
    delivery = Decoder(Drops()).decode(Splitter().split(data))
    assert delivery.frames() == [CONFIG, FRAMES[0], *FRAMES[2:]]
