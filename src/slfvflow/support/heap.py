"""Keep freed memory in the process, where the C library would give it back at once."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MOST_KEPT_BYTES = 128 << 20
_LARGEST_KEPT_ARRAY_BYTES = 32 << 20


def keep_freed_memory() -> None:
    """Each slice and each block makes the same large arrays as the one before.

    To get their pages anew from the system takes longer than the work on them. Only glibc is told.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_ARRAY_BYTES)
