"""The states that the demo never reaches. tests/live_demo has the pages in a browser."""

import html
import re
from collections import Counter
from dataclasses import replace

import pytest

from tests.views.estimates import report_with
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.results import UNKNOWN, FitStatus
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.findings import AlertKind
from tlpe_stream.service.pages import line_page, overview_page
from tlpe_stream.service.saving import past_estimate
from tlpe_stream.service.status import LineStatus, SourceStatus, Status
from tlpe_stream.views.pages.overview import RowFilter

NOW_S = 1.7e9
STATES = [
    "waiting",
    "no_data",
    "overdue",
    "error",
    *(s for s in FitStatus if s is not FitStatus.OK),
]


def line_in(state, alert=None, **report_fields):
    report = None
    if state == "ok":
        report = report_with(**report_fields)
    elif isinstance(state, FitStatus):
        fit = {"status": state, "reason": "The fit's reason.", "mixtures": {}}
        report = report_with(fit=fit, r_ohm=UNKNOWN, x_ohm=UNKNOWN, b_siemens=UNKNOWN)
    name = "-".join([state, *[alert] * bool(alert), *report_fields])
    alerts = [AlertEvent(NOW_S, name, "firing", alert, None, None, "Why.")] if alert else []
    config = LineConfig(name=name, x_ohm=36.0, conductor={"r_ohm": 3.0})
    if report:
        report = replace(
            report, estimate=replace(report.estimate, temperature=report.estimate.best.r_ohm)
        )
    return LineStatus(config, state, report, alerts, Counter(late=3), 0.0, 0, None)


def overview(lines=(), sources=(), **changes):
    status = Status(lines, sources, "0/1", 0, 0, 0, 10.0, 10.0, None, 0, None)
    return overview_page(RowFilter(), replace(status, **changes), NOW_S, True, 30.0)


def words_in(page):
    main = page.partition("<main>")[2].partition("</main>")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", main)).split())


def test_the_worst_lines_come_first():
    worst_first = [
        line_in("ok", AlertKind.GAIN_SHIFT),
        line_in("no_data", AlertKind.DATA_LOSS),
        line_in(FitStatus.UNDETERMINED),
        line_in("waiting"),
        line_in("ok", baseline_progress=0.4),
        line_in("ok"),
    ]

    page = overview(worst_first[::-1])

    assert re.findall(r'line\?name=([^"]+)', page) == [line.config.name for line in worst_first]
    assert "1 Alerting 2 No estimate 2 Warming up 1 Healthy" in words_in(page)
    assert "baseline 40 % learnt" in words_in(page)


@pytest.mark.parametrize("state", STATES)
def test_a_line_without_an_estimate_explains_itself_and_shows_no_number(state):
    line = line_in(state)
    past = [past_estimate(report_with(NOW_S - 60 * age)) for age in (3, 2, 1)]

    pages = overview([line]), line_page(line, past, [], "day"), line_page(line, [], [], "day")

    explanation = words_in(re.search(r'class="remark">(.*)', pages[0])[1].join(["<main>", ""]))
    explanation = explanation.removesuffix(" The fit's reason.")
    assert len(explanation) > 30
    for words in map(words_in, pages):
        assert explanation in words
        assert not re.search(r"\d ±|\bnan\b|None", words)
    assert "Reactance over time" in pages[1] and "over time" not in pages[2]


@pytest.mark.parametrize(("period", "points"), [("hour", 3), ("day", 49), ("all", 100)])
def test_the_period_ends_at_the_newest_data(period, points):
    past = [past_estimate(report_with(NOW_S - 1800 * age)) for age in range(99, 0, -1)]

    page = line_page(line_in("ok"), past, [], period)

    assert (
        re.search(r'Reactance over time.*?class="curve" d="([^"]*)', page, re.S)[1].count(",")
        == points
    )


def test_a_conductor_that_a_reload_has_added_has_no_temperature_until_the_next_refit():
    line = replace(line_in("ok"), report=report_with())

    assert "conductor temperature No estimate" in words_in(line_page(line, [], [], "day"))


def test_each_source_tells_its_health():
    sources = [
        SourceStatus("a", "udp://127.0.0.1:1", True, 1200, Counter(corrupt=2), NOW_S - 1),
        SourceStatus("b", "udp://127.0.0.1:2", True, 5, Counter(), NOW_S - 600),
        SourceStatus("c", "udp://127.0.0.1:3", True, 0, Counter(), None),
        SourceStatus("d", "tcp://127.0.0.1:4", False, 0, Counter(), None),
    ]

    words = words_in(overview(sources=sources))

    for told in (
        ":1 Receiving 1 s ago 1,200 2 corrupt",
        ":2 Silent 10 min ago",
        ":3 No frames yet",
    ):
        assert told in words
    assert "1 of 4 sources not connected" in words


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({}, "This daemon has no lines"),
        ({}, "No data can arrive"),
        ({"store_problem": "disk is full"}, "State cannot be saved: disk is full"),
        ({"reload_problem": "<key> is unknown"}, "old configuration still runs. <key> is unknown"),
        ({"skipped_refits": 9, "refit_interval_s": 30.0}, "every 30 s instead of every 10 s"),
        ({"shard": "1/3"}, "of shard 1/3"),
    ],
)
def test_the_daemons_own_troubles_are_shown(changes, told):
    assert told in words_in(overview(**changes))
