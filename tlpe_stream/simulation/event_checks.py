"""Refuses events that could have no effect on what is simulated."""

from collections.abc import Collection, Mapping

from tlpe_adapters.errors import InputError
from tlpe_stream.simulation import events
from tlpe_stream.simulation.scenario import Scenario

_MOST_LISTED = 16


def check_line_events(scenario: Scenario) -> None:
    for event in scenario.events:
        if need := _unmet_need(event, scenario):
            raise InputError(f"{event.name}: it needs {need}.")


def check_meter_events(scenario: Scenario, stations: Mapping[str, str]) -> None:
    """`stations` is by channel."""
    for event in scenario.events:
        if isinstance(event, events.ChannelEvent):
            check_name(event, "channel", event.channel, stations)
        if isinstance(event, events.PhaseFault) and scenario.phases == 1:
            raise InputError(f"{event.name}: it needs three phases.")
        if isinstance(event, events.ClockStep | events.WiringError | events.HeldRows):
            both = ["both"] if isinstance(event, events.HeldRows) else []
            check_name(event, "end", event.end, [*dict.fromkeys(stations.values()), *both])


def check_name(event: events.Event, key: str, given: str | None, known: Collection[str]) -> None:
    if given not in known:
        names = [*map(repr, known)]
        more = ", or another that is named alike" if len(names) > _MOST_LISTED else ""
        listed = ", ".join(names[:_MOST_LISTED])
        raise InputError(f"{event.name}: {key} must be one of {listed}{more}.")


def _unmet_need(event: events.Event, scenario: Scenario) -> str | None:
    line = scenario.line
    match event:
        case events.EarthFault() if scenario.phases == 1:
            return "three phases"
        case events.NeighbourOut() if scenario.circuits == 1:
            return "a double circuit"
        case events.CapacitorBypassed() if not line.series_capacitor_ohm:
            return "a series capacitor"
        case events.ReactorOut(end=end) if not getattr(line, f"{end}_reactor_mvar"):
            return f"a reactor at the {end} end"
        case events.BusSplit() | events.LineEvent(line=str()):
            return "a meshed grid"
    return None
