"""All that is assumed of lines, instruments and weather, before a line's own data.

Figures are standard deviations unless they say otherwise: shares for ratios, and radians for
angles. Each names its source. "Measured" means on 31 lines of 230 to 765 kV in Brazil (ONS, 2022).
The simulator keeps figures of its own, so that it can test these.
"""

from tlpe_stream.estimation.assumptions.buses import *  # noqa: F403
from tlpe_stream.estimation.assumptions.changes import *  # noqa: F403
from tlpe_stream.estimation.assumptions.gaps import *  # noqa: F403
from tlpe_stream.estimation.assumptions.grids import *  # noqa: F403
from tlpe_stream.estimation.assumptions.instruments import *  # noqa: F403
from tlpe_stream.estimation.assumptions.lines import *  # noqa: F403
from tlpe_stream.estimation.assumptions.phases import *  # noqa: F403
