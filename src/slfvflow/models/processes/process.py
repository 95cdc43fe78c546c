"""The caller's handle on one of the model's processes."""

import math
import os
import signal
import socket
import time
from contextlib import suppress
from typing import Any

import psutil

from slfvflow.campaign.commands import Commands
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.model import ModelError, Played
from slfvflow.models.processes import protocol
from slfvflow.models.processes.buffer_reader import BufferReader
from slfvflow.models.processes.clock import Clock
from slfvflow.models.processes.hangs import HangWatch
from slfvflow.models.processes.shared_buffer import COMMAND, NANOSECONDS
from slfvflow.support.errors import UserError

_SECONDS_BETWEEN_SEARCHES = 30


class Process:
    def __init__(
        self,
        end: socket.socket,
        clock: Clock,
        buffer: BufferReader,
        hangs: HangWatch,
        parent: "Process | None" = None,
    ) -> None:
        """The supervisor has no parent."""
        self.pid = 0
        self.alive = True
        self.clock, self._buffer, self._hangs = clock, buffer, hangs
        self._parent = parent
        self._supervisor: Process = parent._supervisor if parent else self
        self._channel = protocol.Channel(end, self._watch)
        self._family: list[psutil.Process] = []
        self._family_known_until = 0.0

    def play(self, commands: Commands, one_by_one_from: float = math.inf) -> Played:
        """Have its `Worker` play a block. Even after a crash, the buffer has what came of it."""
        buffer, error = self._buffer, None
        buffer.clear()
        try:
            with self._hangs.watching(commands):
                # A numpy scalar would import numpy in the model's process, as if the model had.
                completed = self.ask(protocol.PLAY, (commands.tobytes(), float(one_by_one_from)))
        except ModelError as failure:
            completed, error = buffer.counters[COMMAND], failure
        seconds = buffer.counters[NANOSECONDS] / 1e9
        return Played(completed, buffer.samples(), buffer.warnings(), seconds, error)

    def ask(self, request: int, argument: Any = None) -> Any:
        """The answer to a request. After a fatal ModelError, only STOP may follow."""
        try:
            self._channel.send((request, argument))
            status, value = self._channel.receive()
        except BaseException as error:
            raise self._lost(error) from None
        if status == protocol.DONE:
            return value
        if status == protocol.REFUSED:
            raise UserError(value)
        failure = ModelError(self._buffer.blame(value))
        failure.fatal = status == protocol.BROKEN
        raise failure

    def clone(self, clock: Clock) -> "Process":
        """A copy of the process as it stands, whose requests are bound by `clock`."""
        try:
            self._channel.send((protocol.CLONE, None))
            end = self._channel.receive_socket()
            child = Process(end, clock, self._buffer, self._hangs, parent=self)
            status, value = child._channel.receive()
        except BaseException as error:
            raise self._lost(error) from None
        if status != protocol.DONE:
            child.kill()
            raise UserError(value)
        child.pid = value
        return child

    def kill(self) -> None:
        """End the process and the programs it started, but not its clones."""
        if self.alive and self.pid and self is not self._supervisor:
            with suppress(ProcessLookupError, PermissionError):
                if not self._pid_was_reused():
                    os.killpg(self.pid, signal.SIGKILL)
        self.alive = False
        self._parent = None
        # This ends the supervisor, even if a fork of ours shares the socket.
        with suppress(OSError):
            self._channel.socket.shutdown(socket.SHUT_RDWR)
        self._channel.socket.close()

    def resident_bytes(self) -> int:
        """With its descendants. Finding those takes a look at every process, so it is rare."""
        total = 0
        with suppress(psutil.Error):
            if not self._family or time.monotonic() > self._family_known_until:
                ours = psutil.Process(self.pid)
                self._family = [ours, *ours.children(recursive=True)]
                self._family_known_until = time.monotonic() + _SECONDS_BETWEEN_SEARCHES
        for process in self._family:
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def _pid_was_reused(self) -> bool:
        with suppress(ProcessLookupError):
            return os.getsid(self.pid) != self._supervisor.pid
        return False

    def _watch(self) -> None:
        self.clock.check()
        # The model's own forks can keep the channel open after the process has died.
        try:
            if self.pid and psutil.Process(self.pid).status() == psutil.STATUS_ZOMBIE:
                raise EOFError
        except psutil.NoSuchProcess:
            raise EOFError from None

    def _lost(self, error: BaseException) -> BaseException:
        """What to raise when `error` cut a request short. The conversation cannot go on."""
        if isinstance(error, EOFError | ConnectionError):
            error = ModelError(self._buffer.blame(describe_exit(self._exit_code())))
        elif isinstance(error, TimeoutError):
            error = ModelError(self._buffer.blame(str(error)))
        self.kill()
        return error

    def _exit_code(self) -> int | None:
        reaper = self._parent if self._parent and self._parent.alive else self._supervisor
        if reaper is self or not reaper.alive:
            return None
        reaper.clock.start(math.inf)
        with suppress(ModelError):
            code: int | None = reaper.ask(protocol.REAP, self.pid)
            return code
        return None
