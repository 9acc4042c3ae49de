"""The released store is opened and saved anew, and the process dies before each SQL statement."""

import asyncio
import shutil
import tomllib
from pathlib import Path

from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_stream.config import Config
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.store import file
from tlpe_stream.service.store.history import PastAlert, PastEstimate

FORMAT_1 = Path(__file__).parent / "format_1"
LINE = "38-65"


async def resume(folder):
    """What a daemon makes of the store and the next 30 s of its feed."""
    tables = tomllib.loads((FORMAT_1 / "lines.toml").read_text())
    daemon = Daemon(Config.model_validate(tables | {"service": {"state_dir": folder}}))
    async with daemon.running():
        history = [await daemon.store.history(LINE, kind) for kind in (PastEstimate, PastAlert)]
        for batch in read_recordings([FORMAT_1 / "sequel.c37"], RecordingOptions(), Drops()):
            daemon._ingest("pdc", batch)
        monitor = daemon.pipeline.lines[LINE]
        while monitor.busy or monitor.waiting:
            await asyncio.sleep(0.005)
        return daemon.line_status(LINE), *history


def test_a_kill_at_any_statement_of_the_migration_loses_nothing(tmp_path, monkeypatch, caplog):
    live, left_by_kills, connect = tmp_path / "live", {}, file._connect
    live.mkdir()
    shutil.copyfile(FORMAT_1 / file.FILE_NAME, live / file.FILE_NAME)

    def note_files(_statement):
        # Reading the index would drop SQLite's locks on it, and a restart rebuilds it anyway.
        files = {path.name: path.read_bytes() for path in live.iterdir() if "shm" not in path.name}
        left_by_kills[tuple(sorted(files.items()))] = files

    def watched(*arguments):
        connection = connect(*arguments)
        connection.execute("PRAGMA cache_size = 1")  # so that unfinished writes reach the disk
        connection.set_trace_callback(note_files)
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(file, "_connect", watched)
        unharmed, estimates, alerts = asyncio.run(resume(live))

    assert (len(estimates), len(alerts)) == (120, 1)
    assert len(left_by_kills) > 5
    for number, files in enumerate(left_by_kills.values()):
        (folder := tmp_path / str(number)).mkdir()
        for name, content in files.items():
            (folder / name).write_bytes(content)
        line, estimates_found, alerts_found = asyncio.run(resume(folder))

        assert (estimates_found[:120], alerts_found) == (estimates, alerts)
        assert [(alert.time_s, alert.kind) for alert in line.alerts] == [(2460, "gain_shift")]
        assert line.report.drift.baseline_ready
        x_ohm, unharmed_x_ohm = (found.report.estimate.best.x_ohm for found in (line, unharmed))
        assert abs(x_ohm.value - unharmed_x_ohm.value) < 0.1 * unharmed_x_ohm.half_width
    assert "ERROR" not in caplog.text
