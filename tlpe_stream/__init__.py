"""Transmission line parameters from PMU phasors.

The names in `__all__` are the whole public interface. Everything in a submodule is internal.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tlpe_stream.estimation.fitting import fit
    from tlpe_stream.estimation.results import FitResult, FitStatus, Mixture, Quantity

__all__ = ["FitResult", "FitStatus", "Mixture", "Quantity", "fit"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts without numba.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tlpe_stream.estimation import fitting, results

    return fitting.fit if name == "fit" else getattr(results, name)
