"""A suspect's readings over what the other instruments of its line or bus say they should be."""

from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.config import BusConfig, ChannelConfig, LineConfig
from tlpe_stream.estimation.assumptions import DEAD_VOLTAGE_SHARE
from tlpe_stream.estimation.line_model import PHASES, PLACES, Complexes, LineParameters
from tlpe_stream.monitoring.findings import Suspects

POSITIVE_SEQUENCE = ""


class RelativeReadings(NamedTuple):
    channel: str
    reference: str
    """In words."""
    gains: dict[str, Complexes]
    """For each row, by the phase's letter or POSITIVE_SEQUENCE."""


def against_the_far_end(
    phasors: Complexes, line: LineConfig, parameters: LineParameters, place: int
) -> RelativeReadings:
    """The far end's voltage and current are carried through the line's pi section."""
    by_phase = phasors.reshape(-1, len(PLACES), phasors.shape[1])
    far = 2 if place < 2 else 0
    half_y, z = 0.5j * parameters.b_siemens, complex(parameters.r_ohm, parameters.x_ohm)
    series = by_phase[:, far + 1] - half_y * by_phase[:, far]
    voltage = by_phase[:, far] - z * series
    expected = voltage if PLACES[place][0] == "voltage" else half_y * voltage - series
    letters = line.rotation if len(by_phase) > 1 else [POSITIVE_SEQUENCE]
    gains = dict(sorted(zip(letters, by_phase[:, place] / expected, strict=True)))
    reference = f"what the readings at the {PLACES[far][1]} end of {line.name} give for it"
    return RelativeReadings(line.channels[place].label, reference, gains)


def against_its_bus(
    phasors: Complexes, bus: BusConfig, suspects: Suspects
) -> RelativeReadings | None:
    """A voltage against the median of the others. A current against Kirchhoff's current law."""
    channels, own = bus.channels, suspects.channels[0]
    voltages, currents = range(len(bus.voltages)), range(len(bus.voltages), len(channels))
    if own in currents:
        others = [k for k in currents if k != own]
        reference = f"the sum of the other currents of bus {bus.name}"
    else:
        others = [k for k in suspects.rivals or voltages if k not in suspects.channels]
        named = channels[others[0]].label if len(others) == 1 else None
        reference = named or f"the other VTs of bus {bus.name}"
    if not others:
        return None
    lanes = np.split(phasors, np.cumsum([len(channel.weights) for channel in channels]))
    with_phases = [k for k in others if _is_wye(channels[k])]
    letters: tuple[str, ...] = (POSITIVE_SEQUENCE,)
    if _is_wye(channels[own]) and with_phases and (own in voltages or with_phases == others):
        others, letters = with_phases, PHASES
    else:
        lanes = [_positive_sequence(c, its) for c, its in zip(channels, lanes, strict=False)]
    rest = np.array([lanes[k] for k in others])
    gains = -lanes[own] / rest.sum(axis=0) if own in currents else _over_median(lanes[own], rest)
    return RelativeReadings(channels[own].label, reference, dict(zip(letters, gains, strict=True)))


def _is_wye(channel: ChannelConfig) -> bool:
    return channel.has_phases and not channel.delta_shift_deg


def _positive_sequence(channel: ChannelConfig, lanes: Complexes) -> Complexes:
    return np.array([channel.weights]) @ lanes / channel.correction


def _over_median(own: Complexes, others: Complexes) -> Complexes:
    """Each of the others counts from its own level, so that none leaves a step by dropping out."""
    highest = np.fmax(np.fmax.reduce(np.abs(others), initial=0), np.abs(own))
    is_live = np.abs(others) > DEAD_VOLTAGE_SHARE * highest
    ratios = np.ma.masked_array(own / others, ~is_live)
    levels = _median(ratios, axis=-1)[..., None]
    return np.asarray((_median(ratios / levels, axis=0) * _median(levels, axis=0)).filled(np.nan))


def _median(values: Any, axis: int) -> Any:
    """Of those that are not masked."""
    median: Any = np.ma.median
    return median(values.real, axis) + 1j * median(values.imag, axis)
