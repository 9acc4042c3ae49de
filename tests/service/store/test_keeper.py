import asyncio
import io
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tlpe_adapters.errors import InputError
from tlpe_stream.service.store import file
from tlpe_stream.service.store.history import ALERTS_KEPT, PastAlert, PastEstimate, export_csv
from tlpe_stream.service.store.keeper import Store

LINES = {"north": "A/V A/I B/V B/I"}
STATE = {"baseline": [1.5, 2.5]}


def blocks(first, last):
    minutes = np.arange(first, last)
    return np.column_stack([60.0 * minutes, np.sin(minutes), 1234.5 + minutes])


def estimate(time_s):
    return PastEstimate(time_s=time_s, current_angle_deg=1.0, temperature_c=float("nan"))


def session(folder, *steps, lines=LINES, days=14):
    """Open the store, flush after each step, close it, and return what it held at first."""

    async def run():
        store = Store(folder, days)
        try:
            loaded = await store.follow(lines)
            for step in steps:
                step(store)
                await store.flush()
            return loaded
        finally:
            await store.close()

    return asyncio.run(run())


def saving(rows):
    return lambda store: store.checkpoint("north", STATE, rows)


def saving_the_latest(rows):
    """As the daemon does: all are fetched only if the store turns out to need them."""

    def step(store):
        latest = rows[rows[:, 0] >= store.unsaved_since_s("north")]
        if not store.checkpoint("north", STATE, latest, rows[:, 0]):
            assert store.checkpoint("north", STATE, rows)

    return step


def query(folder, sql):
    with closing(sqlite3.connect(folder / file.FILE_NAME)) as connection, connection:
        return connection.execute(sql).fetchall()


@pytest.mark.parametrize(
    "later",
    [(100, 250), (130, 210), (400, 402), (0, 50), (100, 150), (0, 0)],
    ids=["grown", "slid", "restarted", "clock set back", "cut short", "emptied"],
)
@pytest.mark.parametrize("saving_later", [saving, saving_the_latest])
def test_the_store_mirrors_the_calibrator(tmp_path, later, saving_later):
    later = blocks(*later)
    session(tmp_path, saving(blocks(100, 200)), saving_later(later))
    saved = session(tmp_path)["north"]
    assert saved.state == STATE
    assert saved.blocks.tolist() == later.tolist()


def test_only_the_newest_saved_hour_is_written_again(tmp_path):
    later = blocks(0, 132)
    later[:, 1] = 7.0
    session(tmp_path, saving(blocks(0, 130)), saving(later))
    assert np.flatnonzero(session(tmp_path)["north"].blocks[:, 1] == 7).tolist() == [
        *range(120, 132)
    ]


def test_other_channels_retire_the_state_until_they_are_put_back(tmp_path):
    session(tmp_path, saving(blocks(0, 5)))
    assert session(tmp_path, lambda store: None, lines={"north": "other"}) == {}
    assert session(tmp_path)["north"].state == STATE


def test_a_renamed_line_keeps_its_state_and_history_and_only_one_line_does(tmp_path):
    session(tmp_path, saving(blocks(0, 5)), lambda store: store.record("north", estimate(60.0)))
    renamed = dict.fromkeys(["first", "second"], LINES["north"])

    for _ in range(2):
        assert session(tmp_path, lambda store: None, lines=renamed).keys() == {"first"}
    assert query(tmp_path, "SELECT name FROM lines JOIN estimates ON line = id") == [("first",)]
    assert session(tmp_path, lines=renamed | {"third": LINES["north"]}).keys() == {"first"}


def test_a_retired_line_is_deleted_in_time(tmp_path):
    session(tmp_path, saving(blocks(0, 5)))
    query(tmp_path, "UPDATE lines SET retired_s = 0")
    session(tmp_path, lambda store: None, lines={"south": "other"})
    assert query(tmp_path, "SELECT name FROM lines") == [("south",)]
    assert query(tmp_path, "SELECT * FROM blocks") == []


def test_history_is_thinned_and_bounded(tmp_path):
    def five_days(store):
        for minute in range(5 * 1440):
            store.record("north", estimate(60.0 * minute))
            store.record("north", PastAlert(60.0 * minute, "firing", "wiring", None, None, "text"))

    session(tmp_path, five_days, days=3)
    minutes = np.ravel(query(tmp_path, "SELECT time_s / 60 FROM estimates")).tolist()
    assert minutes == [*range(2 * 1440, 4 * 1440, 10), *range(4 * 1440, 5 * 1440)]
    assert query(tmp_path, "SELECT count(*) FROM alerts") == [(ALERTS_KEPT,)]


DAMAGE = {
    "not a database": lambda content: b"junk" * 500,
    "cut short": lambda content: content[: len(content) // 2],
    "a zeroed page": lambda content: content[:4096] + bytes(4096) + content[8192:],
    "one changed number": lambda content: content.replace(
        np.float64(1240.5).tobytes(), np.float64(1240.25).tobytes()
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_corrupt_store_is_set_aside_and_never_overwritten(tmp_path, caplog, damage):
    path = tmp_path / file.FILE_NAME
    session(tmp_path, saving(blocks(0, 500)))
    damaged = DAMAGE[damage](path.read_bytes())
    for _ in range(2):
        path.write_bytes(damaged)
        assert session(tmp_path, saving(blocks(0, 3))) == {}
    assert [aside.read_bytes() for aside in tmp_path.glob("*.corrupt-*")] == [damaged] * 2
    assert "set aside" in caplog.text
    assert len(session(tmp_path)["north"].blocks) == 3


def test_a_store_damaged_while_in_use_is_rebuilt_from_memory(tmp_path):
    def damage(store):
        (tmp_path / file.FILE_NAME).write_bytes(b"junk" * 5000)
        store.checkpoint("north", STATE, blocks(0, 11))

    session(tmp_path, saving(blocks(0, 10)), damage, saving(blocks(0, 12)))
    assert len(list(tmp_path.glob("*.corrupt-*"))) == 1
    assert session(tmp_path)["north"].blocks.tolist() == blocks(0, 12).tolist()


def test_a_store_that_a_reload_finds_damaged_is_rebuilt_from_memory(tmp_path):
    async def run():
        store = Store(tmp_path, 14)
        await store.follow(LINES)
        saving(blocks(0, 200))(store)
        await store.flush()
        saving(blocks(0, 201))(store)
        (tmp_path / file.FILE_NAME).write_bytes(b"junk" * 5000)
        await store.follow(LINES | {"south": "other"})
        await store.flush()
        saving(blocks(0, 202))(store)
        await store.flush()
        await store.close()

    asyncio.run(run())
    assert session(tmp_path)["north"].blocks.tolist() == blocks(0, 202).tolist()


def test_a_newer_store_is_refused_untouched(tmp_path):
    session(tmp_path, saving(blocks(0, 5)))
    query(tmp_path, f"PRAGMA user_version = {file.VERSION + 1}")
    before = (tmp_path / file.FILE_NAME).read_bytes()
    with pytest.raises(InputError, match="newer version"):
        session(tmp_path)
    assert (tmp_path / file.FILE_NAME).read_bytes() == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(InputError, match="state_dir"):
        session(tmp_path / "state")


def test_export_keeps_names_as_text_and_unknowns_empty(tmp_path):
    name = '=cmd|"x"\n\x1b[31m\'); DROP TABLE lines; --'
    session(tmp_path, lambda store: store.record(name, estimate(86_400.0)), lines={name: ""})
    output = io.StringIO()
    export_csv(tmp_path, [], PastEstimate, output)
    header, row = output.getvalue().splitlines()
    assert header.startswith("line,time,r_ohm,r_low_ohm,r_high_ohm,")
    assert row.startswith(
        '"\'=cmd|""x""\\n\\x1b[31m\'); DROP TABLE lines; --",1970-01-02T00:00:00Z,'
    )
    assert row.split("Z,")[1].strip(",") == "1.0"


def test_export_names_the_line_that_was_meant(tmp_path):
    session(tmp_path, saving(blocks(0, 1)))
    with pytest.raises(InputError, match='Did you mean "north"'):
        export_csv(tmp_path, ["nroth"], PastEstimate, io.StringIO())
