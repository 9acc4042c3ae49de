"""Shares the net noise out among the four channels.

A residual holds no signal, so its covariance with a channel is that channel's noise alone. Both
are differenced first, which removes most of the signal and so most of the scatter.
"""

import math

import numpy as np

from tlpe_adapters.compiling import kernel, vector_kernel
from tlpe_stream.estimation.egle.equations import BETA, W_REAL, coefficients_of
from tlpe_stream.estimation.egle.kernels import Mask
from tlpe_stream.estimation.line_model import CHANNELS, Complexes, Floats, LineParameters
from tlpe_stream.estimation.verdict import Phasors

# The grid's frequency is taken as steady over this many samples.
_STRETCH = 128


def channel_noise(
    phasors: Phasors, kept: Mask, line: LineParameters, residual_variances: Floats
) -> dict[str, float]:
    """Each channel's rms noise about its mean, in volts or amperes."""
    coefficients = coefficients_of(line)
    w = complex(*coefficients[W_REAL:])
    sums = _difference_products(*phasors, kept, coefficients[BETA], w)
    # Differencing also removes slow noise. The residuals' own variances put it back.
    totals = np.tile([residual_variances[2:].sum(), residual_variances[:2].sum()], 2)
    shares = np.nan_to_num(sums[:4] / np.tile(sums[4:], 2))
    return dict(zip(CHANNELS, np.sqrt(totals * np.clip(shares, 0, 1)).tolist(), strict=True))


@kernel
def _difference_products(
    v_from: Complexes,
    i_from: Complexes,
    v_to: Complexes,
    i_to: Complexes,
    kept: Mask,
    beta: float,
    w: complex,
) -> Floats:
    """Each channel's differences times its residual's, and then the squares of u's and s's."""
    sums = np.zeros(6)
    for first in range(0, len(kept) - 1, _STRETCH):
        part = slice(first, first + _STRETCH + 1)
        _add_products(v_from[part], i_from[part], v_to[part], i_to[part], kept[part], beta, w, sums)
    return sums


@vector_kernel
def _add_products(
    v_from: Complexes,
    i_from: Complexes,
    v_to: Complexes,
    i_to: Complexes,
    kept: Mask,
    beta: float,
    w: complex,
    sums: Floats,
) -> None:
    turn = _turn_per_sample(v_from, kept)
    from_v = from_i = to_v = to_i = u_power = s_power = 0.0
    for n in range(len(kept) - 1):
        vp, ip = v_from[n + 1] - turn * v_from[n], i_from[n + 1] - turn * i_from[n]
        vq, iq = v_to[n + 1] - turn * v_to[n], i_to[n + 1] - turn * i_to[n]
        weight = 1.0 if kept[n] & kept[n + 1] else 0.0
        u, s = vp - vq - w * (ip - iq), ip + iq - 1j * beta * (vp + vq)
        from_v += weight * _dot(u, vp)
        from_i += weight * _dot(s, ip)
        to_v -= weight * _dot(u, vq)
        to_i += weight * _dot(s, iq)
        u_power += weight * _dot(u, u)
        s_power += weight * _dot(s, s)
    for index, total in enumerate((from_v, from_i, to_v, to_i, u_power, s_power)):
        sums[index] += total


@vector_kernel
def _turn_per_sample(voltage: Complexes, kept: Mask) -> complex:
    real = imag = 0.0
    for n in range(len(kept) - 1):
        product = np.complex128(voltage[n + 1]) * np.conj(voltage[n])
        weight = 1.0 if kept[n] & kept[n + 1] else 0.0
        real += weight * product.real
        imag += weight * product.imag
    size = math.hypot(real, imag)
    return complex(real / size, imag / size) if size > 0 else 1.0 + 0j


@vector_kernel
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag
