"""What the detectors of a line's blocks are given."""

from typing import NamedTuple

from tlpe_stream.estimation.blocks import Block
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.samples import Samples


class LineBlock(NamedTuple):
    block: Block
    slopes: Slopes
    window: Samples
    """In which the frame of a step is sought."""
