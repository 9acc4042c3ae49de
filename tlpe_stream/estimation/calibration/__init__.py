"""Corrects the instrument transformers' steady errors, with no reference instrument."""

from tlpe_stream.estimation.calibration.best_estimate import BestEstimate, Mismatch
from tlpe_stream.estimation.calibration.calibrator import Calibrator

__all__ = ["BestEstimate", "Calibrator", "Mismatch"]
