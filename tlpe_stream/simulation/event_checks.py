"""Refuses events that could have no effect on what is simulated."""

from collections.abc import Collection, Mapping

from tlpe_adapters.errors import InputError
from tlpe_stream.simulation import events
from tlpe_stream.simulation.lines import Line
from tlpe_stream.simulation.scenario import Scenario

_MOST_LISTED = 16


def check_line_events(scenario: Scenario) -> None:
    for event in scenario.events:
        if need := _unmet_need(event, scenario):
            raise InputError(f"{event.name}: it needs {need}.")
        check_equipment(event, scenario.line)
    if scenario.from_bus and not scenario.grid.is_stiff:
        raise InputError("Lines that share a bus need stiff sources, or a meshed grid.")


def check_equipment(event: events.Event, line: Line) -> None:
    if isinstance(event, events.CapacitorBypassed) and not line.series_capacitor_ohm:
        raise InputError(f"{event.name}: it needs a series capacitor.")
    if isinstance(event, events.ReactorOut) and (event.end, event.unit) not in line.reactors_mvar:
        reactor = "a reactor" if event.unit == 1 else f"a reactor with unit={event.unit}"
        raise InputError(f"{event.name}: it needs {reactor} at the {event.end} end.")


def check_meter_events(scenario: Scenario, stations: Mapping[str, str]) -> None:
    """`stations` is by channel."""
    ends = dict.fromkeys(stations.values())
    for event in scenario.events:
        if isinstance(event, events.ChannelEvent):
            check_name(event, "channel", event.channel, stations)
        if isinstance(event, events.PhaseFault) and scenario.phases == 1:
            raise InputError(f"{event.name}: it needs three phases.")
        if isinstance(event, events.ClockStep | events.WiringError | events.VoltageStep):
            check_name(event, "end", event.end, ends)
        if isinstance(event, events.HeldRows | events.DataLoss):
            check_name(event, "end", event.end, [*ends, "both"])


def check_name(event: events.Event, key: str, given: str | None, known: Collection[str]) -> None:
    if given not in known:
        names = [*map(repr, known)]
        more = ", or another that is named alike" if len(names) > _MOST_LISTED else ""
        listed = ", ".join(names[:_MOST_LISTED])
        raise InputError(f"{event.name}: {key} must be one of {listed}{more}.")


def _unmet_need(event: events.Event, scenario: Scenario) -> str | None:
    match event:
        case events.EarthFault() if scenario.phases == 1:
            return "three phases"
        case events.NeighbourOut() if scenario.circuits == 1:
            return "a double circuit"
        case events.EarthFault() | events.ShortCircuit() | events.NeighbourOut() if any(
            other.at_s < event.until_s and event.at_s < other.until_s
            for other in scenario.events
            if isinstance(other, events.EndOpen)
        ):
            return "a time when both ends are closed"
        case events.EndOpen() | events.VoltageStep() if scenario.from_bus:
            return "a bus of its own, or a meshed grid"
        case events.BusSplit() | events.LineEvent(line=str()):
            return "a meshed grid"
    return None
