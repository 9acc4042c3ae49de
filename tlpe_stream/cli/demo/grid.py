"""The demo's grid, and the fault that lies in wait for one of its VTs."""

import time
from dataclasses import replace
from pathlib import Path

from tlpe_stream.config import Config, EstimatorConfig
from tlpe_stream.simulation import Network, Scenario, Truth, events
from tlpe_stream.simulation.lines import Line

STATIONS = ("ALDER CREEK", "BIRCH HILL", "CEDAR FALLS", "DOVER")
FAULT = events.GainStep(at_s=40 * 60, channel="CEDAR FALLS/V-BIR-CED", ratio=1.005, phase="b")
FAULTY_LINE = "BIR-CED"
FAULT_IN_WORDS = f"phase B's VT of {FAULTY_LINE} at CEDAR FALLS reads 0.5 % high"
MISRECORDED_LINE = "ALD-BIR"
MISRECORDING_IN_WORDS = f"The database has the reactance of {MISRECORDED_LINE} 15 % too high."

_LENGTHS_KM = (190, 110, 140, 160, 210)
"""Long enough for r to show the conductor's temperature within the hour."""
_WINDOW_S = EstimatorConfig().window_s
_START_HOUR = 6  # the morning's rising load is what calibration feeds on
_DAY_S = 86_400


class DemoGrid:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.start_s = (time.time() // _DAY_S - 1) * _DAY_S + _START_HOUR * 3600
        self.elapsed_s = 0.0
        like = Scenario(start_s=self.start_s, start_hour=_START_HOUR, three_phase=True)
        lines = tuple(_line(number, km) for number, km in enumerate(_LENGTHS_KM, start=1))
        self.network = Network(
            replace(like, events=(FAULT,), grid_lines=lines), buses=len(STATIONS), stations=STATIONS
        )

    def config(self, endpoint: str, state_dir: Path) -> Config:
        lines = {line["name"]: line for line in self.network.line_tables()}
        lines[MISRECORDED_LINE]["x_ohm"] = round(1.15 * lines[MISRECORDED_LINE]["x_ohm"], 2)
        for line in lines.values():
            line["conductor"] = {"r_ohm": line["r_ohm"], "temperature_c": 40, "material": "acsr"}
        return Config.model_validate(
            {
                "service": {"state_dir": state_dir},
                "sources": [{"name": "simulated-pdc", "url": f"zmq+{endpoint}"}],
                "lines": list(lines.values()),
                "buses": self.network.bus_tables(),
            }
        )

    def truths(self, time_s: float) -> dict[str, Truth]:
        """What each line really was, on average, over the window that ends then."""
        elapsed_s = time_s - self.start_s
        return self.network.truths(elapsed_s, min(_WINDOW_S, elapsed_s))


def _line(number: int, km: float) -> Line:
    """A 345 kV line, with its angle at 400 MW."""
    r_ohm, x_ohm, b_siemens = round(0.05 * km, 2), round(0.37 * km, 2), round(4.5e-6 * km, 7)
    return Line(f"L{number:02}", 345.0, r_ohm, x_ohm, b_siemens, 0.071 * km, km=km)
