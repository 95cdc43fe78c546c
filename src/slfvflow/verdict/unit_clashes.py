"""Where a property sets a signal against one in another unit."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations, product

from slfvflow.expressions.formula import EQUALITIES, ORDERINGS, Formula
from slfvflow.models.drivers.fmu.unit_names import (
    are_of_one_dimension,
    are_one_unit,
    pint_definition,
)
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.verdict.unit_hints import may_hold_another_unit

_KEEP_THE_UNIT = ORDERINGS | EQUALITIES | {"+", "-", "negative", "abs", "min", "max", "sum", "if"}
"""The operators whose operands must all be in one unit."""
_MOST_FACTORS = 6
_ROUNDED_FACTOR = 0.02


@dataclass(frozen=True)
class UnitClashes:
    units: Mapping[str, str]
    """Of the signals that have one."""
    inputs: InputSpace
    converted_inputs: Collection[str]
    """Reading one of these has a caveat of its own."""

    def in_formula(self, formula: Formula) -> list[str]:
        """For each pair of signals, the end of a sentence that begins "It compares"."""
        clashes: dict[frozenset[str], str] = {}
        for comparison in formula.parts():
            if comparison.operator not in ORDERINGS | EQUALITIES:
                continue
            names = dict.fromkeys(_quantities(comparison))
            names_to_check = [name for name in names if name not in self.converted_inputs]
            for one, other in permutations(names_to_check, 2):
                if other in self.units and (clash := self._clash(comparison, one, other)):
                    clashes.setdefault(frozenset((one, other)), clash)
        return list(clashes.values())

    def _clash(self, comparison: Formula, one: str, other: str) -> str | None:
        units, are_terms = self.units, {one, other} <= set(_terms(comparison))
        if one not in units:
            is_input = one in self.inputs.names
            if is_input and are_terms and may_hold_another_unit(one, other, units[other]):
                return (
                    f"'{one}', whose name may hold a unit that was not understood, with '{other}', "
                    f"in {units[other]}. End a table's title with the unit in brackets."
                )
            return None
        if are_one_unit(units[one], units[other]):
            return None
        are_alike = are_of_one_dimension(units[one], units[other])
        pair = f"'{one}', in {units[one]}, with '{other}', in {units[other]}, and converts neither."
        # A product may join any dimensions, so there only two units of one dimension clash.
        if one in self.inputs.units and (are_terms or are_alike):
            return f"{pair} Write the table in the unit that the property needs."
        are_both_the_models = other not in self.inputs.units
        if not (are_both_the_models and are_alike):
            return None
        is_converted = not are_terms and _has_conversion(comparison, units[one], units[other])
        return None if is_converted else f"{pair} Multiply one by the factor between them."


def _quantities(formula: Formula) -> Iterator[str]:
    """The signals that its value is made of."""
    if formula.operator == "name":
        yield formula.text
    for operand in _operands_with_units(formula):
        yield from _quantities(operand)


def _operands_with_units(formula: Formula) -> tuple[Formula, ...]:
    """The condition of an `if`, and so of a count, gives the result no unit."""
    return formula.operands[1:] if formula.operator == "if" else formula.operands


def _terms(formula: Formula) -> Iterator[str]:
    """The signals that are compared or added as they are, with no factor."""
    if formula.operator == "name":
        yield formula.text
    elif formula.operator in _KEEP_THE_UNIT:
        for operand in _operands_with_units(formula):
            yield from _terms(operand)


def _has_conversion(comparison: Formula, unit: str, other_unit: str) -> bool:
    """Whether some of its numbers, multiplied and divided, give the factor between the units."""
    first, second = pint_definition(unit), pint_definition(other_unit)
    assert first and second
    wanted = float(first.factor / second.factor)
    products = (part for part in comparison.parts() if part.operator in ("*", "/"))
    operands = (operand for part in products for operand in part.operands)
    numbers = [float(operand.text) for operand in operands if operand.operator == "number"]
    factors = [number for number in numbers if number > 0][:_MOST_FACTORS]
    for powers in product((-1, 0, 1), repeat=len(factors)):
        logarithm = sum(power * math.log(each) for power, each in zip(powers, factors, strict=True))
        if abs(logarithm - math.log(wanted)) < _ROUNDED_FACTOR:
            return True
    return False
