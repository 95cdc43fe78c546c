"""A program for the monitor: instructions, each of which fills a row with one value a sample.

A row's value at a sample is *settled* once the samples that it looks ahead to have come; `delay`
says how many those are. The monitor's state is, for each row, the last few settled values that
other rows will still read. All that is unsettled is worked out again from those.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.expressions.formula import FOREVER
from slfvflow.support.arrays import Floats, Longs

Row = int

SAMPLES, FAILED_AT, FIRST_KEPT = range(3)
"""A state has the number of samples so far, the one that made a violation certain, and values."""


class Op(IntEnum):
    """What an instruction does with its rows `a` and `b`."""

    CLOCK = -1  # the number of the sample
    CONSTANT = 0  # value
    INPUT = 1  # pool[first + the sample's input code]
    OUTPUT = 2  # column `first` of the samples
    NEGATE = 3
    ABS = 4
    SQRT = 5
    EXP = 6
    LN = 7
    SIN = 8
    COS = 9
    ADD = 10
    SUBTRACT = 11
    MULTIPLY = 12
    DIVIDE = 13
    MODULO = 14
    POWER = 15
    MIN = 16
    MAX = 17
    BELOW = 18  # a < b
    SAME = 19  # a == b, with no margin
    WHERE = 20  # a where b is positive, and 0 elsewhere
    BOOLEAN = 21  # a is 1 for true and 0 for false; anything else gives NaN
    WITHIN = 22  # a from sample `first` to sample `reach`, and value elsewhere
    LATER = 23  # a, `reach` samples later; value past the end
    ALWAYS = 24  # the least of a, from now to `reach` samples later
    UNTIL = 25  # a until b, likewise
    PENDING = 26  # a, or the greater of a and b if the sample `reach` later may still come
    PENDING_AT = 27  # the same, if sample number `reach` may still come
    EARLIER = 28  # a, `reach` samples earlier; value before sample `first`
    PREVIOUS = 29  # the same, but before sample `first`, a as it was then
    HISTORICALLY = 30  # ALWAYS, backwards as far as sample `first`
    SINCE = 31  # UNTIL, likewise
    TOTAL = 32  # a, plus its own value `reach` samples earlier; 0 up to sample 0


_LOOKING_AHEAD = (Op.LATER, Op.ALWAYS, Op.UNTIL)
_LOOKING_BACK = (Op.EARLIER, Op.PREVIOUS, Op.HISTORICALLY, Op.SINCE)
_INSTRUCTION = np.dtype(
    [(name, "i8") for name in ("op", "a", "b", "first", "reach", "delay", "kept")]
    + [("value", "f8")]
)


class Program(NamedTuple):
    instructions: NDArray[np.void]
    pool: Floats
    results: Longs
    """The rows whose last values are wanted: those of the properties, and then any others."""
    properties: int
    history: int
    """The most samples before the new ones at which any row has a value in use."""
    state_size: int


class _Instruction(NamedTuple):
    op: Op
    operands: tuple[Row, ...]
    first: int
    reach: int
    value: str
    """In hexadecimal, since 0 and -0 are equal as numbers."""


class Assembler:
    """Builds a program, in which equal parts are computed once."""

    def __init__(self, longest: int) -> None:
        """No scenario has a sample after number `longest`."""
        self._longest = longest
        self._rows: dict[_Instruction, Row] = {}
        self._negations: dict[Row, Row] = {}
        self._tables: dict[bytes, int] = {}
        self._pool: list[float] = []

    def __len__(self) -> int:
        return len(self._rows)

    def emit(
        self, op: Op, *operands: Row, first: int = 0, reach: int = 0, value: float = 0.0
    ) -> Row:
        if op in _LOOKING_BACK and reach > self._longest:
            reach = FOREVER
        instruction = _Instruction(op, operands, first, reach, value.hex())
        return self._rows.setdefault(instruction, len(self._rows))

    def constant(self, value: float) -> Row:
        return self.emit(Op.CONSTANT, value=value)

    def by_code(self, values: Sequence[float]) -> Row:
        key = np.array(values, np.float64).tobytes()
        if key not in self._tables:
            self._tables[key] = len(self._pool)
            self._pool += values
        return self.emit(Op.INPUT, first=self._tables[key])

    def negate(self, row: Row) -> Row:
        if row not in self._negations:
            negation = self.emit(Op.NEGATE, row)
            self._negations |= {row: negation, negation: row}
        return self._negations[row]

    def select(self, condition: Row, chosen: Row, other: Row) -> Row:
        if_true = self.emit(Op.WHERE, chosen, condition)
        if_false = self.emit(Op.WHERE, other, self.negate(condition))
        return self.emit(Op.ADD, if_true, if_false)

    def assemble(self, properties: Sequence[Row], others: Sequence[Row]) -> Program:
        """The program for these results, less the rows that none of them needs."""
        needed, listed = {*properties, *others}, list(self._rows)
        for row in reversed(range(len(listed))):
            if row in needed:
                needed.update(listed[row].operands)
        number = {row: n for n, row in enumerate(sorted(needed))}
        results = [number[row] for row in (*properties, *others)]

        delays, kept = [0] * len(number), [0] * len(number)
        fields = []
        for n, row in enumerate(number):
            op, operands, first, reach, value = listed[row]
            reads = [number[operand] for operand in operands]
            # PENDING_AT is never settled at the latest sample, which may turn out to be the last.
            ahead = reach if op in _LOOKING_AHEAD else int(op == Op.PENDING_AT)
            back = reach if op in _LOOKING_BACK else 0
            if back == FOREVER:  # A running result stands for the past, or else nothing is read.
                back, kept[n] = (self._longest if op == Op.PREVIOUS else 0), 1
            if op == Op.TOTAL:
                kept[n] = reach
            delays[n] = min(ahead + max((delays[r] for r in reads), default=0), self._longest + 1)
            for read in reads:
                kept[read] = max(kept[read], delays[n] + back - delays[read])
            fields.append((op, *[*reads, 0, 0][:2], first, reach, 0, 0, float.fromhex(value)))
        for row in results:
            kept[row] = max(kept[row], 1)

        instructions = np.array(fields, _INSTRUCTION)
        instructions["delay"], instructions["kept"] = delays, kept
        return Program(
            instructions,
            np.array(self._pool, np.float64),
            np.array(results, np.int64),
            properties=len(properties),
            history=max(map(sum, zip(delays, kept, strict=True)), default=0),
            state_size=FIRST_KEPT + sum(kept),
        )
