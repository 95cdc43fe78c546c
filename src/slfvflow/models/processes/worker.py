"""The model's side: answer the caller's requests, and turn commands into calls of the driver."""

import os
import signal
import socket
import struct
import time
from collections.abc import Callable
from typing import Any, NoReturn

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.models.drivers.base import Breakdown, Driver, Setup
from slfvflow.models.processes import protocol
from slfvflow.models.processes.causes import describe
from slfvflow.models.processes.forking import Children, fork
from slfvflow.models.processes.loader import Loader, Started
from slfvflow.models.processes.shared_buffer import COMMAND, ENDED, HALT, NANOSECONDS, BufferWriter
from slfvflow.models.watching import access_log
from slfvflow.support.errors import UserError

_COMMAND = struct.Struct("3i")


class Worker:
    """What one process knows of the model. A fork of the process takes all of it along."""

    _driver: Driver

    def __init__(self, end: socket.socket, buffer: BufferWriter) -> None:
        self._channel, self._buffer, self.children = protocol.Channel(end), buffer, Children()
        self._loader: Loader | None = None
        self._compiled_loop: Callable[[bytes], int] | None = None
        self._period = 0
        """The number of the next sample period."""
        self._ramp_start = 0
        """The input code of the latest step, from which a ramp goes on."""
        self._states: dict[int, tuple[int, int, Any]] = {}
        """By id: the period, the ramp's start, and the driver's own state."""

    def serve(self) -> NoReturn:
        """Answer until the caller hangs up, and then end, with any programs that were started."""
        try:
            while True:
                self.answer()
        finally:
            os.killpg(0, signal.SIGKILL)

    def answer(self) -> None:
        """Answer one request. After a CLONE, this returns in both processes."""
        request, argument = self._channel.receive()
        if request == protocol.CLONE:
            self.children.reap()
            if self._loader:
                self._loader.before_fork()
            self._channel = fork(self._channel)
        elif request == protocol.REAP:
            self._channel.send((protocol.DONE, self.children.exit_code(argument)))
        else:
            self._channel.send(self._reply(request, argument))

    def _reply(self, request: int, argument: Any) -> tuple[int, Any]:
        """To a request that runs the model's own code, which may raise anything, or exit."""
        self._buffer.clear()
        try:
            if request == protocol.PLAY:
                return protocol.DONE, self.play(*argument)
            if request == protocol.PREPARE:
                return protocol.DONE, self._prepare(argument)
            if request == protocol.START:
                return protocol.DONE, self._start(*argument)
            access_log.note_libraries(certainly=True)
            self._driver.close()
        except UserError as error:
            return protocol.REFUSED, str(error)
        except Breakdown as error:
            return protocol.BROKEN, describe(error)
        except BaseException as error:
            return protocol.FAILED, describe(error)
        return protocol.DONE, None

    def _prepare(self, setup: Setup) -> bool:
        self._loader = Loader(setup, self._buffer)
        return self._loader.forks_are_whole()

    def _start(
        self, first_code: int, outputs: tuple[str, ...], fast_path: bool, no_rollback: bool
    ) -> Started:
        assert self._loader
        self._driver, self._inputs = (
            self._loader.start(first_code, outputs),
            self._loader.setup.inputs,
        )
        if no_rollback:
            self._driver.promise_no_rollback()
        self._samples_a_step = self._driver.grid.samples_a_step
        self._compiled_loop = self._driver.use_fast_path() if fast_path else None
        return self._loader.shown_by(self._driver)

    def play(self, block: bytes, one_by_one_from: float) -> int:
        """Returns how many commands it played.

        From sample `one_by_one_from` on, the driver is asked for one sample at a time.
        """
        assert self._loader
        began = time.perf_counter_ns()
        try:
            if self._compiled_loop:
                return self._compiled_loop(block)
            return self._python_loop(block, one_by_one_from)
        finally:
            self._buffer.counters[NANOSECONDS] = time.perf_counter_ns() - began
            self._loader.note_libraries()

    def _python_loop(self, block: bytes, one_by_one_from: float) -> int:
        driver, counters, states = self._driver, self._buffer.counters, self._states
        commands, has_ramps = list(_COMMAND.iter_unpack(block)), bool(self._inputs.ramps)
        count, freed_with_its_load = len(commands), -1
        for index, (opcode, operand, steps) in enumerate(commands):
            counters[COMMAND] = index
            if opcode == RUN:
                start = self._period
                end = self._period = start + steps * self._samples_a_step
                if has_ramps or end > one_by_one_from:
                    self._run_in_parts(operand, range(start, end), one_by_one=end > one_by_one_from)
                else:
                    driver.run(operand, range(start, end))
            elif opcode == STORE:
                states[operand] = self._period, self._ramp_start, driver.store(operand)
            elif opcode == LOAD:
                self._period, self._ramp_start, state = states[operand]
                if index + 1 < count and commands[index + 1] == (FREE, operand, 0):
                    freed_with_its_load = index + 1
                    del states[operand]
                    driver.load_and_free(state)
                else:
                    driver.load(state)
            elif opcode == FREE:
                if index != freed_with_its_load:
                    _, _, state = states.pop(operand)
                    driver.free(state)
            else:  # OUTPUT: a scenario has ended.
                driver.wait()
                counters[ENDED] += 1
                if counters[HALT]:
                    return index + 1
        driver.wait()
        return count

    def _run_in_parts(self, code: int, periods: range, one_by_one: bool) -> None:
        """A ramp takes the first step of a RUN, and the input is held for the others."""
        ramp_from = self._ramp_start if periods.start else code
        self._ramp_start = code
        ramping = self._samples_a_step if self._inputs.moves(ramp_from, code) else 0
        for piece in _pieces(periods[:ramping], one_by_one):
            self._driver.ramp(ramp_from, code, piece)
        for piece in _pieces(periods[ramping:], one_by_one):
            self._driver.run(code, piece)


def _pieces(periods: range, one_by_one: bool) -> list[range]:
    if one_by_one:
        return [range(period, period + 1) for period in periods]
    return [periods] if periods else []
