"""Compiles formulas to one program for the kernel, in which equal parts are computed once."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from slfvflow.expressions.formula import FOREVER, UNBOUNDED, Formula, Window
from slfvflow.properties.machine import Op
from slfvflow.properties.signals import Signals
from slfvflow.support.arrays import Floats, Longs

Row = int

_ARITHMETIC = {
    "negative": Op.NEGATE,
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "abs": Op.ABS,
    "sqrt": Op.SQRT,
    "exp": Op.EXP,
    "pow": Op.POWER,
    "min": Op.MIN,
    "max": Op.MAX,
}
# A past operator is its future twin, on the trace played backwards.
_FUTURE_TWINS = {
    "historically": "always",
    "once": "eventually",
    "since": "until",
    "prev": "next",
    "s_prev": "s_next",
}


class Compiler:
    """Builds a program, one property at a time. A name that does not fit raises ValueError."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._rows: dict[tuple[Op, int, int, int], Row] = {}
        self._negations: dict[Row, Row] = {}
        self._offsets: dict[bytes, int] = {}
        self._pool: list[float] = []
        self._read: list[str] = []

    def add(self, formula: Formula, number: int) -> list[str]:
        """Make `formula` property `number`, and return the signals that it reads."""
        self._read = []
        row = self._condition(formula)
        # Judged at the first step alone, `level < 10` would pass whatever came later.
        self._emit(Op.REPORT, row if formula.looks_ahead else self._always(row, UNBOUNDED), number)
        return list(dict.fromkeys(self._read))

    def finish(self) -> tuple[Longs, Floats]:
        """The instructions, and the pool of constants that they refer to."""
        return np.array(list(self._rows), np.int64).reshape(-1, 4), np.array(self._pool, np.float64)

    def _condition(self, formula: Formula) -> Row:
        match formula.operator:
            case "true" | "false":
                return self._constant(math.inf if formula.operator == "true" else -math.inf)
            case "name":
                name = self._find(formula.text)
                if name not in self._signals.outputs:
                    return self._truths(self._signals.truths(name))
                return self._emit(Op.BOOLEAN, self._number(formula))
            case "number" if _is_bit(formula):
                return self._emit(Op.BOOLEAN, self._number(formula))
            case "==":
                return self._equal(*formula.operands)
            case "!=":
                return self._not(self._equal(*formula.operands))
            case "<" | "<=" | ">" | ">=":
                return self._order(formula.operator, *map(self._number, formula.operands))
        if not formula.is_condition:
            raise ValueError("a condition can be compared only with another, or with true or false")
        rows = [self._condition(operand) for operand in formula.operands]
        return self._apply(formula.operator, rows, formula.window)

    def _number(self, formula: Formula) -> Row:
        match formula.operator:
            case "number":
                return self._constant(float(formula.text))
            case "name":
                name = self._find(formula.text)
                if name in self._signals.outputs:
                    return self._emit(Op.OUTPUT, self._signals.outputs[name])
                return self._by_code(self._signals.numbers(name))
        rows = [self._number(operand) for operand in formula.operands]
        return self._emit(_ARITHMETIC[formula.operator], *rows)

    def _order(self, operator: str, left: Row, right: Row) -> Row:
        below = self._emit(Op.BELOW, *((left, right) if operator in ("<", ">=") else (right, left)))
        return below if operator in ("<", ">") else self._not(below)

    def _equal(self, left: Formula, right: Formula) -> Row:
        signals, sides = self._signals, (left, right)
        named = [name and self._find(name) for name in (signals.input_with(str, s) for s in sides)]
        if named[0] and named[1]:
            return self._truths(signals.agree(named[0], named[1]))
        if name := named[0] or named[1]:
            return self._truths(signals.takes(name, right if named[0] else left))
        for side, other in sides, sides[::-1]:
            if side.operator == "text":
                subject = f"'{signals.find(other.text)}'" if other.operator == "name" else "this"
                raise ValueError(f"{subject} has no named values, so it is never '{side.text}'")
        if any(side.is_condition for side in sides) or all(
            _is_bit(side) or signals.input_with(bool, side) for side in sides
        ):
            return self._apply("iff", [self._condition(side) for side in sides], UNBOUNDED)
        a, b = map(self._number, sides)
        return self._emit(Op.MIN, self._order("<=", a, b), self._order(">=", a, b))

    def _apply(self, operator: str, rows: Sequence[Row], window: Window) -> Row:
        """A logical or temporal operator over conditions."""
        first, last = rows[0], rows[-1]
        match operator:
            case "not":
                return self._not(first)
            case "and" | "or":
                op = Op.MIN if operator == "and" else Op.MAX
                return reduce(lambda left, right: self._emit(op, left, right), rows)
            case "implies":
                return self._emit(Op.MAX, self._not(first), last)
            case "iff":
                both_ways = [self._apply("implies", way, window) for way in (rows, rows[::-1])]
                return self._emit(Op.MIN, *both_ways)
            case "xor":
                return self._not(self._apply("iff", rows, window))
            case "always":
                return self._always(first, window)
            case "eventually":
                return self._not(self._always(self._not(first), window))
            case "until":
                return self._until(first, last, window)
            case "unless":
                lasting = self._always(first, Window(0, window.last))
                return self._emit(Op.MAX, lasting, self._until(first, last, window))
            case "next" | "s_next":
                return self._shift(first, 1, beyond=math.inf if operator == "next" else -math.inf)
            case "rise" | "fall":
                now = first if operator == "rise" else self._not(first)
                return self._emit(Op.MIN, now, self._apply("prev", [self._not(now)], window))
        backwards = [self._emit(Op.REVERSE, row) for row in rows]
        return self._emit(Op.REVERSE, self._apply(_FUTURE_TWINS[operator], backwards, window))

    def _always(self, row: Row, window: Window) -> Row:
        least = self._emit(Op.ALWAYS, row, steps=_width(window))
        return self._shift(least, window.first, beyond=math.inf)

    def _until(self, left: Row, right: Row, window: Window) -> Row:
        met = self._emit(Op.UNTIL, left, right, _width(window))
        if window.first == 0:
            return met
        waiting = self._always(left, Window(0, window.first - 1))
        return self._emit(Op.MIN, waiting, self._shift(met, window.first, beyond=-math.inf))

    def _shift(self, row: Row, steps: int, beyond: float) -> Row:
        return self._emit(Op.SHIFT, row, self._constant(beyond), steps) if steps else row

    def _not(self, row: Row) -> Row:
        if row not in self._negations:
            negation = self._emit(Op.NEGATE, row)
            self._negations |= {row: negation, negation: row}
        return self._negations[row]

    def _truths(self, by_code: Sequence[bool]) -> Row:
        """A condition with no margin of its own, which leaves robustness to those around it."""
        return self._by_code([math.inf if truth else -math.inf for truth in by_code])

    def _by_code(self, values: Sequence[float]) -> Row:
        return self._emit(Op.INPUT, self._keep(values), len(values))

    def _constant(self, value: float) -> Row:
        return self._emit(Op.CONSTANT, self._keep([value]))

    def _keep(self, values: Sequence[float]) -> int:
        """Where `values` start in the pool."""
        key = np.array(values).tobytes()
        if key not in self._offsets:
            self._offsets[key] = len(self._pool)
            self._pool += values
        return self._offsets[key]

    def _find(self, word: str) -> str:
        self._read.append(self._signals.find(word))
        return self._read[-1]

    def _emit(self, op: Op, a: int, b: int = 0, steps: int = 0) -> Row:
        return self._rows.setdefault((op, a, b, steps), len(self._rows))


def _is_bit(formula: Formula) -> bool:
    return formula.operator == "number" and float(formula.text) in (0, 1)


def _width(window: Window) -> int:
    return min(window.last - window.first + 1, FOREVER)
