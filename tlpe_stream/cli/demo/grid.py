"""The demo's lines, and the fault that lies in wait for one of them."""

import time
from dataclasses import replace
from pathlib import Path

from tlpe_stream.config import Config, EstimatorConfig
from tlpe_stream.monitoring.report import LineReport
from tlpe_stream.simulation import Fleet, Scenario, Truth, events, varied_scenarios

FAULT = events.GainStep(at_s=40 * 60, channel="v_to", ratio=1.005, phase="b")
FAULTY_LINE = "line-2"
FAULT_IN_WORDS = f"phase B's VT at the to end of {FAULTY_LINE} reads 0.5 % high"
MISRECORDED_LINE = "line-4"
MISRECORDING_IN_WORDS = f"The database has the reactance of {MISRECORDED_LINE} 15 % too high."

_LINES = 4
_WINDOW_S = EstimatorConfig().window_s
_START_HOUR = 6  # the morning's rising load is what calibration feeds on
_DAY_S = 86_400


class DemoGrid:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.start_s = (time.time() // _DAY_S - 1) * _DAY_S + _START_HOUR * 3600
        self.elapsed_s = 0.0
        like = Scenario(start_s=self.start_s, start_hour=_START_HOUR, three_phase=True)
        healthy = varied_scenarios(_LINES, like)
        self.fleet = Fleet(
            [replace(s, events=(FAULT,)) if s.line.name == FAULTY_LINE else s for s in healthy]
        )

    def config(self, endpoint: str, state_dir: Path) -> Config:
        lines = {line["name"]: line for line in self.fleet.line_tables()}
        lines[MISRECORDED_LINE]["x_ohm"] = round(1.15 * lines[MISRECORDED_LINE]["x_ohm"], 2)
        for line in lines.values():
            line["conductor"] = {"r_ohm": line["r_ohm"], "temperature_c": 40, "material": "acsr"}
        return Config.model_validate(
            {
                "service": {"state_dir": state_dir},
                "sources": [{"name": "simulated-pdc", "url": f"zmq+{endpoint}"}],
                "lines": list(lines.values()),
            }
        )

    def truth(self, report: LineReport) -> Truth:
        """What the line really was, on average, over the report's window."""
        elapsed_s = report.time_s - self.start_s
        return self.fleet.lines[report.estimate.line].truth(elapsed_s, min(_WINDOW_S, elapsed_s))
