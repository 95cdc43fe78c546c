"""Locks that the operating system clears when their holder dies, however it dies."""

import errno
import fcntl
from typing import IO, Any

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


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
