"""Expressions as trees, and their exact evaluation."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

from slfvflow.scenarios.inputs import Value, spell
from slfvflow.support.limits import MOST_STEPS

Number = int | Fraction
Exact = bool | Number | str
Function = Callable[[Sequence[Any]], Any]


class Kind(Enum):
    CONDITION = "a condition"
    NUMBER = "a number"
    NAMED = "a named value"


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda dividend, divisor: simplest(Fraction(dividend, divisor)),
    "%": operator.mod,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "negative": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "not": operator.not_,
    "and": lambda *conditions: all(conditions),
    "or": lambda *conditions: any(conditions),
    "implies": lambda premise, conclusion: conclusion or not premise,
    "iff": operator.eq,
    "xor": operator.ne,
    "if": lambda condition, chosen, other: chosen if condition else other,
}


@dataclass(frozen=True, eq=False)
class Expression:
    """A node of an expression. Nodes are equal only to themselves, so hashing is cheap."""

    operator: str
    """A key of `OPERATORS`, or `in`, `previous`, `constant`, `input` or `variable`."""
    kind: Kind
    operands: tuple["Expression", ...] = ()
    values: Sequence[Exact] = ()
    """The values of an input, a variable or a constant, or the list that follows `in`."""

    @cached_property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @cached_property
    def unknowns(self) -> tuple["Expression", ...]:
        """The inputs, variables and previous values that the expression reads directly."""
        if self.operator in ("input", "variable", "previous"):
            return (self,)
        return tuple(dict.fromkeys(each for part in self.operands for each in part.unknowns))

    @cached_property
    def reads_step(self) -> bool:
        return self is STEP or any(operand.reads_step for operand in self.operands)

    @cached_property
    def has_fractions(self) -> bool:
        own = self.operator == "/" or Fraction in map(type, self.values)
        return own or any(operand.has_fractions for operand in self.operands)

    @cached_property
    def named_values(self) -> tuple[str, ...]:
        if self.kind is not Kind.NAMED:
            return ()
        inherited = [name for operand in self.operands for name in operand.named_values]
        return tuple(value for value in (*self.values, *inherited) if isinstance(value, str))


STEP = Expression("variable", Kind.NUMBER, values=range(MOST_STEPS + 2))
"""The number of the step. `clock` says how far it must be counted."""


def constant(value: Exact) -> Expression:
    return Expression("constant", kind_of(value), values=(value,))


def kind_of(value: Exact) -> Kind:
    if isinstance(value, bool):
        return Kind.CONDITION
    return Kind.NAMED if isinstance(value, str) else Kind.NUMBER


def exact(value: Value) -> Exact:
    """`value`, with a float taken as the decimal that was written: 0.1 is one tenth."""
    return simplest(Fraction(repr(value))) if isinstance(value, float) else value


def simplest(number: Fraction) -> Number:
    """Whole numbers become ints, which are many times faster."""
    return number.numerator if number.denominator == 1 else number


def show(value: Exact) -> str:
    if isinstance(value, Fraction):
        return f"{float(value):.15g}" if abs(value) < 1e300 else str(value)
    return spell(value)


def as_function(expression: Expression, given: Sequence[Expression]) -> Function:
    """A function from the values of the `given` nodes to the value of `expression`."""
    if expression in given:
        return operator.itemgetter(given.index(expression))
    if expression.operator == "constant":
        value = expression.values[0]
        return lambda _: value
    operands = [as_function(operand, given) for operand in expression.operands]
    if expression.operator == "in":
        return _applied(frozenset(expression.values).__contains__, operands)
    return _applied(OPERATORS[expression.operator], operands)


def _applied(operation: Callable[..., Any], operands: list[Function]) -> Function:
    match operands:
        case [only]:
            return lambda values: operation(only(values))
        case [left, right]:
            return lambda values: operation(left(values), right(values))
        case _:
            return lambda values: operation(*[operand(values) for operand in operands])


def combinations(unknowns: Sequence[Expression]) -> int:
    return prod(len(each.values) for each in unknowns)


def tabulate(expression: Expression, unknowns: Sequence[Expression]) -> Iterator[Exact]:
    """The value of `expression` for each combination of `unknowns`, in lexicographic order."""
    return map(as_function(expression, unknowns), product(*(each.values for each in unknowns)))
