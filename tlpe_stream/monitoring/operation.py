"""How a line is being operated, and the events at which that changes."""

import math
import operator
from collections import deque
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration import Calibrator
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO, Complexes, End, Floats
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.steps import Steps
from tlpe_stream.estimation.stored_form import StoredForm

EVENTS_KEPT = 50
_IDLE_AFTER_S = 300.0
"""A flow that only passes through zero leaves the line loaded."""
_OPEN_AFTER_S = 20.0
_LOADED_OVER_IDLE = 1.5


class Mode(StrEnum):
    LOADED = auto()
    IDLE = auto()
    ONE_END = auto()
    """Energised from one end, with the other open."""
    OUT_OF_SERVICE = auto()


@dataclass(frozen=True)
class OperatingState:
    mode: Mode = Mode.LOADED
    open_end: End | None = None
    from_reactor_mvar: float = 0.0
    to_reactor_mvar: float = 0.0
    """Those in service, of the reactors that are configured or have been seen to switch."""
    capacitor_ohm: float = 0.0
    """Likewise of series capacitors."""
    is_undecided: bool = False
    """The readings have changed, and the load has not yet shown whether by a fault."""


class OperatingEvent(NamedTuple):
    time_s: float
    before: OperatingState
    after: OperatingState


_STORED_STATE = StoredForm(
    OperatingState, "mode open_end from_reactor_mvar to_reactor_mvar capacitor_ohm is_undecided"
)


def is_idle(phasors: Complexes, was_idle: bool = True) -> bool:
    """From one sample: whether next to no real power passes either end."""
    v_from, i_from, v_to, i_to = phasors.tolist()
    flow = max(abs((2 * current / (v_from + v_to or 1)).real) for current in (i_from, i_to))
    return bool(flow < assumptions.IDLE_SIEMENS * _LOADED_OVER_IDLE**was_idle)


def _open_samples(samples: Samples) -> NDArray[np.bool_]:
    """Those in which one end carries nothing, and the other only the line's charging current."""
    is_open = np.empty(len(samples), np.bool_)
    limits = (
        assumptions.OPEN_END_SHARE,
        assumptions.OPEN_CIRCUIT_SIEMENS,
        assumptions.CHARGING_POWER_FACTOR,
    )
    _mark_open(np.ascontiguousarray(samples.phasors, complex), limits, is_open)
    return is_open


@in_place_kernel
def _mark_open(
    phasors: Complexes, limits: tuple[float, float, float], is_open: NDArray[np.bool_]
) -> None:
    share, siemens, power_factor = limits
    for n in range(len(is_open)):
        v_from, v_to = phasors[V_FROM, n], phasors[V_TO, n]
        i_from, i_to = phasors[I_FROM, n], phasors[I_TO, n]
        # Sizes are compared as squares, which spares the roots.
        least, most = min(_square(i_from), _square(i_to)), max(_square(i_from), _square(i_to))
        nothing = max(share**2 * most, siemens**2 * max(_square(v_from), _square(v_to)))
        power = v_from * i_from.conjugate() + v_to * i_to.conjugate()
        is_charging = power.real**2 < power_factor**2 * _square(power)
        is_open[n] = least < nothing < most / 9 and is_charging


@inner_kernel
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


def telling_part(samples: Samples, unmetered_end: End | None) -> Samples:
    """An unmetered end may be open whenever the line is idle, so those samples are left out."""
    if not unmetered_end:
        return samples
    voltage, current, far = samples.phasors[
        [V_FROM, I_FROM, V_TO] if unmetered_end == "to" else [V_TO, I_TO, V_FROM]
    ]
    in_phase_a = np.abs((current * np.exp(-1j * np.angle(voltage))).real)
    idle_a = assumptions.IDLE_SIEMENS * np.maximum(np.abs(voltage), np.abs(far))
    is_loaded = in_phase_a > np.maximum(idle_a, assumptions.IDLE_A)
    return samples if is_loaded.all() else samples[np.flatnonzero(is_loaded)]


class Operation:
    def __init__(self) -> None:
        self.state = OperatingState()
        self.events: deque[OperatingEvent] = deque(maxlen=EVENTS_KEPT)
        self._is_known = False
        self._new: list[OperatingEvent] = []
        self._seen: tuple[Mode, End | None] = Mode.LOADED, None
        self._seen_since_s = 0.0
        self._switched_s = -math.inf
        self._equipment_of: tuple[object, object] = None, None
        self.offset_s = 0.0
        """The line's own time less the stamps', by which events are dated."""
        self._restored: tuple[OperatingEvent, ...] = ()

    @property
    def open_since_s(self) -> float | None:
        """While one end is open, and the line is known from a time when it was not."""
        is_always_open = self.state.mode is Mode.ONE_END and not self.events
        return self._seen_since_s if self._seen[0] is Mode.ONE_END and not is_always_open else None

    def closed_part(self, fresh: Samples) -> Samples:
        """Take note of these samples, and return those with both ends closed.

        An open end's VT may be on the bus's side, and its CT reads only noise.
        """
        self._note_samples(fresh, is_open := _open_samples(fresh))
        is_always_open = self.state.mode is Mode.ONE_END and not self.events
        return fresh[~is_open] if is_open.any() and not is_always_open else fresh

    def _note_samples(self, fresh: Samples, is_open: NDArray[np.bool_]) -> None:
        i_from, i_to = fresh.phasors[1::2, -1].tolist()
        open_end: End | None = None
        if is_open[-1]:
            mode, open_end = Mode.ONE_END, "from" if abs(i_from) < abs(i_to) else "to"
        else:
            was_idle = self.state.mode is Mode.IDLE
            mode = Mode.IDLE if is_idle(fresh.phasors[:, -1], was_idle) else Mode.LOADED
        now_s = fresh.time_s.item(-1)
        if (mode, open_end) != self._seen:
            others = np.flatnonzero(is_open != is_open[-1])
            self._seen = mode, open_end
            first = others[-1] + 1 if len(others) else 0 if is_open[-1] else -1
            self._seen_since_s = fresh.time_s.item(first)
        wait_s = {Mode.ONE_END: _OPEN_AFTER_S, Mode.IDLE: _IDLE_AFTER_S}.get(mode, 0.0)
        is_back = self.state.mode not in (Mode.LOADED, Mode.IDLE) or not self._is_known
        if self._seen != (self.state.mode, self.state.open_end) and (
            is_back or now_s - self._seen_since_s >= wait_s
        ):
            self._become(self._seen_since_s, replace(self.state, mode=mode, open_end=open_end))
        self._is_known = True

    def note_outage(self, time_s: float) -> bool:
        """False for a line that has never been live, whose settings may be at fault instead."""
        if self._is_known:
            self._seen = Mode.OUT_OF_SERVICE, None
            self._become(time_s, replace(self.state, mode=Mode.OUT_OF_SERVICE, open_end=None))
        return self._is_known

    def note_equipment(self, calibrator: Calibrator, rated_v: float) -> None:
        """What a later solve makes of the same equipment is no event."""
        steps, solved = calibrator.steps, calibrator.state
        if all(map(operator.is_, self._equipment_of, (steps, solved))):
            return
        self._equipment_of, mvar_per_siemens = (steps, solved), 3 * rated_v**2 / 1e6

        def equipped(siemens: Floats, capacitor_ohm: float) -> OperatingState:
            at_from, at_to = np.maximum(mvar_per_siemens * siemens, 0).tolist()
            reactors = {"from_reactor_mvar": at_from, "to_reactor_mvar": at_to}
            return replace(self.state, capacitor_ohm=max(0.0, capacitor_ohm), **reactors)

        in_service = (solved.listed_siemens if solved else 0) - steps.now.shunts_siemens.imag
        self.state = equipped(in_service, steps.capacitor_ohm)
        if steps.switched_s > self._switched_s:
            last = [step for step in steps.all if step.is_switching][-1]
            before = equipped(
                in_service + last.shunts_siemens.imag, steps.capacitor_ohm + last.series_ohm
            )
            self._record(last.time_s, before)
            self._switched_s = last.time_s

    def note_doubt(self, time_s: float, is_undecided: bool) -> None:
        if is_undecided != self.state.is_undecided:
            self._become(time_s, replace(self.state, is_undecided=is_undecided))

    def take_events(self) -> tuple[tuple[OperatingEvent, ...], tuple[OperatingEvent, ...]]:
        """Those that are new, and those that were restored. Each is given once."""
        taken, self._new, self._restored = (tuple(self._new), self._restored), [], ()
        return taken

    def _become(self, time_s: float, state: OperatingState) -> None:
        before, self.state = self.state, state
        if self._is_known and state != before:
            self._record(time_s, before)

    def _record(self, time_s: float, before: OperatingState) -> None:
        self.events.append(OperatingEvent(time_s - self.offset_s, before, self.state))
        self._new.append(self.events[-1])

    def saved_state(self) -> dict[str, Any]:
        events = [[e.time_s, *map(_STORED_STATE.as_list, e[1:])] for e in self.events]
        return {"state": self._is_known and _STORED_STATE.as_list(self.state), "events": events}

    def restore(self, state: dict[str, Any], steps: Steps) -> None:
        def restored(saved: list[Any]) -> OperatingState:
            return _STORED_STATE.restored([Mode(saved[0]), *saved[1:]])

        self._switched_s = steps.switched_s
        if state["state"]:
            self.state, self._is_known = restored(state["state"]), True
        self._restored = tuple(
            OperatingEvent(time_s, restored(before), restored(after))
            for time_s, before, after in state["events"]
        )
        self.events.extend(self._restored)
