"""The first hosted process, from which all the others are forked.

The supervisor never runs the model's code, so it cannot hang. It passes on what the model prints.
When the caller goes, however it goes, it kills the others and removes their files.
"""

import ctypes
import os
import resource
import select
import shutil
import signal
import socket
import sys
from contextlib import suppress

import psutil

from slfvflow.models.processes.shared_buffer import BufferWriter
from slfvflow.models.processes.worker import Worker

MOST_PRINTED_BYTES = 1_000_000
_PR_SET_CHILD_SUBREAPER = 36
_ENDINGS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_TICK_MILLISECONDS = 100


def main(channel: str, samples: str, warnings: str, caller: str, scratch: str) -> None:
    supervisor, printed = os.getpid(), _Printed()
    end = socket.socket(fileno=int(channel))
    worker = Worker(end, BufferWriter(int(samples), int(warnings)))
    signals: list[int] = []
    for ending in _ENDINGS:
        signal.signal(ending, lambda number, _: signals.append(number))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A model may crash a million times.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    waiting = select.poll()
    for source in (end, printed.source):
        waiting.register(source, select.POLLIN)
    # A fork of the caller may keep the channel open after the caller itself has died.
    with suppress(EOFError, OSError):
        while os.getppid() == int(caller) and not signals:
            ready = dict(waiting.poll(_TICK_MILLISECONDS))
            printed.pass_on()
            worker.children.reap()
            if end.fileno() in ready:
                worker.answer()
            if os.getpid() != supervisor:
                printed.capture()
                for ending in _ENDINGS:
                    signal.signal(ending, signal.SIG_DFL)
                worker.serve()
    _kill_descendants()
    shutil.rmtree(scratch, ignore_errors=True)
    printed.pass_on()
    os._exit(0)


class _Printed:
    """The model's standard output and error, cut short before they can fill a disk."""

    def __init__(self) -> None:
        self.source, self._sink = os.pipe()
        self._room = MOST_PRINTED_BYTES
        os.set_blocking(self.source, False)

    def capture(self) -> None:
        for stream in (1, 2):
            os.dup2(self._sink, stream)
        os.close(self.source)
        os.close(self._sink)

    def pass_on(self) -> None:
        with suppress(OSError):
            data = os.read(self.source, 2**20)
            if self._room >= 0:
                shown, self._room = data[: self._room], self._room - len(data)
                note = b"\n(the rest of what the model prints is left out)\n"
                os.write(2, shown + note if self._room < 0 else shown)


def _kill_descendants() -> None:
    """Orphans become the supervisor's children, so this ends even those that a model detached."""
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
