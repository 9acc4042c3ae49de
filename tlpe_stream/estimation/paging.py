"""Large arrays that live long, in pages of their own.

On the heap, a fleet's worth of them leaves holes between the small objects. Here a page costs
nothing until it is written, and goes back to the system with its array.
"""

import math
import mmap
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def paged_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    try:
        memory = mmap.mmap(-1, math.prod(shape) * np.dtype(dtype).itemsize, mmap.MAP_PRIVATE)
    except OSError:  # it is empty, or the process has all the mappings that it may
        return np.zeros(shape, dtype)
    if hasattr(mmap, "MADV_NOHUGEPAGE"):  # one written cell would make a whole huge page resident
        with suppress(OSError):  # a kernel without huge pages
            memory.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, dtype).reshape(shape)
