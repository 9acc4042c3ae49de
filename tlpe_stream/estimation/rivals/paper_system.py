"""The paper's system c = D Y, in per unit, with its four unknowns.

Y = (Re y, -(b / 2 + Im y), -Re y, Im y). Total least squares and its kin assume equal noise in D
and c, so the base matters: as in the paper it is 100 MVA, here at the measured voltage.
"""

import numpy as np

from tlpe_stream.estimation.egle.equations import W_REAL, coefficients_of
from tlpe_stream.estimation.line_model import BASE_VA_PER_PHASE, Floats, LineParameters
from tlpe_stream.estimation.regression import (
    admittances_of,
    line_from_admittances,
    real_rows,
    regression_half_widths,
)
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.estimation.verdict import Levels, Phasors, judged, undetermined

UNKNOWNS_BY_ADMITTANCE = np.array([[1.0, 0, 0], [0, -1, -1], [-1, 0, 0], [0, 1, 0]])
# The paper's equation 5, which averages the two unknowns that both hold Re y.
_ADMITTANCES_BY_UNKNOWN = np.array([[0.5, 0, -0.5, 0], [0, 0, 0, 1], [0, -1, 0, -1]])


class PaperSystem:
    def __init__(self, phasors: Phasors) -> None:
        self.phasors = phasors
        base_v = float(np.median(np.abs(phasors.v_from) + np.abs(phasors.v_to))) / 2
        base_a = BASE_VA_PER_PHASE / base_v
        self._base_siemens = base_a / base_v
        vp, vq = (v.astype(np.complex128) / base_v for v in (phasors.v_from, phasors.v_to))
        columns = [(vp, vq), (-1j * vp, -1j * vq), (vq, vp), (-1j * vq, -1j * vp)]
        self.D = np.stack([real_rows(*column).ravel() for column in columns], axis=-1)
        self.c = real_rows(phasors.i_from, phasors.i_to).ravel() / base_a

    def unknowns_of(self, line: LineParameters) -> Floats:
        return UNKNOWNS_BY_ADMITTANCE @ admittances_of(line) / self._base_siemens

    def line_of(self, unknowns: Floats) -> LineParameters:
        return line_from_admittances(_ADMITTANCES_BY_UNKNOWN @ unknowns * self._base_siemens)[0]

    def result(self, method: str, unknowns: Floats, basis: Floats | None = None) -> FitResult:
        """With least squares' intervals about `unknowns`, which may be confined to a `basis`."""
        basis = np.eye(4) if basis is None else basis
        to_siemens = _ADMITTANCES_BY_UNKNOWN * self._base_siemens
        line, jacobian = line_from_admittances(to_siemens @ unknowns)
        if self._drop_is_mostly_noise(line):
            return undetermined(method, self.phasors.samples)
        design = self.D @ basis
        response = jacobian @ to_siemens @ basis @ np.linalg.inv(design.T @ design)
        residuals = (self.c - self.D @ unknowns).reshape(4, -1)
        widths = regression_half_widths(design.reshape(*residuals.shape, -1), residuals, response)
        return judged(method, self.phasors.samples, Levels.of(self.phasors), line, widths)

    def _drop_is_mostly_noise(self, line: LineParameters) -> bool:
        """These methods take noise in the voltage drop for signal, and their intervals with it."""
        v_from, i_from, v_to, i_to = self.phasors
        unexplained = v_from - v_to - complex(*coefficients_of(line)[W_REAL:]) * (i_from - i_to)
        return not np.median(np.abs(unexplained)) < np.median(np.abs(v_from - v_to)) / 2
