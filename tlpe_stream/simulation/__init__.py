"""Lines, loads, noise and faults with known truth, for the demo and the tests."""

from tlpe_stream.simulation import events
from tlpe_stream.simulation.fleet import Fleet, varied_scenarios
from tlpe_stream.simulation.lines import LINES, OTHER_LINES, PAPER_LINES, TOWER_LINES, Line
from tlpe_stream.simulation.network import Network
from tlpe_stream.simulation.noise import HEAVY_TAILS, NO_NOISE, MixtureNoise, PolarNoise
from tlpe_stream.simulation.operation import OPERATIONS, in_operation, outage
from tlpe_stream.simulation.scenario import *  # noqa: F403
from tlpe_stream.simulation.simulated_line import SimulatedLine
from tlpe_stream.simulation.streams import line_batch
from tlpe_stream.simulation.truth import Truth
