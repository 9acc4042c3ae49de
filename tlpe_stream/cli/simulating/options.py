"""Turns the text of options into the parts of a scenario."""

import contextlib
import dataclasses
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tlpe_adapters.errors import InputError
from tlpe_stream import simulation
from tlpe_stream.config.fields import Duration
from tlpe_stream.simulation import events

LOADS = {
    "cycle": simulation.Load(),
    "flat": simulation.FLAT_LOAD,
    "reversing": simulation.REVERSING_LOAD,
}
NOISES: dict[str, simulation.PolarNoise | simulation.MixtureNoise] = {
    "polar": simulation.PolarNoise(),
    "mixture": simulation.MixtureNoise(),
    "heavy-tails": simulation.HEAVY_TAILS,
    "none": simulation.NO_NOISE,
}
EVENTS: dict[str, type[events.Event]] = {
    "load_step": events.LoadStep,
    "frequency_excursion": events.FrequencyExcursion,
    "disturbance": events.Disturbance,
    "rain": events.Rain,
    "reactor_out": events.ReactorOut,
    "capacitor_bypassed": events.CapacitorBypassed,
    "line_change": events.LineChange,
    "de_energised": events.DeEnergised,
    "short_circuit": events.ShortCircuit,
    "earth_fault": events.EarthFault,
    "neighbour_out": events.NeighbourOut,
    "bus_split": events.BusSplit,
    "phase_fault": events.PhaseFault,
    "noise_scaled": events.NoiseScaled,
    "noise_bimodal": events.NoiseBimodal,
    "gain_step": events.GainStep,
    "gain_creep": events.GainCreep,
    "clock_step": events.ClockStep,
    "wiring_error": events.WiringError,
    "outliers": events.Outliers,
    "held_rows": events.HeldRows,
    "data_loss": events.DataLoss,
}
_TIMES = {"at": "at_s", "lasts": "lasts_s"}
_LONGEST_S = 366 * 86400
_LARGEST_SETTING = 1000


def named_line(name: str) -> simulation.Line:
    if name not in simulation.LINES:
        raise InputError(f"--line {name}: choose from {', '.join(simulation.LINES)}.")
    return simulation.LINES[name]


def parse_duration(text: str, option: str) -> float:
    """Seconds, from a number of them or from text such as 1h30m."""
    with contextlib.suppress(ValueError):
        is_number = text.replace(".", "").isdigit()
        seconds = float(text) if is_number else TypeAdapter(Duration).validate_python(text)
        if seconds <= _LONGEST_S:
            return seconds
    raise InputError(f"{option} {text}: give a time of at most a year, such as 90s, 10m or 1h30m.")


def parse_event(text: str, duration_s: float) -> events.Event:
    """An event from KIND,KEY=VALUE,... By default it begins half-way through."""
    option = f"--event {text}"
    kind, *pairs = (part.strip() for part in text.split(","))
    if kind not in EVENTS:
        raise InputError(f"{option}: begin with one of {', '.join(EVENTS)}.")
    own_keys = _own_keys(EVENTS[kind])
    settings: dict[str, Any] = {"at_s": duration_s / 2}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if key in _TIMES:
            settings[_TIMES[key]] = parse_duration(value, f"{option}: {key}")
        elif key in own_keys:
            settings[key] = value
        else:
            raise InputError(f"{option}: {kind} takes {', '.join([*_TIMES, *own_keys])}.")
    if settings["at_s"] >= duration_s > 0:
        raise InputError(f"{option}: it would begin after the end. Give a longer --duration.")
    try:
        event = TypeAdapter(EVENTS[kind]).validate_python(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{option}: {problem['loc'][0]}: {problem['msg']}.") from error
    for key in own_keys:
        _check_range(option, key, getattr(event, key))
    return event


def _own_keys(kind: type[events.Event]) -> list[str]:
    fields = sorted(dataclasses.fields(kind), key=lambda field: field.kw_only is True)
    return [field.name for field in fields if field.name not in _TIMES.values()]


def _check_range(option: str, key: str, value: object) -> None:
    low, high = (0, 1) if key == "share" else (-_LARGEST_SETTING, _LARGEST_SETTING)
    if isinstance(value, float) and not low <= value <= high:
        raise InputError(f"{option}: {key} must be from {low} to {high}.")
    if key in ("x_factor", "ratio") and value == 0:
        raise InputError(f"{option}: {key} must not be 0.")
