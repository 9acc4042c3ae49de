"""A small version of tools.studies.kills, whose restarts check the baselines and the alerts."""

from tlpe_adapters.zeromq import Publisher
from tools.studies.kills import Trial


def test_a_kill_in_the_middle_of_a_write_loses_under_a_minute(tmp_path):
    with Publisher("tcp://127.0.0.1:*") as publisher:
        (kill,) = Trial(tmp_path, publisher, rate_fps=10).kills(1)
    assert kill.was_writing
    assert max(kill.line_lost_s, kill.bus_lost_s) <= 60
