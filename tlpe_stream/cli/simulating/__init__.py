"""What `tlpe simulate` reads from its options, and what it writes."""

from tlpe_stream.cli.simulating.files import START_S, write_simulation
from tlpe_stream.cli.simulating.options import (
    LOADS,
    NOISES,
    named_line,
    parse_duration,
    parse_event,
)

__all__ = [
    "LOADS",
    "NOISES",
    "START_S",
    "named_line",
    "parse_duration",
    "parse_event",
    "write_simulation",
]
