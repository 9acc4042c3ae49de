"""Shares the net noise out among the four channels.

A residual holds no signal, so its covariance with a channel is that channel's noise alone. Both
are differenced first, which removes most of the signal and so most of the scatter.
"""

import math

import numpy as np

from tlpe_adapters.compiling import in_place_kernel, inner_kernel
from tlpe_stream.estimation.egle.equations import BETA, W_REAL
from tlpe_stream.estimation.egle.groups import NoiseLevels
from tlpe_stream.estimation.egle.kernels import Rows
from tlpe_stream.estimation.line_model import CHANNELS, Complexes, Floats
from tlpe_stream.estimation.verdict import Phasors

# The grid's frequency is taken as steady over this many samples.
_STEADY_SAMPLES = 128


def noise_shares(phasors: Phasors, kept: Rows, coefficients: Floats) -> list[float]:
    """Each channel's share in the variance of u if it is a voltage, and otherwise of s."""
    w = complex(*coefficients[W_REAL:].tolist())
    *products, u_power, s_power = _difference_products(*phasors, kept, coefficients[BETA], w)
    return [
        min(max(product / power, 0.0), 1.0) if power > 0 else 0.0
        for product, power in zip(products, (u_power, s_power) * 2, strict=True)
    ]


def channel_noise(shares: list[float], noise: NoiseLevels) -> dict[str, float]:
    """Each channel's rms noise about its mean, in volts or amperes."""
    # Differencing also removes slow noise. The residuals' own variances put it back.
    totals = (noise.voltage_v, noise.current_a) * 2
    return {name: totals[n] * math.sqrt(shares[n]) for n, name in enumerate(CHANNELS)}


@in_place_kernel
def _difference_products(
    v_from: Complexes,
    i_from: Complexes,
    v_to: Complexes,
    i_to: Complexes,
    kept: Rows,
    beta: float,
    w: complex,
) -> tuple[float, ...]:
    """Each channel's differences times its residual's, and then the squares of u's and s's."""
    from_v = from_i = to_v = to_i = u_power = s_power = 0.0
    one, last = np.uintp(1), len(kept) - 1
    for first in range(0, last, _STEADY_SAMPLES):
        stop = np.uintp(first + _STEADY_SAMPLES if first + _STEADY_SAMPLES < last else last)
        turn = 0j
        for n in range(np.uintp(first), stop):
            turn += kept[n] * kept[n + one] * np.complex128(v_from[n + one]) * v_from[n].conjugate()
        turn = turn * (1 / abs(turn)) if turn != 0 else 1 + 0j
        for n in range(np.uintp(first), stop):
            vp, ip = v_from[n + one] - turn * v_from[n], i_from[n + one] - turn * i_from[n]
            vq, iq = v_to[n + one] - turn * v_to[n], i_to[n + one] - turn * i_to[n]
            u, s = vp - vq - w * (ip - iq), ip + iq - 1j * beta * (vp + vq)
            weight = kept[n] * kept[n + one]
            from_v += weight * _dot(u, vp)
            from_i += weight * _dot(s, ip)
            to_v -= weight * _dot(u, vq)
            to_i += weight * _dot(s, iq)
            u_power += weight * _dot(u, u)
            s_power += weight * _dot(s, s)
    return from_v, from_i, to_v, to_i, u_power, s_power


@inner_kernel
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag
