"""The kernel that feeds samples to a program of properties.

The row of a condition holds its robustness, which is never zero: a tie counts as `TIE` if the
condition holds, and as `-TIE` if not. So the sign is the Boolean truth, and one pass gives both.
NaN spreads through every instruction.

While a scenario may go on, a property's row holds the best that it can still come to. Once that
is not positive, its violation is certain.
"""

from typing import Any

import numpy as np

from slfvflow.expressions.formula import FOREVER
from slfvflow.properties.program import FAILED_AT, FIRST_KEPT, SAMPLES, Op, Program
from slfvflow.properties.windows import least, most, slide_least, slide_until
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.kernels import inlined, lean_kernel

# Not subnormal, since a model's library may have told the processor to read those as zero.
TIE = float(np.finfo(np.float64).smallest_normal)
SCRATCH_ROWS = 2

Machine = tuple[Any, Floats, Any, tuple[int, int], Floats]
"""The first arguments of `feed`."""


@lean_kernel
def feed(
    instructions: Any,
    pool: Floats,
    wanted: Any,
    sizes: tuple[int, int],
    rows: Floats,
    state: Floats,
    codes: Ints,
    samples: Floats,
    ends: bool,
    after: Floats,
    results: Floats,
) -> None:
    """Go from `state` to `after` over the samples, which must fit in `rows` beside the history.

    The first four arguments are a `Program`, in pieces because a call with those is much quicker.
    """
    program = Program(instructions, pool, wanted, sizes[0], sizes[1], len(state))
    count, fewest, enough = len(codes), 0, len(codes)
    while True:
        _evaluate(program, rows, state, codes[:count], samples, ends and count == len(codes))
        violated = _is_violated(program, rows[:, program.history + count - 1])
        if count == len(codes):
            _save(program, rows, state, count, after, results)
            if not violated or not np.isnan(state[FAILED_AT]):
                return
        # Bisect for the fewest of the new samples that make the violation certain.
        fewest, enough = (fewest, count) if violated else (count, enough)
        if enough - fewest <= 1:
            after[FAILED_AT] = state[SAMPLES] + enough - 1
            return
        count = (fewest + enough) // 2


@inlined
def _is_violated(program: Program, latest: Floats) -> bool:
    for row in program.results[: program.properties]:  # noqa: SIM110
        if not latest[row] > 0:
            return True
    return False


@inlined
def _save(
    program: Program, rows: Floats, state: Floats, count: int, after: Floats, results: Floats
) -> None:
    end, index = program.history + count, FIRST_KEPT
    after[SAMPLES], after[FAILED_AT] = state[SAMPLES] + count, state[FAILED_AT]
    for row, each in enumerate(program.instructions):
        _copy(rows[row, end - each.delay - each.kept :], after[index : index + each.kept])
        index += each.kept
    for number, row in enumerate(program.results):
        value = rows[row, end - 1]
        results[0, number], results[1, number] = 0.0 if abs(value) == TIE else value, value > 0


@inlined
def _evaluate(
    program: Program, rows: Floats, state: Floats, codes: Ints, samples: Floats, ends: bool
) -> None:
    """Fill each row from its first unsettled value on. Sample `k` is in column `zero + k`."""
    new, index = program.history, FIRST_KEPT
    zero, end = new - int(state[SAMPLES]), new + len(codes)
    for row, each in enumerate(program.instructions):
        start = new - each.delay
        _copy(state[index:], rows[row, start - each.kept : start])
        index += each.kept
        start = max(start, zero)
        a, b, out = rows[each.a, start:end], rows[each.b, start:end], rows[row, start:end]
        if each.op == Op.CONSTANT:
            for at in range(len(out)):
                out[at] = each.value
        elif each.op == Op.INPUT:
            for at in range(len(out)):
                out[at] = program.pool[each.first + codes[at]]
        elif each.op == Op.OUTPUT:
            for at in range(len(out)):
                out[at] = samples[at, each.first]
        elif each.op == Op.CLOCK:
            for at in range(len(out)):
                out[at] = start - zero + at
        elif each.op <= Op.BOOLEAN:
            _pointwise(each.op, a, b, out)
        elif each.op == Op.WITHIN:
            for at in range(len(out)):
                out[at] = a[at] if each.first <= start - zero + at <= each.reach else each.value
        elif each.op == Op.LATER:
            for at in range(len(out)):
                out[at] = a[at + each.reach] if at + each.reach < len(out) else each.value
        elif each.op == Op.PENDING or each.op == Op.PENDING_AT:
            for at in range(len(out)):
                last = each.reach + (start + at if each.op == Op.PENDING else zero)
                out[at] = most(a[at], b[at]) if last >= end and not ends else a[at]
        elif each.op == Op.EARLIER or each.op == Op.PREVIOUS:
            _look_back(each, rows[each.a, :end], zero + each.first, out)
        elif each.op == Op.TOTAL:
            for at in range(start, end):
                before = rows[row, at - each.reach] if at - each.reach > zero else 0.0
                rows[row, at] = before + rows[each.a, at] if at > zero else 0.0
        elif each.op >= Op.HISTORICALLY and each.reach == FOREVER:
            _accumulate(each, rows, row, (zero + each.first, start, end))
        else:
            _slide(each, rows, row, (zero + each.first, start, end))


@inlined
def _look_back(each: Any, values: Floats, earliest: int, out: Floats) -> None:
    for at in range(len(out)):
        source = len(values) - len(out) + at - each.reach
        if source >= earliest:
            out[at] = values[source]
        else:
            exists = each.op == Op.PREVIOUS and earliest < len(values)
            out[at] = values[earliest] if exists else each.value


@inlined
def _accumulate(each: Any, rows: Floats, row: int, columns: tuple[int, int, int]) -> None:
    """A past operator with no bound, which follows from its own value a sample before."""
    earliest, start, end = columns
    a, b, out = rows[each.a], rows[each.b], rows[row]
    since, running = each.op == Op.SINCE, out[start - 1]
    for at in range(start, end):
        if at > earliest:
            running = most(least(running, a[at]), b[at]) if since else least(running, a[at])
        elif at == earliest:
            running = b[at] if since else a[at]
        else:
            running = -np.inf if since else np.inf
        out[at] = running


@inlined
def _slide(each: Any, rows: Floats, row: int, columns: tuple[int, int, int]) -> None:
    earliest, start, end = columns
    backwards = each.op >= Op.HISTORICALLY
    begin, way = (max(start - each.reach, earliest), -1) if backwards else (start, 1)
    a, b = rows[each.a, begin:end][::way], rows[each.b, begin:end][::way]
    # The scratch row takes the values whose windows are cut short by `begin`.
    found, spare = rows[-1, begin:end][::way], rows[-2, begin:end][::way]
    if each.op == Op.ALWAYS or each.op == Op.HISTORICALLY:
        slide_least(a, each.reach + 1, found)
    else:
        slide_until(a, b, each.reach + 1, found, spare)
    _copy(rows[-1, start:], rows[row, start:end])


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(target)):
        target[at] = source[at]


@inlined
def _pointwise(op: int, left: Floats, right: Floats, out: Floats) -> None:
    # The choice stands outside the loops, so that each compiles to vector instructions.
    samples = range(len(out))
    if op == Op.NEGATE:
        for at in samples:
            out[at] = -left[at]
    elif op == Op.MIN:
        for at in samples:
            out[at] = least(left[at], right[at])
    elif op == Op.MAX:
        for at in samples:
            out[at] = most(left[at], right[at])
    elif op == Op.BELOW:
        for at in samples:
            gap = right[at] - left[at]
            out[at] = most(gap, TIE) if left[at] < right[at] else least(gap, -TIE)
    else:
        for at in samples:
            out[at] = _calculate(op, left[at], right[at])


@inlined
def _calculate(op: int, left: float, right: float) -> float:
    if op == Op.SUBTRACT:
        return left - right
    if op == Op.ABS:
        return abs(left)
    if op == Op.BOOLEAN:
        return np.inf if left == 1 else -np.inf if left == 0 else np.nan
    if op == Op.SAME:
        return np.inf if left == right else -np.inf
    if op == Op.ADD:
        return left + right
    if op == Op.WHERE:
        return left if right > 0 else 0.0
    if op == Op.MULTIPLY:
        return left * right
    if op == Op.DIVIDE:
        return left / right
    if op == Op.MODULO:
        return left % right
    if op == Op.SQRT:
        return float(np.sqrt(left))
    if op == Op.EXP:
        return float(np.exp(left))
    if op == Op.LN:
        return float(np.log(left))
    if op == Op.SIN:
        return float(np.sin(left))
    if op == Op.COS:
        return float(np.cos(left))
    # By IEEE 754, 1 ** NaN and NaN ** 0 are 1, which would hide the NaN.
    return np.nan if np.isnan(left) or np.isnan(right) else float(np.power(left, right))
