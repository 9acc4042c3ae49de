"""Things that happen to a simulated line or its instruments, from one time until another.

On a lone line, a `channel` is one of CHANNELS, and an `end` is "from" or "to". In a meshed grid
they are "STATION/CHANNEL" and a station.
"""

from tlpe_stream.simulation.events.effects import (
    Effects,
    Event,
    Switchgear,
    between_changes,
    in_force,
)
from tlpe_stream.simulation.events.of_instruments import *  # noqa: F403
from tlpe_stream.simulation.events.of_lines import *  # noqa: F403
from tlpe_stream.simulation.events.of_the_grid import *  # noqa: F403
