"""One VT has one correction factor, and one line's channels come from one line's stream."""

from dataclasses import replace

import numpy as np
import pytest

from tests.monitoring.pipeline.feeds import ENDS, X_OHM, interleaved, line_feed
from tests.monitoring.substations.wiring import Yard
from tlpe_adapters.batch import LINE_STATIONS
from tlpe_stream.config import Config
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.simulation import PAPER_LINES
from tlpe_stream.views.instruments import instrument_views

PLAIN = {end: {"voltage": f"{end.upper()}/V", "current": f"{end.upper()}/I"} for end in ENDS}


def with_phase_a_on_a_line(yard, gains):
    """The bus has that VT's three phases, and an exact VT."""
    voltages = [
        yard.send("N/V", yard.v_from * gains),
        {"channel": yard.send("N/U", yard.v_from), "accuracy_class": 0},
    ]
    far = {"voltage": yard.send("S/V", yard.v_to[:1]), "current": yard.send("S/I", yard.i_to[:1])}
    line = {"from": {"voltage": "N/VA", "current": yard.send("N/I", yard.i_from[:1])}, "to": far}
    return line, {"voltages": voltages}


def test_a_phase_that_a_line_uses_has_the_factor_that_its_bus_finds():
    yard = Yard(120, line=PAPER_LINES[0])
    line, bus = with_phase_a_on_a_line(yard, [[1.006], [0.999], [1.0]])
    config = Config(lines=[{"name": "line", **line}], buses=[{"name": "bus", **bus}])
    views = list(instrument_views(Survey(config.lines, [yard.batch()], config).solve_network()))

    (view,) = (view for view in views if view.channel == "N/VA")
    assert (view.phase, view.instrument.bus, view.instrument.uses) == (
        "a",
        "bus",
        [("line", "from")],
    )
    assert view.ratio.low < 1.006 < view.ratio.high
    assert view.ratio.value > 1.003


def test_its_step_is_one_incident():
    yard = Yard(240, line=PAPER_LINES[0])
    alerts = yard.alerts(
        *with_phase_a_on_a_line(yard, 1 + np.outer([0.005, 0, 0], yard.during(104)))
    )
    (incident,) = yard.pipeline.instruments_report().incidents
    assert [alert.channel for alert in alerts] == ["N/VA"] * 2
    assert len(incident.alerts) == 2


def reactances(batches, *lines):
    config = Config(lines=[{"name": str(n), **line} for n, line in enumerate(lines)])
    surveys = Survey(config.lines, batches).lines
    return [survey.estimate("ls", "both").fit.x_ohm.value for survey in surveys], surveys


def plain_feed():
    feed = line_feed(20, x_ohm=50.0, seed=1)
    return replace(feed, layout=replace(feed.layout, idcode=2, stations=LINE_STATIONS))


@pytest.mark.parametrize("channels", [PLAIN, {}], ids=["named", "left out"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_plain_names_bind_to_the_plain_stream_alone(channels, step):
    batches = interleaved(*[line_feed(20), plain_feed()][::step], pieces=10)
    found, surveys = reactances(batches, channels, ENDS)
    assert found == pytest.approx([50.0, X_OHM], rel=2e-3)
    assert [survey.track.usable_samples for survey in surveys] == [600, 600]


@pytest.mark.parametrize("lines", [[PLAIN], [{}, ENDS]], ids=["named", "left out"])
def test_and_not_to_another_lines_while_that_stream_is_down(lines):
    _, (survey, *_) = reactances([line_feed(20)], *lines)
    assert 'no stream carries "FROM/V"' in survey.track.why_no_samples()


def test_a_line_without_channels_keeps_to_the_first_of_two_streams():
    other = plain_feed()
    stations = tuple(replace(s, name=f"OTHER {s.name}") for s in other.layout.stations)
    other = replace(other, layout=replace(other.layout, stations=stations))
    found, _ = reactances(interleaved(line_feed(20), other, pieces=10), {})
    assert found == pytest.approx([X_OHM], rel=2e-3)
