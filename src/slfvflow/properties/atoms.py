"""Rows for the parts of a formula that concern one sample: numbers, comparisons and Booleans."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from slfvflow.expressions.formula import CONNECTIVES, EQUALITIES, LOGICAL, ORDERINGS, Formula
from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.exact import (
    LARGEST_WHOLE,
    ExactArithmetic,
    past_floats,
    require_fits_a_double,
)
from slfvflow.properties.leaves import LeafRows
from slfvflow.properties.operators import Bounds, Operators
from slfvflow.properties.program import Op, Row
from slfvflow.scenarios.constraints.expressions import exact
from slfvflow.scenarios.inputs import why_never_equal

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
_CONSTANTS = ("text", "number", "true", "false")
_KEEPING_WHOLE = ("step", "+", "-", "*", "%", "negative", "abs", "min", "max", "sum")


class Atoms:
    """For one property, whose words are resolved."""

    def __init__(self, leaf_rows: LeafRows) -> None:
        self._leaf_rows, self._signals = leaf_rows, leaf_rows.signals
        self._assembler, self._emit = leaf_rows.assembler, leaf_rows.assembler.emit
        self._exact = ExactArithmetic(leaf_rows, self.condition)
        self._enum_indices: dict[str, float] = {}
        self._known: dict[Formula, Row] = {}
        self.read_as_floats: set[str] = set()
        """The signals of the comparisons that are not exact."""

    def logical_operator(self, formula: Formula) -> str | None:
        """Its logical or temporal operator, or None for an atom."""
        if formula.operator in EQUALITIES and self._compares_conditions(formula):
            return "iff" if formula.operator == "==" else "xor"
        return formula.operator if formula.operator in LOGICAL else None

    def condition(self, formula: Formula) -> Row:
        """It has no temporal operator."""
        if formula not in self._known:
            self._known[formula] = self._condition(formula)
        return self._known[formula]

    def number(self, term: Formula) -> Row:
        """A side of a comparison of numbers, in floats."""
        return self._float(term)

    def _compares_conditions(self, comparison: Formula) -> bool:
        sides, signals = comparison.operands, self._signals
        if any(map(signals.named_values, sides)):
            return False
        return any(side.is_condition for side in sides) or all(
            _is_bit(side) or signals.is_boolean(side) for side in sides
        )

    def _condition(self, formula: Formula) -> Row:
        assembler = self._assembler
        if (connective := self.logical_operator(formula)) in CONNECTIVES:
            operands = [Bounds(row, row) for row in map(self.condition, formula.operands)]
            return Operators(assembler, origin=0).connect(connective, *operands).low
        match formula.operator:
            case "true" | "false":
                return assembler.constant(math.inf if formula.operator == "true" else -math.inf)
            case "name" if self._signals.is_input(formula.text):
                return self._truths(self._signals.truths(formula.text), formula)
            case "==":
                return self._equal(*formula.operands)
            case "!=":
                return assembler.negate(self._equal(*formula.operands))
            case operator if operator in ORDERINGS:
                return self._order(operator, *self._comparable_rows(*formula.operands))
            case "if":
                raise ExpressionError("a definition is a value here; compare it with another")
        if formula.operator == "name" or _is_bit(formula):
            return self._emit(Op.BOOLEAN, self._float(formula))
        raise ExpressionError(
            "a condition can be compared only with another, or with true or false"
        )

    def _order(self, operator: str, left: Row, right: Row) -> Row:
        sides = (left, right) if operator in ("<", ">=") else (right, left)
        below = self._emit(Op.BELOW, *sides)
        return below if operator in ("<", ">") else self._assembler.negate(below)

    def _equal(self, left: Formula, right: Formula) -> Row:
        if self._signals.named_values(left) or self._signals.named_values(right):
            return self._same_value(left, right)
        a, b = self._comparable_rows(left, right)
        return self._emit(Op.MIN, self._order("<=", a, b), self._order(">=", a, b))

    def _comparable_rows(self, left: Formula, right: Formula) -> tuple[Row, Row]:
        """Two rows that compare as the two numbers do, and differ by as much."""
        arithmetic, sides = self._exact, (left, right)
        for side in sides:
            self._require_number(side)
        if not all(map(arithmetic.can_evaluate, sides)):
            for side in sides:
                self._refuse_rounded_integers(side)
                self.read_as_floats.update(self._signals.read_by(side))
            return self._float(left), self._float(right)
        if all(map(arithmetic.floats_suffice, sides)):
            return self._float(left), self._float(right)
        return self._assembler.constant(0.0), self._exact_difference(left, right)

    def _exact_difference(self, left: Formula, right: Formula) -> Row:
        """`right - left`. A division by zero gives what it gives in floats."""
        difference = Formula("-", (right, left))
        return self._exact.with_fallback_on_zero_division(
            difference, self._exact.gap(left, right), lambda: self._float(difference)
        )

    def _float(self, term: Formula) -> Row:
        emit = self._emit
        if term.operator == "number":
            return self._assembler.constant(float(term.text))
        if term.operator in ("name", "step"):
            return self._leaf_rows.number(term)
        if term.operator == "sum":
            return self._exact.rounded_sum(term)
        if term.is_scenario_definition and not self._exact.floats_suffice(term):
            return self._exact.value(term)
        rows = [self._float(operand) for operand in term.operands]
        if term.operator == "log":
            return reduce(lambda a, base: emit(Op.DIVIDE, a, base), (emit(Op.LN, r) for r in rows))
        op = _ARITHMETIC[term.operator]
        return emit(op, *rows) if len(rows) == 1 else reduce(lambda a, b: emit(op, a, b), rows)

    def _require_number(self, term: Formula) -> None:
        if self._signals.named_values(term):
            if term.operator == "name":
                raise self._signals.needs_a_value(term.text, "has named values")
            raise ExpressionError("a definition has named values; compare it with one of them")
        if term.operator != "if":
            for operand in term.operands:
                self._require_number(operand)

    def _refuse_rounded_integers(self, term: Formula) -> None:
        """`term` is worked out in floats, which must not change any integer in it."""
        if term.is_scenario_definition and term.operands and not self._exact.floats_suffice(term):
            return
        if term.operator == "number" and self._is_integer(term):
            require_fits_a_double(int(Fraction(term.text)))
        elif self._signals.names_an_input(term):
            for value in self._signals.distinct(term.text):
                if isinstance(value, int):
                    require_fits_a_double(value)
        elif self._is_integer(term) and self._exact.largest(term) > LARGEST_WHOLE:
            raise past_floats("the range of a calculation on whole numbers")
        for operand in term.operands:
            self._refuse_rounded_integers(operand)

    def _is_integer(self, term: Formula) -> bool:
        """Whether `term` is made of whole numbers that were written as such."""
        if term.operator == "number":
            return term.is_integer
        if self._signals.names_an_input(term):
            return all(isinstance(value, int) for value in self._signals.distinct(term.text))
        return term.operator in _KEEPING_WHOLE and all(map(self._is_integer, term.operands))

    def _same_value(self, left: Formula, right: Formula) -> Row:
        """An equality of which one side has named values. It has no margin."""
        for side, other in (left, right), (right, left):
            is_an_enum_input = side.operator == "name" and self._signals.named_values(side)
            if is_an_enum_input and other.operator in _CONSTANTS:
                return self._has_value(side, other)
        self._require_comparable(left, right)
        self._require_comparable(right, left)
        if cause := why_never_equal(self._plain_values(left), self._plain_values(right)):
            raise ExpressionError(cause)
        same_name = self._emit(Op.SAME, self._enum_index(left), self._enum_index(right))
        if not (self._may_be_a_number(left) and self._may_be_a_number(right)):
            return same_name
        same_number = self._emit(
            Op.SAME, self._exact.gap(left, right), self._assembler.constant(0.0)
        )
        return self._emit(Op.MIN, same_name, same_number)

    def _plain_values(self, term: Formula) -> list[object]:
        """Those that `term` can have with no arithmetic."""
        if term.operator == "if":
            return [value for branch in term.operands[1:] for value in self._plain_values(branch)]
        if self._signals.names_an_input(term):
            return list(map(exact, self._signals.distinct(term.text)))
        if term.operator == "number":
            return [Fraction(term.text)]
        return [term.text] if term.operator == "text" else []

    def _has_value(self, name: Formula, constant: Formula) -> Row:
        values = self._signals.values(name.text)
        if constant.operator in ("true", "false"):
            truth = constant.operator == "true"
            return self._truths([value is truth for value in values], name)
        wanted = constant.text if constant.operator == "text" else Fraction(constant.text)
        fitting = {value for value in self._signals.distinct(name.text) if exact(value) == wanted}
        # In Python, true equals 1.
        return self._truths([not isinstance(v, bool) and v in fitting for v in values], name)

    def _require_comparable(self, side: Formula, named: Formula) -> None:
        if self._signals.named_values(side) or side.operator == "number":
            return
        if self._exact.can_evaluate(side) and self._may_be_a_number(named):
            self._require_number(side)
            return
        if named.operator == "name" and side.text in self._signals.outputs:
            raise self._signals.needs_a_value(
                named.text, f"has named values, and '{side.text}' is an output"
            )
        if named.operator == "name":
            raise self._signals.needs_a_value(named.text, "has named values")
        subject = f"'{side.text}'" if side.operator == "name" else "this"
        value = self._signals.named_values(named)[0]
        raise ExpressionError(f"{subject} has no named values, so it is never '{value}'")

    def _may_be_a_number(self, term: Formula) -> bool:
        if term.operator == "if":
            return any(map(self._may_be_a_number, term.operands[1:]))
        if self._signals.names_an_input(term):
            return not all(isinstance(value, str) for value in self._signals.distinct(term.text))
        return term.operator != "text"

    def _enum_index(self, term: Formula) -> Row:
        """A number for each named value, and 0 wherever `term` is a number."""

        def index(value: object) -> float:
            if not isinstance(value, str):
                return 0.0
            return self._enum_indices.setdefault(value, len(self._enum_indices) + 1.0)

        if term.operator == "if":
            condition, chosen, other = term.operands
            rows = self._enum_index(chosen), self._enum_index(other)
            return self._assembler.select(self.condition(condition), *rows)
        if self._signals.names_an_input(term):
            return self._leaf_rows.by_code(list(map(index, self._signals.values(term.text))), term)
        return self._assembler.constant(index(term.text) if term.operator == "text" else 0.0)

    def _truths(self, by_code: Sequence[bool], name: Formula) -> Row:
        """A condition with no margin of its own, which leaves robustness to those around it."""
        return self._leaf_rows.by_code(
            [math.inf if truth else -math.inf for truth in by_code], name
        )


def _is_bit(formula: Formula) -> bool:
    return formula.operator == "number" and Fraction(formula.text) in (0, 1)
