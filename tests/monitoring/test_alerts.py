import json
from dataclasses import replace

import pytest

from tests.alignment.collecting import PHASE_ENDS
from tests.monitoring.pipeline.feeds import configured
from tlpe_stream.config import Config, LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.alerts import messages
from tlpe_stream.monitoring.alerts.table import AlarmTable
from tlpe_stream.monitoring.detectors.deviation import DeviationDetector
from tlpe_stream.monitoring.findings import Cause, Finding
from tlpe_stream.monitoring.report import Drift, LineEstimate, LineReport

NOISE = Finding.at(Cause.NOISE_LEVEL, "current", "to", size=2.0)
STEP = Finding.at(Cause.STEP, "voltage", None, size=0.002)
CREEP = replace(STEP, cause=Cause.CREEP)


def table(lines):
    return AlarmTable(Config(lines=tuple(lines)))


def line(name):
    """The line AB runs from station A to station B."""
    ends = [{"voltage": f"{station}/V", "current": f"{station}/{name}"} for station in name[:2]]
    return LineConfig.model_validate({"name": name, "from": ends[0], "to": ends[1]})


def review(book, findings, start_s=0, seconds=60):
    """Refit each line every ten seconds, finding the same each time."""
    return [
        event
        for time_s in range(start_s, start_s + seconds, 10)
        for name, found in findings.items()
        for event in book.review(name, LineReport(time_s, None, Drift(1.0), tuple(found)), 10)
    ]


def test_an_alert_fires_once_and_resolves_once():
    book = table([line("AB")])
    (fired,) = review(book, {"AB": [NOISE]})
    assert fired.message.startswith("Line AB, to end (B/AB): The current's noise is 2.0 times")
    assert review(book, {"AB": []}, 60, seconds=30) == []
    assert review(book, {"AB": [NOISE]}, 90) == []
    assert book.firing("AB") == [fired]
    (resolved,) = review(book, {"AB": []}, 150, seconds=120)
    assert (resolved.state, resolved.kind, resolved.end) == ("resolved", "noise_drift", "to")
    assert book.firing("AB") == []


def test_a_firing_alert_shows_the_present_figures():
    book = table([line("AB")])
    (fired,) = review(book, {"AB": [NOISE]})
    assert review(book, {"AB": [replace(NOISE, size=3.0)]}, 60) == []
    assert book.firing("AB") == [replace(fired, message=fired.message.replace("2.0", "3.0"))]


def test_each_phase_has_its_own_alert_which_names_its_channel_and_outlives_a_restart():
    lines = configured(PHASE_ENDS).lines
    book, restarted = table(lines), table(lines)
    findings = {"north-1": [replace(NOISE, phase="a"), replace(NOISE, phase="c"), NOISE]}
    fired = review(book, findings)
    assert [(a.phase, a.channel) for a in fired] == [
        ("a", "SOUTH/IA"),
        ("c", "SOUTH/IC"),
        (None, None),
    ]
    assert fired[1].message.startswith("Line north-1, to end, phase C (SOUTH/IC): ")
    restarted.restore("north-1", json.loads(json.dumps(book.saved_state("north-1"))))
    assert review(restarted, findings, 60) == []
    assert restarted.firing("north-1") == fired


def test_a_brief_deviation_raises_nothing():
    book = table([line("AB")])
    found = Finding(Cause.DATABASE_DIFFERS)
    assert review(book, {"AB": [found]}, seconds=40) + review(book, {"AB": []}, 40) == []


@pytest.mark.parametrize(
    ("x_ohm", "after_s"), [(105.0, None), (106.0, 60), (95.0, None), (94.0, 60)]
)
def test_a_deviation_must_clear_its_interval_by_a_margin(x_ohm, after_s):
    listed = LineConfig(name="AB", x_ohm=100)
    detector, best = (
        DeviationDetector(listed),
        BestEstimate(x_ohm=Quantity.around(x_ohm, 3.0), calibrated=True),
    )
    detector.update(LineEstimate("AB", 0, None, best, None, (), 0.0))
    events = review(table([listed]), {"AB": detector.findings()}, seconds=100)
    assert [event.time_s for event in events] == ([after_s] if after_s else [])


@pytest.mark.parametrize(
    ("findings", "end"),
    [
        ({"AB": [CREEP], "CB": [CREEP], "AD": []}, "to"),
        ({"AB": [STEP], "BC": []}, "from"),
        ({"AB": [CREEP], "BC": []}, None),  # the other line may yet see it
        ({"AB": [STEP], "AB2": [STEP]}, None),
        ({"AB": [STEP], "AC": [], "BD": []}, None),
        ({"AB": [STEP], "BC": [Finding.at(Cause.STEP, "voltage", "to")]}, None),
        ({"AB": [Finding.at(Cause.STEP, "current", None)], "BC": []}, None),
    ],
)
def test_lines_that_share_a_voltage_vote(findings, end):
    book = table(map(line, findings))
    (alert,) = (event for event in review(book, findings) if event.line == "AB")
    assert alert.end == end
    assert ("cannot show which end" in alert.message) == (end is None)


def test_a_line_without_data_vouches_for_nothing():
    book = table([line("AB"), line("BC")])
    review(book, {"BC": []})
    book.data_loss("BC", 60, "No data.")
    assert [alert.end for alert in review(book, {"AB": [STEP]}, 60)] == [None]


def test_a_late_vote_replaces_the_alert():
    book = table([line("AB"), line("BC")])
    review(book, {"AB": [CREEP], "BC": []})
    events = [e for e in review(book, {"AB": [CREEP], "BC": [CREEP]}, 60) if e.line == "AB"]
    assert [(event.state, event.end) for event in events] == [("resolved", None), ("firing", "to")]


def test_firing_alerts_outlive_a_restart_and_a_reload():
    book, restarted = table([line("AB")]), table([line("AB")])
    fired = review(book, {"AB": [NOISE]}) + book.data_loss("AB", 60, "No data.")
    restarted.restore("AB", json.loads(json.dumps(book.saved_state("AB"))))
    restarted.follow(Config(lines=(line("AB"), line("CD"))))
    assert restarted.firing("AB") == fired
    assert restarted.data_loss("AB", 70, "Still none.") == []
    assert review(restarted, {"AB": [NOISE]}, 5000) == []
    assert [event.state for event in restarted.data_loss("AB", 5060, None)] == ["resolved"]


def test_the_size_is_that_of_the_end_that_a_vote_names():
    (alert,) = review(table([line("AB"), line("BC")]), {"AB": [STEP], "BC": []})
    assert "the from end reads 0.20 % low against the to end" in alert.message


@pytest.mark.parametrize("cause", Cause)
def test_every_cause_has_a_message(cause):
    figures = {"nominal_kv": 345, "aligned_v": [1e5, 1.1e5, 1e5], "stations": ["A"], "rival": None}
    figures |= {"lost_w": 5e6, "has_x": True, "has_b": False, "voltage_v": 345e3}
    if cause is Cause.DATABASE_DIFFERS:
        figures = {"x_ohm": Quantity.around(110, 1)}
    finding = Finding.at(cause, "voltage", "to", size=0.01 + 0.01j, figures=figures)
    text = messages.on_line(finding, LineConfig(name="AB", x_ohm=100))
    assert text.count(". ") >= 1 and "None" not in text and "{" not in text
