"""Arithmetic on inputs, as exact as in a constraint: each number is the decimal that was written.

Floats are quicker, so they are kept wherever they are sure to give the same answer.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from itertools import repeat
from math import lcm
from typing import Any

from slfvflow.expressions.formula import FUTURE, PAST, Formula
from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.integers import Integer, Limb, bound_of
from slfvflow.properties.leaves import LeafRows
from slfvflow.properties.particulars import Particular
from slfvflow.properties.program import Op, Row
from slfvflow.properties.ratios import Ratio, Ratios
from slfvflow.scenarios.constraints.expressions import OPERATORS, Number, exact, simplest
from slfvflow.scenarios.inputs import Value
from slfvflow.support.files import digest
from slfvflow.support.limits import MOST_STEPS

LARGEST_WHOLE = 2**53
"""Past it, floats lack some whole numbers."""

_HIGHEST_POWER = 8
_KEEPING_DIGITS = ("negative", "abs", "min", "max")
_RATIONAL = ("+", "-", "*", "/", "%", *_KEEPING_DIGITS)


class ExactArithmetic:
    """For one property. A named value counts as 0, so the caller must tell those apart."""

    def __init__(self, leaf_rows: LeafRows, condition: Callable[[Formula], Row]) -> None:
        """`condition` gives the row for the condition of an `if`."""
        self._leaf_rows, self._signals, self._condition = leaf_rows, leaf_rows.signals, condition
        self._assembler, self._ratios = leaf_rows.assembler, Ratios(leaf_rows.assembler)
        self._known: dict[Formula, Ratio] = {}

    def can_evaluate(self, term: Formula) -> bool:
        """Whether `term` reads no output, and has no function such as `sqrt`."""
        if term.operator == "name":
            return self._signals.is_input(term.text)
        if term.operator == "pow":
            return _exponent(term) is not None and self.can_evaluate(term.operands[0])
        if term.operator in _RATIONAL:
            return all(map(self.can_evaluate, term.operands))
        return term.operator in ("number", "step", "text", "if", "sum")

    def floats_suffice(self, term: Formula) -> bool:
        """Whether float arithmetic gives the same result, and so compares alike."""
        if term.operator in _KEEPING_DIGITS:
            return all(map(self.floats_suffice, term.operands))
        if term.operator == "number":
            return Fraction(term.text) == exact(float(term.text))
        if term.operator == "name" and not self._varies_in_a_step(term):
            return not any(map(_is_large_whole, self._signals.distinct(term.text)))
        parts = list(term.parts())
        if any(part.operator in ("if", "sum") for part in parts):
            return False
        return all(self._ratio(part).fits_a_float for part in parts)

    def gap(self, left: Formula, right: Formula) -> Row:
        """`right - left`, whose sign is exact."""
        gap = self._ratios.subtract(self._ratio(right), self._ratio(left))
        return self._rounded(gap, Formula("-", (right, left)))

    def with_fallback_on_zero_division(
        self, term: Formula, row: Row, otherwise: Callable[[], Row]
    ) -> Row:
        """`row`, but `otherwise` at the samples where `term` divides by zero."""
        integers = self._ratios.integers
        zeros = [
            integers.is_zero(self._ratio(divisor).numerator)
            for divisor in _divisors(term)
            if not _constant(divisor)
        ]
        if not zeros:
            return row
        any_zero = reduce(lambda a, b: self._assembler.emit(Op.MAX, a, b), zeros)
        return self._assembler.select(any_zero, otherwise(), row)

    def value(self, definition: Formula) -> Row:
        """The float that is nearest to the value of a scenario file's definition."""
        ratio = self._ratio(definition)
        leaves = [part for part in definition.parts() if part.operator in ("name", "step")]
        if self._ratios.rounds_once(ratio) or not self._depend_on_one_steps_inputs(leaves):
            return self._rounded(ratio, definition)
        self._leaf_rows.particulars.add(Particular.EXACT_ARITHMETIC)
        if not leaves:
            return self._assembler.constant(as_float(_evaluate(definition, {})))
        names = self._signals.read_by(definition)
        rows = list(zip(*map(self._signals.values, names), strict=True))
        results = {
            row: as_float(_evaluate(definition, dict(zip(names, row, strict=True))))
            for row in set(rows)
        }
        return self._leaf_rows.by_code([results[row] for row in rows], leaves[0])

    def rounded_sum(self, term: Formula) -> Row:
        """A sum, worked out exactly and then rounded."""
        return self._rounded(self._ratio(term), term)

    def largest(self, term: Formula) -> int:
        """A bound on the size of `term`."""
        ratio = self._ratio(term)
        return bound_of(ratio.numerator) // ratio.scale

    def _depend_on_one_steps_inputs(self, leaves: list[Formula]) -> bool:
        if any(leaf.operator == "step" or self._varies_in_a_step(leaf) for leaf in leaves):
            return False
        return len({leaf.lag for leaf in leaves}) <= 1

    def _varies_in_a_step(self, name: Formula) -> bool:
        return self._signals.is_ramp(name.text) and self._leaf_rows.samples_a_step > 1

    def _rounded(self, ratio: Ratio, term: Formula) -> Row:
        particulars, signals = self._leaf_rows.particulars, self._signals
        particulars.add(Particular.EXACT_ARITHMETIC)
        if not self._ratios.rounds_once(ratio):
            # The limbs follow from all the values of the inputs, and so may the last digit.
            inputs = filter(signals.is_input, signals.read_by(term))
            values = [signals.distinct(name) for name in inputs]
            particulars.add(f"{Particular.LIMBS} {digest(values)}")
        return self._ratios.rounded(ratio)

    def _ratio(self, term: Formula) -> Ratio:
        if term not in self._known:
            self._known[term] = self._work_out(term)
        return self._known[term]

    def _work_out(self, term: Formula) -> Ratio:
        ratios = self._ratios
        if term.operator == "text":
            return ratios.constant(0)
        if (value := _constant(term)) is not None:
            return ratios.constant(value)
        if term.operator == "step":
            return Ratio((Limb(self._leaf_rows.number(term), MOST_STEPS),))
        if term.operator == "name":
            return self._input(term)
        if term.operator == "sum":
            return self._exact_sum(term)
        if term.operator == "if":
            condition, *branches = term.operands
            return ratios.choose(self._condition(condition), *map(self._ratio, branches))

        operands = list(map(self._ratio, term.operands))
        match term.operator:
            case "negative":
                return ratios.negative(operands[0])
            case "abs":
                return ratios.absolute(operands[0])
            case "pow":
                exponent = _exponent(term)
                assert exponent is not None
                return reduce(ratios.multiply, repeat(operands[0], exponent))
            case "%":
                return ratios.remainder(operands[0], operands[1], _constant(term.operands[1]))
            case "/" if divisor := _constant(term.operands[1]):
                return ratios.multiply(operands[0], ratios.constant(1 / Fraction(divisor)))
        combine = {
            "+": ratios.add,
            "-": ratios.subtract,
            "*": ratios.multiply,
            "/": ratios.divide,
            "min": ratios.least,
            "max": ratios.greatest,
        }
        return reduce(combine[term.operator], operands)

    def _exact_sum(self, term: Formula) -> Ratio:
        (added,), signals = term.operands, self._signals
        non_parameters = [name for name in signals.read_by(added) if not signals.is_parameter(name)]
        if outputs := [name for name in non_parameters if name in signals.outputs]:
            raise ExpressionError(f"a sum or a count reads inputs, and '{outputs[0]}' is an output")
        if not non_parameters:
            raise ExpressionError("a sum or a count must read an input")
        if any(part.operator in FUTURE | PAST for part in added.parts()):
            raise ExpressionError("a count cannot hold a temporal operator; use previous(...)")
        # Only these could give NaN, which a count would hide.
        has_function = not all(self.can_evaluate(part) for part in added.parts() if part.is_number)
        if has_function or not all(map(_constant, _divisors(added))):
            raise ExpressionError(
                "a sum is exact, so it cannot hold a function such as sqrt, or divide by a signal"
            )
        numerator, scale, _ = self._ratio(added)
        steps = self._leaf_rows.steps_in(term.window)
        add_up = partial(self._leaf_rows.running_sum, steps=steps)
        return Ratio(self._ratios.integers.summed_over_steps(numerator, steps, add_up), scale)

    def _input(self, name: Formula) -> Ratio:
        leaf_rows, integers = self._leaf_rows, self._ratios.integers
        numbers = {value: _number(value) for value in self._signals.distinct(name.text)}
        scale = lcm(*{number.denominator for number in numbers.values()})
        scaled = {v: n.numerator * (scale // n.denominator) for v, n in numbers.items()}
        by_code = [scaled[value] for value in self._signals.values(name.text)]
        numerator = integers.table(by_code, self._assembler.by_code)
        if self._varies_in_a_step(name):
            numerator, scale = self._ramp(numerator), scale * leaf_rows.samples_a_step
        lagged = tuple(Limb(leaf_rows.apply_previous(row, name), bound) for row, bound in numerator)
        return Ratio(lagged, scale)

    def _ramp(self, end: Integer) -> Integer:
        """Its value, times the samples in a step."""
        leaf_rows, integers = self._leaf_rows, self._ratios.integers
        start = tuple(Limb(leaf_rows.step_before(row), bound) for row, bound in end)
        to_come = (Limb(leaf_rows.samples_to_come(), leaf_rows.samples_a_step),)
        still_to_go = integers.multiply(integers.subtract(start, end), to_come)
        return integers.add(integers.times_constant(end, leaf_rows.samples_a_step), still_to_go)


def as_float(number: Number) -> float:
    """For use beside an output. A whole number that would turn into another is refused."""
    try:
        nearest = float(number)
    except OverflowError:
        raise ExpressionError("a number is too large") from None
    if isinstance(number, int) and nearest != number:
        raise past_floats(f"the whole number {number}")
    return nearest


def require_fits_a_double(integer: int) -> None:
    as_float(integer)


def past_floats(subject: str) -> ExpressionError:
    return ExpressionError(
        f"{subject} is past 2^53, so it would be rounded: only arithmetic on inputs alone is "
        "exact. Use smaller numbers, or write them with an exponent, as in 1.7e18, to allow that"
    )


def _is_large_whole(value: Value) -> bool:
    return isinstance(value, int) and abs(value) > LARGEST_WHOLE


def _number(value: Value) -> Number:
    number = exact(value)
    return 0 if isinstance(number, str) else number


def _divisors(term: Formula) -> list[Formula]:
    return [part.operands[1] for part in term.parts() if part.operator in ("/", "%")]


def _exponent(power: Formula) -> int | None:
    exponent = _constant(power.operands[1])
    return exponent if isinstance(exponent, int) and 1 <= exponent <= _HIGHEST_POWER else None


def _constant(term: Formula) -> Number | None:
    """The value of `term`, if it is plain arithmetic on constants and has one."""
    if any(part.operator not in ("number", *_RATIONAL) for part in term.parts()):
        return None
    try:
        return simplest(Fraction(_evaluate(term, {})))
    except ZeroDivisionError:
        return None


def _evaluate(formula: Formula, inputs: Mapping[str, Value]) -> Any:
    match formula.operator:
        case "name":
            return exact(inputs[formula.text])
        case "number":
            return simplest(Fraction(formula.text))
        case "text":
            return formula.text
        case "true" | "false":
            return formula.operator == "true"
    return OPERATORS[formula.operator](*(_evaluate(part, inputs) for part in formula.operands))
