"""The simulated runs: each fault of the studies, switching, and healthy days."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from tlpe_stream.simulation import (
    PAPER_LINES,
    TOWER_LINES,
    WET,
    Fleet,
    Network,
    Scenario,
    events,
    varied_scenarios,
)
from tools.studies import detection, phases
from tools.studies.detection import DAY_S, HOUR_S

_BASELINE_S, _AT_S, _LASTS_S = 240, 330, 420


class Run(NamedTuple):
    name: str
    grid: Fleet | Network
    seconds: float
    estimator: dict[str, Any]
    restart_s: float | None = None
    has_lines: bool = True


def _short(name: str, *scenarios: Scenario, seconds: float = 1000) -> Run:
    """The fault comes and goes, with a restart in the middle of it."""
    return Run(name, Fleet(scenarios), seconds, {"baseline": _BASELINE_S}, _AT_S + 250)


def _passing(event: events.Event) -> tuple[events.Event]:
    return (replace(event, lasts_s=_LASTS_S),)


def _of_lines() -> Iterator[Run]:
    for seed, fault in enumerate(detection.SUDDEN_FAULTS):
        for end, sign in (("from", 1), ("to", -1)):
            happens = _passing(fault.event(_AT_S, end, sign))
            scenario = Scenario(PAPER_LINES[seed % 4], seed, noise=fault.noise, events=happens)
            yield _short(f"{fault.name} at {end}", scenario)
    for kind in ("reversed_ct", "line_to_line", "wrong_ratio", "shift_30", "shift_120"):
        yield _short(kind, Scenario(events=_passing(events.WiringError(_AT_S, kind))))
    equipped = replace(PAPER_LINES[0], to_reactor_mvar=40, series_capacitor_ohm=30)
    for event in (
        events.ReactorOut(_AT_S),
        events.CapacitorBypassed(_AT_S),
        events.LineChange(_AT_S),
        events.DeEnergised(_AT_S),
        events.DataLoss(_AT_S),
        events.GainStep(_AT_S, "v_to", 1.08),
        events.GainStep(_AT_S, "v_from", 1e-4),
    ):
        name = f"{event.name} {getattr(event, 'ratio', '')}".strip()
        yield _short(name, Scenario(equipped, events=_passing(event)))
    twice = (events.GainStep(_AT_S, "v_to", 1.003), events.GainStep(_AT_S + 300, "v_to", 1.003))
    yield _short("two steps", Scenario(events=twice))
    in_a_gap = (events.DataLoss(_AT_S, lasts_s=25), events.GainStep(_AT_S + 10, "v_from", 1.004))
    for name, happens in (("a step", _passing(twice[0])), ("a step in a gap", in_a_gap)):
        first, *others = varied_scenarios(3, Scenario(rate_fps=10, from_bus="NORTH"))
        yield _short(f"shared voltage, {name}", replace(first, events=happens), *others)
    for fault in detection.CREEPS:
        scenario = Scenario(seed=3, rate_fps=1, events=(fault.event(HOUR_S, "to", 2),))
        yield Run(fault.name, Fleet([scenario]), 2 * DAY_S, {"interval": 300}, 1.6 * DAY_S)


def _of_phases() -> Iterator[Run]:
    happenings = {
        fault.name: fault.event(_AT_S, "i_to" if fault.is_current else "v_from", 1, "b")
        for fault in phases.FAULTS
    }
    for kind in ("dead", "reversed", "swapped"):
        for channel in ("v_to", "i_from"):
            happenings[f"{channel} {kind}"] = events.PhaseFault(_AT_S, channel, kind)
    for channel, ratio in (("v_to", 1.06), ("i_to", 1.1), ("v_from", 0.8)):
        happenings[f"{channel} at {ratio}"] = events.GainStep(0, channel, ratio, phase="c")
    for seed, (name, event) in enumerate(happenings.items()):
        scenario = phases.on_towers(Scenario(seed=seed, events=_passing(event)))
        yield _short(f"one phase, {name}", scenario)
    happens = (events.EarthFault(100), events.NeighbourOut(_AT_S, lasts_s=_LASTS_S))
    double = Scenario(TOWER_LINES["double-345"], three_phase=True, events=happens)
    yield _short("double circuit", double)


def _of_buses() -> Iterator[Run]:
    base = Scenario(seed=5, rate_fps=10, field_effects=WET)
    channels = list(Network(base, 9).gains(0))
    at_bus = next(name for name in channels if name.endswith("V-BUS"))
    load = next(name for name in channels if name.endswith("I-LOAD"))
    beside = {
        letter: [name for name in channels if name.startswith(f"{other[:3]}/{letter}-L")][-1]
        for letter, other in (("V", at_bus), ("I", load))
    }
    happenings = {
        "its own voltage": events.GainStep(_AT_S, at_bus, 1.001),
        "a line's voltage": events.GainStep(_AT_S, beside["V"], 1.003),
        "a line's current": events.GainStep(_AT_S, beside["I"], 1.01),
        "a reversed current": events.GainStep(_AT_S, load, -1),
        "a clock": events.ClockStep(_AT_S, at_bus[:3]),
        "a split": events.BusSplit(_AT_S, "B01"),
        "no data": events.DataLoss(_AT_S),
        "a phase's step": events.GainStep(_AT_S, beside["V"], 1.004, phase="a"),
        "a dead phase": events.PhaseFault(_AT_S, at_bus),
        "a phase far off": events.GainStep(0, at_bus, 1.06, phase="b"),
    }
    for name, event in happenings.items():
        scenario = replace(base, events=_passing(event), three_phase="phase" in name)
        yield Run(f"bus, {name}", Network(scenario, 9), 900, {"baseline": _BASELINE_S}, 580)
    creep = replace(base, rate_fps=1, events=(events.GainCreep(HOUR_S, at_bus, 0.02),))
    yield Run("bus, a creep", Network(creep, 9), 6 * HOUR_S, {}, 5 * HOUR_S, has_lines=False)


def _healthy() -> Iterator[Run]:
    days = [detection.eventful(seed, DAY_S, 1) for seed in (0, 1)]
    days += [detection.in_weather(4, DAY_S, 1), phases.on_towers(days[1])]
    for number, scenario in enumerate(days):
        yield Run(f"healthy day {number}", Fleet([scenario]), DAY_S, {"interval": 120})


def simulated_runs() -> Iterator[Run]:
    for runs in (_of_lines, _of_phases, _of_buses, _healthy):
        yield from runs()
