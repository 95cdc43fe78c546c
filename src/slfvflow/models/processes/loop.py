"""The general loop, which plays a block of commands on any driver."""

import struct
from functools import partial
from typing import Any

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.models.drivers.base import Driver
from slfvflow.models.processes.board import COMMAND, ENDED, HALT
from slfvflow.scenarios.inputs import InputSpace

_COMMAND = struct.Struct("3i")


class GeneralLoop:
    def __init__(self, driver: Driver, inputs: InputSpace, counters: memoryview) -> None:
        self._driver, self._inputs, self._counters = driver, inputs, counters
        self._samples_a_step = driver.grid.samples_a_step
        self._period = self._held = 0
        self._states: dict[int, tuple[int, int, Any]] = {}

    def play(self, block: bytes, singly_from: float) -> int:
        """Returns how many commands it played. From period `singly_from` on, RUNs are cut fine."""
        driver, counters, states = self._driver, self._counters, self._states
        commands = list(_COMMAND.iter_unpack(block))
        played, taken, has_ramps = len(commands), -1, bool(self._inputs.ramps)
        for index, (opcode, operand, steps) in enumerate(commands):
            counters[COMMAND] = index
            if opcode == RUN:
                start = self._period
                end = self._period = start + steps * self._samples_a_step
                if has_ramps or end > singly_from:
                    self._run_in_parts(operand, range(start, end), singly=end > singly_from)
                else:
                    driver.run(operand, range(start, end))
            elif opcode == STORE:
                states[operand] = self._period, self._held, driver.store(operand)
            elif opcode == LOAD:
                if index + 1 < played and commands[index + 1] == (FREE, operand, 0):
                    (self._period, self._held, state), taken = states.pop(operand), index + 1
                    driver.take(state)
                else:
                    self._period, self._held, state = states[operand]
                    driver.load(state)
            elif opcode == FREE:
                if index != taken:
                    driver.free(states.pop(operand)[-1])
            else:
                driver.wait()
                counters[ENDED] += 1
                if counters[HALT]:
                    return index + 1
        driver.wait()
        return played

    def _run_in_parts(self, code: int, periods: range, singly: bool) -> None:
        before, self._held = self._held if periods.start else code, code
        ramping = self._samples_a_step if self._inputs.moves(before, code) else 0
        parts = (
            (partial(self._driver.ramp, before), periods[:ramping]),
            (self._driver.run, periods[ramping:]),
        )
        for play, part in parts:
            for piece in [range(n, n + 1) for n in part] if singly else filter(None, [part]):
                play(code, piece)
