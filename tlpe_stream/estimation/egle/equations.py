"""The pi section as two complex equations that are linear in their coefficients.

With sums and differences of the two ends, and all phasors turned so that V_sum is real:

    s = I_sum  - (g + j beta) V_sum - (c1 + j c2) (1 + j) turn     mostly current noise, amperes
    u = V_diff - w I_diff                                          mostly voltage noise, volts

beta = b / 2 and w = z / (2 + j beta z). The last term of s is the mean of the noise, which lives
in the unturned frame and cancels from u: c1 stems from the currents and c2 from the voltages.
The conductance g takes up an in-phase mean that neither explains, such as corona or a mismatch of
the CTs, so that it cannot leak into beta.
"""

import numpy as np

from tlpe_stream.estimation.line_model import Floats, LineParameters

G, BETA, C1, C2, W_REAL, W_IMAG = range(6)
S_REAL, S_IMAG, U_REAL, U_IMAG = range(4)
V_SUM, MEAN_REAL, MEAN_IMAG, I_DIFF_REAL, I_DIFF_IMAG = range(5)

DESIGN = np.zeros((4, 6, 5))
"""[residual, coefficient, regressor]: the sign with which each product is subtracted."""
DESIGN[S_REAL, [G, C1, C2], [V_SUM, MEAN_REAL, MEAN_IMAG]] = 1, 1, -1
DESIGN[S_IMAG, [BETA, C1, C2], [V_SUM, MEAN_IMAG, MEAN_REAL]] = 1, 1, 1
DESIGN[U_REAL, [W_REAL, W_IMAG], [I_DIFF_REAL, I_DIFF_IMAG]] = 1, -1
DESIGN[U_IMAG, [W_REAL, W_IMAG], [I_DIFF_IMAG, I_DIFF_REAL]] = 1, 1


def coefficients_of(line: LineParameters) -> Floats:
    z, beta = complex(line.r_ohm, line.x_ohm), line.b_siemens / 2
    w = z / (2 + 1j * beta * z)
    return np.array([0.0, beta, 0.0, 0.0, w.real, w.imag])


def line_of(coefficients: Floats) -> LineParameters:
    beta, w = _beta_and_w(coefficients)
    z = 2 * w / (1 - 1j * beta * w)
    return LineParameters(z.real, z.imag, 2 * beta)


def line_jacobian(coefficients: Floats) -> Floats:
    """The derivatives of (r, x, b) by the coefficients."""
    beta, w = _beta_and_w(coefficients)
    by_w = 2 / (1 - 1j * beta * w) ** 2
    by_beta = 1j * w * w * by_w
    return np.array(
        [
            [0.0, by_beta.real, 0.0, 0.0, by_w.real, -by_w.imag],
            [0.0, by_beta.imag, 0.0, 0.0, by_w.imag, by_w.real],
            [0.0, 2.0, 0.0, 0.0, 0.0, 0.0],
        ]
    )


def _beta_and_w(coefficients: Floats) -> tuple[float, complex]:
    values = coefficients.tolist()
    return values[BETA], complex(values[W_REAL], values[W_IMAG])
