"""Names the commissioning faults that make a line's readings impossible."""

from tlpe_stream.monitoring.wiring.diagnosis import (
    WiringFault,
    diagnose,
    line_to_line_warnings,
    looks_sound,
)

__all__ = ["WiringFault", "diagnose", "line_to_line_warnings", "looks_sound"]
