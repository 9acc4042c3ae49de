"""The configuration file: its tables as frozen models, and how it is read."""

from tlpe_stream.config.branch import BranchConfig
from tlpe_stream.config.buses import BusConfig
from tlpe_stream.config.channels import ChannelConfig, EndConfig
from tlpe_stream.config.document import Config, SourceConfig
from tlpe_stream.config.estimator import EstimatorConfig
from tlpe_stream.config.lines import ConductorConfig, LineConfig
from tlpe_stream.config.loading import load_config

__all__ = [
    "BranchConfig",
    "BusConfig",
    "ChannelConfig",
    "ConductorConfig",
    "Config",
    "EndConfig",
    "EstimatorConfig",
    "LineConfig",
    "SourceConfig",
    "load_config",
]
