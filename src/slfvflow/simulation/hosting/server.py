"""The program of the hosted processes.

The first is the keeper. It never runs the model's code, so it cannot hang, and when the caller
goes, however it goes, the keeper kills all the others. Each of those is a fork, made on request,
with its own channel to the caller and its own process group.
"""

import ctypes
import os
import random
import resource
import shutil
import signal
import socket
import sys
import time
from contextlib import suppress

import psutil

from slfvflow.simulation.hosting import wire
from slfvflow.simulation.hosting.worker import Worker

_PR_SET_CHILD_SUBREAPER = 36
_ENDINGS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_MOST_EXIT_CODES = 1000
_REAP_SECONDS = 3


class Server:
    def __init__(self, end: socket.socket, board: memoryview, caller: int) -> None:
        self._caller = caller
        self._channel = wire.Channel(end, self._watch)
        self._worker = Worker(board)
        self._exit_codes: dict[int, int] = {}

    def serve(self) -> None:
        while True:
            verb, argument = self._channel.receive()
            if verb == wire.CLONE:
                self._clone()
            elif verb == wire.REAP:
                self._channel.send((wire.DONE, self._exit_code(argument)))
            else:
                self._channel.send(self._worker.answer(verb, argument))

    def _clone(self) -> None:
        self._reap()
        self._worker.before_fork()
        ours, theirs = socket.socketpair()
        self._channel.send_socket(theirs)
        theirs.close()
        generator = random.getstate()  # Python reseeds it in a fork, and a model may rely on it.
        try:
            if os.fork():
                ours.close()
                return
        except OSError as error:
            with ours:
                cause = f"cannot start another process: {error.strerror}"
                wire.Channel(ours).send((wire.REFUSED, cause))
            return
        os.setpgid(0, 0)
        random.setstate(generator)
        for ending in _ENDINGS:
            signal.signal(ending, signal.SIG_DFL)
        self._channel.socket.close()
        self._channel = wire.Channel(ours)
        self._exit_codes = {}
        self._channel.send((wire.DONE, os.getpid()))

    def _watch(self) -> None:
        # A fork of the caller may keep the channel open after the caller itself has died.
        if os.getppid() != self._caller:
            raise EOFError
        self._reap()

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                self._exit_codes[ended[0]] = os.waitstatus_to_exitcode(ended[1])
                if len(self._exit_codes) > _MOST_EXIT_CODES:
                    del self._exit_codes[next(iter(self._exit_codes))]

    def _exit_code(self, pid: int) -> int | None:
        deadline = time.monotonic() + _REAP_SECONDS
        while pid not in self._exit_codes and time.monotonic() < deadline:
            time.sleep(0.0005)
            self._reap()
        return self._exit_codes.pop(pid, None)


def main(channel: str, board: str, caller: str, scratch: str) -> None:
    keeper = os.getpid()
    try:
        for ending in _ENDINGS:
            signal.signal(ending, lambda *_: sys.exit())
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A model may crash a million times.
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        end = socket.socket(fileno=int(channel))
        with suppress(EOFError, ConnectionError):
            Server(end, wire.open_board(int(board)), int(caller)).serve()
    finally:
        if os.getpid() != keeper:
            os.killpg(0, signal.SIGKILL)
        for ending in _ENDINGS:
            signal.signal(ending, signal.SIG_IGN)
        _kill_descendants()
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _kill_descendants() -> None:
    """Orphans become the keeper's children, so this ends even those that a model detached."""
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
