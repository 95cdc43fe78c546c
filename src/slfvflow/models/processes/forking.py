"""How one of the model's processes copies itself, and hears what became of its copies."""

import os
import random
import socket
import time
from contextlib import suppress

import psutil

from slfvflow.models.processes import protocol

_MOST_EXIT_CODES = 1000
_REAP_SECONDS = 3


def fork(channel: protocol.Channel) -> protocol.Channel:
    """Returns in both processes, with the channel of each. The copy has its own process group."""
    ours, theirs = socket.socketpair()
    with theirs:
        channel.send_socket(theirs)
    generator = random.getstate()  # Python reseeds it in a fork, and a model may rely on it.
    try:
        is_the_copy = os.fork() == 0
    except OSError as error:
        protocol.Channel(ours).send(
            (protocol.REFUSED, f"cannot start another process: {error.strerror}")
        )
        is_the_copy = False
    if not is_the_copy:
        ours.close()
        return channel
    os.setpgid(0, 0)
    random.setstate(generator)
    channel.socket.close()
    own_channel = protocol.Channel(ours)
    with suppress(ConnectionError):  # The next read ends this process.
        own_channel.send((protocol.DONE, os.getpid()))
    return own_channel


class Children:
    def __init__(self) -> None:
        self._exit_codes: dict[int, int] = {}

    def reap(self) -> None:
        """Note the exit codes of those that have ended."""
        with suppress(ChildProcessError):
            while True:
                pid, status = os.waitpid(-1, os.WNOHANG)
                if not pid:
                    return
                self._exit_codes[pid] = os.waitstatus_to_exitcode(status)
                if len(self._exit_codes) > _MOST_EXIT_CODES:
                    oldest = next(iter(self._exit_codes))
                    del self._exit_codes[oldest]

    def exit_code(self, pid: int) -> int | None:
        deadline = time.monotonic() + _REAP_SECONDS
        while psutil.pid_exists(pid) and time.monotonic() < deadline:
            time.sleep(0.0002)
            self.reap()
        return self._exit_codes.pop(pid, None)
