import io
from pathlib import Path

import numpy as np
import pytest

from tests.adapters.frames import (
    LINE,
    assert_same,
    damaged,
    frame,
    joined,
    layout_of,
    sample_batch,
    stream_of,
)
from tlpe_adapters.batch import Drops
from tlpe_adapters.c37118 import encode_config, encode_data
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.frames import looks_like_frames, read_frames, write_frames

SENT = sample_batch()
CONFIG, DATA = encode_config(LINE), encode_data(SENT)


def read(content, config_frame=None):
    return list(read_frames(io.BytesIO(content), "feed.c37", Drops(), config_frame))


def test_a_recording_of_format_1_still_opens():
    """Written by `tlpe record` 0.1.0. Never rewrite it: add a file for each new format."""
    batch = joined(read((Path(__file__).parent / "format_1.c37").read_bytes()))
    assert [station.name for station in batch.layout.stations] == ["FROM", "TO"]
    assert batch.time_ns.tolist() == [1_700_000_000 * 10**9 + k * 20_000_000 for k in range(10)]
    assert batch.phasors.tolist() == [[200_000 + k, 500j, 199_000, -490j] for k in range(10)]


def test_a_file_of_several_chunks_and_a_changed_layout(tmp_path):
    long, changed = sample_batch(40_000), sample_batch(layout=layout_of(3))
    write_frames(tmp_path / "feed.c37", [long[:5], long[5:], changed])
    *first, last = read((tmp_path / "feed.c37").read_bytes())
    assert_same(joined(first), long)
    assert_same(last, changed)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (frame(0x11, b"tlpe recording 2\n") + CONFIG + DATA, "format 2.*Upgrade"),
        (frame(0x83, bytes(20)) * 3, "version 3"),
        (DATA, "config_frame"),
        (damaged(CONFIG) + DATA, "wrong CRC"),
        (encode_config(layout_of(3)) + DATA, "do not match"),
        (CONFIG, "was sending data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_gives_nothing_says_why(content, complaint):
    with pytest.raises(InputError, match=rf"feed\.c37: .*{complaint}"):
        read(content)


@pytest.mark.parametrize("start", [b"", damaged(CONFIG)], ids=["absent", "wrong CRC"])
def test_the_configuration_frame_can_be_supplied(tmp_path, start):
    (tmp_path / "pmu.cfg").write_bytes(start or CONFIG)
    assert_same(joined(read(start + DATA, tmp_path / "pmu.cfg")), SENT)


def test_a_config_frame_file_without_one_is_refused(tmp_path):
    (tmp_path / "pmu.cfg").write_text(CONFIG.hex())
    with pytest.raises(InputError, match=r"pmu\.cfg: holds no usable CFG-2"):
        read(DATA, tmp_path / "pmu.cfg")


def test_frames_are_recognised_from_anywhere_in_a_stream():
    assert looks_like_frames(CONFIG)
    assert looks_like_frames(stream_of(SENT)[7:])
    assert not looks_like_frames(b"time,v_from_mag\n")
    assert not looks_like_frames(np.random.default_rng(0).bytes(128_000))
