"""Pairs that may be lines, and what stands in the way: a doubt, an outage or a wiring fault."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from tlpe_stream.config import LineConfig
from tlpe_stream.discovery.signal import Signal, rotate_acb
from tlpe_stream.discovery.signals import Signals
from tlpe_stream.discovery.terminals import Terminal, likeness, stations_of, terminals_of
from tlpe_stream.discovery.troubles import Trouble, trouble_of
from tlpe_stream.estimation.assumptions import OTHER_SEQUENCE_SHARE
from tlpe_stream.estimation.line_model import ENDS, Complexes
from tlpe_stream.estimation.samples import Samples
from tlpe_stream.estimation.sequences.components import POSITIVE, sequences_of
from tlpe_stream.monitoring.alerts import messages
from tlpe_stream.monitoring.detectors.phase.standing_detector import StandingDetector
from tlpe_stream.monitoring.detectors.wiring.diagnosis import diagnose
from tlpe_stream.monitoring.findings import Finding
from tlpe_stream.offline.inspection import Inspection

_NO_FIT = "only its names say so: the readings fit no line, unless a large load is tapped off it"


@dataclass(frozen=True)
class UncertainLine:
    ends: tuple[Terminal, Terminal]
    cause: str
    doubt: str
    """It follows "Perhaps a line, but"."""
    fault: Finding | None = None


def uncertain_lines(inspection: Inspection) -> list[UncertainLine]:
    signals, pairing = inspection.signals, inspection.pairing
    found = []
    for line, doubt in pairing.doubtful:
        is_miswired = line.is_rotated or line.fit.wrong_current_ratio
        diagnosed = _diagnosed(line.ends, signals) if is_miswired else None
        found.append(diagnosed or UncertainLine(line.ends, "uncertain", doubt))
    for ends in _named_only(inspection):
        found.append(
            _without_data(ends, signals)
            or _diagnosed(ends, signals)
            or UncertainLine(ends, "uncertain", _NO_FIT)
        )
    return found


def _named_only(inspection: Inspection) -> Iterator[tuple[Terminal, Terminal]]:
    """Terminals that are named as one line's ends, but fit none."""
    pairing = inspection.pairing
    listed = {line.currents for line, _ in pairing.doubtful}
    options: dict[Signal, list[Terminal]] = {current: [] for current in pairing.unpaired}
    for terminal in terminals_of(inspection.signals):
        options.get(terminal.current, []).append(terminal)
    for near in pairing.unpaired:
        own, far = options.pop(near), pairing.names.far_end_of(near)
        if own and far and options.get(far) and frozenset((near, far)) not in listed:
            yield max(product(own, options[far]), key=_suit_each_other)


def _suit_each_other(ends: tuple[Terminal, Terminal]) -> float:
    low_v, high_v = sorted(end.voltage.magnitude for end in ends)
    return low_v / high_v + sum(likeness(end.voltage, end.current) for end in ends)


def _without_data(ends: tuple[Terminal, Terminal], signals: Signals) -> UncertainLine | None:
    troubles = [trouble_of(end.current, [end.voltage], signals) for end in ends]
    highest_v = max(end.voltage.magnitude for end in ends)
    is_dead = highest_v < OTHER_SEQUENCE_SHARE * signals.usual_voltage_v
    # With the line dead, a CT in the bay may still carry what passes between the busbars.
    if troubles.count(Trouble.NO_CURRENT) >= 2 - is_dead:
        return UncertainLine(ends, Trouble.NO_CURRENT, "it was out of service throughout")
    for station, trouble in zip(stations_of(ends), troubles, strict=True):
        if trouble in (Trouble.FROZEN, Trouble.TOO_FEW_FRAMES):
            return UncertainLine(ends, trouble, f"at {station}, {trouble.text}")
    return None


def _diagnosed(ends: tuple[Terminal, Terminal], signals: Signals) -> UncertainLine | None:
    """By the detectors of `estimate`, on the channels as they are named."""
    four = [signal for end in ends for signal in (end.voltage, end.current)]
    is_acb = rotate_acb(four)
    line = LineConfig(name="line", rotation="acb" if is_acb else "abc")
    samples = _samples([_as_named(signal, is_acb, signals) for signal in four], signals)
    standing = StandingDetector(None, line.rotation)
    standing.update(samples)
    miswiring = None if standing.fault else diagnose(line, samples.phasors)
    fault = miswiring.finding if miswiring else standing.fault
    if fault is None:
        return None
    place = ""
    if fault.end:
        station = stations_of(ends)[ENDS.index(fault.end)]
        place = f" at the {fault.end} end, {station}"
    doubt = f"it has a wiring fault{place}. {messages.on_line(fault, line)}"
    return UncertainLine(ends, "wiring", doubt.removesuffix("."), fault)


def _as_named(signal: Signal, is_acb: bool, signals: Signals) -> Complexes:
    """(1 or 3, instants), with phases that are out of order left so."""
    if len(signal.channels) == 1 or signal.is_delta:
        return signal.values[None]
    phases = np.array([signals.readings_of(channel) for channel in signal.channels])
    return phases[[0, 2, 1]] if signal.is_acb and not is_acb else phases


def _samples(channels: list[Complexes], signals: Signals) -> Samples:
    phasors = np.array([sequences_of(c)[POSITIVE] if len(c) == 3 else c[0] for c in channels])
    phases = np.stack(channels, axis=1) if all(len(c) == 3 for c in channels) else None
    return Samples(signals.time_s, phasors, phases=phases)[np.isfinite(phasors).all(axis=0)]
