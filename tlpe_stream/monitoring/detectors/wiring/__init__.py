"""Names the commissioning faults that make a line's readings impossible."""

from tlpe_stream.monitoring.detectors.wiring.diagnosis import (
    WiringFault,
    diagnose,
    looks_sound,
    voltage_level_warnings,
)

__all__ = ["WiringFault", "diagnose", "looks_sound", "voltage_level_warnings"]
