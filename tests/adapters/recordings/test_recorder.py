from contextlib import closing

import pytest

from tests.adapters.frames import LINE, assert_same, data_frames, decode, joined, sample_batch
from tlpe_adapters.c37118 import encode_config
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.recorder import Recorder

SENT = sample_batch(30)


def record(path, batch, rotate_bytes):
    with closing(Recorder(path, rotate_bytes)) as recorder:
        for frame in data_frames(batch):
            recorder.write([frame], [encode_config(LINE)])


def test_each_file_stands_alone_and_together_they_sort_into_the_whole(tmp_path):
    record(tmp_path / "feed.c37", SENT, rotate_bytes=300)
    paths = sorted(tmp_path.iterdir())
    assert [path.name for path in paths[:2]] == ["feed.c37", "feed_000001.c37"]
    assert len(paths) > 10
    assert_same(joined([decode(path.read_bytes()).batch for path in paths]), SENT)


def test_a_second_run_overwrites_nothing_and_fills_no_hole(tmp_path):
    for part in (SENT[:10], SENT[10:20]):
        record(tmp_path / "feed.c37", part, rotate_bytes=1e6)
    (tmp_path / "feed.c37").unlink()
    record(tmp_path / "feed.c37", SENT[20:], rotate_bytes=1e6)
    assert_same(
        decode(*(path.read_bytes() for path in sorted(tmp_path.iterdir()))).batch, SENT[10:]
    )


def test_a_missing_folder_is_refused_before_any_frame_comes(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        Recorder(tmp_path / "absent" / "feed.c37", 1e6)
