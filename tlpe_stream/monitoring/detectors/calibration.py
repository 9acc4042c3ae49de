"""The findings in an estimate itself. They may always have been so, and raise no alert."""

import math
from collections.abc import Iterator

from tlpe_stream.config import LineConfig
from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.calibration import BestEstimate
from tlpe_stream.monitoring.findings import Cause, Finding, Suspects


def calibration_findings(line: LineConfig, best: BestEstimate) -> Iterator[Finding]:
    found = best.anomalies
    if found.unsteady_voltage:
        has_x = math.isfinite(best.x_ohm.value)
        yield Finding(Cause.UNSTEADY_DROP, size=found.unsteady_voltage, figures={"has_x": has_x})
    if found.lost_w:
        cause = Cause.CURRENTS_DISAGREE if found.exceeds_corona else Cause.STEADY_LOSS
        figures = {"lost_w": found.lost_w, "has_b": math.isfinite(best.b_siemens.value)}
        yield Finding(Cause.TAPPED_LOAD if found.is_tap else cause, figures=figures)
    for quantity in found.out_of_class:
        mismatch = best.voltage_mismatch if quantity == "voltage" else best.current_mismatch
        size = complex(math.log(mismatch.ratio.value), math.radians(mismatch.angle_deg.value))
        usual = assumptions.largest_usual_mismatch(quantity == "voltage")
        is_usual = abs(size.real) < usual.ratio and abs(size.imag) < usual.angle
        cause = Cause.MISMATCH if is_usual and line.accuracy_class is None else Cause.OUT_OF_CLASS
        yield Finding.at(cause, quantity, None, size=size)


def voltage_level_findings(line: LineConfig, voltage_v: float) -> Iterator[Finding]:
    """Without `nominal_kv`, a wrong scale at both ends shows only as a level that no grid has."""
    never = any(low < voltage_v / 1e3 < high for low, high in assumptions.NEVER_TO_NEUTRAL_KV)
    if not line.nominal_kv and (never or voltage_v < assumptions.LOWEST_GRID_V):
        suspects, figures = Suspects.at("voltage", "both"), {"voltage_v": voltage_v}
        yield Finding(Cause.UNLIKELY_VOLTAGE, "voltage", suspects, figures=figures)
