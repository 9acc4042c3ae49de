"""Any format, and any mix of files, reads as one recording."""

import gzip
import json
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from tests.adapters.recordings.tables import exports
from tests.conftest import PROJECT
from tlpe_adapters.batch import LINE_STATIONS, Batch, Layout
from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings import RecordingOptions, read_recordings, write_plain_csv
from tlpe_adapters.recordings.frames import write_frames
from tlpe_adapters.recordings.options import ChannelColumns
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.cli.app import app

LINE = Batch(
    Layout(1, 30, LINE_STATIONS),
    exports.frame_times_ns(start_ns=exports.START_NS),
    exports.PHASORS,
    np.zeros((300, 2), np.uint16),
    np.zeros(300, np.uint8),
)


def tlpe(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def record_from_a_socket(path):
    with Publisher("tcp://127.0.0.1:*", lossless=True) as publisher:
        sender = threading.Thread(
            target=lambda: publisher.wait_for_subscriber(60) and publisher.send(LINE)
        )
        sender.start()
        tlpe("record", f"zmq+{publisher.endpoint}", "-o", path, "--seconds", 3)
        sender.join()


def test_every_format_gives_one_estimate(tmp_path):
    write_plain_csv(tmp_path / "line.csv", [LINE])
    pl.read_csv(tmp_path / "line.csv").write_parquet(tmp_path / "line.parquet")
    exports.saved(tmp_path / "jsis.csv", exports.jsis_rows())
    exports.write_comtrade(tmp_path / "line.cfg")
    write_frames(tmp_path / "line.c37", [LINE])
    exports.saved(tmp_path / "unnamed", gzip.compress((tmp_path / "line.c37").read_bytes()))
    record_from_a_socket(tmp_path / "live.c37")

    def estimate(name):
        (line,) = json.loads(tlpe("estimate", tmp_path / name, "--json"))["lines"]
        return line["samples"], *(quantity["value"] for quantity in line["uncorrected"].values())

    reference = estimate("line.csv")
    truth = (300, exports.R_OHM, exports.X_OHM, exports.B_SIEMENS)
    assert reference == pytest.approx(truth, rel=0.01)
    for name in ("line.parquet", "jsis.csv", "line.cfg", "line.c37", "unnamed", "live.c37"):
        assert estimate(name) == pytest.approx(reference, rel=2e-5), name


def test_frame_files_are_interleaved_by_time_despite_a_wild_stamp(tmp_path):
    north = replace(LINE, time_ns=LINE.time_ns.copy())
    north.time_ns[40] += 3600 * 10**9
    south = replace(LINE, layout=Layout(2, 30, LINE_STATIONS))
    parts = {"north-2": north[150:], "south": south, "north-1": north[:150]}
    for name, batch in parts.items():
        write_frames(tmp_path / name, [batch])
    progress = []
    frames = Counter()
    for batch in read_recordings(
        [tmp_path / name for name in parts],
        RecordingOptions(),
        Counter(),
        lambda done, total: progress.append(done / total),
    ):
        frames[batch.layout.idcode] += len(batch)
        assert abs(frames[1] - frames[2]) <= 32
    assert frames == {1: 300, 2: 300}
    assert progress[-1] == 1


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.csv", "no such file"), ("", "holds no recording")]
)
def test_a_path_that_is_no_file_is_refused(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        exports.read(tmp_path / name)


def test_the_manual_lists_every_option():
    manual = (PROJECT / "docs" / "recordings.md").read_text(encoding="utf-8")
    keys = [*RecordingOptions.model_fields, *ChannelColumns.model_fields]
    assert [key for key in keys if f"`{key}`" not in manual] == []
