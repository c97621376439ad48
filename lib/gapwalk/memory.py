"""Hints to glibc's allocator. With another C library they do nothing."""

import ctypes

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """glibc hands each large array back to the system, which stalls every thread. Let it keep some for the next job."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_TRIM_THRESHOLD, 32 << 20)
        mallopt(_MMAP_THRESHOLD, 8 << 20)


def return_freed_memory() -> None:
    """Give back the holes that many small arrays have left."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
