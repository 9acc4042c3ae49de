"""The `[estimator]` table: how much data each estimate uses, and how often one is made."""

from typing import Self

from pydantic import Field, model_validator

from tlpe_stream.config.fields import Duration, Table

_HOUR_S = 3600


class EstimatorConfig(Table):
    window_s: Duration = Field(default=600.0, alias="window", ge=5, le=6 * _HOUR_S)
    interval_s: Duration = Field(default=10.0, alias="interval", ge=0.1, le=_HOUR_S)
    baseline_s: Duration = Field(default=1800.0, alias="baseline", ge=5, le=24 * _HOUR_S)
    data_loss_after_s: Duration = Field(default=30.0, alias="data_loss_after", ge=1, le=_HOUR_S)

    @model_validator(mode="after")
    def _windows_leave_no_data_out(self) -> Self:
        if self.interval_s > self.window_s:
            raise ValueError("`interval` must not be longer than `window`, or data would go unused")
        return self
