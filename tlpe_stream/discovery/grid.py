"""All that discovery finds in a set of streams."""

from collections.abc import Sequence
from typing import NamedTuple

from tlpe_stream.discovery.buses import FoundBus, find_buses
from tlpe_stream.discovery.pairing import Pairing, pair_terminals
from tlpe_stream.discovery.signals import signals_of
from tlpe_stream.discovery.survey import StreamSurvey


class Discovered(NamedTuple):
    pairing: Pairing
    buses: list[FoundBus]


def discover(streams: Sequence[StreamSurvey]) -> Discovered:
    signals = signals_of(streams)
    pairing = pair_terminals(signals)
    return Discovered(pairing, find_buses(signals, pairing))
