"""A quick fit of the series and shunt equations, for a stretch too short for a line to warm."""

from typing import NamedTuple

import numpy as np

from tlpe_stream.estimation import assumptions
from tlpe_stream.estimation.line_model import Complexes, Floats

_MISMATCH = assumptions.UNKNOWN_MISMATCH.ratio
_ROUNDS = 2


class SteadyFit(NamedTuple):
    """Each has the terms' shape less their first axis and, but for the residuals, their last."""

    impedance_ohm: Complexes
    admittance_siemens: Complexes
    voltage_mismatch: Complexes
    current_mismatch: Complexes
    series_residuals: Complexes
    shunt_residuals_siemens: Complexes


def fit_steady_line(terms: Complexes, frequency_offset: Floats | float = 0.0) -> SteadyFit:
    """Fit (3, ..., n) branch terms, best the means of a quarter of a second or more.

    Where the load does not move, the mismatches stay near zero and z and y at face value.
    `frequency_offset` is f / f_nominal - 1.
    """
    drop, series, shunt = terms
    ones = np.ones_like(drop)
    offset = frequency_offset * ones
    by_frequency = assumptions.MISMATCH_BY_FREQUENCY.angle
    (z, voltage, _), series_left = _ridge(
        drop, [series * (1 + offset), -ones, offset], [np.inf, _MISMATCH, by_frequency]
    )
    by_frequency_siemens = assumptions.SHUNT_FREQUENCY_EXPONENT * np.abs(shunt).mean(axis=-1)
    (y, current, _), shunt_left = _ridge(
        shunt, [ones, -series, offset], [np.inf, _MISMATCH, by_frequency_siemens + 1e-12]
    )
    return SteadyFit(z, y, voltage, current, series_left, shunt_left)


def _ridge(
    observed: Complexes, columns: list[Complexes], uncertainties: list[Floats | float]
) -> tuple[Complexes, Complexes]:
    """The misfit is taken as slow, so that more samples do not outweigh the prior uncertainties."""
    design = np.stack(columns, axis=-1)
    gram = design.conj().mT @ design / observed.shape[-1]
    gradient = design.conj().mT @ observed[..., None] / observed.shape[-1]
    precisions = np.stack(np.broadcast_arrays(*uncertainties), axis=-1) ** -2.0
    floor = 1e-12 * np.abs(np.diagonal(gram, axis1=-2, axis2=-1)) + 1e-40
    misfit = np.zeros(observed.shape[:-1])
    for _ in range(_ROUNDS):
        ridge = (misfit[..., None] ** 2 * precisions + floor)[..., None] * np.eye(len(columns))
        coefficients = np.linalg.solve(gram + ridge, gradient)
        residuals = observed - (design @ coefficients)[..., 0]
        misfit = np.sqrt(np.mean(np.abs(residuals) ** 2, axis=-1))
    return np.moveaxis(coefficients[..., 0], -1, 0), residuals
