"""Look at the processes that a test has started."""

from contextlib import suppress

import psutil


def family(run):
    """The process of a `Popen`, and all its descendants."""
    process = psutil.Process(run.pid)
    return [process, *process.children(recursive=True)]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
