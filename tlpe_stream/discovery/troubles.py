"""What a terminal's own readings show of why it is in no line."""

from collections.abc import Sequence
from enum import StrEnum, auto

import numpy as np

from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import MIN_SAMPLES, Signals
from tlpe_stream.estimation import assumptions

_FROZEN_SHARE = 0.9
# The positive sequence over the phases. A dead phase leaves 0.67, and a reversed one 0.33.
_LEAST_BALANCE = 0.8
# Over the current of an open line. With less, the grid's own unbalance may be all that flows.
_LOADED = 50.0


class Trouble(StrEnum):
    NO_READINGS = auto()
    NO_CURRENT = auto()
    TOO_FEW_FRAMES = auto()
    FROZEN = auto()
    NO_VOLTAGE = auto()
    QUANTITIES_SWAPPED = auto()
    DEAD_VOLTAGE = auto()
    UNBALANCED = auto()
    MISSING_PHASE = auto()
    NO_FAR_END = auto()

    @property
    def text(self) -> str:
        return _TEXTS[self]


_TEXTS = {
    Trouble.NO_READINGS: "every reading is zero, missing or marked invalid",
    Trouble.NO_CURRENT: "no current flows, as through an open breaker",
    Trouble.TOO_FEW_FRAMES: f"fewer than {MIN_SAMPLES} usable frames share the others' times",
    Trouble.FROZEN: "the readings are frozen",
    Trouble.NO_VOLTAGE: "the station has no voltage to go with the current",
    Trouble.QUANTITIES_SWAPPED: "the voltage and the current are swapped, going by their sizes",
    Trouble.DEAD_VOLTAGE: "the voltage is dead or in the wrong unit, while current flows",
    Trouble.UNBALANCED: "the phases are far from balanced: one may be dead, reversed or doubled",
    Trouble.MISSING_PHASE: "the current lacks a phase",
    Trouble.NO_FAR_END: "no other terminal fits as the far end",
}


def trouble_of(current: Signal, voltages: Sequence[Signal], signals: Signals) -> Trouble:
    """Given the voltages that it could go with. A terminal that looks sound lacks a far end."""
    voltage_v = max((voltage.magnitude for voltage in voltages), default=0.0)
    grid_v = signals.usual_voltage_v
    is_dead = voltage_v < assumptions.LOWEST_GRID_V < assumptions.OTHER_SEQUENCE_SHARE * grid_v
    open_a = assumptions.OPEN_CIRCUIT_SIEMENS * max(voltage_v, grid_v)
    is_loaded = current.magnitude > _LOADED * open_a
    troubles = {
        Trouble.NO_CURRENT: current.magnitude < open_a,
        Trouble.TOO_FEW_FRAMES: np.isfinite(current.values).sum() < MIN_SAMPLES,
        Trouble.FROZEN: _is_frozen(current) or (voltages and all(map(_is_frozen, voltages))),
        Trouble.NO_VOLTAGE: not voltages,
        Trouble.QUANTITIES_SWAPPED: voltage_v < assumptions.HIGHEST_GRID_A < current.magnitude,
        Trouble.DEAD_VOLTAGE: is_dead,
        Trouble.UNBALANCED: (is_loaded and _is_unbalanced(current))
        or all(map(_is_unbalanced, voltages)),
        Trouble.MISSING_PHASE: current.is_one_phase and any(len(v.channels) == 3 for v in voltages),
    }
    return next((trouble for trouble, holds in troubles.items() if holds), Trouble.NO_FAR_END)


def _is_frozen(signal: Signal) -> bool:
    return all(c.stream.held[c.column] > _FROZEN_SHARE * c.stream.frames for c in signal.channels)


def _is_unbalanced(signal: Signal) -> bool:
    sizes = np.abs(signal.values[np.isfinite(signal.values)])
    return bool(len(sizes) and np.median(sizes) < _LEAST_BALANCE * signal.magnitude)
