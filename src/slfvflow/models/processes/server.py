"""What every hosted process does: answer the caller, and fork a copy of itself when asked."""

import os
import random
import signal
import socket
import time
from contextlib import suppress
from typing import NoReturn

import psutil

from slfvflow.models.processes import wire
from slfvflow.models.processes.board import BoardRecorder
from slfvflow.models.processes.worker import Worker

_MOST_EXIT_CODES = 1000
_REAP_SECONDS = 3


class Server:
    def __init__(self, end: socket.socket, recorder: BoardRecorder) -> None:
        self._channel = wire.Channel(end)
        self._worker = Worker(recorder)
        self._exit_codes: dict[int, int] = {}

    def answer(self) -> None:
        """Answer one request. After a CLONE, this returns in both processes."""
        verb, argument = self._channel.receive()
        if verb == wire.CLONE:
            self._clone()
        elif verb == wire.REAP:
            self._channel.send((wire.DONE, self._exit_code(argument)))
        else:
            self._channel.send(self._worker.answer(verb, argument))

    def serve(self) -> NoReturn:
        """Answer until the caller hangs up, and then end, with any programs that were started."""
        try:
            while True:
                self.answer()
        finally:
            os.killpg(0, signal.SIGKILL)

    def reap(self) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                self._exit_codes[ended[0]] = os.waitstatus_to_exitcode(ended[1])
                if len(self._exit_codes) > _MOST_EXIT_CODES:
                    del self._exit_codes[next(iter(self._exit_codes))]

    def _clone(self) -> None:
        """Fork a process with its own channel and process group."""
        self.reap()
        self._worker.before_fork()
        ours, theirs = socket.socketpair()
        with theirs:
            self._channel.send_socket(theirs)
        generator = random.getstate()  # Python reseeds it in a fork, and a model may rely on it.
        try:
            pid = os.fork()
        except OSError as error:
            cause = f"cannot start another process: {error.strerror}"
            wire.Channel(ours).send((wire.REFUSED, cause))
            pid = -1
        if pid:
            ours.close()
            return
        os.setpgid(0, 0)
        random.setstate(generator)
        self._channel.socket.close()
        self._channel = wire.Channel(ours)
        with suppress(ConnectionError):  # The next read ends this process.
            self._channel.send((wire.DONE, os.getpid()))

    def _exit_code(self, pid: int) -> int | None:
        deadline = time.monotonic() + _REAP_SECONDS
        while psutil.pid_exists(pid) and time.monotonic() < deadline:
            time.sleep(0.0002)
            self.reap()
        return self._exit_codes.pop(pid, None)
