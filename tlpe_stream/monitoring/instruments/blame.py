"""The prior of a line whose VT or CT is blamed by its bus, for an error that the line has not seen.

That is a line which began after the error did. By its class alone it would be confidently wrong.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation.gains import Gaussian
from tlpe_stream.monitoring.alerts.attribution import Bus
from tlpe_stream.monitoring.findings import GAIN_CAUSES, AlertKind, Finding
from tlpe_stream.monitoring.instruments.network import class_prior
from tlpe_stream.monitoring.registry import Instrument

_UNCERTAINTY_SHARE = 1 / 3
"""Of an error that the bus has measured. Assumed, and ample: the error may still be moving."""


class Blame(NamedTuple):
    channel: int
    """Of the line."""
    error: complex
    uncertainty: float


class Share(NamedTuple):
    """One of a bus's channels that bears on one of a line's."""

    bus: Bus
    on_bus: int
    on_line: int
    is_same: bool
    """Or else it is the set of which the line uses a phase, or one term of the line's sum."""


def shares_of(
    line: LineConfig, instruments: Mapping[str, Instrument], buses: Mapping[str, Bus]
) -> Iterator[Share]:
    for place, channel in enumerate(line.channels):
        for key in {channel.key, instruments[channel.key].set_key, *(t.key for t in channel.terms)}:
            bus = buses.get(instruments[key].bus or "") if key in instruments else None
            if bus and key in bus.keys:
                yield Share(bus, bus.keys.index(key), place, key == channel.key)


def blames_of_buses(shares: Iterable[Share]) -> Iterator[Blame]:
    for bus, on_bus, place, is_same in shares:
        for finding in (finding for finding in bus.findings if on_bus in finding.suspects.all):
            # A clock turns the current of that end too.
            places = (place, place + 1) if finding.kind is AlertKind.CLOCK_ERROR else (place,)
            yield from blames(finding, places, is_same)


def blames(finding: Finding, places: Iterable[int], is_same: bool = True) -> list[Blame]:
    if finding.cause not in GAIN_CAUSES:
        return []
    size = finding.size / (3 if finding.phase and is_same else 1)
    if is_same and not finding.suspects.rivals:
        return [Blame(place, size, _UNCERTAINTY_SHARE * abs(size)) for place in places]
    return [Blame(place, 0j, abs(size)) for place in places]


def prior_with(
    found: Sequence[Blame], line: LineConfig, instruments: Mapping[str, Instrument]
) -> Gaussian:
    errors = np.zeros(len(line.channels), complex)
    variances = np.square([class_prior([instruments[channel.key]]) for channel in line.channels])
    for channel, error, uncertainty in found:
        errors[channel] += error
        variances[channel] += uncertainty**2
    return Gaussian(errors.view(float), np.diag(variances.ravel()))
