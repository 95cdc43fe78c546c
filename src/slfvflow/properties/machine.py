"""The kernel that runs a compiled program of properties over one trace.

Instruction `i` fills row `i` with one value a step, from the rows before it. The row of a condition
holds its robustness, which is never zero: a tie counts as `TIE` if the condition holds, and as
`-TIE` if not. So the sign is the Boolean truth, and one pass gives both. NaN spreads through every
instruction.
"""

from enum import IntEnum

import numpy as np

from slfvflow.support.arrays import Bools, Floats, Ints, Longs
from slfvflow.support.kernels import inlined, kernel

# Not subnormal, since a model's library may have told the processor to read those as zero.
TIE = float(np.finfo(np.float64).smallest_normal)


class Op(IntEnum):
    """What an instruction `(op, a, b, steps)` does. `a` and `b` are rows, unless said otherwise."""

    CONSTANT = 0  # pool[a]
    INPUT = 1  # pool[a + the step's input code]
    OUTPUT = 2  # column a of the samples
    NEGATE = 3
    ABS = 4
    SQRT = 5
    EXP = 6
    ADD = 7
    SUBTRACT = 8
    MULTIPLY = 9
    DIVIDE = 10
    POWER = 11
    MIN = 12
    MAX = 13
    BELOW = 14  # a < b
    BOOLEAN = 15  # a is 1 for true and 0 for false; anything else gives NaN
    REVERSE = 16  # a, with time running backwards
    SHIFT = 17  # a, `steps` later; b past the end
    ALWAYS = 18  # the least of a, over `steps` steps from now
    UNTIL = 19  # a until b, within `steps` steps from now
    REPORT = 20  # a at the first step is the result of property number b


@kernel
def run(
    program: Longs, pool: Floats, codes: Ints, samples: Floats, robustness: Floats, holds: Bools
) -> None:
    """Fill `robustness` and `holds`, with one entry a property."""
    rows = np.empty((len(program) + 1, len(codes)))  # The last is scratch space.
    for row in range(len(program)):
        op, a, b, steps = program[row, 0], program[row, 1], program[row, 2], program[row, 3]
        if op == Op.CONSTANT:
            for step in range(len(codes)):
                rows[row, step] = pool[a]
        elif op == Op.INPUT:
            for step in range(len(codes)):
                if not 0 <= codes[step] < b:
                    raise ValueError("an input code is outside the input space")
                rows[row, step] = pool[a + codes[step]]
        elif op == Op.OUTPUT:
            for step in range(len(codes)):
                rows[row, step] = samples[step, a]
        elif op <= Op.BOOLEAN:
            _pointwise(op, rows[a], rows[b], rows[row])
        elif op == Op.REVERSE:
            for step in range(len(codes)):
                rows[row, step] = rows[a, len(codes) - 1 - step]
        elif op == Op.SHIFT:
            _shift(rows[a], rows[b, 0], steps, rows[row])
        elif op == Op.ALWAYS:
            _always(rows[a], steps, rows[row])
        elif op == Op.UNTIL:
            _until(rows[a], rows[b], steps, rows[row], rows[-1])
        else:
            robustness[b] = 0.0 if abs(rows[a, 0]) == TIE else rows[a, 0]
            holds[b] = rows[a, 0] > 0


@inlined
def _pointwise(op: int, left: Floats, right: Floats, out: Floats) -> None:
    # The choice stands outside the loops, so that each compiles to vector instructions.
    steps = range(len(out))
    if op == Op.NEGATE:
        for step in steps:
            out[step] = -left[step]
    elif op == Op.SUBTRACT:
        for step in steps:
            out[step] = left[step] - right[step]
    elif op == Op.ABS:
        for step in steps:
            out[step] = abs(left[step])
    elif op == Op.MIN:
        for step in steps:
            out[step] = _least(left[step], right[step])
    elif op == Op.MAX:
        for step in steps:
            out[step] = _most(left[step], right[step])
    elif op == Op.BELOW:
        for step in steps:
            out[step] = _below(left[step], right[step])
    elif op == Op.BOOLEAN:
        for step in steps:
            out[step] = np.inf if left[step] == 1 else -np.inf if left[step] == 0 else np.nan
    else:
        for step in steps:
            out[step] = _calculate(op, left[step], right[step])


@inlined
def _calculate(op: int, left: float, right: float) -> float:
    if op == Op.ADD:
        return left + right
    if op == Op.MULTIPLY:
        return left * right
    if op == Op.DIVIDE:
        return left / right
    if op == Op.SQRT:
        return float(np.sqrt(left))
    if op == Op.EXP:
        return float(np.exp(left))
    # By IEEE 754, 1 ** NaN and NaN ** 0 are 1, which would hide the NaN.
    return np.nan if np.isnan(left) or np.isnan(right) else float(np.power(left, right))


@inlined
def _below(left: float, right: float) -> float:
    return _most(right - left, TIE) if left < right else _least(right - left, -TIE)


@inlined
def _shift(values: Floats, beyond: float, steps: int, out: Floats) -> None:
    inside = max(len(out) - steps, 0)
    for step in range(inside):
        out[step] = values[step + steps]
    for step in range(inside, len(out)):
        out[step] = beyond


@inlined
def _always(values: Floats, width: int, out: Floats) -> None:
    """A sliding minimum in linear time, after van Herk, Gil and Werman.

    With the trace cut into blocks of `width`, a window is the tail of one block and the head of
    the next.
    """
    for start in range(0, len(out), width):
        end = min(start + width, len(out))
        tail = head = np.inf
        for step in range(end - 1, start - 1, -1):
            out[step] = tail = _least(tail, values[step])
        if end == len(out):
            break
        for step in range(start + 1, end):
            if step + width <= len(out):
                head = _least(head, values[step + width - 1])
            out[step] = _least(out[step], head)


@inlined
def _until(left: Floats, right: Floats, width: int, out: Floats, spans_tail: Floats) -> None:
    """As `_always`: `right` comes in the tail, or else in the head and `left` spans the tail."""
    for start in range(0, len(out), width):
        end = min(start + width, len(out))
        out[end - 1], spans_tail[end - 1] = right[end - 1], left[end - 1]
        for step in range(end - 2, start - 1, -1):
            out[step] = _most(right[step], _least(left[step], out[step + 1]))
            spans_tail[step] = _least(left[step], spans_tail[step + 1])
        if end == len(out):
            break
        head, spans_head = -np.inf, np.inf
        for step in range(start + 1, end):
            if step + width <= len(out):
                head = _most(head, _least(spans_head, right[step + width - 1]))
                spans_head = _least(spans_head, left[step + width - 1])
            out[step] = _most(out[step], _least(spans_tail[step], head))


@inlined
def _least(a: float, b: float) -> float:
    """The smaller, or NaN if either is: `min` would drop it."""
    return a if (a < b) | (a != a) else b


@inlined
def _most(a: float, b: float) -> float:
    return a if (a > b) | (a != a) else b
