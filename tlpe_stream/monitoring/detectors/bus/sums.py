"""One block's sum of a bus's currents, and what many of them tell of the CTs' errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.gains import Likelihood
from tlpe_stream.estimation.line_model import Complexes, Phase
from tlpe_stream.monitoring.detectors.bus.blocks import BusBlock

_CORRELATED_SAMPLES = 8
_INDEPENDENT_S = 3600.0
"""What the model leaves out changes with the load, so more blocks in an hour do not average it."""
_MEMORY_S = 2 * 86_400.0


class MeanSum(NamedTuple):
    """In amperes, with angles from the bus's voltage."""

    currents: Complexes
    total: complex
    balanced: Complexes
    """The currents, moved so that they sum to zero, as the true ones do."""
    variance: float
    """Of the total, from noise."""
    largest_a: float


def mean_sum(block: BusBlock, channels: Sequence[int], phase: Phase | None) -> MeanSum | None:
    """None unless the bus is live and all its currents are known."""
    if block.voltage is None or any(block.states[channel] != "live" for channel in channels):
        return None
    currents = np.array([block.readings[channel, phase] for channel in channels], complex)
    with np.errstate(all="ignore"):
        currents *= np.abs(block.voltage) / block.voltage
    totals = currents.sum(axis=0)
    if not (is_whole := np.isfinite(totals)).all():
        currents, totals = currents[:, is_whole], totals[is_whole]
    if (count := len(totals)) < 2:
        return None
    means = currents.sum(axis=1) / count
    total, squares = complex(means.sum()), np.abs(means) ** 2
    scatter = max(np.vdot(totals, totals).real / count - abs(total) ** 2, 0.0)
    # A few correlated samples understate their own scatter.
    variance = scatter * _CORRELATED_SAMPLES / count + assumptions.RESOLUTION**2 * squares.sum()
    balanced = means - total * squares / (squares.sum() or 1.0)
    return MeanSum(means, total, balanced, variance + 1e-12, float(squares.max()) ** 0.5)


class SumLikelihood:
    def __init__(self, currents: int) -> None:
        self.sums = np.zeros((currents + 2, currents + 2), complex)
        """Weighted products of the currents, the busbar's own term, and the total."""

    def add(self, found: MeanSum, duration_s: float) -> None:
        row = np.concatenate([found.balanced, [1.0, found.total]])
        unmodelled = assumptions.SUM_UNMODELLED**2 * np.vdot(found.currents, found.currents).real
        variance = found.variance + unmodelled * max(_INDEPENDENT_S / duration_s, 1.0)
        self.sums *= 1 - min(duration_s / _MEMORY_S, 1.0)
        self.sums += np.outer(row.conj(), row / variance)

    def on_gains(self) -> Likelihood:
        """On each current's ratio and angle error in turn, at the currents that are usual."""
        sums = 2 * self.sums  # the variance is shared between two parts
        busbar = sums[:, -2]
        sums = sums - np.outer(busbar, busbar.conj()) / (busbar[-2] + assumptions.BUSBAR_A**-2)
        products, gradient = sums[:-2, :-2], sums[:-2, -1]
        information = np.kron(products.real, np.eye(2)) + np.kron(products.imag, [[0, -1], [1, 0]])
        curve = assumptions.CT_CURVE_MISMATCH
        allowance = np.tile([curve.ratio**2, curve.angle**2], len(gradient))
        return Likelihood(information, gradient.copy().view(float)).down_weighted(allowance)
