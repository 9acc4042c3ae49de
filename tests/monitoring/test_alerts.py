import json
from dataclasses import replace

import pytest

from tests.alignment.collecting import PHASE_ENDS
from tests.monitoring.pipeline.feeds import configured
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.estimation.results import Quantity
from tlpe_stream.monitoring.alerts.table import AlertBook
from tlpe_stream.monitoring.detectors.deviation import deviation
from tlpe_stream.monitoring.findings import AlertKind, Finding
from tlpe_stream.monitoring.report import Drift, LineReport

NOISE = Finding(AlertKind.NOISE_DRIFT, "current", "to", "It is noisy.", "Look at it.")
STEP = Finding(AlertKind.GAIN_SHIFT, "voltage", None, "It stepped.", "Look at it.", sudden=True)
CREEP = replace(STEP, sudden=False)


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
        for event in book.review(name, LineReport(time_s, None, Drift(1.0), tuple(found)))
    ]


def test_an_alert_fires_once_and_resolves_once():
    book = AlertBook([line("AB")])
    (fired,) = review(book, {"AB": [NOISE]})
    assert fired.message == "Line AB, to end (B/AB): It is noisy. Look at it."
    assert review(book, {"AB": []}, 60, seconds=30) == []
    assert review(book, {"AB": [NOISE]}, 90) == []
    assert book.firing("AB") == [fired]
    (resolved,) = review(book, {"AB": []}, 150, seconds=120)
    assert (resolved.state, resolved.kind, resolved.end) == ("resolved", "noise_drift", "to")
    assert book.firing("AB") == []


def test_a_firing_alert_shows_the_present_figures():
    book = AlertBook([line("AB")])
    (fired,) = review(book, {"AB": [NOISE]})
    assert review(book, {"AB": [replace(NOISE, symptom="It is worse.")]}, 60) == []
    assert book.firing("AB") == [replace(fired, message=fired.message.replace("noisy", "worse"))]


def test_each_phase_has_its_own_alert_which_names_its_channel_and_outlives_a_restart():
    lines = configured(PHASE_ENDS).lines
    book, restarted = AlertBook(lines), AlertBook(lines)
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
    book = AlertBook([line("AB")])
    found = Finding(AlertKind.PARAMETER_DEVIATION, None, None, "x is off.", "", False)
    assert review(book, {"AB": [found]}, seconds=40) + review(book, {"AB": []}, 40) == []


@pytest.mark.parametrize(
    ("x_ohm", "after_s"), [(105.0, None), (106.0, 3900), (107.5, 60), (92.5, 60), (94.0, 3900)]
)
def test_a_marginal_deviation_waits_for_further_calibrations(x_ohm, after_s):
    listed = LineConfig(name="AB", x_ohm=100)
    found = deviation(listed, BestEstimate(x_ohm=Quantity.around(x_ohm, 3.0)), differed=False)
    events = review(AlertBook([listed]), {"AB": [found] if found else []}, seconds=4000)
    assert [event.time_s for event in events] == ([after_s] if after_s else [])


@pytest.mark.parametrize(
    ("findings", "end"),
    [
        ({"AB": [CREEP], "CB": [CREEP], "AD": []}, "to"),
        ({"AB": [STEP], "BC": []}, "from"),
        ({"AB": [CREEP], "BC": []}, None),  # the other line may yet see it
        ({"AB": [STEP], "AB2": [STEP]}, None),
        ({"AB": [STEP], "AC": [], "BD": []}, None),
        ({"AB": [STEP], "BC": [replace(STEP, end="to")]}, None),
        ({"AB": [replace(STEP, quantity="current")], "BC": []}, None),
    ],
)
def test_lines_that_share_a_voltage_vote(findings, end):
    book = AlertBook(map(line, findings))
    (alert,) = (event for event in review(book, findings) if event.line == "AB")
    assert alert.end == end
    assert ("cannot tell which end" in alert.message) == (end is None)


def test_a_line_without_data_vouches_for_nothing():
    book = AlertBook([line("AB"), line("BC")])
    review(book, {"BC": []})
    book.data_loss("BC", 60, "No data.")
    assert [alert.end for alert in review(book, {"AB": [STEP]}, 60)] == [None]


def test_a_late_vote_replaces_the_alert():
    book = AlertBook([line("AB"), line("BC")])
    review(book, {"AB": [CREEP], "BC": []})
    events = [e for e in review(book, {"AB": [CREEP], "BC": [CREEP]}, 60) if e.line == "AB"]
    assert [(event.state, event.end) for event in events] == [("resolved", None), ("firing", "to")]


def test_firing_alerts_outlive_a_restart_and_a_reload():
    book, restarted = AlertBook([line("AB")]), AlertBook([line("AB")])
    fired = review(book, {"AB": [NOISE]}) + book.data_loss("AB", 60, "No data.")
    restarted.restore("AB", json.loads(json.dumps(book.saved_state("AB"))))
    restarted.reconfigure([line("AB"), line("CD")])
    assert restarted.firing("AB") == fired
    assert restarted.data_loss("AB", 70, "Still none.") == []
    assert review(restarted, {"AB": [NOISE]}, 5000) == []
    assert [event.state for event in restarted.data_loss("AB", 5060, None)] == ["resolved"]
