"""The five commands of a campaign."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slfvflow.arrays import Bytes, Ints

RUN, STORE, LOAD, FREE, OUTPUT = range(5)
NAMES = ("RUN", "STORE", "LOAD", "FREE", "OUTPUT")

Command = tuple[int, int, int]
"""`(RUN, input code, steps)`, `(OUTPUT, rank in the slice, 0)`, or `(opcode, state id, 0)`."""


class Block(NamedTuple):
    """Consecutive commands, a column for each kind of operand, so that they compress well."""

    opcodes: Bytes
    run_inputs: Ints
    run_steps: Ints
    states: Ints
    ranks: Ints

    def commands(self) -> Iterator[Command]:
        runs = zip(self.run_inputs.tolist(), self.run_steps.tolist(), strict=True)
        states, ranks = iter(self.states.tolist()), iter(self.ranks.tolist())
        for opcode in self.opcodes.tolist():
            if opcode == RUN:
                yield RUN, *next(runs)
            else:
                yield opcode, next(ranks if opcode == OUTPUT else states), 0


class Tally(NamedTuple):
    """What a campaign asks of a simulator."""

    steps: int = 0
    runs: int = 0
    stores: int = 0
    loads: int = 0
    outputs: int = 0
    held: int = 0
    peak_memory: int = 0

    def plus(self, block: Block) -> "Tally":
        held = memory_use(block.opcodes)
        change = int(held[-1]) if len(held) else 0
        return Tally(
            steps=self.steps + int(block.run_steps.sum()),
            runs=self.runs + len(block.run_steps),
            stores=self.stores + (len(held) + change) // 2,
            loads=self.loads + len(block.states) - len(held),
            outputs=self.outputs + len(block.ranks),
            held=self.held + change,
            peak_memory=max(self.peak_memory, self.held + int(held.max(initial=0))),
        )


def memory_use(opcodes: Bytes) -> Ints:
    """How many more states are held after each STORE and each FREE than at the start."""
    uses = opcodes.compress((opcodes == STORE) | (opcodes == FREE))
    return np.cumsum((uses == STORE) * np.int8(2) - 1, dtype=np.int32)
