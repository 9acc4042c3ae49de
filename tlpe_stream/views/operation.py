"""A line's operating state and its changes, in words and as JSON."""

from typing import Any

from tlpe_stream.monitoring.operation import Mode, OperatingEvent, OperatingState

_MODES = {
    Mode.LOADED: "carrying load",
    Mode.IDLE: "idle",
    Mode.ONE_END: "energised from one end, and open at the {end} end",
    Mode.OUT_OF_SERVICE: "out of service",
}
_SMALLEST_MVAR, _SMALLEST_OHM = 0.05, 0.005


def describe_state(state: OperatingState) -> str:
    equipment = [
        f"{mvar:.3g} Mvar of reactors at the {end} end"
        for end, mvar in _reactors_mvar(state).items()
        if mvar > _SMALLEST_MVAR
    ]
    if state.capacitor_ohm > _SMALLEST_OHM:
        equipment.append(f"{state.capacitor_ohm:.3g} ohm of series capacitors")
    return _mode(state) + (f", with {' and '.join(equipment)}" if equipment else "") + "."


def describe_event(event: OperatingEvent) -> str:
    before, after = event.before, event.after
    sentences = [_mode(after) + "."] * (_mode(before) != _mode(after))
    for end, mvar in _reactors_mvar(after).items():
        if abs(step := mvar - _reactors_mvar(before)[end]) > _SMALLEST_MVAR:
            way = "in" if step > 0 else "out"
            sentences.append(f"A reactor of {abs(step):.3g} Mvar went {way} at the {end} end.")
    if abs(step := after.capacitor_ohm - before.capacitor_ohm) > _SMALLEST_OHM:
        way = "fell" if step > 0 else "rose"
        sentences.append(f"x {way} by {abs(step):.3g} ohm, as by a series capacitor.")
    if after.is_undecided > before.is_undecided:
        sentences.append("The readings have changed. The load will show whether by a fault.")
    elif after.is_undecided < before.is_undecided:
        sentences.append("The load has shown what changed the readings.")
    return " ".join(sentences) or "Equipment on or beside the line was switched."


def state_json(state: OperatingState | None) -> dict[str, Any] | None:
    if not state:
        return None
    document = vars(state) | {"mode": str(state.mode)}
    document["undecided"] = document.pop("is_undecided")
    return document


def _mode(state: OperatingState) -> str:
    return f"The line is {_MODES[state.mode].format(end=state.open_end)}"


def _reactors_mvar(state: OperatingState) -> dict[str, float]:
    return {"from": state.from_reactor_mvar, "to": state.to_reactor_mvar}
