"""Faults in single phases that need no baseline, in simulated and in real lines."""

from dataclasses import replace

import numpy as np
import pytest

from tlpe_adapters.batch import Drops
from tlpe_adapters.recordings import RecordingOptions, read_recordings
from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import POSITIVE, sequences_of
from tlpe_stream.monitoring.detectors.phase.standing_detector import StandingDetector
from tlpe_stream.monitoring.survey import Survey
from tlpe_stream.simulation import TOWER_LINES, Scenario, SimulatedLine, events, line_batch
from tools.studies.detection import alerts_of
from tools.studies.phases import play

SCENARIO = Scenario(TOWER_LINES["flat-345"], three_phase=True)
SOUND = SimulatedLine(SCENARIO).take(10)
A, B, C = range(3)
KINDS = {"voltage": "V", "current": "I"}


def described(estimate):
    return [(finding.cause, finding.end, finding.phase) for finding in estimate.findings]


def found(gains=(), orders=()):
    """Gains by (phase, channel), and the order of the phases by channel."""
    phases = SOUND.phases.copy()
    for place, gain in dict(gains).items():
        phases[place] *= gain
    for channel, order in dict(orders).items():
        phases[:, channel] = phases[order, channel]
    watch = StandingDetector(None)
    watch.update(replace(SOUND, phasors=sequences_of(phases)[POSITIVE], phases=phases))
    return watch.findings()


@pytest.mark.parametrize(
    ("gains", "orders", "place", "cause", "phases"),
    [
        ({(B, 0): 0}, {}, ("voltage", "from", "b"), "dead", ""),
        ({(C, 3): 1e-3}, {}, ("current", "to", "c"), "dead", ""),
        ({(A, 2): 0, (C, 2): 0}, {}, ("voltage", "to", None), "dead", "ac"),
        ({(A, 1): 0, (A, 3): 0}, {}, ("current", None, "a"), "dead", ""),
        ({(A, 1): -1}, {}, ("current", "from", "a"), "reversed", ""),
        ({(A, 2): -1, (B, 2): -1}, {}, ("voltage", "to", None), "reversed", "ab"),
        ({}, {2: [B, A, C]}, ("voltage", "to", None), "phases_swapped", "ab"),
        ({}, {1: [C, B, A]}, ("current", "from", None), "phases_swapped", "ac"),
        ({}, {2: [A, C, B], 3: [A, C, B]}, (None, "to", None), "phases_swapped", "bc"),
        ({}, dict.fromkeys(range(4), (A, C, B)), (None, None, None), "phase_order", ""),
        ({(C, 2): 0.5}, {}, ("voltage", "to", "c"), "gross_error", ""),
        ({(B, 3): 2}, {}, ("current", "to", "b"), "gross_error", ""),
    ],
)
def test_a_miswired_phase_is_named(gains, orders, place, cause, phases):
    (finding,) = found(gains, {channel: list(order) for channel, order in orders.items()})
    assert (finding.kind, finding.quantity, finding.end, finding.phase) == ("wiring", *place)
    assert (finding.cause, "".join(finding.figures.get("phases", ""))) == (cause, phases)
    assert not finding.suspects.rivals
    if cause == "gross_error":
        assert np.exp(finding.size.real) == pytest.approx(*gains.values(), rel=0.03)


@pytest.mark.parametrize(
    ("gains", "place"),
    [
        ({(A, 0): 1.04}, ("voltage", "from", "a")),
        ({(C, 2): np.exp(0.05j)}, ("voltage", "to", "c")),
        ({(B, 1): 0.91}, ("current", None, "b")),
    ],
)
def test_a_phase_that_is_a_few_percent_off_is_named_and_its_end_where_that_can_be_told(
    gains, place
):
    (finding,) = found(gains)
    assert (finding.kind, finding.quantity, finding.end, finding.phase) == ("gain_shift", *place)


@pytest.mark.parametrize("gain", [1, -1, 1e-3, 3**0.5, np.exp(2j * np.pi / 3)])
@pytest.mark.parametrize("channel", [2, 3])
def test_no_phase_is_blamed_for_what_a_whole_channel_does(gain, channel):
    assert found({(phase, channel): gain for phase in range(3)}) == []


def test_no_phase_is_blamed_where_an_end_is_rotated():
    assert found(orders={2: [B, C, A], 3: [B, C, A]}) == []


def test_a_dead_voltage_is_named_from_the_positive_sequence_alone():
    phasors = SOUND.phasors.copy()
    phasors[0] = np.random.default_rng(0).normal(0, 50, (len(SOUND), 2)) @ [1, 1j]
    watch = StandingDetector(None)
    watch.update(Samples(SOUND.time_s, phasors))
    assert (watch.fault.quantity, watch.fault.end) == ("voltage", "from")
    assert watch.fault.cause == "dead"


@pytest.mark.parametrize("kind", ["dead", "reversed", "swapped"])
def test_a_phase_fault_that_comes_and_goes_gives_one_alert(kind):
    fault = events.PhaseFault(63, "i_to", kind, phase="c", lasts_s=60)
    results = list(play(replace(SCENARIO, rate_fps=10, events=(fault,)), 240))
    alerts = list(alerts_of(results))
    assert [(a.state, a.kind, a.end) for a in alerts] == [
        (state, "wiring", "to") for state in ("firing", "resolved")
    ]
    causes = {f.cause for result in results for f in getattr(result, "findings", ())}
    assert causes == {"phases_swapped" if kind == "swapped" else kind}
    assert alerts[0].time_s < 63 + 30


def test_a_recordings_estimate_leaves_out_the_time_for_which_a_phase_was_dead():
    fault = events.PhaseFault(50, "v_from", "dead", phase="a", lasts_s=40)
    samples = SimulatedLine(replace(SCENARIO, events=(fault,))).take(180)
    (line,) = Survey([LineConfig(name="line")], [line_batch(samples, 30)]).lines
    estimate = line.estimate("egle", "both")
    assert described(estimate) == [("dead", "from", "a")]
    assert estimate.fit.x_ohm.value == pytest.approx(SCENARIO.line.parameters.x_ohm, rel=0.05)


@pytest.mark.parametrize(
    ("year", "near", "far", "expected", "is_estimated"),
    [
        (2022, "765  F.IGUACU 60HZ", "IVAIPORA FUR C2", [("offset", "from", "b")], True),
        (2022, "765  F.IGUACU 60HZ", "IVAIPORA FUR C3", [], True),
        (2022, "500  ITUMBIARA", "NOVA PONTE C1", [("phase_shift", None, None)], False),
        (2024, "500  MIRACEMA", "SE LAJEADO C2", [("neutral_shift", "from", None)], True),
        (2024, "525  AREIA", "C.NOVOS C1", [("dead", "to", None)], False),
        ("more-2024", "525  S.SANTIAGO", "SALTO CAXIAS C1", [("mismatch", None, None)], True),
        (
            "2022-01",
            "500  BARREIRAS II",
            "RIO DAS EGUAS CN5",
            [("quantities_swapped", "to", None)],
            False,
        ),
        (2024, "230  PORTO VELHO", "SAMUEL C1", [], False),
    ],
)
def test_real_faults_are_named(third_party_data, year, near, far, expected, is_estimated):
    (kv, here), (there, circuit) = near.split("  "), far.rsplit(" ", 1)
    stems = [f"LT {kv}  {a} - {b} {circuit}" for a, b in ((here, there), (there, here))]
    ends = {
        end: {kind: [f"{stem}/{letter}{p}" for p in "ABC"] for kind, letter in KINDS.items()}
        for end, stem in zip(("from", "to"), stems, strict=True)
    }
    paths = [next(third_party_data.glob(f"ons/{year}/{stem}.*")) for stem in stems]
    batches = read_recordings(paths, RecordingOptions(), Drops())
    (line,) = Survey([LineConfig.model_validate({"name": "line", **ends})], batches).lines
    estimate = line.estimate("egle", "both")
    assert described(estimate) == expected
    assert (estimate.status == "ok") == is_estimated
