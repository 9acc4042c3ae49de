"""The configuration as a whole."""

from collections import Counter
from typing import Self

from pydantic import Field, model_validator

from tlpe_adapters.live import SourceOptions
from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_stream.config.buses import STORED_PREFIX, BusConfig
from tlpe_stream.config.fields import Duration, Name, Table
from tlpe_stream.config.lines import LineConfig
from tlpe_stream.config.model import ModelConfig
from tlpe_stream.config.service import ServiceConfig

_HOUR_S = 3600


class SourceConfig(SourceOptions):
    """A `[[sources]]` table."""

    name: Name


class EstimatorConfig(Table):
    """The `[estimator]` table: how much data each estimate uses, and how often one is made."""

    window_s: Duration = Field(default=600.0, alias="window", ge=5, le=6 * _HOUR_S)
    interval_s: Duration = Field(default=10.0, alias="interval", ge=0.1, le=_HOUR_S)
    baseline_s: Duration = Field(default=1800.0, alias="baseline", ge=5, le=24 * _HOUR_S)
    data_loss_after_s: Duration = Field(default=30.0, alias="data_loss_after", ge=1, le=_HOUR_S)

    @model_validator(mode="after")
    def _windows_leave_no_data_out(self) -> Self:
        if self.interval_s > self.window_s:
            raise ValueError("`interval` must not be longer than `window`, or data would go unused")
        return self


class Config(Table):
    service: ServiceConfig = ServiceConfig()
    estimator: EstimatorConfig = EstimatorConfig()
    sources: tuple[SourceConfig, ...] = ()
    lines: tuple[LineConfig, ...] = ()
    buses: tuple[BusConfig, ...] = ()
    recording: RecordingOptions = RecordingOptions()
    model: ModelConfig = ModelConfig()

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        for table in ("sources", "lines", "buses"):
            for name, count in Counter(entry.name for entry in getattr(self, table)).items():
                if count > 1:
                    raise ValueError(f'{count} [[{table}]] are named "{name}"; rename all but one')
        stored = {STORED_PREFIX + bus.name for bus in self.buses}
        for name in stored.intersection(line.name for line in self.lines):
            raise ValueError(f'the store has a bus under the name "{name}"; rename that line')
        return self

    @model_validator(mode="after")
    def _coupled_circuits_are_lines(self) -> Self:
        lines = {line.name: line for line in self.lines}
        for line in self.lines:
            for name in line.coupled_with:
                if name not in lines:
                    raise ValueError(
                        f'line "{line.name}" is `coupled_with` "{name}", but no [[lines]] table '
                        "has that name; add that circuit, or correct the name"
                    )
                if line.unmetered_end or lines[name].unmetered_end:
                    raise ValueError(
                        f'line "{line.name}" is `coupled_with` "{name}", which takes the currents '
                        "at both ends of both; give those, or leave `coupled_with` out"
                    )
        return self

    @model_validator(mode="after")
    def _each_voltage_has_one_bus(self) -> Self:
        owners: dict[str, str] = {}
        for bus in self.buses:
            for voltage in bus.voltages:
                if (other := owners.setdefault(voltage.key, bus.name)) != bus.name:
                    raise ValueError(
                        f'[[buses]] "{other}" and "{bus.name}" both list "{voltage.label}"; '
                        "keep it on the one that it is usually connected to"
                    )
        return self
