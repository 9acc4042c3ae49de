"""Decorators for compiled kernels.

A kernel calls only kernels of its own file, because numba's cache misses edits in other files.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from tlpe_adapters.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets LLVM reorder sums, and so vectorise them. Full fastmath would also make isnan false.
_REORDERING = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first call, to run without the GIL."""
    return _compile(function)


def in_place_kernel(function: Function) -> Function:
    """A `kernel` that makes no array and returns only numbers: its caller brings the room.

    It counts no references, so it compiles sooner and its slices cost nothing. Its arithmetic may
    be reordered into vector instructions.
    """
    return _compile(function, fastmath=_REORDERING, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A part of other kernels, which is written into each of them under the caller's options.

    Compiled on its own, it would be optimised twice, and turned into machine code that never runs.
    """
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    with suppress(RuntimeError):  # no cache folder is writable, as in a read-only installation
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
