"""What `tlpe simulate` reads from its options, and what it writes."""

from tlpe_stream.cli.simulating.files import START_S, write_simulation
from tlpe_stream.cli.simulating.options import (
    LOADS,
    NEIGHBOUR_LOAD,
    NOISES,
    PMU_CLASSES,
    equipment,
    named_line,
    parse_accuracy_class,
    parse_duration,
    parse_effects,
    parse_event,
)
from tlpe_stream.cli.simulating.sources import source_of

__all__ = [
    "LOADS",
    "NEIGHBOUR_LOAD",
    "NOISES",
    "PMU_CLASSES",
    "START_S",
    "equipment",
    "named_line",
    "parse_accuracy_class",
    "parse_duration",
    "parse_effects",
    "parse_event",
    "source_of",
    "write_simulation",
]
