"""Transmission line parameters from PMU phasors. Start with `estimate`.

The names in `__all__` are the whole public interface. Everything in a submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tlpe_adapters.errors import InputError
    from tlpe_stream.api.commands import estimate, replay
    from tlpe_stream.api.results import Alert, LineResult, RecordingResult
    from tlpe_stream.estimation.fitting import fit
    from tlpe_stream.estimation.results import FitResult, FitStatus, Mixture, Quantity
    from tlpe_stream.views.findings import ReportedFinding

__all__ = [
    "Alert",
    "FitResult",
    "FitStatus",
    "InputError",
    "LineResult",
    "Mixture",
    "Quantity",
    "RecordingResult",
    "ReportedFinding",
    "estimate",
    "fit",
    "replay",
]

_MODULES = {
    "tlpe_adapters.errors": ("InputError",),
    "tlpe_stream.api.commands": ("estimate", "replay"),
    "tlpe_stream.api.results": ("Alert", "LineResult", "RecordingResult"),
    "tlpe_stream.estimation.fitting": ("fit",),
    "tlpe_stream.estimation.results": ("FitResult", "FitStatus", "Mixture", "Quantity"),
    "tlpe_stream.views.findings": ("ReportedFinding",),
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts without numba.
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
