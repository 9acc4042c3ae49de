from contextlib import ExitStack

import pytest

from tlpe_adapters.errors import InputError
from tlpe_adapters.zeromq import Publisher
from tlpe_stream.service.shards import Shard
from tlpe_stream.simulation import Fleet, Scenario, varied_scenarios
from tools.daemon_process import DaemonProcess, source_table

NAMES = [f"line-{n}" for n in range(900)]


def owner(name, count):
    (index,) = [index for index in range(count) if Shard(index, count).owns(name)]
    return index


def test_lines_are_dealt_evenly():
    owners = [owner(name, 3) for name in NAMES]
    assert all(250 < owners.count(index) < 350 for index in range(3))


def test_a_new_shard_moves_lines_only_to_itself():
    assert all(owner(name, 4) in (owner(name, 3), 3) for name in NAMES)


def test_the_hash_never_changes():
    # The I with the highest `printf I/NAME | sha256sum`.
    assert [owner(name, 3) for name in NAMES[:6]] == [2, 2, 0, 0, 1, 0]


@pytest.mark.parametrize("text", ["3/3", "1", "-1/3", "0/0", "a/b", "0/5000", ""])
def test_a_bad_shard_is_explained(text):
    with pytest.raises(InputError, match="0/3, 1/3 and 2/3"):
        Shard.parse(text)


def test_three_daemons_export_every_line_exactly_once(tmp_path):
    fleet = Fleet(varied_scenarios(9, Scenario()))
    with ExitStack() as stack:
        publisher = stack.enter_context(Publisher("tcp://127.0.0.1:*"))
        config = {"sources": [source_table(publisher.endpoint)], "lines": fleet.line_tables()}
        daemons = [
            stack.enter_context(DaemonProcess(tmp_path / str(i), config, "--shard", f"{i}/3"))
            for i in range(3)
        ]
        for daemon in daemons:
            daemon.wait_until_ready()

        def all_are_estimated():
            publisher.send(*fleet.take(1))
            return not any(d.scrape().series("tlpe_line_state", state="waiting") for d in daemons)

        daemons[0].wait_for(all_are_estimated)
        shares = [daemon.scrape().by_line("tlpe_line_reactance_ohms") for daemon in daemons]
    assert all(shares)
    assert sorted(name for share in shares for name in share) == sorted(fleet.lines)
