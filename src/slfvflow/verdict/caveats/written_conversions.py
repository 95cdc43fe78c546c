"""Whether the numbers that a comparison has are a conversion between units."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from slfvflow.expressions.formula import Formula
from slfvflow.models.drivers.fmu.unit_names import pint_definition

_MOST_FACTORS = 6
_ROUNDED_FACTOR = 0.02


class _WrittenNumber(NamedTuple):
    value: float
    identity: int
    """The same number may be written twice."""


def has_conversion(comparison: Formula, one: str, other: str, units: Mapping[str, str]) -> bool:
    """Whether some of the numbers that scale the two signals give the factor between them."""
    first, second = pint_definition(units[one]), pint_definition(units[other])
    assert first and second
    if first.offset != second.offset and not _adds_a_number(comparison):
        return False
    if _are_multiplied(comparison, one, other):  # A number there may be meant for either.
        return may_scale_by(float(first.factor / second.factor), comparison)
    # A number that scales both alike drops out.
    powers = Counter(dict(_scalings(comparison, one)))
    powers.subtract(dict(_scalings(comparison, other)))
    logarithms = [
        math.log(number.value) * (1 if power > 0 else -1)
        for number, power in powers.items()
        if power
    ]
    return _some_give(float(first.factor / second.factor), [(0.0, each) for each in logarithms])


def quantities_in(formula: Formula) -> Iterator[str]:
    """The signals that its value is made of."""
    if formula.operator == "name":
        yield formula.text
    for operand in operands_with_units(formula):
        yield from quantities_in(operand)


def operands_with_units(formula: Formula) -> tuple[Formula, ...]:
    """The condition of an `if`, and so of a count, gives the result no unit."""
    return formula.operands[1:] if formula.operator == "if" else formula.operands


def _some_give(factor: float, choices: list[tuple[float, ...]]) -> bool:
    """Whether one logarithm of each choice can add up to that of `factor`."""
    sums = map(sum, product(*choices[:_MOST_FACTORS]))
    return any(abs(each - math.log(factor)) < _ROUNDED_FACTOR for each in sums)


def may_scale_by(factor: float, *terms: Formula) -> bool:
    """Whether some numbers of their products, multiplied or divided, give that factor."""
    products = (part for term in terms for part in term.parts() if part.operator in ("*", "/"))
    operands = (operand for part in products for operand in part.operands)
    numbers = (float(operand.text) for operand in operands if operand.operator == "number")
    logarithms = (math.log(number) for number in numbers if number > 0)
    return _some_give(factor, [(0.0, each, -each) for each in logarithms])


def _are_multiplied(comparison: Formula, one: str, other: str) -> bool:
    for part in comparison.parts():
        powers = {
            factor.text: power for factor, power in _factors(part) if factor.operator == "name"
        }
        if one in powers and powers[one] == powers.get(other):
            return True
    return False


def _scalings(term: Formula, name: str) -> Iterator[tuple[_WrittenNumber, int]]:
    """Each number that scales the signal, with 1 if it multiplies it and -1 if it divides it."""
    factors = list(_factors(term))
    for holder, holders_power in factors:
        if name not in quantities_in(holder):
            continue
        for factor, power in factors:
            if factor.operator == "number" and (value := float(factor.text)) > 0:
                yield _WrittenNumber(value, id(factor)), power * holders_power
        for operand in operands_with_units(holder):
            yield from _scalings(operand, name)


def _factors(term: Formula, power: int = 1) -> Iterator[tuple[Formula, int]]:
    """Of a product, each with 1, or with -1 in a denominator. Any other term is its own factor."""
    if term.operator in ("*", "/"):
        left, right = term.operands
        yield from _factors(left, power)
        yield from _factors(right, power if term.operator == "*" else -power)
    else:
        yield term, power


def _adds_a_number(comparison: Formula) -> bool:
    sums = (part for part in comparison.parts() if part.operator in ("+", "-"))
    return any(operand.operator == "number" for part in sums for operand in part.operands)
