import json
import logging

from tlpe_stream.service.logs import BURST, QUIET_S, JsonFormatter, PlainFormatter, RepeatLimiter


def record(message, lineno=1, **extra):
    return logging.makeLogRecord({"msg": message, "lineno": lineno, "levelname": "INFO", **extra})


def test_repeats_are_held_back_and_then_counted():
    now_s = 0.0
    limiter = RepeatLimiter(lambda: now_s)
    assert [limiter.filter(record("down")) for _ in range(6)] == [True] * 3 + [False] * 3
    assert limiter.filter(record("another matter"))
    assert limiter.filter(record("down", always=True))
    now_s = QUIET_S
    assert limiter.filter(later := record("down"))
    assert "3 more like this" in PlainFormatter().format(later)


def test_one_statement_cannot_flood_the_log_with_varying_text():
    limiter = RepeatLimiter(lambda: 0.0)
    assert sum(limiter.filter(record(f"frame {n}")) for n in range(10 * BURST)) == BURST
    assert limiter.filter(record("elsewhere", lineno=2))


def test_a_hostile_name_stays_on_its_line():
    name = 'x\n2026 ERROR forged \x1b[2J"'
    assert PlainFormatter().format(record(name)).isprintable()
    line = JsonFormatter().format(record(name, line=name))
    assert line.isprintable()
    assert json.loads(line)["message"] == json.loads(line)["line"] == name
