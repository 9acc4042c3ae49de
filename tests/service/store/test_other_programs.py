"""The store while other programs read it, lock it and back it up."""

import asyncio
import resource
import shutil
import signal
import sqlite3
import threading
from contextlib import closing

import pytest
from typer.testing import CliRunner

from tests.service.store.test_keeper import LINES, STATE, blocks, query, saving, session
from tlpe_adapters.errors import InputError
from tlpe_stream.cli.app import app
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.service import process
from tlpe_stream.service.daemon import Daemon
from tlpe_stream.service.shards import Shard
from tlpe_stream.service.store import file


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(file, "BUSY_TIMEOUT_S", 0.05)
    monkeypatch.setattr(process, "configure_logging", lambda _: None)
    monkeypatch.setattr("tlpe_stream.service.daemon.warm_up", lambda: None)


@pytest.fixture
def other_program(tmp_path):
    session(tmp_path, saving(blocks(0, 5)))
    path = tmp_path / file.FILE_NAME
    with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as other:
        yield other


def exit_status(folder, caplog, operator):
    """Run the daemon's process until `operator` has done, and then stop it."""
    caplog.set_level("INFO")
    service = {"state_dir": folder, "listen": "127.0.0.1:0"}
    config = Config(service=service, lines=[LineConfig(name="north")])

    async def run():
        running = asyncio.create_task(process.run_until_stopped(lambda: config, Shard()))

        async def logged(text):
            while text not in caplog.text and not running.done():
                await asyncio.sleep(0.01)

        await asyncio.wait_for(operator(logged), 60)
        if not running.done():
            signal.raise_signal(signal.SIGTERM)
        return await running

    return asyncio.run(run())


def test_a_start_waits_for_a_locked_store(tmp_path, other_program, caplog):
    async def operator(logged):
        await logged("Waiting for it")
        other_program.execute("COMMIT")
        await logged("Ready")

    other_program.execute("BEGIN EXCLUSIVE")
    assert exit_status(tmp_path, caplog, operator) == 0
    assert "Ready" in caplog.text
    assert "move the file" not in caplog.text


def test_a_start_that_waits_can_be_stopped(tmp_path, other_program, caplog):
    other_program.execute("BEGIN EXCLUSIVE")
    assert exit_status(tmp_path, caplog, lambda logged: logged("Waiting for it")) == 0


def test_a_reload_that_meets_a_lock_is_refused_for_that_reason(tmp_path, other_program):
    other_program.execute("BEGIN EXCLUSIVE")
    daemon = Daemon(Config(service={"state_dir": tmp_path}, lines=[LineConfig(name="north")]))

    with pytest.raises(InputError, match="locked by another program"):
        asyncio.run(daemon.apply(daemon.config))
    asyncio.run(daemon.store.close())


def test_an_open_reader_does_not_keep_the_last_save_out(tmp_path, other_program):
    def begin_to_read(store):
        other_program.execute("BEGIN")
        other_program.execute("SELECT * FROM states").fetchall()
        saving(blocks(0, 9))(store)

    session(tmp_path, saving(blocks(0, 6)), begin_to_read)
    other_program.execute("COMMIT")

    assert len(session(tmp_path)["north"].blocks) == 9


def test_a_last_save_that_fails_shows_in_the_exit_status(tmp_path, other_program, caplog):
    other_program.execute("BEGIN IMMEDIATE")

    assert exit_status(tmp_path, caplog, lambda logged: logged("Cannot save")) == 1
    assert "last save failed" in caplog.text


def test_a_stopped_store_is_one_plain_file(tmp_path):
    session(tmp_path, saving(blocks(0, 5)))

    assert [path.name for path in tmp_path.iterdir()] == [file.FILE_NAME]
    assert query(tmp_path, "PRAGMA journal_mode") == [("delete",)]


def test_a_store_left_by_a_kill_is_read_on_a_full_disk(tmp_path):
    live, killed = tmp_path / "live", tmp_path / "killed"
    session(live, saving(blocks(0, 5)), lambda _: shutil.copytree(live, killed))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        loaded = session(killed)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    assert len(loaded["north"].blocks) == 5


def backup(folder, target):
    return CliRunner().invoke(app, ["backup", str(target), "--state-dir", str(folder)])


def test_backups_made_during_writes_are_whole_and_fail_no_write(tmp_path, caplog):
    state, copies = tmp_path / "state", [tmp_path / f"copy-{n}" for n in range(5)]
    session(state, saving(blocks(0, 50_000)))

    def back_up():
        for copy in copies:
            copy.mkdir()
            backup(state, copy / file.FILE_NAME)

    backing_up = threading.Thread(target=back_up)
    writes = [saving(blocks(0, 50_001 + n)) for n in range(40)]
    session(state, writes[0], lambda _: backing_up.start(), *writes, lambda _: backing_up.join())

    assert "Cannot save" not in caplog.text
    for copy in copies:
        saved = session(copy, lines=LINES)["north"]
        assert saved.state == STATE
        assert saved.blocks.tolist() == blocks(0, max(len(saved.blocks), 50_001)).tolist()


def test_a_backup_overwrites_nothing(tmp_path):
    session(tmp_path, saving(blocks(0, 5)))

    assert "exists" in str(backup(tmp_path, tmp_path / file.FILE_NAME).exception)
