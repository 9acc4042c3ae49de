"""Keeps a large fleet's memory compact, and hands what is freed back to the system."""

import ctypes
import gc

RELEASE_MEMORY_EVERY_S = 60.0
"""Seldom, for most of what is free is needed again within seconds, and would be faulted back in."""

_SHORT_LIVED_OBJECTS_PER_LINE = 150
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_ON_THE_HEAP = 32 << 20
"""In bytes: the most that glibc allows, so that each scrape can use the last one's memory."""
_libc = ctypes.CDLL(None)
_is_glibc = hasattr(_libc, "malloc_trim")


def share_one_heap() -> None:
    """Before any thread starts. With a heap each, one could not use what another has freed."""
    if _is_glibc:
        _libc.mallopt(_M_ARENA_MAX, 1)
        _libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_ON_THE_HEAP)
        _libc.mallopt(_M_TRIM_THRESHOLD, 8 * _LARGEST_ON_THE_HEAP)


def collect_less_often(lines: int) -> None:
    """A scrape or a beat's refits would set off searches for cycles, which find none and stall."""
    gc.set_threshold(max(gc.get_threshold()[0], _SHORT_LIVED_OBJECTS_PER_LINE * lines))


def release_free_memory() -> None:
    """Unless asked, glibc keeps for good whatever a backlog once needed."""
    if _is_glibc:
        _libc.malloc_trim(0)
