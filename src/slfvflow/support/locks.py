"""Locks that the operating system clears when their holder dies, however it dies."""

import errno
import fcntl
from typing import IO, Any

_ENOTSUPP = 524
"""Linux's internal code, which Cray's DVS lets out."""
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, _ENOTSUPP)


def lock(file: IO[Any], *, wait: bool) -> bool:
    """Lock `file` until it is closed. False if another process has it and `wait` is false.

    A file system without locks, such as Lustre mounted without `flock`, always says yes.
    """
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    return True


def can_lock(new_file: IO[Any]) -> bool:
    """Whether its file system has locks."""
    try:
        fcntl.flock(new_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
