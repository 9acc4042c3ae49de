"""IEEE C37.118.2 frames to arrays and back, without I/O. Versions 1 (2005) and 2 (2011)."""

from tlpe_adapters.c37118.decoder import Decoder
from tlpe_adapters.c37118.encoder import WireFormat, encode_config, encode_data
