"""Ordinary and total least squares: plain, constrained, and after a filter."""

import numpy as np
import scipy  # which loads each of its parts at first use: every estimate needs only `ordinary`

from tlpe_stream.estimation.line_model import Floats, LineParameters
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.estimation.rivals.paper_system import UNKNOWNS_BY_ADMITTANCE, PaperSystem
from tlpe_stream.estimation.verdict import Phasors

_DATABASE_TOLERANCE = 0.3
_FILTER_WINDOW = 600
_FILTER_LIMIT_MADS = 3 * 1.4826

# Orthonormal, so that total least squares measures the same distance within Y1 + Y3 = 0.
_CONSTRAINED_BASIS = scipy.linalg.orth(UNKNOWNS_BY_ADMITTANCE)


def ordinary(D: Floats, c: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(D, c)[0], np.float64)


def total(D: Floats, c: Floats) -> Floats:
    smallest = np.linalg.svd(np.linalg.qr(np.column_stack([D, c]), mode="r"))[2][-1]
    return -smallest[:-1] / smallest[-1]


def ls(phasors: Phasors, start: LineParameters | None) -> FitResult:
    system = PaperSystem(phasors)
    return system.result("ls", ordinary(system.D, system.c))


def tls(phasors: Phasors, start: LineParameters | None) -> FitResult:
    system = PaperSystem(phasors)
    return system.result("tls", total(system.D, system.c))


def constrained_ls(phasors: Phasors, start: LineParameters | None) -> FitResult:
    return _constrained("constrained-ls", PaperSystem(phasors), start, is_total=False)


def constrained_tls(phasors: Phasors, start: LineParameters | None) -> FitResult:
    return _constrained("constrained-tls", PaperSystem(phasors), start, is_total=True)


def denoise_ls(phasors: Phasors, start: LineParameters | None) -> FitResult:
    """Least squares after a moving median-absolute-deviation filter."""
    # A moving median cannot follow a rotating phasor, so filter in the frame of the voltage.
    turn = np.exp(-1j * np.angle(phasors.v_from + phasors.v_to))
    turned = (channel * turn for channel in phasors)
    filtered = Phasors(*((_despiked(p.real) + 1j * _despiked(p.imag)) / turn for p in turned))
    system = PaperSystem(filtered)
    return system.result("denoise-ls", ordinary(system.D, system.c))


def _despiked(values: Floats) -> Floats:
    window = min(_FILTER_WINDOW, len(values))
    lower, median, upper = (
        scipy.ndimage.percentile_filter(values, p, window) for p in (25, 50, 75)
    )
    # Half the quartiles' distance is the median absolute deviation of a symmetric noise.
    is_spike = np.abs(values - median) > _FILTER_LIMIT_MADS * (upper - lower) / 2
    return np.where(is_spike, median, values)


def _constrained(
    method: str, system: PaperSystem, database: LineParameters | None, is_total: bool
) -> FitResult:
    """Hold Y1 + Y3 = 0, and r, x and b within 30 % of the database's values, if there are any."""
    solve = total if is_total else ordinary
    unknowns = _CONSTRAINED_BASIS @ solve(system.D @ _CONSTRAINED_BASIS, system.c)
    if database and all(database):
        ratios = np.divide(system.line_of(unknowns), database)
        if np.any(np.abs(ratios - 1) > _DATABASE_TOLERANCE):
            unknowns = _bounded(system, database, is_total)
    return system.result(method, unknowns, _CONSTRAINED_BASIS)


def _bounded(system: PaperSystem, database: LineParameters, is_total: bool) -> Floats:
    triangle = np.linalg.qr(np.column_stack([system.D, system.c]), mode="r")

    def unknowns_at(ratios: Floats) -> Floats:
        return system.unknowns_of(LineParameters(*(ratios * database)))

    def errors(ratios: Floats) -> Floats:
        extended = np.append(unknowns_at(ratios), -1.0)
        return triangle @ extended / (np.linalg.norm(extended) if is_total else 1.0)

    bounds = (1 - _DATABASE_TOLERANCE, 1 + _DATABASE_TOLERANCE)
    return unknowns_at(scipy.optimize.least_squares(errors, np.ones(3), bounds=bounds).x)
