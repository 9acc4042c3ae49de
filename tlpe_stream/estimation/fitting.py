"""`fit`: one line's parameters from the phasors at its two ends, by any method."""

from importlib import import_module
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tlpe_stream.estimation.egle.currents_only import fit_currents_only
from tlpe_stream.estimation.egle.kernels import mark_usable
from tlpe_stream.estimation.egle.solver import fit_egle
from tlpe_stream.estimation.egle.warm_start import WarmStart
from tlpe_stream.estimation.line_model import CHANNELS, LineParameters
from tlpe_stream.estimation.results import FitResult
from tlpe_stream.estimation.verdict import (
    MIN_SAMPLES,
    Phasors,
    at_face_value,
    too_few_samples,
    undetermined,
)

# Imported on first use: they need much of SciPy, which the daemon can start without.
_RIVALS = {
    "ls": ("least_squares", "ls"),
    "tls": ("least_squares", "tls"),
    "constrained-ls": ("least_squares", "constrained_ls"),
    "constrained-tls": ("least_squares", "constrained_tls"),
    "denoise-ls": ("least_squares", "denoise_ls"),
    "mtee": ("mtee", "mtee"),
    "egle-paper": ("printed_egle", "printed_egle"),
}
METHODS = ("egle", *_RIVALS)


def fit(
    v_from: ArrayLike,
    i_from: ArrayLike,
    v_to: ArrayLike,
    i_to: ArrayLike,
    *,
    method: str = "egle",
    previous: FitResult | None = None,
    start: tuple[float, float, float] | None = None,
    noise: Literal["both", "currents"] = "both",
) -> FitResult:
    """Estimate a line's resistance, reactance and total charging susceptance.

    This takes the readings at face value. The intervals cover noise only, and on a real line the
    errors of its VTs and CTs can put r off by several times its size. For real recordings use
    `tlpe_stream.estimate`, which calibrates the instruments.

    Args:
        v_from, i_from, v_to, i_to: Complex positive-sequence rms phasors in time order, in
            line-to-neutral volts and in amperes flowing into the line. A sample with a missing
            value or a zero voltage is left out.
        method: "egle", or one to compare it with: "ls", "tls", "constrained-ls",
            "constrained-tls", "denoise-ls", "mtee" or "egle-paper".
        previous: The result for an earlier window of this line, for EGLE to start from.
        start: The database's (r_ohm, x_ohm, b_siemens). EGLE needs none; the constrained
            methods stay within 30 % of them.
        noise: Whether EGLE takes "both" voltages and currents as noisy, or only the "currents".

    Returns:
        The parameters with their 95 % intervals. Data that cannot determine them raise nothing:
        see `status` and `reason`.

    Raises:
        ValueError: The arrays differ in shape, or an option is not one of the above.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if noise not in ("both", "currents"):
        raise ValueError(f"unknown noise {noise!r}; choose 'both' or 'currents'")
    database = None if start is None else LineParameters(*map(float, start))
    if database and not (np.all(np.isfinite(database)) and database.x_ohm):
        raise ValueError(f"start must be finite, with a reactance other than zero: {start}")
    phasors = as_phasors(v_from, i_from, v_to, i_to)
    return at_face_value(fit_as_read(phasors, method, database, noise, previous), database)


def fit_as_read(
    phasors: Phasors,
    method: str,
    database: LineParameters | None,
    noise: str,
    previous: FitResult | None = None,
) -> FitResult:
    """For the calibrator, which may yet explain a negative r or x."""
    with np.errstate(all="ignore"):  # a NaN that arises ends as a status
        phasors = usable_part(phasors)
        if phasors.samples < MIN_SAMPLES:
            return too_few_samples(method, phasors.samples)
        try:
            if method == "egle" and noise == "both":
                return fit_egle(phasors, _warm_start(previous, noise), database)[0]
            if method == "egle":
                return fit_currents_only(phasors, _warm_start(previous, noise), database)
            module, function = _RIVALS[method]
            rivals = import_module(f"tlpe_stream.estimation.rivals.{module}")
            return getattr(rivals, function)(phasors, database)
        except (np.linalg.LinAlgError, ArithmeticError):
            return undetermined(method, phasors.samples)


def _warm_start(previous: FitResult | None, noise: str) -> WarmStart | None:
    saved = previous._warm_start if previous else None
    return WarmStart.restored(saved) if saved and saved["noise"] == noise else None


def as_phasors(*channels: ArrayLike) -> Phasors:
    arrays = [np.asarray(channel) for channel in channels]
    if arrays[0].ndim != 1 or len({array.shape for array in arrays}) > 1:
        shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(CHANNELS, arrays, strict=True))
        raise ValueError(f"the phasors must be one-dimensional and equally long: {shapes}")
    dtypes = {array.dtype.type for array in arrays}
    dtype = np.complex64 if dtypes == {np.complex64} else np.complex128
    # A copy unless it is writable and contiguous, as any other kind would be compiled anew.
    return Phasors._make(np.array(a, dtype, copy=None if a.flags.carray else True) for a in arrays)


def usable_part(phasors: Phasors) -> Phasors:
    usable = np.empty(phasors.samples, np.bool_)
    return phasors if mark_usable(*phasors, usable) == len(usable) else phasors.take(usable)
