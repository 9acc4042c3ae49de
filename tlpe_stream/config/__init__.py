"""The configuration file: its tables as frozen models, and how it is read."""

from tlpe_stream.config.buses import BusConfig
from tlpe_stream.config.channels import ChannelConfig, EndConfig
from tlpe_stream.config.document import Config, EstimatorConfig, SourceConfig
from tlpe_stream.config.lines import BranchConfig, ConductorConfig, LineConfig
from tlpe_stream.config.loading import load_config
from tlpe_stream.config.model import ModelColumns, ModelConfig
