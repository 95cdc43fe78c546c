"""The five commands of a campaign."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:  # A model's process imports this module, and should not pay for numpy.
    from slfvflow.support.arrays import Bytes, Ints

RUN, STORE, LOAD, FREE, OUTPUT = range(5)
NAMES = ("RUN", "STORE", "LOAD", "FREE", "OUTPUT")

Command = tuple[int, int, int]
"""`(RUN, input code, steps)`, `(OUTPUT, rank in the slice, 0)`, or `(opcode, state id, 0)`."""

Commands: TypeAlias = "Ints"
"""A block of commands on its way to a model, one in each row."""


def runs(codes: Iterable[int]) -> list[Command]:
    """The RUNs that play these input codes, one a step."""
    return [(RUN, int(code), len(list(stretch))) for code, stretch in groupby(codes)]


class Block(NamedTuple):
    """Consecutive commands, a column for each kind of operand, so that they compress well."""

    opcodes: "Bytes"
    run_inputs: "Ints"
    run_steps: "Ints"
    states: "Ints"
    ranks: "Ints"

    def commands(self) -> Iterator[Command]:
        runs = zip(self.run_inputs.tolist(), self.run_steps.tolist(), strict=True)
        states, ranks = iter(self.states.tolist()), iter(self.ranks.tolist())
        for opcode in self.opcodes.tolist():
            if opcode == RUN:
                yield RUN, *next(runs)
            else:
                yield opcode, next(ranks if opcode == OUTPUT else states), 0
