"""Each instrument as its users see it: its error, its drift and its alerts."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tlpe_stream.estimation.line_model import PHASES, Phase
from tlpe_stream.estimation.results import COVERAGE_FACTOR, UNKNOWN, Quantity
from tlpe_stream.monitoring.alerts import AlertEvent
from tlpe_stream.monitoring.alerts.incidents import suspected_channels
from tlpe_stream.monitoring.detectors.bus.report import BusReport
from tlpe_stream.monitoring.detectors.bus.settings import VoltageSettings
from tlpe_stream.monitoring.instruments.network import Gain
from tlpe_stream.monitoring.instruments.report import InstrumentsReport
from tlpe_stream.monitoring.registry import Instrument

STATES = {
    "compared": "It is compared with the others of its bus.",
    "learning": "Its bus is learning the baseline.",
    "alone": "Its bus has nothing else to compare it with at present.",
    "apart": "It does not follow the rest of its bus: the bus is split, or a step is being judged.",
    "de_energised": "It has no voltage.",
    "no_data": "It has no usable data.",
    "no_bus": "It is on no bus, so only its lines speak for it.",
}

_EVERY_PHASE: tuple[Phase | None, ...] = (None, *PHASES)


class InstrumentView(NamedTuple):
    instrument: Instrument
    phase: Phase | None
    """None for a single channel, and for the positive sequence of three."""
    gain: Gain | None
    drift: complex | None
    """Its change in ratio error (real) and phase-angle error since the baseline, as a logarithm."""
    state: str
    copy_of: str | None
    alerts: Sequence[AlertEvent]

    @property
    def channel(self) -> str:
        return self.instrument.name(self.phase)

    @property
    def title(self) -> str:
        """The channel, with the station of three phases named only once."""
        return self.channel.replace(f", {self.channel.partition('/')[0]}/", ", ")

    @property
    def ratio(self) -> Quantity:
        return ratio_and_angle(self.gain)[0]

    @property
    def angle_deg(self) -> Quantity:
        return ratio_and_angle(self.gain)[1]

    @property
    def drift_percent(self) -> float:
        return math.nan if self.drift is None else 100 * math.expm1(self.drift.real)

    @property
    def drift_deg(self) -> float:
        return math.nan if self.drift is None else math.degrees(self.drift.imag)


def half_widths(gain: Gain) -> complex:
    return COVERAGE_FACTOR * gain.deviation


def ratio_and_angle(gain: Gain | None) -> tuple[Quantity, Quantity]:
    """The reading over the truth, and by how many degrees it leads."""
    if gain is None:
        return UNKNOWN, UNKNOWN
    error, reach = gain.error, half_widths(gain)
    ratio = Quantity(*(math.exp(error.real + side * reach.real) for side in (0, -1, 1)))
    return ratio, Quantity.around(math.degrees(error.imag), math.degrees(reach.imag))


def instrument_views(report: InstrumentsReport) -> Iterator[InstrumentView]:
    """In the configuration's order. A set of three is followed by the phases that are known."""
    alerts, gains = _alerts_by_key(report), report.network.gains
    places: dict[str, tuple[BusReport, int]] = {}
    for bus in report.buses:
        for place, key in enumerate(bus.keys):
            places.setdefault(key, (bus, place))
    parts = {each.part_of: each for each in report.instruments.values() if each.part_of}
    for key, whole in report.instruments.items():
        if whole.part_of:  # it is shown with its set
            continue
        own, on_bus = alerts.get(key, ()), places.get(key)
        is_wye = whole.channel.has_phases and not whole.channel.delta_shift_deg
        for phase in _EVERY_PHASE if is_wye else (None,):
            gain, instrument = gains.get((key, phase)), whole
            shown = [alert for alert in own if alert.phase == phase] if phase and own else own
            if phase and (part := parts.get((key, phase))):
                instrument = replace(whole, uses=whole.uses + part.uses)
                shown = list(dict.fromkeys([*shown, *alerts.get(part.channel.key, ())]))
            elif phase and not (gain or shown):
                continue
            if on_bus is None:
                yield InstrumentView(
                    instrument, phase, gain, _change(shown, phase), "no_bus", None, shown
                )
                continue
            bus, place = on_bus
            first = next((group[0] for group in bus.independent_vts if place in group[1:]), None)
            original = None if first is None else report.instruments[bus.keys[first]].name(phase)
            drift, state = bus.drifts.get((place, phase)), bus.states[place]
            yield InstrumentView(instrument, phase, gain, drift, state, original, shown)


def _change(alerts: Iterable[AlertEvent], phase: Phase | None) -> complex | None:
    """What a line has found of an instrument that no bus follows."""
    briefs = (alert.brief for alert in alerts if alert.end and alert.phase == phase)
    return next((brief.change for brief in briefs if brief and brief.change), None)


def worst_first(views: Iterable[InstrumentView]) -> list[InstrumentView]:
    """Alerts, then drift worth a look, then lost data, then the error that is sure."""

    def severity(view: InstrumentView) -> tuple[float, ...]:
        drift = abs(view.drift.real) if view.drift else 0.0
        sure = abs(view.gain.error.real) - half_widths(view.gain).real if view.gain else -math.inf
        is_named = any(alert.channel == view.channel for alert in view.alerts)
        notable_drift = drift * (drift > 2 * VoltageSettings().smallest_step.real)
        return is_named, bool(view.alerts), notable_drift, view.state == "no_data", sure

    return sorted(views, key=severity, reverse=True)


def _alerts_by_key(report: InstrumentsReport) -> dict[str, list[AlertEvent]]:
    found: dict[str, list[AlertEvent]] = defaultdict(list)
    for incident in report.incidents:
        for key in incident.keys:
            found[key] += incident.alerts
    for line, alert in report.line_alerts:
        keys = suspected_channels(line, alert)
        if len(keys) == 1 and alert not in found[keys[0]]:
            found[keys[0]].append(alert)
    return found
