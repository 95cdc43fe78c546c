"""Where a property sets a signal against one in another unit."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, permutations

from slfvflow.expressions.formula import EQUALITIES, ORDERINGS, Formula
from slfvflow.expressions.wording import text_of
from slfvflow.models.drivers.fmu.unit_names import (
    BaseUnitForm,
    are_of_one_dimension,
    are_one_unit,
    pint_definition,
)
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.verdict.caveats.unit_hints import may_hold_another_unit
from slfvflow.verdict.caveats.written_conversions import (
    has_conversion,
    may_scale_by,
    operands_with_units,
    quantities_in,
)

_KEEP_THE_UNIT = ORDERINGS | EQUALITIES | {"+", "-", "negative", "abs", "min", "max", "sum", "if"}
"""The operators whose operands must all be in one unit."""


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
            names = dict.fromkeys(quantities_in(comparison))
            names_to_check = [name for name in names if name not in self.converted_inputs]
            for one, other in permutations(names_to_check, 2):
                if other in self.units and (clash := self._clash(comparison, one, other)):
                    clashes.setdefault(frozenset((one, other)), clash)
        return list(clashes.values() or dict.fromkeys(self._of_whole_terms(formula)))

    def _of_whole_terms(self, formula: Formula) -> Iterator[str]:
        """Where no two signals are of one dimension, as in `force * speed < limit`."""
        for part in formula.parts():
            operands = operands_with_units(part)
            if part.operator in ("sin", "cos"):
                unit = self._unit_of(operands[0])
                if unit and unit.angle and not may_scale_by(float(unit.factor), *operands):
                    yield f"the {part.operator} of `{text_of(operands[0])}`, which is not in rad."
            elif part.operator in _KEEP_THE_UNIT:
                for one, other in combinations(operands, 2):
                    if self._differ_by_a_factor(one, other):
                        yield (
                            f"`{text_of(one)}` with `{text_of(other)}`, whose units differ by a "
                            "factor. Multiply one by that factor."
                        )

    def _differ_by_a_factor(self, one: Formula, other: Formula) -> bool:
        """Only if one is a product. Two plain signals are left to `_clash`."""
        if not any(part.operator in ("*", "/") for part in (*one.parts(), *other.parts())):
            return False
        first, second = self._unit_of(one), self._unit_of(other)
        if not (first and second and first.powers == second.powers):
            return False
        return not may_scale_by(float(first.factor / second.factor), one, other)

    def _unit_of(self, term: Formula) -> BaseUnitForm | None:
        """By its signals alone. None if one of them has none."""
        if term.operator == "name":
            is_known = term.text in self.units and term.text not in self.converted_inputs
            return pint_definition(self.units[term.text]) if is_known else None
        units = [self._unit_of(operand) for operand in operands_with_units(term)]
        if term.operator in _KEEP_THE_UNIT:
            return next(filter(None, units), None)
        if term.operator not in ("*", "/"):
            return None
        left, right = (
            pint_definition("-") if operand.operator == "number" else unit
            for operand, unit in zip(term.operands, units, strict=True)
        )
        if not (left and right):
            return None
        power = 1 if term.operator == "*" else -1
        powers = tuple(a + power * b for a, b in zip(left.powers, right.powers, strict=True))
        angle = left.angle + power * right.angle
        return BaseUnitForm(powers, angle, left.factor * right.factor**power)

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
        is_converted = not are_terms and has_conversion(comparison, one, other, units)
        return (
            None
            if is_converted
            else f"{pair} Record both in one unit, or multiply one by the factor between them."
        )


def _terms(formula: Formula) -> Iterator[str]:
    """The signals that are compared or added as they are, with no factor."""
    if formula.operator == "name":
        yield formula.text
    elif formula.operator in _KEEP_THE_UNIT:
        for operand in operands_with_units(formula):
            yield from _terms(operand)
