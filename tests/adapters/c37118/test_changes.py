"""A device that describes itself in both CFG-2 and CFG-3, and then changes."""

import itertools
import struct

import numpy as np
import pytest

from tests.adapters.frames import decode, frame
from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import Decoder

SHORT, LONG = ("NORTH", "V1", "I1"), ("North Substation 345 kV", "Bus voltage", "Line current")
DATA = frame(0x02, struct.pack(">H4h2h", 0, 10_000, 0, 1000, 0, 0, 0))


def cfg2(amperes=0.25, count=1, names=SHORT, fnom=0, kinds=(0, 1)):
    station, *channels = (name.encode().ljust(16)[:16] for name in names)
    units = struct.pack(">2I", kinds[0] << 24 | 2_000_000, kinds[1] << 24 | round(amperes * 1e5))
    block = station + struct.pack(">5H", 1, 0, 2, 0, 0) + b"".join(channels) + units
    return frame(0x32, struct.pack(">IH", 10**6, 1) + block + struct.pack(">2Hh", fnom, count, 30))


def cfg3(amperes=0.25, count=1, names=LONG, offset_rad=0.0):
    station, *channels = (bytes([len(name)]) + name.encode() for name in names)
    scales = struct.pack(">2xBxff2xBxff", 1, 20.0, 0.0, 9, amperes, offset_rad)
    block = station + struct.pack(">H16x4H", 1, 0, 2, 0, 0) + b"".join(channels) + scales
    rest = struct.pack(">3fc8x2Hh", 0, 0, 0, b"M", 0, count, 30)
    return frame(0x52, struct.pack(">HIH", 0, 10**6, 1) + block + rest)


def last_batch(*configurations):
    return decode(*configurations, DATA).batches[-1]


@pytest.mark.parametrize("count", [1, 2], ids=["uncounted", "counted"])
@pytest.mark.parametrize("change", [cfg2, cfg3])
@pytest.mark.parametrize(
    "earlier", [[cfg3], [cfg2], [cfg2, cfg3], [cfg3, cfg2]], ids=["3", "2", "2 3", "3 2"]
)
def test_a_new_scale_takes_effect_and_is_told(earlier, change, count):
    frames = [describe(names=SHORT) for describe in earlier]

    outcome = decode(*frames, DATA, change(0.2, count, SHORT), DATA)

    assert [batch.phasors[0, 1] for batch in outcome.batches] == pytest.approx([250, 200])
    (said,) = outcome.warnings
    assert "'NORTH/I1' from 0.25 to 0.2" in said


def test_a_change_back_to_an_earlier_frame_takes_effect():
    assert last_batch(cfg2(), cfg3(0.2), cfg2()).phasors[0, 1] == pytest.approx(250)


def test_a_new_nominal_frequency_or_kind_takes_effect():
    (station,) = last_batch(cfg3(names=SHORT), cfg2(fnom=1)).layout.stations
    assert station.nominal_hz == 50
    (station,) = last_batch(cfg3(names=SHORT), cfg2(kinds=(1, 0))).layout.stations
    assert station.channels[0].kind == "current"


def test_repeats_of_either_form_change_nothing():
    outcome = decode(cfg2(), cfg3(), *[DATA, cfg2(), DATA, cfg3()] * 2)

    assert len({id(batch.layout) for batch in outcome.batches}) == 1
    assert outcome.warnings == []


@pytest.mark.parametrize("order", list(itertools.permutations([cfg2(), cfg3()])), ids=["23", "32"])
def test_both_spellings_outlast_a_new_scale_and_reach_a_late_subscriber(order):
    bridge = Decoder(Drops())
    bridge.feed(b"".join(order))

    for frames in (order, [*order, cfg2(0.2, 2)], bridge.streams.announcements()):
        layout = last_batch(*frames).layout
        assert layout.stations[0].name == LONG[0]
        assert layout.short_names == ("NORTH/V1", "NORTH/I1")


def test_a_long_name_does_not_stay_with_a_position_whose_channel_has_changed():
    layout = last_batch(cfg2(), cfg3(), cfg2(names=("NORTH", "V1", "I2"))).layout

    assert (layout.stations[0].channels[1].name, layout.short_names) == ("I2", ())


def test_an_angle_offset_stays_until_a_new_cfg3_says_otherwise():
    frames = [cfg3(offset_rad=0.5), cfg2(), cfg2(0.2, 2)]

    assert last_batch(*frames).phasors[0, 1] == pytest.approx(200 * np.exp(-0.5j))
    assert last_batch(*frames, cfg3(0.2, 2)).phasors[0, 1] == pytest.approx(200)
