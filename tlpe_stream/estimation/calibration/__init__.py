"""Corrects the steady errors of VTs and CTs, with no reference instrument."""

from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.calibrator import Calibrator

__all__ = ["BestEstimate", "Calibrator", "Mismatch"]
