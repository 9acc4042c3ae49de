"""The line as a real regression of currents on voltages, with four rows to a sample."""

import numpy as np

from tlpe_stream.estimation.intervals import correlation_length, half_widths
from tlpe_stream.estimation.line_model import Complexes, Floats, LineParameters


def real_rows(at_from: Complexes, at_to: Complexes) -> Floats:
    """(4, samples): the real and imaginary parts at the from end, then at the to end."""
    return np.array([at_from.real, at_from.imag, at_to.real, at_to.imag], dtype=np.float64)


def admittances_of(line: LineParameters) -> Floats:
    """(Re y, Im y, b / 2), in which the currents are linear."""
    y = 1 / np.complex128(complex(line.r_ohm, line.x_ohm))
    return np.array([y.real, y.imag, line.b_siemens / 2])


def line_from_admittances(admittances: Floats) -> tuple[LineParameters, Floats]:
    """The inverse of `admittances_of`, and its Jacobian."""
    z = 1 / np.complex128(complex(admittances[0], admittances[1]))
    z_row = np.array([-z * z, -1j * z * z, 0])
    line = LineParameters(float(z.real), float(z.imag), 2 * float(admittances[2]))
    return line, np.array([z_row.real, z_row.imag, [0, 0, 2]])


def regression_half_widths(design: Floats, residuals: Floats, response: Floats) -> list[float]:
    """Half the intervals of quantities whose error is `response` @ design' @ residuals.

    `design` is (4, samples, coefficients) and `residuals` is (4, samples).
    """
    samples = residuals.shape[1]
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    lag_one = np.sum(centred[:, 1:] * centred[:, :-1], axis=1) / np.sum(centred**2, axis=1)
    length = correlation_length(np.nan_to_num(lag_one).max(), samples)
    return half_widths(response @ np.einsum("rnc,rn->cn", design, residuals), samples / length)
