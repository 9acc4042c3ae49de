"""Turns the text of options into the parts of a scenario."""

import contextlib
import dataclasses
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from tlpe_adapters.errors import InputError
from tlpe_stream import simulation
from tlpe_stream.config.fields import Duration
from tlpe_stream.simulation import events
from tlpe_stream.simulation.pmu_filters import PmuClass

LOADS = {
    "cycle": simulation.Load(),
    "flat": simulation.FLAT_LOAD,
    "reversing": simulation.REVERSING_LOAD,
}
NEIGHBOUR_LOAD = simulation.Load(level=0.6, daily_swing=0.4, random=0.05, lowest_hour=9.0)
PMU_CLASSES = {near + far: (near, far) for near in get_args(PmuClass) for far in get_args(PmuClass)}
NOISES: dict[str, simulation.PolarNoise | simulation.MixtureNoise] = {
    "polar": simulation.PolarNoise(),
    "mixture": simulation.MixtureNoise(),
    "heavy-tails": simulation.HEAVY_TAILS,
    "none": simulation.NO_NOISE,
}
EVENTS = {
    kind(at_s=0).name: kind
    for kind in vars(events).values()
    if isinstance(kind, type) and issubclass(kind, events.Event) and not kind.__subclasses__()
}
_TIMES = {"at": "at_s", "lasts": "lasts_s"}
_LONGEST_S = 366 * 86400
_LARGEST_SETTING = 1000
_RANGES = {
    **dict.fromkeys(["share", "position", "swing"], (0, 1)),
    **dict.fromkeys(["mm_h", "resistance_ohm", "reactance_ohm"], (0, _LARGEST_SETTING)),
    "rise": (-0.1, 0.1),
    "onset_s": (0, 86400),
    "mode_hz": (0, 5),
    "dip_hz": (-5, 5),
}
_WORST_CLASS = 10


def named_line(name: str, transposed: bool) -> simulation.Line:
    lines = simulation.LINES | simulation.TOWER_LINES
    if name not in lines:
        raise InputError(f"--line {name}: choose from {', '.join(lines)}.")
    return lines[name].transposed() if transposed else lines[name]


def equipment(
    from_mvar: float, to_mvar: float, capacitor_ohm: float, capacitor_at: str, tap_share: float
) -> dict[str, Any]:
    """The fields of a line that are asked for."""
    fields: dict[str, Any] = {"capacitor_at": capacitor_at} if capacitor_ohm else {}
    for option, field, size, largest in (
        ("--from-reactor", "from_reactor_mvar", from_mvar, _LARGEST_SETTING),
        ("--to-reactor", "to_reactor_mvar", to_mvar, _LARGEST_SETTING),
        ("--series-capacitor", "series_capacitor_ohm", capacitor_ohm, _LARGEST_SETTING),
        ("--tap", "tap_share", tap_share, 1),
    ):
        if not 0 <= size <= largest:
            raise InputError(f"{option} {size:g}: give a number from 0 to {largest}.")
        if size:
            fields[field] = size
    return fields


def parse_accuracy_class(text: str) -> float | None:
    if text == "field":
        return None
    with contextlib.suppress(ValueError):
        if 0 <= float(text) <= _WORST_CLASS:
            return float(text)
    raise InputError(f"--accuracy-class {text}: give a number from 0 to {_WORST_CLASS}, or field.")


def parse_effects(text: str | None, warming: bool) -> simulation.FieldEffects:
    every = dataclasses.asdict(simulation.WET)
    groups = {"wet": every, "dry": dataclasses.asdict(simulation.DRY)}
    asked: set[str] = set()
    for word in (part.strip() for part in text.split(",")) if text else ():
        if word not in groups and word not in every:
            raise InputError(f"--effects {word}: choose from {', '.join([*groups, *every])}.")
        asked |= {name for name, is_on in groups.get(word, {word: True}).items() if is_on}
    if not warming:
        asked.discard("heat_balance")
    return simulation.FieldEffects(**dict.fromkeys(asked, True))


def parse_operations(text: str | None) -> tuple[str, ...]:
    words, known = [part.strip() for part in text.split(",")] if text else [], simulation.OPERATIONS
    for word in words:
        if word not in ("all", *known):
            raise InputError(f"--operations {word}: choose from all, {', '.join(known)}.")
    return known if "all" in words else tuple(words)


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
    keys = own_keys(EVENTS[kind])
    settings: dict[str, Any] = {"at_s": duration_s / 2}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if key in _TIMES:
            settings[_TIMES[key]] = parse_duration(value, f"{option}: {key}")
        elif key in keys:
            settings[key] = value
        else:
            raise InputError(f"{option}: {kind} takes {', '.join([*_TIMES, *keys])}.")
    if settings["at_s"] >= duration_s > 0:
        raise InputError(f"{option}: it would begin after the end. Give a longer --duration.")
    try:
        event = TypeAdapter(EVENTS[kind]).validate_python(settings)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{option}: {problem['loc'][0]}: {problem['msg']}.") from error
    for key in keys:
        _check_range(option, key, getattr(event, key))
    return event


def own_keys(kind: type[events.Event]) -> list[str]:
    fields = sorted(dataclasses.fields(kind), key=lambda field: field.kw_only is True)
    return [field.name for field in fields if field.name not in _TIMES.values()]


def _check_range(option: str, key: str, value: object) -> None:
    low, high = _RANGES.get(key, (-_LARGEST_SETTING, _LARGEST_SETTING))
    if isinstance(value, float) and not low <= value <= high:
        raise InputError(f"{option}: {key} must be from {low} to {high}.")
    if key in ("x_factor", "ratio") and value == 0:
        raise InputError(f"{option}: {key} must not be 0.")
