"""Rows for the parts of a formula that concern one sample: numbers, comparisons and Booleans."""

import math
from collections.abc import Sequence
from functools import reduce

from slfvflow.expressions.formula import ORDERINGS, Formula
from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.program import Assembler, Op, Row
from slfvflow.properties.signals import Signals

_ARITHMETIC = {
    "negative": Op.NEGATE,
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "%": Op.MODULO,
    "abs": Op.ABS,
    "sqrt": Op.SQRT,
    "exp": Op.EXP,
    "ln": Op.LN,
    "sin": Op.SIN,
    "cos": Op.COS,
    "pow": Op.POWER,
    "min": Op.MIN,
    "max": Op.MAX,
}


class Atoms:
    def __init__(self, assembler: Assembler, signals: Signals, samples_a_step: int) -> None:
        self._assembler, self._signals, self._samples_a_step = assembler, signals, samples_a_step
        self.read: dict[str, None] = {}
        """The signals that were named, in order."""

    def compares_conditions(self, comparison: Formula) -> bool:
        """Whether an `==` or a `!=` stands between two conditions, and so means `iff` or `xor`."""
        sides, signals = comparison.operands, self._signals
        if any(side.operator == "text" or signals.input_with(str, side) for side in sides):
            return False
        return any(side.is_condition for side in sides) or all(
            _is_bit(side) or signals.input_with(bool, side) for side in sides
        )

    def condition(self, formula: Formula) -> Row:
        assembler = self._assembler
        match formula.operator:
            case "true" | "false":
                return assembler.constant(math.inf if formula.operator == "true" else -math.inf)
            case "name" if (name := self._find(formula)) not in self._signals.outputs:
                return self._truths(self._signals.truths(name), formula)
            case "==":
                return self._equal(*formula.operands)
            case "!=":
                return assembler.negate(self._equal(*formula.operands))
            case operator if operator in ORDERINGS:
                return self._order(operator, *map(self._number, formula.operands))
        if formula.operator == "name" or _is_bit(formula):
            return assembler.emit(Op.BOOLEAN, self._number(formula))
        raise ExpressionError(
            "a condition can be compared only with another, or with true or false"
        )

    def _number(self, formula: Formula) -> Row:
        emit = self._assembler.emit
        if formula.operator == "number":
            return self._assembler.constant(float(formula.text))
        if formula.operator == "name":
            if self._signals.is_step(formula.text):
                self.read[formula.text] = None
                return self._lagged(self._step_and_part()[0], formula, first=1)
            if self._signals.is_ramp(name := self._find(formula)):
                return self._lagged(self._ramp(name), formula, first=0)
            if name not in self._signals.outputs:
                return self._input(self._signals.numbers(name), formula)
            output = emit(Op.OUTPUT, first=self._signals.outputs[name])
            return self._lagged(output, formula, first=self._signals.first_sample(name))
        rows = [self._number(operand) for operand in formula.operands]
        if formula.operator == "log":
            return reduce(lambda a, base: emit(Op.DIVIDE, a, base), (emit(Op.LN, r) for r in rows))
        op = _ARITHMETIC[formula.operator]
        return emit(op, *rows) if len(rows) == 1 else reduce(lambda a, b: emit(op, a, b), rows)

    def _step_and_part(self) -> tuple[Row, Row]:
        """The step that ends with a sample or holds it, and the samples before it in that step."""
        emit, constant = self._assembler.emit, self._assembler.constant
        parts = constant(float(self._samples_a_step))
        earlier = emit(Op.SUBTRACT, emit(Op.CLOCK), constant(1.0))
        part = emit(Op.MODULO, earlier, parts)
        return emit(Op.DIVIDE, emit(Op.SUBTRACT, earlier, part), parts), part

    def _ramp(self, name: str) -> Row:
        """By the arithmetic of `InputSpace.ramped`, so that it is what the model was given."""
        emit, constant, parts = self._assembler.emit, self._assembler.constant, self._samples_a_step
        end = self._assembler.by_code(self._signals.numbers(name))
        start = emit(Op.PREVIOUS, end, first=1, reach=parts)
        to_come = emit(Op.SUBTRACT, constant(parts - 1.0), self._step_and_part()[1])
        left = emit(Op.DIVIDE, to_come, constant(float(parts)))
        return emit(Op.ADD, end, emit(Op.MULTIPLY, emit(Op.SUBTRACT, start, end), left))

    def _order(self, operator: str, left: Row, right: Row) -> Row:
        sides = (left, right) if operator in ("<", ">=") else (right, left)
        below = self._assembler.emit(Op.BELOW, *sides)
        return below if operator in ("<", ">") else self._assembler.negate(below)

    def _equal(self, left: Formula, right: Formula) -> Row:
        signals, sides = self._signals, (left, right)
        named = [side for side in sides if signals.input_with(str, side)]
        if len(named) == 2:
            numbered = signals.numbered_alike(*map(self._find, named))
            return self._assembler.emit(Op.SAME, *map(self._input, numbered, named))
        if named:
            other = right if named[0] is left else left
            return self._truths(signals.takes(self._find(named[0]), other), named[0])
        for side, other in sides, sides[::-1]:
            if side.operator == "text":
                subject = f"'{signals.find(other.text)}'" if other.operator == "name" else "this"
                raise ExpressionError(
                    f"{subject} has no named values, so it is never '{side.text}'"
                )
        a, b = map(self._number, sides)
        return self._assembler.emit(Op.MIN, self._order("<=", a, b), self._order(">=", a, b))

    def _truths(self, by_code: Sequence[bool], name: Formula) -> Row:
        """A condition with no margin of its own, which leaves robustness to those around it."""
        return self._input([math.inf if truth else -math.inf for truth in by_code], name)

    def _input(self, by_code: Sequence[float], name: Formula) -> Row:
        """Sample 0 has an input code at which the inputs rest before the first step."""
        return self._lagged(self._assembler.by_code(by_code), name, first=0)

    def _lagged(self, row: Row, name: Formula, first: int) -> Row:
        reach = name.lag * self._samples_a_step
        return self._assembler.emit(Op.PREVIOUS, row, first=first, reach=reach) if reach else row

    def _find(self, name: Formula) -> str:
        found = self._signals.find(name.text)
        self.read[found] = None
        return found


def _is_bit(formula: Formula) -> bool:
    return formula.operator == "number" and float(formula.text) in (0, 1)
