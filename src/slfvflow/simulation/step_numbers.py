"""Which prefix of a slice each simulated step ends."""

import numpy as np

from slfvflow.campaign.commands import LOAD, RUN, STORE, Commands
from slfvflow.scenarios.trie import DEPTH, OWNER, Prefixes, advance, copy_place
from slfvflow.support.arrays import Longs, with_room
from slfvflow.support.kernels import lean_kernel


class StepNumbers:
    """Give it each block in turn. A block begins with a LOAD, or else at a fresh start."""

    def __init__(self, prefixes: Prefixes) -> None:
        self._prefixes, self._stored = prefixes, np.empty((0, 3), np.int64)

    def of(self, commands: Commands) -> Longs:
        opcodes, operands, steps = commands.T
        self._stored = with_room(self._stored, operands.max(where=opcodes == STORE, initial=0) + 1)
        numbers = np.empty(steps.sum(where=opcodes == RUN), np.int64)
        if not _number(self._prefixes, commands, self._stored, np.zeros(3, np.int64), numbers):
            raise ValueError("the commands run a prefix that no scenario of the slice has")
        return numbers


@lean_kernel
def _number(
    prefixes: Prefixes, commands: Commands, stored: Longs, place: Longs, numbers: Longs
) -> bool:
    count = 0
    for index in range(len(commands)):
        opcode, operand = commands[index, 0], commands[index, 1]
        if opcode == LOAD:
            copy_place(stored[operand], place)
        elif opcode == STORE:
            copy_place(place, stored[operand])
        for _ in range(commands[index, 2] if opcode == RUN else 0):
            if not advance(prefixes.suffixes, prefixes.branches, place, operand, 1):
                return False
            numbers[count] = prefixes.bases[place[OWNER]] + place[DEPTH]
            count += 1
    return True
