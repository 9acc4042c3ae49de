"""All that can make a line read differently: what each does to the residuals, and its prior.

Every cause is linear in a few of the same unknowns. A gain g on some channels adds 1 - 1 / g times
their share of the residuals, and an admittance at one end adds its current there.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import MEAN_VOLTAGE, SERIES, TERMS, Complexes, Floats
from tlpe_stream.monitoring.detectors.line.difference import BlockMean

Part: TypeAlias = Literal["voltage", "current", "clock", "both"]
"""What went wrong at one end. "both" is an error that voltage and current share."""
Switched: TypeAlias = Literal["reactor", "line", "unknown", "weather"]

CHANNELS_OF: dict[Part, tuple[bool, bool]] = {
    "voltage": (True, False),
    "current": (False, True),
    "clock": (True, True),
    "both": (True, True),
}

# The unknowns. Complex ones take two places: 1 - 1 / g for each end's VT, CT and both together,
# then each end's admittance over the charging.
_GAINS = {"voltage": 0, "current": 2, "clock": 4, "both": 4}
_GAINS_AN_END = 6
SHUNTS = slice(12, 16)
REACTANCES = slice(16, 19)
"""Over |z|: along the line, and at each end."""
_RESISTANCE, _CHARGING = 19, 20
UNKNOWNS = 21

_SPREAD = 0.45
_SIGNS = (1, -1)


class Cause(NamedTuple):
    """A Gaussian prior on the unknowns, which is one part of a cause's mixture."""

    rate: float
    means: Floats
    spreads: Floats
    part: Part | None = None
    end: int = 0
    switched: Switched | None = None
    is_exact: bool = False
    """It is a reactor whose size is known."""
    least: float = 0.0
    """No switching of this kind is smaller."""
    moves_flow: bool = False

    @property
    def is_switching(self) -> bool:
        return self.switched not in (None, "weather")

    def together_with(self, fault: "Cause", rate: float) -> "Cause":
        spreads = self.spreads + fault.spreads
        return self._replace(rate=rate, spreads=spreads, part=fault.part, end=fault.end)

    def gain(self, unknowns: Floats) -> complex:
        """Of the instrument at fault."""
        inverse = 1 - complex(*unknowns[self.gain_places]) or 1e-12
        return abs(inverse) / inverse if self.part == "clock" else 1 / inverse

    @property
    def gain_places(self) -> slice:
        first = _GAINS_AN_END * self.end + _GAINS[self.part or "both"]
        return slice(first, first + 2)


def signatures(mean: BlockMean, slopes: Slopes, before: BlockMean) -> Complexes:
    """(UNKNOWNS, 2) what each adds to the two residuals, at the operating point of `mean`."""
    weights = slopes.weights @ TERMS
    by_channel = (weights - np.outer(weights @ before.phasors, MEAN_VOLTAGE)).T
    by_voltage, by_current = by_channel[::2], by_channel[1::2]
    voltages, in_reactors = mean.phasors[::2, None], mean.shunts_siemens[:, None]
    currents = mean.phasors[1::2, None] + in_reactors * voltages
    of_vts, of_cts = voltages * (by_voltage - in_reactors * by_current), currents * by_current
    gains = np.stack([of_vts, of_cts, of_vts + of_cts], axis=1).reshape(-1, 2)
    shunts = slopes.charging_siemens * voltages * by_current
    size_ohm = abs(slopes.impedance_ohm)
    along = np.array([size_ohm * mean.means[SERIES], 0])
    pairs = np.stack([each := np.vstack([gains, shunts]), 1j * each], axis=1).reshape(-1, 2)
    capacitors = 1j * size_ohm * currents * by_voltage
    rows = [pairs, 1j * along, capacitors, along, 0.5j * shunts.sum(axis=0)]
    return np.ascontiguousarray(np.vstack(rows))


@cache
def faults() -> list[Cause]:
    causes = []
    for (part, rate), end, (size, chance) in itertools.product(
        assumptions.FAULT_RATES.items(), range(2), assumptions.FAULT_SIZES.items()
    ):
        shapes = {(size, size * angle): share for angle, share in assumptions.FAULT_ANGLES.items()}
        for spreads, share in ({(size**2, size): 1.0} if part == "clock" else shapes).items():
            cause = _cause(rate * chance * share, part=part, end=end)
            cause.spreads[cause.gain_places] = spreads
            causes.append(cause)
    return causes


def switchings(
    known: Sequence[Complexes], rated: Floats, charging: float, current: float, has_capacitor: bool
) -> list[Cause]:
    """`known` are steps in the two ends' admittances that would be nothing new."""
    causes = [
        _reactor(assumptions.KNOWN_REACTOR_RATE / len(known), step / charging, None)
        for step in known
    ]
    for end, sign in itertools.product(np.flatnonzero(rated), _SIGNS):
        step = sign * _LOSSY * rated[end] / charging * np.eye(2)[end]
        causes.append(
            _reactor(assumptions.RATED_REACTOR_RATE, step, 2 * assumptions.REACTOR_RATING)
        )
    for size in assumptions.UNKNOWN_SIZES:
        cause = _cause(assumptions.UNKNOWN_RATE / 2, switched="unknown")
        cause.spreads[SHUNTS] = size * max(current / charging, 1.0)
        cause.spreads[[REACTANCES.start, _RESISTANCE]] = size
        causes.append(cause)
    return [*causes, *_unseen_switchings(has_capacitor)]


_LOSSY = assumptions.REACTOR_LOSS - 1j


@cache
def _unseen_switchings(has_capacitor: bool) -> list[Cause]:
    parallel = _cause(assumptions.PARALLEL_RATE, switched="line", moves_flow=True)
    parallel.spreads[[REACTANCES.start, _CHARGING]] = assumptions.PARALLEL_SHARE
    parallel.spreads[_RESISTANCE] = assumptions.R_AT_SWITCHING * assumptions.LEAST_R_OVER_Z
    rebuilt = _cause(
        assumptions.REBUILT_RATE, switched="line", least=assumptions.SMALLEST_SWITCHING
    )
    rebuilt.spreads[[REACTANCES.start, _CHARGING]] = assumptions.REBUILT_SHARE
    rebuilt.spreads[_RESISTANCE] = assumptions.REBUILT_SHARE * assumptions.LEAST_R_OVER_Z
    shower = _cause(assumptions.SHOWER_RATE, switched="weather")
    shower.means[SHUNTS][::2] = assumptions.SHOWER_SIZE / 2
    shower.spreads[SHUNTS][::2] = assumptions.SHOWER_SIZE / 2**0.5
    others = _of_any_size(assumptions.KNOWN_CAPACITOR_FACTOR if has_capacitor else 1.0)
    return [parallel._replace(least=assumptions.SMALLEST_PARALLEL), rebuilt, shower, *others]


def _of_any_size(capacitor_factor: float) -> Iterator[Cause]:
    sizes = [sign * size for size in assumptions.SWITCHING_SIZES for sign in _SIGNS]
    for size, place in itertools.product(sizes, range(3)):
        ends = np.array([[1, 0], [0, 1], [0.5, 0.5]][place])
        yield _reactor(
            assumptions.NEW_REACTOR_RATES[place] / len(sizes), size * _LOSSY * ends, _SPREAD
        )
        rate = capacitor_factor * assumptions.CAPACITOR_RATES[place]
        cause = _cause(rate / len(sizes), switched="line")
        cause.means[REACTANCES.start + place] = size
        cause.spreads[REACTANCES.start + place] = _SPREAD * abs(size)
        cause.spreads[_CHARGING] = assumptions.CHARGING_BY_CAPACITOR * abs(size)
        cause.spreads[_RESISTANCE] = assumptions.R_AT_SWITCHING * assumptions.LEAST_R_OVER_Z
        yield cause._replace(least=assumptions.SMALLEST_SWITCHING)


def _reactor(rate: float, step: Complexes, spread: float | None) -> Cause:
    """Without a `spread` it has been measured."""
    least = assumptions.SMALLEST_REACTOR * 0.75
    cause = _cause(rate, switched="reactor", is_exact=spread is None, least=least)
    shares = (
        (assumptions.REACTOR_ANGLE_RAD, spread) if spread else [assumptions.REACTOR_REPEATS] * 2
    )
    cause.means[SHUNTS] = np.asarray(step, complex).view(float)
    cause.spreads[SHUNTS] = np.outer(np.abs(step), shares).ravel()
    return cause


def _cause(rate: float, **fields: object) -> Cause:
    return Cause(rate, np.zeros(UNKNOWNS), np.zeros(UNKNOWNS), **fields)  # type: ignore[arg-type]
