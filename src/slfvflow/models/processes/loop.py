"""The general loop, which plays a block of commands on any driver."""

import struct
from typing import Any

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.models.drivers.base import Driver
from slfvflow.models.processes.board import COMMAND, ENDED, HALT

_COMMAND = struct.Struct("3i")


class GeneralLoop:
    def __init__(self, driver: Driver, counters: memoryview) -> None:
        self._driver, self._counters = driver, counters
        self._samples_a_step = driver.grid.samples_a_step
        self._period = 0
        self._states: dict[int, tuple[int, Any]] = {}

    def play(self, block: bytes, singly_from: float) -> int:
        """Returns how many commands it played. From period `singly_from` on, RUNs are cut fine."""
        driver, counters, states = self._driver, self._counters, self._states
        commands = list(_COMMAND.iter_unpack(block))
        played, taken = len(commands), -1
        for index, (opcode, operand, steps) in enumerate(commands):
            counters[COMMAND] = index
            if opcode == RUN:
                start = self._period
                end = self._period = start + steps * self._samples_a_step
                if end <= singly_from:
                    driver.run(operand, range(start, end))
                else:
                    for period in range(start, end):
                        driver.run(operand, range(period, period + 1))
            elif opcode == STORE:
                states[operand] = self._period, driver.store(operand)
            elif opcode == LOAD:
                if index + 1 < played and commands[index + 1] == (FREE, operand, 0):
                    (self._period, state), taken = states.pop(operand), index + 1
                    driver.take(state)
                else:
                    self._period, state = states[operand]
                    driver.load(state)
            elif opcode == FREE:
                if index != taken:
                    driver.free(states.pop(operand)[1])
            else:
                driver.wait()
                counters[ENDED] += 1
                if counters[HALT]:
                    return index + 1
        driver.wait()
        return played
